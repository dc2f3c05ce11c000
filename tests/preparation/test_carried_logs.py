"""The logs carried along the structure, and seismic velocities as their trend."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hpcinv
from hpcinv import InputError
from hpcinv.formats.segy.writer import write_segy
from hpcinv.physics.cross_validation import chosen
from hpcinv.physics.filters import low_pass
from hpcinv.preparation.background.building import Guides, build_background
from hpcinv.preparation.background.completion import compaction
from hpcinv.preparation.background.kriging import Kriging, Variogram
from hpcinv.preparation.background.velocity import interval_velocity
from hpcinv.qc.metrics import nmse
from hpcinv.settings.background import BackgroundSettings
from hpcinv.store.grid import Block
from hpcinv.synthetic.drilling import WellPlan, coordinates, write_rows
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.survey import write_survey
from tests.support.stages import everything, prepared_survey, result, truth
from tests.support.surveys import prepared_copy, small_survey

NO_HORIZONS = {"background.horizons": []}


@pytest.fixture(scope="module")
def reefs(tmp_path_factory):
    project = small_survey(tmp_path_factory.mktemp("reefs"), shape=(1, 200, 160), geology="carbonate")
    return project, prepared_survey(project, NO_HORIZONS)


@pytest.mark.slow
def test_the_seismic_carries_the_logs_better_than_level_beds_in_every_band(tmp_path):
    ratios = []
    for seed in range(4):
        project = small_survey(tmp_path / str(seed), shape=(1, 200, 160), geology="carbonate", seed=seed)
        prepared = prepared_survey(project, NO_HORIZONS)
        level = prepared_survey(project, NO_HORIZONS | {"background.follow": "horizons"})
        assert [each.background.description["follows"] for each in (prepared, level)] == [
            "seismic",
            "horizons",
        ]
        true = np.log(truth(project))
        low = low_pass(true, 6, 4)
        carried, flat = (each.background.prior(everything(each.seismic)) for each in (prepared, level))
        ratios.append(np.mean((carried.low[0, :, 0] - low) ** 2) / np.mean((flat.low[0, :, 0] - low) ** 2))
        assert nmse(true - low, carried.detail[0, :, 0]) < 0.4
    assert np.mean(ratios) < 0.7 and max(ratios) < 1


def test_the_prior_is_surest_at_a_well_and_does_not_depend_on_the_block(reefs):
    prepared = reefs[1]
    prior = prepared.background.prior(everything(prepared.seismic))
    for part, values in zip(prepared.background.prior(Block(slice(0, 1), slice(33, 71))), prior, strict=True):
        np.testing.assert_allclose(part, values[:, 33:71], atol=1e-4)
    near, far = (prepared.wells[at].cells[0, 1] for at in (0, 4))
    assert prior.kriging_error[0, near].mean() < 0.5 * prior.kriging_error[0, far].mean()
    assert prior.support[0, near].mean() > prior.support[0, far].mean()


def test_a_left_out_well_has_no_part_in_its_own_estimate(tmp_path):
    prepared = prepared_survey(prepared_copy(tmp_path, line=True))
    wells, background = prepared.training_wells, prepared.background
    harder = [replace(wells[0], logs=1.5 * wells[0].logs), *wells[1:]]
    guides = Guides(structure=background.structure)
    changed = build_background(
        BackgroundSettings(follow="seismic"), prepared.seismic, prepared.target, harder, guides
    )
    own, other = (
        np.abs(changed.prior_without(well).low - background.prior_without(well).low).mean()
        for well in wells[::2]
    )
    assert own < 0.02 and other > 0.08


def test_a_deviated_well_counts_where_it_is(tmp_path):
    wells = [WellPlan("slant", (0, 10), reach=(0, 60)), WellPlan("straight", (0, 92))]
    prepared = prepared_survey(
        small_survey(tmp_path, line=True, wells=wells, geology="carbonate"),
        NO_HORIZONS | {"background.follow": "seismic"},
    )
    kriging_error = prepared.background.prior(everything(prepared.seismic)).kriging_error[0, :80, 0]
    path = prepared.wells[0].path(prepared.seismic.time_ms)[:, 1]
    # The well crosses 12 traces in each zone of weights.
    assert np.abs(kriging_error.argmin(axis=0) - path)[[15, 110]].max() < 12 < path[110] - path[15] - 30


def test_a_well_counts_for_less_beyond_a_fault():
    straight = np.array([[[0, 2], [2, 0.0]]])
    kriging = Kriging(Variogram(30, 0.002, 0.5), straight, 3 * straight, np.zeros((1, 2)))
    weights = kriging.at(np.array([[[1.0, 1.0]]]), np.array([[[1.0, 5.0]]]))[0][0, 0]
    assert weights.sum() == pytest.approx(1, abs=1e-3) and weights[0] > 0.7


def test_the_closed_form_equals_kriging_without_the_well():
    places = np.random.default_rng(0).random((6, 2)) * 3
    apart = np.linalg.norm(places[:, None] - places, axis=-1)[None]
    for variogram in (Variogram(2, 0.05, 0), Variogram(1, 0.1, 0, 0.3)):
        weights, variance = Kriging(variogram, apart, None, np.zeros((1, 6))).left_out()
        direct = Kriging(variogram, apart[:, 1:, 1:], None, np.zeros((1, 5))).at(apart[:, :1, 1:], None)
        np.testing.assert_allclose(weights[0, 0], [0, *direct[0][0, 0]], atol=1e-4)
        assert variance[0, 0] == pytest.approx(direct[1][0, 0], rel=1e-3)


def test_the_default_stands_unless_the_wells_agree_on_another():
    default = np.ones(5)
    assert chosen([default, np.array([0.8, 0.7, 0.9, 0.8, 0.85])]) == 1
    assert chosen([default, np.array([0.1, 1.4, 1.2, 0.6, 1.3])]) == 0


def test_the_trend_of_a_steep_log_does_not_run_on_to_impossible_rock():
    log = np.full((1, 1, 1000), np.nan)
    log[..., 300:600] = np.log(np.linspace(5e6, 13e6, 300))
    trend = np.exp(compaction(log, 4))
    assert trend.max() < 1.15 * 13e6 and trend.min() > 3e6


def test_noisy_rms_velocities_are_converted_stably():
    true = np.repeat([1800.0, 2300, 2900, 3600], 12)
    rms = np.sqrt(np.cumsum(true**2) / np.arange(1, 49))
    noisy = np.log(rms) + 0.01 * np.random.default_rng(0).standard_normal((20, 48))
    differenced = np.sqrt(np.abs(np.diff(np.exp(2 * noisy) * np.arange(1, 49), prepend=0)))
    error = np.abs(interval_velocity(noisy, "rms", 0.01) - np.log(true)).mean()
    assert error < 0.04 and error < 0.3 * np.abs(np.log(differenced / true)).mean()


@pytest.fixture(scope="module")
def overpressured(tmp_path_factory):
    """A line whose rock slows by a fifth away from its wells, with its velocities in three forms."""
    folder, earth = tmp_path_factory.mktemp("velocities"), make_earth((1, 96, 640))
    slowing = 1 - 0.2 * np.clip(np.arange(96) / 50 - 0.6, 0, 1)[:, None].astype(np.float32)
    earth = replace(earth, vp=earth.vp * slowing, density=earth.density * slowing**0.25, horizons={})
    project = write_survey(folder, earth, [WellPlan("A", (0, 5)), WellPlan("B", (0, 25))])
    traces, time_ms = np.arange(0, 96, 8), np.arange(80, 640, 80)
    rms = np.sqrt(np.cumsum(earth.vp[0, traces].astype(float) ** 2, axis=-1)[:, time_ms - 1] / time_ms)
    xy = coordinates(earth, np.column_stack([0 * traces, traces]))
    times = np.tile(time_ms, len(traces))
    write_rows(
        folder / "picks.csv", "X,Y,TWT (ms),Vrms (m/s)", [*xy.repeat(len(time_ms), 0).T, times, rms.ravel()]
    )
    write_rows(
        folder / "far.csv",
        "X,Y,TWT (ms),Vrms (m/s)",
        [*xy.repeat(len(time_ms), 0).T + 9e4, times, rms.ravel()],
    )
    interval = low_pass(earth.vp[:, traces], 3, 1)[..., ::20] / 0.3048
    write_segy(folder / "speeds.sgy", interval, np.array([1]), 1 + np.arange(len(traces)), xy[None], 20)
    return project


@pytest.mark.parametrize("velocity", ["picks.csv", {"path": "speeds.sgy", "kind": "interval"}])
def test_velocities_give_the_trend_away_from_the_wells(overpressured, velocity):
    low = low_pass(np.log(truth(overpressured)), 6, 4)

    def error(settings):
        prepared = prepared_survey(overpressured, settings)
        return np.abs(prepared.background.at(everything(prepared.seismic))[0, :, 0] - low)[70:].mean()

    assert error({"background.velocity": velocity}) < 0.06 and error({}) > 0.15


def test_velocities_from_elsewhere_are_refused(overpressured):
    with pytest.raises(InputError, match=r"nearest velocity function of .*far.csv"):
        prepared_survey(overpressured, {"background.velocity": "far.csv"})


def test_with_no_wells_velocities_give_an_impedance_that_is_called_uncalibrated(overpressured, tmp_path):
    settings = {
        "wells": [],
        "background.velocity": "picks.csv",
        "wavelet.frequency_hz": 30,
        "train.iterations": 30,
    }
    output = hpcinv.run(overpressured, output=tmp_path, settings=settings | {"method.width": 8})
    ratio = np.log(result(output) / truth(overpressured))
    assert abs(ratio.mean()) < 0.1
    true = np.log(truth(overpressured))
    assert (ratio - low_pass(ratio, 8, 4)).std() < 0.7 * (true - low_pass(true, 8, 4)).std()
    numbers = json.loads((output / "metrics.json").read_text())
    assert "uncalibrated" in numbers["verdict"]["headline"] and not numbers["calibrated"]
    assert b"UNCALIBRATED" in (output / "impedance.sgy").read_bytes()[:3200].decode("cp037").upper().encode()
