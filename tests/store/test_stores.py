"""Reading and writing the stores, against plain Zarr, xarray and brute force."""

import pickle
import shutil
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray
import zarr

from hpcinv.errors import InputError
from hpcinv.store.grid import Block, Blocks, tiling
from hpcinv.store.layout import zarr_group
from hpcinv.store.layout.cube import Cube
from hpcinv.store.result import Result, Variable, open_realisations
from hpcinv.store.survey import Survey
from hpcinv.store.writing import create_result
from tests.support.segy import cube, everything, gathers, ingested, survey, written

SHAPE = (40, 70)
PRESENT = (np.random.default_rng(0).random(SHAPE) < 0.8) & (np.indices(SHAPE).sum(axis=0) < 85)
AMPLITUDE = np.where(PRESENT[..., None], cube(SHAPE).traces.reshape(*SHAPE, 12), np.nan)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = cube(SHAPE)[PRESENT.ravel()].write(tmp_path_factory.mktemp("survey") / "a.sgy")
    return pickle.loads(pickle.dumps(ingested(path)))


def opened_quietly(path) -> xarray.Dataset:
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xarray.open_zarr(path).load()


def test_blocks_tile_the_grid():
    covered = np.zeros((5, 7), int)
    for block in Blocks((5, 7), (2, 3)):
        covered[block.index] += 1
    assert (covered == 1).all()


def test_a_billion_traces_need_no_list_of_blocks():
    blocks, _ = tiling((25_000, 40_000), bytes_per_cell=4000)
    assert (len(blocks), blocks[-1].shape) == (391 * 625, (40, 64))
    assert len(pickle.dumps(blocks)) < 200


def test_blocks_shrink_as_traces_grow():
    assert tiling((999, 999), bytes_per_cell=40_000)[0].block_shape == (32, 32)
    assert len(tiling((1, 2721), bytes_per_cell=4000)[0]) == 6


def test_plain_xarray_reads_the_seismic(store):
    data = opened_quietly(store.path)
    np.testing.assert_array_equal(data.amplitude, AMPLITUDE)
    np.testing.assert_array_equal(data.trace_mask, PRESENT)
    assert set(data.amplitude.coords) == {"inline", "crossline", "time", "cdp_x", "cdp_y"}
    assert data.time.dtype == float


def test_what_zarr_writes_is_read(tmp_path):
    group = zarr_group.create_group(tmp_path / "a.zarr", {}, {})
    array = zarr_group.add_cube(group, "a", *tiling(SHAPE, 48), {"time": 12}, "1")
    array[...] = AMPLITUDE
    read = Cube(tmp_path / "a.zarr" / "a", array).read(Block(slice(0, 40), slice(0, 70)))
    np.testing.assert_array_equal(read[:, :, 0], AMPLITUDE)


def test_halos_reach_into_neighbours_and_beyond_the_edge(store):
    padded = np.pad(AMPLITUDE, [(8, 8), (8, 8), (0, 0)], constant_values=np.nan)
    for block in [*store.blocks, store.chunks[6]]:
        expected = padded[tuple(slice(span.start, span.stop + 16) for span in block.index)]
        np.testing.assert_array_equal(store.read(block, halo=8)[:, :, 0], expected)
    assert np.isnan(store.read(Block(slice(-4, -2), slice(0, 2)))).sum() == 2 * 2 * 12


def test_a_line_has_a_halo_along_itself_only(tmp_path):
    line = ingested(survey(np.full(9, 1), np.arange(9)).write(tmp_path / "a.sgy"))
    assert line.read(line.blocks[0], halo=2).shape == (1, 13, 1, 12)


def test_single_traces(store):
    cells = np.random.default_rng(0).integers(0, SHAPE, (200, 2))
    np.testing.assert_array_equal(store.read_traces(cells)[:, 0], AMPLITUDE[*cells.T])
    with pytest.raises(IndexError):
        store.read_traces(np.array([[0, 70]]))


@pytest.mark.parametrize("form", ["on disk", "in memory", "computed", "pickled"])
def test_a_survey_is_the_same_dataset_wherever_its_traces_are(store, form):
    negated = Survey(store.passed_through("amplitude", np.negative))
    computed = Survey(negated.passed_through("amplitude", np.negative))
    forms = {"on disk": store, "in memory": store.loaded(), "computed": computed}
    survey = forms.get(form) or pickle.loads(pickle.dumps(computed))
    assert (survey.blocks, survey.chunks, survey.path) == (store.blocks, store.chunks, store.path)
    expected = opened_quietly(store.path).amplitude.load()
    for selection in [
        {},
        {"inline": 7},
        {"inline": -1, "crossline": 3, "time": slice(2, 9)},
        {"inline": slice(30, 3, -4), "crossline": slice(1, None, 5)},
        {"inline": [3, 30, 3], "time": [5, 1]},
        {"crossline": slice(9, 9)},
        {"inline": xarray.DataArray([5, 1]), "crossline": xarray.DataArray([60, 2])},
    ]:
        np.testing.assert_array_equal(survey.dataset.amplitude.isel(selection), expected.isel(selection))
    for read in partial(survey.read, everything(store)), partial(survey.read_traces, np.array([[20, 35]])):
        first = read()
        read()[...] = 0
        np.testing.assert_array_equal(read(), first)
        assert np.nanmax(first) > 0


def test_nearest_agrees_with_brute_force(store):
    xy = store.xy(everything(store))
    points = xy[20, 35] + np.random.default_rng(0).normal(0, 1000, (300, 2))
    cells, distances = store.nearest(points)
    np.testing.assert_allclose(distances, np.linalg.norm(points[:, None] - xy[PRESENT], axis=-1).min(axis=1))
    np.testing.assert_allclose(distances, np.linalg.norm(points - xy[*cells.T], axis=-1))
    assert PRESENT[*cells.T].all()
    assert store.spacing == pytest.approx(25)


def test_a_result_is_written_block_by_block(store, tmp_path):
    time_ms = 2.0 * np.arange(24)
    writer = create_result(
        tmp_path / "draft", store, [Variable("impedance", "kg/(m2 s)")], time_ms, {"seed": 1}
    )
    for block in store.blocks:
        traces = np.nan_to_num(store.read(block)).repeat(2, axis=-1)
        pickle.loads(pickle.dumps(writer)).write(block, {"impedance": traces})
    data = opened_quietly((tmp_path / "draft").rename(tmp_path / "result.zarr"))
    np.testing.assert_array_equal(data.impedance, AMPLITUDE.repeat(2, axis=-1))
    np.testing.assert_array_equal(data.cdp_y, store.xy(everything(store))[..., 1])
    np.testing.assert_array_equal(data.trace_mask, PRESENT)
    assert (data.impedance.units, data.made_from) == ("kg/(m2 s)", {"seed": 1})


@pytest.mark.parametrize(
    ("variable", "tolerance"),
    [(Variable("age", "ms", step=1 / 8), {"atol": 1 / 16}), (Variable("vp", "m/s").spread, {"rtol": 0.004})],
)
def test_a_smooth_cube_is_kept_to_its_precision_in_a_fraction_of_the_space(
    store, tmp_path, variable, tolerance
):
    time_ms = 4.0 * np.arange(200)
    smooth = (100 + time_ms + 20 * np.sin(np.indices(SHAPE).sum(axis=0) / 9)[..., None]).astype(np.float32)
    result = written(
        tmp_path / "r.zarr", store, [variable], lambda block: smooth[block.index][:, :, None], time_ms
    )
    found = opened_quietly(result.path)[variable.name].values
    np.testing.assert_allclose(found, np.where(PRESENT[..., None], smooth, np.nan), **tolerance)
    np.testing.assert_array_equal(result.in_block(variable.name, everything(store))[:, :, 0], found)
    shards = list((result.path / variable.name).glob("c.*"))
    assert sum(each.stat().st_size for each in shards) < 0.4 * smooth[PRESENT].nbytes
    (shard := min(shards)).write_bytes(shard.read_bytes()[:40] + b"\xff\0" + shard.read_bytes()[42:])
    with pytest.raises(InputError, match="is damaged"):
        result.in_block(variable.name, store.blocks[0])


def test_pre_stack_stores_have_an_angle_axis(tmp_path):
    seismic = ingested(gathers(cube(), [10, 20]).write(tmp_path / "a.sgy"), angles="header")
    variables = [Variable("elastic_impedance", "kg/(m2 s)", per_angle=True), Variable("vp", "m/s")]
    data = opened_quietly(
        create_result(tmp_path / "r.zarr", seismic, variables, seismic.time_ms, {}).store.path
    )
    assert data.elastic_impedance.dims == opened_quietly(seismic.path).amplitude.dims
    assert (data.elastic_impedance.dims[2], data.angle.values.tolist(), data.vp.ndim) == (
        "angle",
        [10, 20],
        3,
    )


def test_a_damaged_block_is_named_and_mended_by_writing_it_again(store, tmp_path):
    writer = create_result(tmp_path / "r.zarr", store, [Variable("vp", "m/s")], store.time_ms, {})
    block, result = store.blocks[0], Result.open(writer.store.path)
    writer.write(block, {"vp": store.read(block)})
    shard = result.path / "vp" / "c.0.0.0"
    shard.write_bytes(b"\x01" + shard.read_bytes()[1:])
    with pytest.raises(InputError, match=r"c\.0\.0\.0 is damaged"):
        result.in_block("vp", block)
    writer.write(block, {"vp": store.read(block)})
    np.testing.assert_array_equal(result.in_block("vp", block), store.read(block))


def test_other_stores_are_refused(store, tmp_path):
    zarr.open_group(shutil.copytree(store.path, tmp_path / "new.zarr")).attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        _ = Survey.open(tmp_path / "new.zarr").shape
    with pytest.raises(InputError, match="is missing"):
        _ = Survey.open(tmp_path / "absent.zarr").shape
    with pytest.raises(InputError, match="not a result store"):
        _ = Result.open(store.path).variables


def test_arrays_that_a_user_has_added_are_passed_over(store, tmp_path):
    path = shutil.copytree(store.path, tmp_path / "own.zarr")
    group = zarr.open_group(path, use_consolidated=False)
    group.create_array("unnamed", shape=SHAPE, dtype="f4")
    group.create_array("shorter", shape=(5,), dtype="f4", dimension_names=["time"])
    group.create_array("sharded", shape=(4, 4), dtype="f4", chunks=(2, 2), shards=(4, 4), compressors=None)
    zarr_group.consolidate(path)
    shutil.rmtree(path / "unnamed")
    np.testing.assert_array_equal(Survey.open(path).read(everything(store))[:, :, 0], AMPLITUDE)


def test_realisations_are_numbered_by_their_places(store, tmp_path):
    path, block, attributes = tmp_path / "r.zarr", store.blocks[0], {"kind": zarr_group.REALISATIONS}
    writer = create_result(path, store, [Variable("vp", "m/s")], store.time_ms, {}, 3, attributes)
    for number in range(3):
        replace(writer, realisation=number).write(block, {"vp": store.read(block) + number})
    (path / "realisation/c/0").write_bytes(b"")
    for number, each in enumerate(open_realisations(path)):
        assert each.realisation == number
        np.testing.assert_array_equal(each.in_block("vp", block), store.read(block) + number)
    assert number == 2
