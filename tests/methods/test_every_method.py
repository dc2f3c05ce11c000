import numpy as np
import pytest
import segyio
import torch

import hpcinv
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.registry import METHODS, method_settings
from hpcinv.methods.saved import load_model
from hpcinv.pipeline.stages import Stages
from hpcinv.qc.metrics import coverage, nmse
from hpcinv.settings.loading import load_project
from hpcinv.settings.project import MethodChoice
from hpcinv.store.grid import Blocks
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import Earth
from hpcinv.synthetic.survey import write_survey
from hpcinv.training.loop import TrainingJob, train
from tests.support.stages import background, everything, fitted_method, prepared_survey, result, truth
from tests.support.surveys import small_survey

TINY = {
    "train.iterations": 3,
    "method.width": 4,
    "method.depth": 2,
    "method.window": 64,
    "method.pseudo_wells": 32,
}


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    """Their traces have a length that no network divides evenly."""
    stack, stacks = (
        small_survey(tmp_path_factory.mktemp("survey"), shape=(1, 40, 83), prestack=each)
        for each in (False, True)
    )
    return {"impedance": stack, "elastic-impedance": stacks, "vp-vs-density": stacks}


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("target", ["impedance", "elastic-impedance", "vp-vs-density"])
def test_train_save_load_and_invert(projects, tmp_path, name, target):
    upsampling = 2 if target == "elastic-impedance" else 1
    settings = TINY | {"method.name": name, "target": target, "upsampling": upsampling}
    project = load_project(projects[target], settings)
    prepared = Stages(project, projects[target].parent / target).prepared
    trained = train(TrainingJob(project, prepared, tmp_path / "model"))

    before, after = (
        Inverter(method, prepared.seismic, prepared.background).invert(everything(prepared.seismic))
        for method in (trained, load_model(tmp_path / "model"))
    )
    np.testing.assert_array_equal(before, after)
    start = background(prepared).repeat(upsampling, axis=-1)
    assert after.shape == (1, 40, start.shape[1] * (1 + trained.has_uncertainty), 83 * upsampling)
    assert 1e-4 < np.abs(np.log(after[0, :, : start.shape[1]] / start)).mean() < 0.3


@pytest.mark.parametrize("name", METHODS)
def test_the_paper_preset_is_valid(name):
    settings = method_settings(MethodChoice(name=name, preset="paper"))
    assert all(getattr(settings, key) == value for key, value in METHODS[name].paper.items())


@pytest.mark.parametrize(
    ("name", "iterations", "share"),
    [("model-based", 1, 0.5), ("cycle-gan", 20, 0.8), ("attention-unet", 60, 0.8)],
)
def test_the_result_beats_the_background_alone(tmp_path, name, iterations, share):
    project = small_survey(tmp_path, line=True)
    settings = {"method.name": name, "train.iterations": iterations, "method.width": 8, "method.depth": 3}
    output = hpcinv.invert(project, settings=settings).parent
    alone = background(prepared_survey(project))[:, 0]
    assert nmse(truth(project), result(output)) < share * nmse(truth(project), alone)


def test_guided_beats_the_linear_inversion_that_it_starts_from_and_knows_its_error(tmp_path):
    random = np.random.default_rng(0)
    tops = np.cumsum(random.uniform(20, 60, 14)) + np.linspace(-12, 12, 96)[:, None] * random.uniform(
        -1, 1, 14
    )
    beds = (np.arange(512) > tops[..., None]).sum(axis=1)[None]
    vp = (2500 + 900 * random.random(15)).astype(np.float32)[beds]
    wells = [WellPlan(f"W{at}", (0, at)) for at in (8, 35, 62, 88)]
    project = write_survey(tmp_path, Earth(vp, vp / 2, np.full_like(vp, 2200)), wells)
    settings = {"method.depth": 3, "method.carried_logs": False}
    untrained, trained = (
        hpcinv.invert(
            project, settings=settings | {"train.iterations": count}, output=tmp_path / str(count)
        ).parent
        for count in (1, 120)
    )
    assert nmse(truth(project), result(trained)) < 0.7 * nmse(truth(project), result(untrained))
    assert 0.8 < coverage(truth(project), result(trained), result(trained, "impedance_std")) < 0.98


def test_three_properties_beat_their_background(tmp_path):
    project = small_survey(tmp_path, line=True, prestack=True, noise_db=30)
    output = hpcinv.invert(project, settings={"method.name": "model-based"}).parent
    alone = background(prepared_survey(project))
    for index, name in enumerate(["vp", "vs", "density"]):
        assert nmse(truth(project, name), result(output, name)) < 0.7 * nmse(
            truth(project, name), alone[:, index]
        )


@pytest.mark.parametrize("name", ["guided", "model-based", "attention-unet"])
@pytest.mark.parametrize("line", [True, False])
def test_the_result_does_not_depend_on_the_blocks(tmp_path, name, line):
    project = small_survey(tmp_path, line=line, noise_db=10)
    with segyio.open(tmp_path / "seismic.sgy", "r+", ignore_geometry=True) as file:
        for index in (0, 20, 21, 55):
            file.trace[index] = np.full(128, np.nan, np.float32)
    prepared = prepared_survey(project)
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
    prepared = Stages(project, projects[target].parent / target).prepared
    method = train(TrainingJob(project, prepared))
    torch.nn.init.normal_(method.network.output.weight, std=0.1)
    inverter = Inverter(method, prepared.seismic, prepared.background)

    eager = inverter.invert(everything(prepared.seismic))
    method.accelerate()
    assert not list(method.network.parameters())
    np.testing.assert_allclose(inverter.invert(everything(prepared.seismic)), eager, rtol=1e-4)
