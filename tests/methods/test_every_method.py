from functools import cache
from itertools import cycle, product

import numpy as np
import pytest
import segyio
import torch

import hpcinv
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.registry import METHODS
from hpcinv.methods.saved import load_model
from hpcinv.pipeline.planning import run_of
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Blocks
from hpcinv.training.loop import TrainingJob, train
from tests.support.stages import background, everything, fitted_method, prepared_survey, result, truth
from tests.support.surveys import small_survey

TINY = {
    "train.iterations": 3,
    "method.width": 4,
    "method.depth": 2,
    "method.window": 64,
    "method.pseudo_wells": 32,
    "method.generator_steps": 2,
    "method.discriminator_steps": 1,
}
TARGETS = "impedance", "elastic-impedance", "vp-vs-density"
BASELINES = "lstm", "cnn", "tcn", "unet", "open-loop", "closed-loop", "cycle-gan-0", "cycle-gan-refine"
"""The papers' own. They are parts of other methods, or share all but their network, and so take one target each."""


@cache
def prepared_for(path, target):
    return run_of(load_project(path, {"target": target}), path.parent / target)["prepared"]


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    """Their traces have a length that no network divides evenly."""
    stack, stacks = (
        small_survey(tmp_path_factory.mktemp("survey"), shape=(1, 40, 83), prestack=each)
        for each in (False, True)
    )
    return {"impedance": stack, "elastic-impedance": stacks, "vp-vs-density": stacks}


@pytest.mark.parametrize(
    ("name", "target"),
    [*product([name for name in METHODS if name not in BASELINES], TARGETS), *zip(BASELINES, cycle(TARGETS))],
)
def test_train_save_load_and_invert(projects, tmp_path, name, target):
    upsampling = 2 if target == "elastic-impedance" else 1
    settings = TINY | {"method.name": name, "target": target, "upsampling": upsampling}
    project, prepared = load_project(projects[target], settings), prepared_for(projects[target], target)
    trained = train(TrainingJob(project, prepared, tmp_path / "model"))

    before, after = (
        Inverter(method, prepared.seismic, prepared.background).invert(everything(prepared.seismic))
        for method in (trained, load_model(tmp_path / "model"))
    )
    np.testing.assert_array_equal(before, after)
    start = background(prepared).repeat(upsampling, axis=-1)
    assert after.shape == (1, 40, start.shape[1] * (1 + trained.has_uncertainty), 83 * upsampling)
    assert 1e-4 < np.abs(np.log(after[0, :, : start.shape[1]] / start)).mean() < 0.3


def test_three_properties_beat_their_background(tmp_path):
    project = small_survey(tmp_path, line=True, prestack=True, noise_db=30)
    output = hpcinv.invert(project, settings={"method.name": "model-based"}).parent
    alone = background(prepared_survey(project))
    for index, name in enumerate(["vp", "vs", "density"]):
        assert nmse(truth(project, name), result(output, name)) < 0.7 * nmse(
            truth(project, name), alone[:, index]
        )


@pytest.fixture(scope="module", params=["line", "cube"])
def with_dead_traces(request, tmp_path_factory):
    project = small_survey(tmp_path_factory.mktemp("dead"), line=request.param == "line", noise_db=10)
    with segyio.open(project.with_name("seismic.sgy"), "r+", ignore_geometry=True) as file:
        for index in (0, 20, 21, 55):
            file.trace[index] = np.full(128, np.nan, np.float32)
    return prepared_survey(project)


@pytest.mark.parametrize("name", ["guided", "model-based", "attention-unet"])
def test_the_result_does_not_depend_on_the_blocks(with_dead_traces, name):
    prepared = with_dead_traces
    method, _ = fitted_method(prepared, name, width=4)
    for weight in method.parameters():
        torch.nn.init.normal_(weight, std=0.1)
    inverter = Inverter(method.eval(), prepared.seismic, prepared.background)

    whole = inverter.invert(everything(prepared.seismic))
    assert np.isnan(whole).any(axis=(2, 3)).sum() == 4
    for block in Blocks(prepared.seismic.shape, (5, 7)):
        np.testing.assert_allclose(inverter.invert(block), whole[block.inlines, block.crosslines], rtol=2e-4)


def test_windows_join_without_seams(line):
    method, data = fitted_method(line, "cnn", window=64)
    method.network = torch.nn.Conv1d(method.inputs, 1, 1)  # blind to its neighbours, so windows must not show
    torch.testing.assert_close(method.predict(data.wells), method.estimate(data.wells))


@pytest.mark.parametrize(("target", "upsampling"), [("impedance", 1), ("vp-vs-density", 3)])
def test_the_fast_path_agrees_with_eager_torch(projects, target, upsampling):
    project = load_project(projects[target], {"upsampling": upsampling, "train.iterations": 5})
    prepared = prepared_for(projects[target], target)
    method = train(TrainingJob(project, prepared))
    torch.nn.init.normal_(method.network.output.weight, std=0.1)
    inverter = Inverter(method, prepared.seismic, prepared.background)

    eager = inverter.invert(everything(prepared.seismic))
    method.accelerate()
    assert not list(method.network.parameters())
    np.testing.assert_allclose(inverter.invert(everything(prepared.seismic)), eager, rtol=1e-4)


@pytest.mark.parametrize(
    ("keys", "channels"),
    [
        ({}, (16, 32)),
        ({"width": 32, "slim": True}, (16, 32)),
        ({"width": 24, "slim": False, "finest_width": 24}, (24, 48)),
        ({"preset": "large"}, (64, 64)),
        ({"preset": "paper"}, (64, 128)),
    ],
)
def test_the_channels_of_guided(line, keys, channels):
    network = fitted_method(line, "guided", **keys)[0].network
    assert (network.input.out_channels, network.down[-1].out_channels) == channels


@torch.no_grad()
def test_a_network_that_is_sure_of_itself_still_has_an_uncertainty(line):
    method, data = fitted_method(line, "guided", width=4, carried_logs=False)
    method.calibrate(data)
    method.calibration.spread_scale.zero_()
    assert method.predict(data.left_out_wells)[:, 1].min() > 0.0019
