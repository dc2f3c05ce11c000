"""The structure of a survey of many tiles. They are made small here, so that every level is used."""

import numpy as np
import pytest
import zarr

import hpcinv
from hpcinv.errors import Interrupted
from hpcinv.pipeline.stages import blockwise, structure
from hpcinv.pipeline.stages.blockwise import complete_tasks
from hpcinv.store.result import Result
from hpcinv.stratigraphy import joining, tiles
from hpcinv.stratigraphy.tiles import Tiling
from hpcinv.synthetic.drilling import WellPlan
from tests.support.surfaces import NO_HORIZONS, ages_of, surface_error_ms, surfaces_of, true_ages
from tests.support.surveys import small_survey

SMALL_TILES = {"line": (48, 12), "cube": (10, 4), "tiles": (3, 1)}
CUBE, LINE = (72, 112, 96), (1, 500, 128)


@pytest.mark.parametrize(("shape", "geology"), [(CUBE, "fault-blocks"), (LINE, "clinoforms")])
def test_many_tiles_give_the_surfaces_of_one_with_no_seam(tmp_path, monkeypatch, shape, geology):
    project, true = small_survey(tmp_path, shape=shape, geology=geology), true_ages(shape, geology)
    whole = ages_of(project, output=tmp_path / "whole").geological_time.values
    monkeypatch.setattr(tiles, "TILES", SMALL_TILES)
    structure = ages_of(project)
    tiled, stride = structure.geological_time.values, structure.attrs["node_stride"]
    assert len(Tiling.levels((-(-shape[0] // stride), shape[1] // stride + 1), shape[2])) >= 3
    level = np.broadcast_to(structure.time.values, shape)
    assert surface_error_ms(tiled, true) < min(
        1.3 * surface_error_ms(whole, true), 0.4 * surface_error_ms(level, true)
    )
    steps = np.abs(np.diff(surfaces_of(tiled) - surfaces_of(whole), axis=1))
    assert np.median(steps, axis=(0, 2)).max() < 0.5  # ms, from a crossline to the next


def test_a_horizon_is_one_age_across_tiles(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "TILES", SMALL_TILES)
    structure = ages_of(small_survey(tmp_path, shape=LINE), {})
    picks = np.loadtxt(tmp_path / "horizons/horizon-2.txt", skiprows=1)[:, 2]
    pairs = zip(picks, structure.geological_time.values[0], strict=True)
    along = [np.interp(time, structure.time, ages) for time, ages in pairs]
    assert np.ptp(along) < 1.5 and np.mean(along) == pytest.approx(picks.mean(), abs=0.15 * np.ptp(picks))


def test_a_task_does_not_grow_with_the_survey():
    for shape in (1, 10**6), (3000, 3000), (5, 50_000):
        levels = Tiling.levels(shape, 1500)
        assert len(levels[-1]) == 1
        for tiling, most in zip(levels, [64 * 64] + [16 * 16] * len(levels), strict=False):
            assert np.prod([max(span.stop - span.start for span in spans) for spans in tiling.spans]) <= most


def test_a_seam_that_the_others_contradict_drops_out():
    """Tiles of a steady dip and thickening, with one seam a cycle wrong."""
    time, ages = np.arange(-200, 500, dtype=np.float32), np.linspace(0, 300, 64)
    row, column = np.indices((5, 5))
    own = (ages * (1 + 0.1 * column[..., None]) + 12 * row[..., None]).astype(np.float32)
    seams = np.ones((5, 5, 2, 3, 64), np.float32)
    for axis in (0, 1):
        seams[:, :, axis, 0], seams[:, :, axis, 1] = own, np.roll(own, -1, axis)
    seams[2, 2, 1, 1] += 15
    none = np.zeros((5, 5, 0), np.float32)
    solved = joining.solve_tiles(
        {"seams": seams, "pick_ages": none, "pick_weights": none, "clear": none}, time
    )
    names = [np.interp(own[at][10:-10], time, solved["ages"][at]) for at in np.ndindex(5, 5)]
    assert np.ptp(names, axis=0).max() < 1


@pytest.mark.parametrize("stop_at", [2, 9, 17, 26])
def test_every_step_continues_after_a_stop_on_any_number_of_threads(tmp_path, monkeypatch, stop_at):
    monkeypatch.setattr(tiles, "TILES", SMALL_TILES)
    project = small_survey(tmp_path, shape=(1, 400, 48))
    expected, done = ages_of(project, output=tmp_path / "at once"), []

    def stopping(job, ledger, label, task):
        def call(index):
            if len(done) == stop_at:
                done.append("stopped")
                raise Interrupted("stopped")
            done.append((ledger._path.name, index))
            return task(index)

        complete_tasks(job, ledger, label, call)

    for module in structure, blockwise:
        monkeypatch.setattr(module, "complete_tasks", stopping)
    monkeypatch.setattr("hpcinv.engines.inversion.blocks_at_once", lambda *_: 1)
    with pytest.raises(Interrupted):
        ages_of(project)
    assert ages_of(project).equals(expected)
    assert len(done) - len(set(done)) <= 2  # only the tasks that were in hand are done again
    assert not list((tmp_path / "out/.hpcinv/drafts").iterdir())


@pytest.mark.slow
def test_the_background_does_not_depend_on_what_the_surfaces_are_named(tmp_path):
    """In a large survey the wells' rock may get few ages, far from its times."""
    wells = [WellPlan(f"W{at}", (0, at)) for at in (30, 110, 190, 270)]
    project = small_survey(tmp_path, shape=(1, 300, 128), geology="clinoforms", wells=wells)
    settings = NO_HORIZONS | {"method.name": "model-based"}

    def impedance(output):
        store = Result.open(hpcinv.invert(project, output=output, settings=settings))
        return np.log(store.values("impedance"))

    plain = impedance(tmp_path / "plain")
    ages = zarr.open_group(hpcinv.structure(project, output=tmp_path / "renamed", settings=settings))
    for name in "geological_time", "node_age":
        ages[name][:] = np.interp(ages[name][:], [-500, 100, 400, 1000], [0, 900, 930, 1500])
    assert np.std(impedance(tmp_path / "renamed") - plain) < 0.03 * np.std(plain)
