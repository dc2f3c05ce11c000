"""MDIO stores and ZGY files, judged by their own libraries and by segyio."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio
import zarr

import hpcinv
from hpcinv.errors import InputError, Interrupted
from hpcinv.ingestion.export import export
from hpcinv.ingestion.scan import scan
from hpcinv.ingestion.zgy_export import export_zgy
from hpcinv.store.result import Variable
from tests.support.clusters import require
from tests.support.segy import Segy, cube, everything, gathers, ingested, located, traces_of, written

SHAPE = (5, 70)
SURVEY = cube(SHAPE, steps=(2, 3))
SURVEY = Segy(SURVEY.traces - 50.5, SURVEY.fields)
TRACES = SURVEY.traces.reshape(*SHAPE, 12)
INLINES, CROSSLINES = 100 + 2 * np.arange(5), 300 + 3 * np.arange(70)
XY = located(*np.meshgrid(INLINES, CROSSLINES, indexing="ij"))
CORNERS = XY[[0, -1, 0, -1], [0, 0, -1, -1]].tolist()


@pytest.fixture
def openzgy():
    return pytest.importorskip("openzgy.api")


def copied(store):
    return written(store.path.with_name("r"), store, [Variable("vp", "m/s")], made_from={"fingerprint": "a"})


def assert_ingests_and_exports(path, traces, start_ms):
    store = ingested(path)
    np.testing.assert_array_equal(traces_of(store), traces.reshape(-1, 12))
    np.testing.assert_allclose(store.xy(everything(store)), XY, atol=0.01)
    [out] = export(store, copied(store), path.parent)
    with segyio.open(out) as file:
        assert (file.ilines.tolist(), file.xlines.tolist()) == (INLINES.tolist(), CROSSLINES.tolist())
        np.testing.assert_array_equal(file.samples, start_ms + 4 * np.arange(12))
        np.testing.assert_array_equal(segyio.tools.cube(file), np.nan_to_num(traces))
    assert (scan(out).shape, scan(out).x_range) == (SHAPE, scan(path).x_range)


def zgy(api, path, traces=TRACES, **options):
    axes = {"annotstart": (100, 300), "annotinc": (2, 3), "zstart": 100, "zinc": 4, "corners": CORNERS}
    options = axes | {"datatype": api.SampleDataType.float} | options
    with api.ZgyWriter(str(path), size=traces.shape, **options) as file:
        file.write((0, 0, 0), traces)
    return path


def test_zgy_in_seconds_goes_in_and_comes_out_as_segy(openzgy, tmp_path):
    assert_ingests_and_exports(zgy(openzgy, tmp_path / "a.zgy", zstart=0.1, zinc=0.004), TRACES, 100)


def test_zgy_of_bytes_in_feet_has_dead_traces(openzgy, tmp_path):
    traces = TRACES * (np.arange(70) > 0)[:, None].astype("f4")
    coding = {"datatype": openzgy.SampleDataType.int8, "datarange": (-60, 60)}
    store = ingested(zgy(openzgy, tmp_path / "a.zgy", traces, **coding, hunitname="ft", hunitfactor=0.3048))
    assert (store.live_traces, store.xy_unit) == (5 * 69, "ft")
    np.testing.assert_allclose(store.read(everything(store))[:, 1:, 0], traces[:, 1:], atol=0.3)


def test_zgy_in_depth_or_cut_short_is_refused(openzgy, tmp_path):
    with pytest.raises(InputError, match="is in depth"):
        ingested(zgy(openzgy, tmp_path / "a.zgy", zunitdim=openzgy.UnitDimension.length))
    path = zgy(openzgy, tmp_path / "b.zgy")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with pytest.raises(InputError, match="cannot be read as ZGY"):
        ingested(path)


def test_a_result_is_written_as_zgy(openzgy, tmp_path):
    store = ingested(SURVEY.having({109: 100})[1:].write(tmp_path / "a.sgy"))
    [path] = export_zgy(store, copied(store), tmp_path)
    with openzgy.ZgyReader(str(path)) as file:
        file.read((0, 0, 0), written := np.empty(file.size, "f4"))
        assert (file.annotstart, file.annotinc, file.zstart, file.zinc) == ((100, 300), (2, 3), 100, 4)
        np.testing.assert_allclose(file.corners, CORNERS, atol=0.01)
    np.testing.assert_array_equal(written.reshape(-1, 12), [np.zeros(12), *SURVEY.traces[1:]])
    line = ingested(SURVEY[:70].write(tmp_path / "a.sgy"))
    with pytest.raises(InputError, match="only 3D"):
        export_zgy(line, copied(line), tmp_path)


def test_a_stopped_export_of_zgy_continues_to_the_file_that_the_library_would_write(openzgy, tmp_path):
    traces = np.random.default_rng(0).normal(5, 2, (131, 70, 67)).astype("f4")
    store = ingested(theirs := zgy(openzgy, tmp_path / "theirs.zgy", traces))
    result, done = copied(store), []

    def noting(task, numbers):
        return (done.append(number) or task(number) for number in numbers)

    with pytest.raises(Interrupted):
        export_zgy(store, result, tmp_path, noting, lambda: len(done) == 4)
    assert list(tmp_path.glob("*.zgy")) == [theirs]
    [path] = export_zgy(store, result, tmp_path, noting)
    assert done == [*range(6), 0, 1, 0]  # the columns of bricks at each level, once each
    with openzgy.ZgyReader(str(path)) as ours, openzgy.ZgyReader(str(theirs)) as file:
        assert (ours.brickcount, ours.zunitdim.name, ours.hunitname) == (file.brickcount, "time", "m")
        np.testing.assert_allclose(ours.statistics, file.statistics, rtol=1e-5)
        limits = traces.min() - (half := np.ptp(traces) / 510), traces.max() + half
        np.testing.assert_allclose(ours.histogram.bin, np.histogram(traces, 256, limits)[0], atol=8)
        for level in range(3):
            pairs = traces[:: 2**level, :: 2**level, :64].reshape(-1, 64 >> level, 2**level).mean(axis=-1)
            found = np.empty((*traces[:: 2**level, :: 2**level].shape[:2], 64 >> level), "f4")
            ours.read((0, 0, 0), found, lod=level)
            np.testing.assert_allclose(found.reshape(pairs.shape), pairs, atol=1e-5)


def mdio(path, traces, axes):
    """The arrays of an MDIO store, written with Zarr alone."""
    group, surface = zarr.create_group(path), list(axes)[:-1]
    for name, values in axes.items():
        group.create_array(name, data=values, dimension_names=[name])
    chunks = (*traces.shape[:-1], 8)
    group.create_array("amplitude", data=traces, chunks=chunks, fill_value=np.nan, dimension_names=list(axes))
    group.create_array("trace_mask", data=np.isfinite(traces[..., 0]), dimension_names=surface)
    for axis, name in enumerate(("cdp_x", "cdp_y")):
        group.create_array(name, data=(XY if "inline" in axes else XY[0])[..., axis].astype(float))
    return path


AXES = {"inline": INLINES, "crossline": CROSSLINES, "time": 100 + 4 * np.arange(12)}
WITH_A_HOLE = np.where((np.arange(350) == 80).reshape(*SHAPE, 1), np.nan, TRACES)


def test_mdio_goes_in_and_comes_out_as_segy_and_a_lost_chunk_is_named(tmp_path):
    assert_ingests_and_exports(mdio(tmp_path / "a.mdio", WITH_A_HOLE, AXES), WITH_A_HOLE, 100)
    (tmp_path / "project.toml").write_text('[seismic]\npath = "a.mdio"')
    hpcinv.ingest(tmp_path / "project.toml")
    (tmp_path / "a.mdio/amplitude/c/0/0/1").unlink()
    with pytest.raises(InputError, match="c/0/0/1 is missing"):
        hpcinv.ingest(tmp_path / "project.toml")


def test_mdio_gathers_along_a_line(tmp_path):
    traces = gathers(SURVEY[:70], [10, 20]).traces.reshape(70, 2, 12)
    axes = {"cdp": CROSSLINES, "angle": np.array([10, 20]), "time": AXES["time"]}
    store = ingested(mdio(tmp_path / "a.mdio", traces, axes), angles="header")
    assert (store.angles, store.crosslines.tolist()) == ((10, 20), CROSSLINES.tolist())
    np.testing.assert_array_equal(store.read(everything(store))[0], traces)


_CONVERT = """
import sys
from mdio import segy_to_mdio
from mdio.builder.template_registry import get_template
from segy.standards import get_segy_standard
segy_to_mdio(get_segy_standard(1.0), get_template("PostStack3DTime"), *sys.argv[1:])
"""


@pytest.mark.slow
def test_what_the_mdio_library_writes_is_read_with_its_delay_and_headers(tmp_path):
    library = Path(sys.prefix, "mdio")
    require(library.exists(), "needs the MDIO library, which .ci/install-mdio installs")
    given = SURVEY.having({109: 100, 157: 1999})[np.arange(350) != 80]
    text = "".join(f"C{card:2}".ljust(80) for card in range(1, 41))
    given.write(tmp_path / "a.sgy", binary={3501: 0x0100, 3255: 2}, text=text)
    subprocess.run(
        [sys.executable, "-c", _CONVERT, tmp_path / "a.sgy", tmp_path / "a.mdio"],
        check=True,
        env=os.environ | {"PYTHONPATH": str(library)},
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_ingests_and_exports(tmp_path / "a.mdio", WITH_A_HOLE, 100)
    assert scan(tmp_path / "vp.sgy").xy_unit == "ft"
    with segyio.open(tmp_path / "vp.sgy") as file:
        assert file.header[3][segyio.TraceField.YearDataRecorded] == 1999
