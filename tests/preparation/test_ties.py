import numpy as np
import pytest

from hpcinv import InputError
from hpcinv.physics.filters import correlation
from hpcinv.physics.wavelets import pad_to, ricker, rotate_phase
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.sampling import along_path
from hpcinv.preparation.ties.tying import tie_wells
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.recording import Troubles
from tests.support.surveys import small_survey

SHAPE = (1, 96, 256)


def wells(*misties):
    return [WellPlan(f"W{n}", (0, 8 + 20 * n), mistie_ms=mistie) for n, mistie in enumerate(misties)]


def tied(project, settings=None):
    stages = run_of(load_project(project, settings), project.parent / "out")
    return tie_wells(stages.project, stages["seismic"], stages["wells"])


def likeness(found, true):
    length = max(len(found), len(true))
    return correlation(pad_to(found, length), pad_to(true, length))


@pytest.mark.parametrize("source", ["auto", "wells", "seismic"])
@pytest.mark.parametrize("misties", [(0, 12, 0, -5), (12, 12, 12, 12)])
def test_mistie_phase_and_polarity_are_recovered(tmp_path, source, misties):
    project = small_survey(tmp_path, shape=SHAPE, wells=wells(*misties), phase_deg=40, polarity=-1)
    ties = tied(project, {"wavelet.source": source})

    errors = np.array([well.shift_ms for well in ties.wells]) + misties
    assert np.ptp(errors) < 1
    assert abs(errors.mean()) < 2
    assert ties.wavelet.polarity == "reversed"
    assert ties.wavelet.phase_deg == pytest.approx(40 - 180, abs=15)
    assert likeness(ties.wavelet.samples[0], -rotate_phase(ricker(30, 4), 40)) > 0.92
    assert min(well.correlation for well in ties.wells) > 0.93


def test_wells_that_tie_are_not_moved_and_the_amplitude_is_found(tmp_path):
    ties = tied(small_survey(tmp_path, shape=SHAPE, wells=wells(0, 0, 0, 0)))
    assert max(abs(well.shift_ms) for well in ties.wells) <= 0.25
    assert ties.wavelet.samples.max() * ties.seismic.rms == pytest.approx(1, rel=0.07)


@pytest.mark.parametrize(
    "settings",
    [{"wavelet.frequency_hz": 30}, {"wavelet.corners_hz": [5, 25, 35, 65]}, {"wavelet.file": "wavelet.csv"}],
)
def test_a_given_wavelet_gets_its_polarity_and_scale(tmp_path, settings):
    project = small_survey(tmp_path, shape=SHAPE, wells=wells(0, 6, 0), polarity=-1)
    rows = np.column_stack([np.arange(-100, 101, 2), 1000 * ricker(30, 2)])
    np.savetxt(tmp_path / "wavelet.csv", rows, "%.4f", ",", header="Time (ms),Amplitude", comments="")
    ties = tied(project, settings)

    well = ties.wells[1]
    modelled = ties.target.synthetic(well, ties.seismic.time_ms, ties.wavelet.samples)
    assert ties.wavelet.polarity == "reversed"
    assert well.shift_ms == pytest.approx(-6, abs=1)
    assert np.nanmean((modelled - along_path(ties.seismic, well)) ** 2) < 0.15


def test_a_well_that_cannot_tie_is_flagged_and_counts_for_less(tmp_path):
    ties = tied(small_survey(tmp_path, shape=SHAPE, wells=wells(0, 0, 90, 0)))
    assert [well.flagged for well in ties.wells] == [False, False, True, False]
    assert ties.wells[2].weight < 0.4 < 0.9 < ties.wells[0].weight
    assert likeness(ties.wavelet.samples[0], ricker(30, 4)) > 0.95


def test_a_fixed_shift_is_obeyed(tmp_path):
    project = small_survey(tmp_path, shape=SHAPE, wells=wells(0, 8, 0))
    assert tied(project, {"wells.W1.shift_ms": -3}).wells[1].shift_ms == -3


def test_a_stretch_improves_the_tie_within_its_bound(tmp_path):
    project = small_survey(tmp_path, shape=SHAPE, wells=wells(0, 0, 0, 0), troubles=Troubles(stretch=0.03))
    rigid, stretched = (tied(project, {"ties.max_stretch": bound}).wells for bound in (0, 0.03))
    assert np.mean([w.correlation for w in stretched]) > np.mean([w.correlation for w in rigid]) + 0.08
    assert all(0 < well.stretch <= 0.03 + 1e-9 and (np.diff(well.time_ms) > 0).all() for well in stretched)


def test_a_deviated_well_ties_along_its_path(tmp_path):
    plans = [*wells(0, 0), WellPlan("D", (0, 40), reach=(0, 50))]
    well = tied(small_survey(tmp_path, shape=SHAPE, wells=plans)).wells[2]
    assert np.ptp(well.cells[:, 1]) >= 48
    assert well.correlation > 0.9


@pytest.mark.parametrize(
    ("prestack", "settings", "cause"),
    [
        (True, {"target": "impedance"}, "takes a stack"),
        (False, {"target": "elastic-impedance"}, "angle stacks or gathers"),
        (True, {"seismic.stacks.2.angle": 55}, "55° is beyond the Aki-Richards approximation"),
        (False, {"wavelet.frequency_hz": 300}, "300 Hz"),
        (False, {"wells.W1.shift_ms": 470}, "W1 has logs at 1. samples"),
    ],
)
def test_what_cannot_be_prepared_is_named(tmp_path, prestack, settings, cause):
    with pytest.raises(InputError, match=cause):
        tied(small_survey(tmp_path, line=True, prestack=prestack), settings)
