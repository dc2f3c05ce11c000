"""Warps, the chance level, the causes of a bad tie, and the wavelet that changes."""

import pickle
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from hpcinv.inference.kernel import Inverter
from hpcinv.physics.filters import correlation
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.prepared import prepare
from hpcinv.preparation.ties.correction import correction_of
from hpcinv.preparation.ties.record import load_ties, save_ties
from hpcinv.preparation.ties.tying import tie_wells
from hpcinv.settings.loading import changed, load_project
from hpcinv.settings.ties import TieSettings
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.recording import Troubles
from hpcinv.training.loop import TrainingJob, train
from tests.support.stages import everything
from tests.support.surveys import small_survey


def survey(folder, count, settings=None, samples=256, **recording):
    plans = [WellPlan(f"W{n}", (0, 4 + 60 * n // count)) for n in range(count)]
    project = small_survey(folder, shape=(1, 64, samples), wells=plans, **recording)
    return run_of(load_project(project, settings), folder / "out")


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    """Three wells with right tables, on noisy seismic of reversed polarity."""
    troubles = Troubles(coloured_noise_db=12, log_coverage=0.9)
    return survey(tmp_path_factory.mktemp("field"), 3, polarity=-1, troubles=troubles)


def tied(stages, wells, well=None, **ties):
    """`well` has further keys for the first well."""
    first, *others = stages.project.wells
    changes = {"ties": TieSettings(**ties), "wells": [first.model_copy(update=well), *others]}
    return tie_wells(stages.project.model_copy(update=changes), stages["seismic"], wells)


def drifting(well, stretch=0.04, shift_ms=0):
    return replace(well, time_ms=well.time_ms + stretch * (well.time_ms - well.time_ms.mean()) + shift_ms)


def error_ms(found, true):
    return np.sqrt(np.mean((found.time_ms - true.time_ms) ** 2))


def test_drift_is_followed_and_a_right_table_stays(field):
    first, second, right = field["wells"]
    bent = replace(second, time_ms=second.time_ms + 8 * np.sin(second.time_ms / 150))
    ties = tied(field, [drifting(first), bent, right])
    assert error_ms(ties.wells[0], first) < 1.5 and error_ms(ties.wells[1], second) < 1.5
    assert ties.wells[2].stretch == 0 and abs(ties.wells[2].shift_ms) < 1
    assert ties.wavelet.polarity == "reversed" and ties.wavelet.polarity_decided
    assert all(well.chance + 0.2 < well.correlation and not well.remark for well in ties.wells)


def test_a_lone_drifting_well_gives_the_right_polarity(field):
    ties = tied(field, [drifting(field["wells"][0])])
    assert ties.wavelet.polarity == "reversed"
    assert error_ms(ties.wells[0], field["wells"][0]) < 3


@pytest.mark.parametrize(
    ("keys", "well", "moves"),
    [
        ({"max_shift_ms": 0}, {}, False),
        ({"max_stretch": 0.05}, {"shift_ms": 0}, False),
        ({"max_stretch": 0}, {}, True),
    ],
)
def test_what_the_user_holds_still_stays_still(field, keys, well, moves):
    (found,) = tied(field, [drifting(field["wells"][0], 0.02, 8)], well, **keys).wells
    assert np.ptp(found.time_ms - found.untied_ms) < 1e-9
    assert (found.shift_ms != 0) == moves


def test_a_well_without_checkshots_may_move_further(field):
    wells = [drifting(field["wells"][0], 0.05, 70), *field["wells"][1:]]
    datum = {"time_depth": None, "datum_m": 100, "datum_ms": 100}
    assert error_ms(tied(field, wells, datum).wells[0], field["wells"][0]) < 1.5
    assert error_ms(tied(field, wells, datum, max_shift_ms=10).wells[0], field["wells"][0]) < 1.5


def test_unrelated_logs_do_not_beat_chance(field):
    first, second, _ = field["wells"]
    strangers = [
        replace(
            second,
            name=f"W{1 + at}",
            blind=True,
            curves={"impedance": np.roll(second.curves["impedance"][::-1], roll)},
        )
        for at, roll in enumerate(np.random.default_rng(0).integers(len(second.time_ms), size=20))
    ]
    keys = [field.project.wells[0].model_copy(update={"name": well.name}) for well in (first, *strangers)]
    ties = tie_wells(field.project.model_copy(update={"wells": keys}), field["seismic"], [first, *strangers])
    assert not ties.wells[0].flagged and sum(not well.flagged for well in ties.wells[1:]) <= 1


def test_a_reversed_log_is_flagged_decides_no_polarity_and_if_blind_changes_nothing(field):
    first, second, _ = field["wells"]
    reversed_log = replace(second, curves={name: curve[::-1] for name, curve in second.curves.items()})
    alone, among = (tied(field, [*more, first]) for more in ([], [replace(reversed_log, blind=True)]))
    assert among.wells[0].flagged and "check its logs" in among.wells[0].remark
    np.testing.assert_array_equal(alone.wavelet.samples, among.wavelet.samples)
    assert (alone.wells[0].chance, alone.wells[0].weight) == (among.wells[1].chance, among.wells[1].weight)
    assert not tied(field, [reversed_log]).wavelet.polarity_decided


@pytest.mark.parametrize(
    ("scale", "shift_ms", "cause"),
    [(1, 90, "shift of -(89|90|91) ms"), (0.5, 0, "one-way"), (0.3048, 0, "feet")],
)
def test_a_mistake_in_the_times_is_named(field, scale, shift_ms, cause):
    wrong = replace(field["wells"][0], time_ms=scale * field["wells"][0].time_ms + shift_ms)
    found = tied(field, [replace(wrong, blind=True), field["wells"][1]]).wells[0]
    assert found.flagged and re.search(cause, found.remark)


def test_a_misplaced_well_is_reported_and_moved_only_if_asked(tmp_path):
    stages = survey(tmp_path, 3, geology="clinoforms")
    *others, well = stages["wells"]
    wells = [*others, replace(well, cells=well.cells - [0, 16], xy=others[1].xy[:1] + 0 * well.xy)]
    kept, moved = (tied(stages, wells, max_move_m=metres).wells[2] for metres in (0, 500))
    assert "check its position" in kept.remark and (kept.cells == wells[2].cells).all()
    assert np.abs(moved.cells - well.cells).max() <= 1 and moved.correlation > 0.9 and moved.moved_m > 300


def test_short_logs_are_never_warped_and_chance_is_high(tmp_path):
    stages = survey(tmp_path, 8, troubles=Troubles(log_coverage=0.06, stretch=0.03))
    wells = tied(stages, stages["wells"]).wells
    assert all(well.stretch == 0 for well in wells)
    assert np.median([well.chance for well in wells]) > 0.7


def test_attenuation_is_measured_undone_and_saved(tmp_path, field):
    stages = survey(tmp_path, 3, samples=400, noise_db=30, troubles=Troubles(q=50))
    ties = tied(stages, stages["wells"])
    assert correction_of(ties.seismic).q == pytest.approx(50, rel=0.4)
    fixed = stages.project.wavelet.model_copy(update={"time_varying": False})
    plain = tie_wells(
        stages.project.model_copy(update={"wavelet": fixed}), stages["seismic"], stages["wells"]
    )
    misfits = [np.mean([1 - well.correlation**2 for well in each.wells]) for each in (ties, plain)]
    assert misfits[0] < 0.6 * misfits[1]
    assert correction_of(plain.seismic) is None is correction_of(tied(field, field["wells"]).seismic)

    save_ties(ties, tmp_path, {})
    loaded, block = (
        pickle.loads(pickle.dumps(load_ties(tmp_path, stages["seismic"]))),
        everything(stages["seismic"]),
    )
    np.testing.assert_array_equal(loaded.seismic.read(block), ties.seismic.read(block))


def test_shifts_between_stacks_are_removed(tmp_path):
    late, level = (
        survey(tmp_path / str(ms), 3, prestack=True, troubles=Troubles(moveout_ms=ms)) for ms in (9, 0)
    )
    ties, block = tied(late, late["wells"]), everything(late["seismic"])
    np.testing.assert_allclose(correction_of(ties.seismic).delay_ms.mean(axis=1), [0, 3, 8.75], atol=0.6)
    far = [seismic.read(block)[:, :, 2] for seismic in (level["seismic"], late["seismic"], ties.seismic)]
    assert correlation(far[0], far[1]) < 0.5 and correlation(far[0], far[2]) > 0.95


def test_a_tied_table_can_be_read_back(tmp_path):
    stages = survey(tmp_path, 2, troubles=Troubles(drift_ms=10))
    first = stages["prepared"].wells[0]
    settings = {"wells.W0.time_depth": shutil.copy(tmp_path / "out/prepared/time-depth/W0.csv", tmp_path)}
    again = run_of(load_project(tmp_path / "project.toml", settings), tmp_path / "out")["wells"][0]
    assert first.stretch > 0
    np.testing.assert_allclose(again.time_ms, first.time_ms, atol=0.1)


def test_the_order_of_the_wells_does_not_matter(field):
    wells = [drifting(well, 0.02 * at, 3 * at) for at, well in enumerate(field["wells"])]
    cubes = []
    for order in (wells, wells[::-1]):
        prepared = prepare(field.project, field["seismic"], order, field["guides"])
        method = train(
            TrainingJob(changed(field.project, {"method.width": 4, "train.iterations": 2}), prepared)
        )
        cubes.append(
            Inverter(method, prepared.seismic, prepared.background).invert(everything(field["seismic"]))
        )
    np.testing.assert_array_equal(*cubes)
