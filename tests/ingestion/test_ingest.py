"""What ingest makes of traces, times and angles."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from hpcinv.errors import InputError
from hpcinv.ingestion.ingest import ingest
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.survey import Survey
from tests.support.segy import Segy, cube, everything, gathers, ingested, traces_of

CUBE = cube()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.sgy"


def test_dead_traces_and_bad_samples(path):
    traces = CUBE.traces.copy()
    traces[1], traces[2], traces[4, 3], traces[4, 5] = 0, np.nan, np.nan, -np.inf
    store = ingested(Segy(traces, CUBE.fields).having({29: np.where(np.arange(54) == 3, 2, 1)}).write(path))
    traces[1:4], traces[4, [3, 5]] = np.nan, 0
    np.testing.assert_array_equal(traces_of(store), traces)
    assert store.live_traces == 51
    assert store.rms == pytest.approx(np.sqrt(np.nanmean(traces**2)))
    assert any(note.startswith("2 NaN") for note in store.notes)


def test_a_null_value(path):
    traces = CUBE.traces.copy()
    traces[1], traces[2, :3] = 1e30, 1e30
    store = ingested(Segy(traces, CUBE.fields).write(path, code=1), null_value=1e30)
    traces[1], traces[2, :3] = np.nan, 0
    np.testing.assert_array_equal(traces_of(store), traces)


@pytest.mark.parametrize("scale", [1e-30, 1e-20, 1e20, 1e35])
def test_any_amplitude_scale(path, scale):
    store = ingested(Segy(CUBE.traces * scale, CUBE.fields).write(path))
    assert store.rms / scale == pytest.approx(np.sqrt(np.mean(CUBE.traces**2)))


def test_a_refusal_leaves_the_earlier_store_whole(path):
    ingested(CUBE.write(path))
    with pytest.raises(InputError, match="no position has a live trace"):
        ingested(Segy(CUBE.traces * 0, CUBE.fields).write(path))
    np.testing.assert_array_equal(traces_of(Survey.open(path.with_name("seismic.zarr"))), CUBE.traces)
    assert sorted(each.name for each in path.parent.iterdir()) == ["a.sgy", "seismic.zarr"]


def test_duplicates(path):
    twice = CUBE[[*range(54), 10, 10]]
    twice.traces[54], twice.traces[55] = 3 * twice.traces[54], 0
    with pytest.raises(InputError, match=r"inline 101, crossline 301.*seismic\.duplicates"):
        ingested(twice.write(path))
    for policy, factor in {"first": 1, "last": 3, "mean": 2}.items():
        expected = CUBE.traces * np.where(np.arange(54) == 10, factor, 1)[:, None]
        store = ingested(path, duplicates=policy)
        np.testing.assert_array_equal(traces_of(store), expected)
        assert store.rms == pytest.approx(np.sqrt(np.mean(expected**2)))


@pytest.mark.parametrize(
    ("delay", "scalar", "start_ms"), [(10000, -10, 1000), (10, 10, 100), (-40, 0, -40), (100, 8224, 100)]
)
def test_delays(path, delay, scalar, start_ms):
    store = ingested(CUBE.having({109: delay, 215: scalar}).write(path))
    np.testing.assert_array_equal(store.time_ms, start_ms + 4 * np.arange(12))


def test_traces_that_start_at_different_times_share_one_axis(path):
    late = np.arange(54) % 2 == 1
    traces = traces_of(ingested(CUBE.having({109: 100 + 8 * late}).write(path)))
    np.testing.assert_array_equal(traces[~late], np.pad(CUBE.traces[~late], [(0, 0), (0, 2)]))
    np.testing.assert_array_equal(traces[late], np.pad(CUBE.traces[late], [(0, 0), (2, 0)]))
    with pytest.raises(InputError, match=r"seismic\.start_ms"):
        ingested(CUBE.having({109: 100 + 3 * late}).write(path))
    assert ingested(path, start_ms=50).time_ms[0] == 50


def test_a_time_window_and_an_area(path):
    CUBE.having({109: 100}).write(path)
    store = ingested(path, time_range_ms=(106, 120), inline_range=(101, 103), crossline_range=(305, 999))
    np.testing.assert_array_equal(
        store.read(everything(store))[:, :, 0], CUBE.traces.reshape(6, 9, 12)[1:4, 5:, 2:6]
    )
    assert store.time_ms.tolist() == [108, 112, 116, 120]
    for key in ("time_range_ms", "inline_range"):
        with pytest.raises(InputError, match=key):
            ingested(path, **{key: (0, 2)})


def test_gathers_in_any_order(path):
    sorted_ = gathers(CUBE, [100, 900, 1700])
    sorted_[np.random.default_rng(0).permutation(162)].write(path)
    store = ingested(path, angles=(5, 15, 25))
    np.testing.assert_array_equal(traces_of(store), sorted_.traces)
    assert store.angles == (5, 15, 25)
    for angles, cause in {None: "holds gathers", (5, 15): "lists 2 angles", "header": "not angles"}.items():
        with pytest.raises(InputError, match=cause):
            ingested(path, angles=angles)


def test_a_position_that_lacks_an_angle_is_dead(path):
    store = ingested(gathers(CUBE, [10, 20])[1:].write(path), angles="header")
    assert store.live_traces == 53
    assert np.isnan(store.read_traces([[0, 0]])).all()


def stacks(near: Segy, far: Segy, path, **options) -> Survey:
    files = {30: far.write(path.with_name("far.sgy"), **options), 10: near.write(path)}
    return ingested(path, stacks=[{"path": file, "angle": angle} for angle, file in files.items()])


def test_angle_stacks_may_differ_in_encoding_and_order(path):
    far = cube(seed=1)
    store = stacks(CUBE, far.moving({189: 9, 193: 21})[::-1], path, code=1, order="<")
    assert store.angles == (10, 30)
    np.testing.assert_array_equal(traces_of(store).reshape(54, 2, 12), np.stack([CUBE.traces, far.traces], 1))


@pytest.mark.parametrize(
    ("far", "cause"),
    [
        (cube(samples=10), "times"),
        (CUBE.having({109: 4}), "times"),
        (cube((5, 9)), "inlines"),
        (cube(steps=(1, 2)), "crosslines"),
        (CUBE.having({181: CUBE.fields[181] + 500}), "coordinates"),
        (CUBE[np.arange(54) % 9 != np.arange(54) // 9 + 1], "traces"),
        (gathers(CUBE, [1, 2]), "holds gathers"),
    ],
)
def test_stacks_that_do_not_match_are_named(path, far, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        stacks(CUBE, far, path)
    assert "far.sgy" in str(refusal.value)


def test_stacks_with_different_outlines_on_request(path):
    files = {10: CUBE.write(path), 30: CUBE[1:].write(path.with_name("far.sgy"))}
    store = ingested(path, stacks=[{"path": f, "angle": a} for a, f in files.items()], uneven_stacks=True)
    assert store.live(everything(store)).ravel().tolist() == [False] + [True] * 53


def test_the_store_does_not_depend_on_the_workers(path):
    def backwards_through_pickle(function, items):
        return (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))(i))) for i in [*items][::-1])

    def files(folder):
        return {each.relative_to(folder): each.read_bytes() for each in folder.rglob("c.*")}

    alone = ingested(cube((40, 70)).write(path))
    ingest(SeismicSettings(path=path), path.with_name("spread.zarr"), {}, backwards_through_pickle)
    spread = Survey.open(path.with_name("spread.zarr"))
    assert len(alone.blocks) > 3
    assert (spread.attributes, files(spread.path)) == (alone.attributes, files(alone.path))


@pytest.mark.parametrize(
    "table",
    [
        {},
        {"path": "a", "stacks": [{"path": "b", "angle": 1}]},
        {"stacks": [{"path": "a", "angle": 1}, {"path": "b", "angle": 1}]},
        {"stacks": [{"path": "a", "angle": 1}, {"path": "a", "angle": 2}]},
        {"path": "a", "angles": [10, 95]},
        {"path": "a", "inline_byte": 9},
        {"path": "a", "x_byte": 73},
        {"path": "a", "time_range_ms": [900, 100]},
    ],
)
def test_contradictory_settings_are_refused(table):
    with pytest.raises(ValidationError):
        SeismicSettings(**table)


@pytest.mark.parametrize(
    ("module", "needed"),
    [("pipeline.stages.ingest", ""), ("ingestion.scan", ""), ("ingestion.export", "xarray")],
)
def test_nothing_heavy_is_imported(module, needed):
    heavy = {"torch", "ray", "dask", "xarray", "scipy"} - {needed}
    code = f"import sys, hpcinv.{module}; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
