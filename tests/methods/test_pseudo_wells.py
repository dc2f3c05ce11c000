"""Pseudo-wells, and the seismic that the simulator gives them."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from hpcinv.methods.correction.pseudo_wells import PseudoWells, Variation, averaged_down
from hpcinv.methods.correction.simulator import Simulator
from hpcinv.physics.filters import correlation, low_pass
from hpcinv.preparation.background.building import Guides, build_background
from hpcinv.settings.background import BackgroundSettings
from tests.support.stages import fitted_method, prepared_survey
from tests.support.surveys import small_survey


def drawn(line, variation, kriging_error=1.0):
    """[64, time] logs at the seismic's sampling, and their backgrounds. All are of the first well."""
    wells = PseudoWells(line, 4, variation, np.zeros(line.well_logs[:, 0].shape, bool))
    torch.manual_seed(0)
    logs, prior = wells.draw(torch.eye(len(line.training_wells))[0], torch.full((64,), float(kriging_error)))
    return averaged_down(logs, 4)[:, 0].numpy(), prior.low[:, 0].numpy()


def likeness(line, logs):
    return np.mean([correlation(np.diff(each), np.diff(line.well_logs[0, 0])) for each in logs])


def test_with_no_variation_a_pseudo_well_is_its_parent(line):
    assert likeness(line, drawn(line, Variation(0, 0, 0, 0))[0]) > 0.98


@pytest.mark.parametrize("variation", [Variation(0.2, 0, 0, 0), Variation(0, 0, 0, 0, likeness=0)])
def test_warps_and_unfamiliar_beds_change_the_sequence_and_keep_the_contrasts(line, variation):
    logs = drawn(line, variation)[0]
    assert likeness(line, logs) < 0.8
    assert np.diff(logs).std() == pytest.approx(np.nanstd(np.diff(line.well_logs[0, 0])), rel=0.25)


def test_the_background_is_right_at_a_well_and_wrong_far_from_one(line):
    pairs = [drawn(line, Variation(0.2, 0.1, 1, 0), kriging_error) for kriging_error in (0, 1)]
    near, far = (np.median(np.abs(low - low_pass(logs, line.cutoff_hz, 4))) for logs, low in pairs)
    assert near < 0.4 * far


def test_the_simulated_seismic_is_the_models_with_as_much_noise_as_the_ties_leave(line):
    method, data = fitted_method(line, "guided", width=4)
    withheld = np.zeros(line.well_logs[:, 0].shape, bool)
    batch = Simulator(data, method.setup, method.linear, Variation(0.2, 0, 0, 0), withheld).draw(64)
    noise = method.model.misfit(batch.logs, batch.seismic).square().mean()
    at_wells = (data.wells.seismic - torch.from_numpy(line.well_synthetics)).square().nanmean()
    assert 0.8 * at_wells < noise < 4 * at_wells < 0.1 * batch.seismic.square().mean()


def test_elastic_impedances_at_many_angles_are_simulated_though_three_logs_make_them_all(tmp_path):
    project = small_survey(
        tmp_path,
        line=True,
        geology="carbonate",
        angles=tuple(range(0, 40, 4)),
        settings={"target": "elastic-impedance"},
    )
    method, data = fitted_method(prepared_survey(project), "guided", width=4)
    assert next(method.updates(data, 0)).loss.isfinite()


def test_pseudo_wells_are_more_like_their_parent_near_a_well_and_where_the_wells_are_alike(line):
    near, far, alike = (
        likeness(line, drawn(line, Variation(0, 0, 0, 0, likeness=share), kriging_error)[0])
        for share, kriging_error in ((0.1, 0.1), (0.1, 1.5), (0.95, 1.5))
    )
    assert min(near, alike) > far + 0.1


def test_the_wells_say_how_alike_they_are(line):
    reversed_logs = [replace(well, logs=well.logs[:, :: (-1) ** at]) for at, well in enumerate(line.wells)]
    guides = Guides(structure=line.background.structure)
    background = build_background(BackgroundSettings(), line.seismic, line.target, reversed_logs[:4], guides)
    assert replace(line, wells=reversed_logs, background=background).likeness < 0.1 < 0.3 < line.likeness
