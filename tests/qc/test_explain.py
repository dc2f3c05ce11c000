import json

import numpy as np
import pytest
import torch

import hpcinv
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.networks.wang import Encoder
from hpcinv.qc.features import Layer, preferred_patterns
from tests.support.surveys import prepared_copy, small_survey


@pytest.fixture(scope="module")
def found():
    torch.manual_seed(0)
    encoder, traces = Encoder(2, 5, 2).eval(), torch.randn(6, 2, 128)
    return encoder, traces, preferred_patterns(encoder.levels(), traces, 2)


def test_receptive_fields_follow_equation_15(found):
    assert [layer.patterns.shape[-1] for layer in found[2]] == [3, 7, 15, 31, 63]


def test_the_levels_of_the_residual_network_see_the_samples_that_they_state():
    torch.manual_seed(0)
    traces = torch.randn(4, 1, 256, requires_grad=True)
    for level in ResidualUNet(1, 1, 3, 8).levels():
        (gradient,) = torch.autograd.grad(level.features(traces)[..., 128 // level.stride].sum(), traces)
        seen = gradient.abs().sum((0, 1)).nonzero()[:, 0] - 128
        assert (-seen.min(), seen.max()) == (level.before, level.after)


def test_a_first_layer_unit_prefers_its_own_weights(found):
    encoder, _, layers = found
    patterns = torch.from_numpy(layers[0].patterns).flatten(1)
    assert torch.cosine_similarity(patterns, encoder.layers[0].weight.flatten(1)).min() > 0.9999


@torch.no_grad()
def test_the_ascent_starts_at_the_best_of_the_data_and_improves_on_it(found):
    encoder, traces, layers = found
    for layer, maps in zip(layers, encoder(traces), strict=True):
        np.testing.assert_allclose(layer.initial, maps[..., 1:].amax((0, 2)), atol=1e-5)
        assert (layer.final >= layer.initial).all()
        assert layer.final.mean() > layer.initial.mean()

    planted = torch.randn(2, 128)
    planted[:, 33:96] = torch.from_numpy(layers[4].patterns[7])
    assert encoder(planted[None])[4][0, 7, 2].item() == pytest.approx(layers[4].final[7], abs=1e-5)


def test_pairs_are_counted_once_and_without_sign():
    patterns = np.array([[[1, 0, -1]], [[3, 4, 5]], [[1, -2, 1]]])
    np.testing.assert_allclose(Layer(patterns, np.zeros(3), np.zeros(3)).pairs, [1, 0, 0], atol=1e-12)


def test_two_models_of_different_depths_side_by_side(tmp_path):
    settings = {"method": {"name": "cycle-gan", "width": 4, "depth": 1}, "train": {"iterations": 1}}
    project = prepared_copy(tmp_path, line=True, settings=settings)
    other = hpcinv.train(
        project, output=tmp_path / "b", settings={"method.name": "closed-loop", "method.depth": 2}
    )
    page = hpcinv.explain(project, compare=other)
    models = json.loads(page.with_suffix(".json").read_text("utf-8"))["models"]
    assert [(each["method"], len(each["layers"])) for each in models] == [
        ("cycle-gan", 1),
        ("closed-loop", 2),
    ]
    assert page.read_text("utf-8").count("<img") == 6
    assert f"{models[1]['layers'][1]['mean_correlation']:.4f}" in page.read_text("utf-8")


def test_another_network_is_refused_before_training(tmp_path):
    with pytest.raises(hpcinv.InputError, match=r"'guided'.*It serves cycle-gan, .*open-loop"):
        hpcinv.explain(small_survey(tmp_path, line=True))
    assert not (tmp_path / "out/model").exists()
