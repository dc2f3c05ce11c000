"""Every method that trains must end nearer the truth than its own untrained self, and than the background."""

import numpy as np
import pytest
import torch

from hpcinv.inference.kernel import Inverter
from hpcinv.methods.registry import METHODS
from hpcinv.pipeline.planning import run_of
from hpcinv.qc.metrics import coverage, nmse
from hpcinv.settings.loading import changed, load_project
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import Earth
from hpcinv.synthetic.survey import write_survey
from hpcinv.training.loop import TrainingJob, train
from tests.support.stages import background, everything, fitted_method, truth

WANG = {
    "width": 8,
    "depth": 3,
    "forward_depth": 2,
    "generator_steps": 4,
    "discriminator_steps": 1,
    "window": 128,
}
CORRECTING = {"width": 16, "depth": 3, "carried_logs": False}
CASES = [
    ("guided", 100, CORRECTING),
    ("cycle-gan", 20, CORRECTING | {"discriminator_steps": 1, "forward_depth": 1}),
    ("wang-cycle-gan", 15, WANG),
    ("cycle-gan-refine", 24, WANG),
    ("closed-loop", 15, WANG),
    ("open-loop", 20, WANG),
    ("attention-unet", 50, {"depth": 2, "lateral_radius": 1}),
    ("crnn", 40, {"depth": 1, "width": 8, "batch_size": 16}),
    ("pseudo-well", 80, {"depth": 2, "pseudo_wells": 256, "batch_size": 8}),
    ("seisinv-cycle-gan", 80, {"depth": 1, "width": 12, "batch_size": 8, "window": 64}),
    ("lstm", 80, {"depth": 1}),
    ("cnn", 80, {}),
    ("tcn", 80, {"depth": 3}),
    ("unet", 60, {"depth": 2}),
]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Blocky beds that thicken and thin, whose edges the linear inversion blurs."""
    folder, random = tmp_path_factory.mktemp("blocky"), np.random.default_rng(0)
    tops = np.cumsum(random.uniform(20, 60, 14)) + np.outer(
        np.linspace(-12, 12, 96), random.uniform(-1, 1, 14)
    )
    vp = (2500 + 900 * random.random(15)).astype(np.float32)[
        (np.arange(512) > tops[..., None]).sum(axis=1)[None]
    ]
    wells = [WellPlan(f"W{at}", (0, at)) for at in (8, 35, 62, 88)]
    path = write_survey(folder, Earth(vp, vp / 2, np.full_like(vp, 2200)), wells)
    return run_of(load_project(path), folder / "out"), truth(path)


def trained(stages, name, iterations, keys):
    project = changed(stages.project, {"method": {"name": name} | keys, "train.iterations": iterations})
    return train(TrainingJob(project, stages["prepared"]))


def inverted(method, prepared):
    return Inverter(method.eval(), prepared.seismic, prepared.background).invert(
        everything(prepared.seismic)
    )[0]


def test_no_method_is_left_out():
    assert {case[0] for case in CASES} | {"model-based", "cycle-gan-0"} == set(METHODS)


@pytest.mark.parametrize(("name", "iterations", "keys"), CASES)
def test_training_brings_the_result_nearer_to_the_truth(survey, name, iterations, keys):
    (stages, true), prepared = survey, survey[0]["prepared"]
    before = nmse(true, inverted(fitted_method(prepared, name, **keys)[0], prepared)[:, 0])
    found = inverted(trained(stages, name, iterations, keys), prepared)
    assert nmse(true, found[:, 0]) < 0.7 * min(before, nmse(true, background(prepared)[:, 0]))
    if found.shape[1] > 1:
        assert 0.8 < coverage(true, found[:, 0], found[:, 1]) < 0.98


def test_model_based_beats_the_background(survey):
    prepared, true = survey[0]["prepared"], survey[1]
    found = inverted(fitted_method(prepared, "model-based")[0], prepared)
    assert nmse(true, found[:, 0]) < 0.5 * nmse(true, background(prepared)[:, 0])


def test_without_pairs_the_cycle_gan_learns_to_close_its_cycle(survey):
    """Nothing tells `cycle-gan-0` the sign of its result, so it need not come nearer to the truth."""
    untrained, data = fitted_method(survey[0]["prepared"], "cycle-gan-0", **WANG)
    traces = data.survey_sample(32)

    @torch.no_grad()
    def misfit(method):
        seismic = traces.seismic / method.seismic_scale
        return (method.eval().model(method.estimate(seismic), traces.background) - seismic).square().mean()

    assert misfit(trained(survey[0], "cycle-gan-0", 15, WANG)) < 0.5 * misfit(untrained)
