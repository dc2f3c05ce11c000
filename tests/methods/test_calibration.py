"""What wells that are left out make of a network's correction, and of the interpolated logs."""

import numpy as np
import pytest
import torch

from hpcinv.methods.base.traces import Labelled, Traces
from hpcinv.methods.correction.calibration import Calibration, withheld_samples
from hpcinv.methods.correction.pseudo_wells import PseudoWells, Variation
from hpcinv.physics.filters import low_pass

SHAPE = (12, 1, 400)
WITHHELD = torch.from_numpy(withheld_samples(np.ones((12, 400), bool), 4))[:, None]


def noise(seed, size=0.1):
    return torch.randn(SHAPE, generator=torch.Generator().manual_seed(seed)) * size


def calibrated(correction, detail=None, support=0.0):
    """The logs are `noise(0)`, and the linear inversion finds none of them."""
    zeros = torch.zeros(SHAPE)
    wells = Labelled(
        zeros,
        zeros,
        zeros if detail is None else detail,
        zeros + 1,
        zeros + support,
        zeros,
        noise(0),
        zeros + 1,
        zeros,
    )
    calibration, outputs = Calibration(1), (zeros, correction, zeros + 0.05)
    calibration.fit(wells, wells.mask, WITHHELD, outputs, (0.025, 0.25), 4, 0.6)
    calibration.fit_spread(wells, wells.mask, outputs, 4)
    return calibration, *calibration(wells, outputs)


def test_a_right_correction_is_kept_and_an_unrelated_one_is_not():
    assert calibrated(noise(0) + noise(1, 0.01))[0].trust.min() > 0.9
    assert calibrated(noise(1))[0].trust.max() < 0.25


def test_a_network_that_knows_only_the_logs_that_it_saw_is_found_out():
    assert calibrated(torch.where(WITHHELD, noise(1), noise(0)))[0].trust[1:].max() < 0.25


def test_further_from_the_wells_than_it_was_measured_the_correction_fades():
    calibration, zeros = calibrated(noise(0))[0], torch.zeros(SHAPE)

    def kept(kriging_error):
        traces = Traces(zeros, zeros, zeros, zeros + kriging_error, zeros, zeros)
        return float(calibration(traces, (zeros, noise(0), zeros + 0.05))[0].std() / noise(0).std())

    assert kept(0.3) == kept(1) > 0.95 and 0.3 < kept(2) < 0.6


def test_each_band_has_its_own_trust():
    low = torch.from_numpy(low_pass((noise(0) - noise(1)).numpy(), 62, 4))
    trust = calibrated(noise(1) + low)[0].trust
    assert trust[1] > 0.8 > 0.25 > trust[2]


def test_the_interval_is_scaled_to_hold_nine_tenths_of_the_log():
    _, estimate, spread = calibrated(0.3 * noise(0))
    assert ((estimate - noise(0)).abs() < 1.645 * spread).float().mean() == pytest.approx(0.9, abs=0.04)


def test_the_interval_of_a_network_that_knows_its_logs_by_heart_holds_on_the_withheld_log():
    _, estimate, spread = calibrated(noise(0) + torch.where(WITHHELD, noise(1, 0.03), noise(1, 0.01)))
    assert ((estimate - noise(0)).abs() < 1.645 * spread)[WITHHELD].float().mean() > 0.85


def test_carried_logs_count_by_as_much_as_they_know():
    _, estimate, _ = calibrated(0 * noise(0), 0.8 * noise(0) + noise(1, 0.04), 0.8)
    assert (estimate - noise(0)).std() < 0.05
    _, estimate, _ = calibrated(0 * noise(0), noise(1), 0.8)
    assert estimate.std() < 0.01


def test_no_pseudo_well_is_made_from_withheld_log(line, monkeypatch):
    logged = np.isfinite(line.well_logs[:, 0])
    withheld = logged & (np.arange(logged.shape[1]) >= 60) & (np.arange(logged.shape[1]) < 80)
    sampled = type(line.wells[0]).sampled

    def marked(well, axis_ms):
        return sampled(well, axis_ms) * np.where((axis_ms > 250) & (axis_ms < 310), 20, 1)

    monkeypatch.setattr(type(line.wells[0]), "sampled", marked)
    shares, highest = torch.ones(len(logged)), []
    for hidden in (withheld, ~logged):
        wells = PseudoWells(line, 4, Variation(0.2, 0, 1, 0), hidden)
        torch.manual_seed(0)
        highest.append(wells.draw(shares, torch.ones(16))[0].max())
    assert highest[0] < np.nanmax(line.well_logs) + 0.5 < highest[1] - 1
