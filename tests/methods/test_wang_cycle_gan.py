"""Wang et al. (2022), equation by equation. B, F, D1 and D2 are called on their own, as the paper writes them."""

import pytest
import torch
from torch import nn

from hpcinv.methods.base.setup import Setup
from hpcinv.methods.papers.wang_cycle_gan import WangCycleGan
from hpcinv.methods.registry import method_settings
from hpcinv.settings.project import MethodChoice
from tests.support.stages import fitted_method

SMALL = {"width": 4, "depth": 2, "window": 64, "batch_size": 4}


def norm(error):
    return sum(torch.linalg.norm(trace) ** 2 for trace in error) / len(error)


def paper_terms(method, labelled, unlabelled):
    d, d_star = labelled.seismic / method.seismic_scale, unlabelled.seismic / method.seismic_scale
    z_high = (labelled.logs - labelled.background) / method.high_scale
    b = method.estimate

    def f(high, traces=labelled):
        return method.model(high, traces.background)

    def d1(x):
        return method.impedance_discriminator(x).sigmoid()

    def d2(x):
        return method.seismic_discriminator(x).sigmoid()

    return {
        "cycle1": norm(d_star - f(b(d_star), unlabelled)) + norm(d - f(b(d))),
        "cycle2": norm(z_high - b(f(z_high))),
        "est1": norm(d - f(z_high)),
        "est2": norm(z_high - b(d)),
        "D1": -(d1(z_high).log() + (1 - d1(b(d))).log() + (1 - d1(b(d_star))).log()).mean(),
        "D2": -(d2(d).log() + d2(d_star).log() + (1 - d2(f(z_high))).log()).mean(),
        "fool D1": -(d1(b(d)).log() + d1(b(d_star)).log()).mean(),
        "fool D2": -d2(f(z_high)).log().mean(),
    }


def test_every_term_and_both_gradients_are_the_papers(line):
    method, data = fitted_method(line, "wang-cycle-gan", cycle_weight=3, estimation_weight=7, **SMALL)
    for weight in method.eval().parameters():
        nn.init.normal_(weight, std=0.4)
    labelled = data.wells[:2].windows(torch.tensor([10, 40]), 64)
    data.begin(1)
    unlabelled = data.unlabelled(2, 64)
    data.begin(1)
    update = method.generator_update(data, labelled, 0)
    paper = paper_terms(method, labelled, unlabelled)

    found = {**update.terms, **method.discriminator_terms(labelled, unlabelled)}
    assert found.keys() == paper.keys()
    for name, term in found.items():
        torch.testing.assert_close(term, paper[name], msg=name, rtol=1e-4, atol=1e-5)

    cycle = 3 * (paper["cycle1"] + paper["cycle2"])
    equation_13 = cycle + 7 * paper["est1"] + paper["fool D2"]
    equation_14 = cycle + 7 * paper["est2"] + paper["fool D1"]
    for network, loss in [(method.forward_network, equation_13), (method.backward_network, equation_14)]:
        weights = list(network.parameters())
        ours, theirs = (torch.autograd.grad(each, weights, retain_graph=True) for each in (update.loss, loss))
        torch.testing.assert_close(ours, theirs, rtol=1e-3, atol=1e-2)


def test_samples_without_a_log_teach_nothing(line):
    method, data = fitted_method(line, "open-loop", **SMALL)
    labelled = data.labelled(2, 64)
    labelled.mask[..., 20:] = 0
    before = method.generator_update(data, labelled, 0).loss
    labelled.logs[..., 20:] += 1
    assert method.generator_update(data, labelled, 0).loss == before


def test_the_paper_preset_builds_tables_2_and_3(line):
    settings = method_settings(MethodChoice(name="wang-cycle-gan", preset="paper"))
    with torch.device("meta"):
        method = WangCycleGan(settings, Setup.of(line, 1))
        window = torch.zeros(2, 1, 256)

    def maps(network):
        return [tuple(features.shape[1:]) for features in network.encoder(window)]

    assert maps(method.backward_network) == [(128, 128), (256, 64), (512, 32), (1024, 16), (2048, 8)]
    assert maps(method.forward_network) == [(128, 128), (256, 64), (512, 32)]
    for discriminator in (method.impedance_discriminator, method.seismic_discriminator):
        assert maps(discriminator) == [(64, 128), (128, 64), (256, 32), (512, 16), (1024, 8)]
        assert discriminator(window).shape == (2,)
    assert sum(w.numel() for w in method.backward_network.parameters()) == pytest.approx(18.8e6, abs=5e4)
    assert (settings.window, settings.batch_size, settings.learning_rate) == (256, 4, 1e-4)
    assert (settings.generator_steps, settings.discriminator_steps) == (6, 4)
    assert (settings.cycle_weight, settings.estimation_weight, method.iterations["paper"]) == (200, 200, 3000)


@pytest.mark.parametrize(
    ("name", "steps", "schedule"),
    [
        ("wang-cycle-gan", 3, "gggdd"),
        ("wang-cycle-gan", 1, "gddgdd"),
        ("closed-loop", 3, "ggg"),
        ("open-loop", 3, "ggg"),
    ],
)
def test_an_iteration_repeats_ng_and_nd_until_every_well_is_drawn(line, name, steps, schedule):
    method, data = fitted_method(line, name, generator_steps=steps, discriminator_steps=2, **SMALL)
    assert "".join(update.group[0] for update in method.updates(data, 0)) == schedule


@pytest.mark.parametrize(
    ("name", "weights"),
    [("wang-cycle-gan", [200, 200]), ("cycle-gan-0", [0, 0]), ("cycle-gan-refine", [0, 200])],
)
def test_the_variants_differ_in_the_estimation_weight(line, name, weights):
    method, _ = fitted_method(line, name, **SMALL)
    assert [method.estimation_weight(progress) for progress in (0.2, 0.8)] == weights
