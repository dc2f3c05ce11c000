"""Seismic that was migrated with velocities 3 % too fast, with wells that have no checkshots."""

import json
import shutil
import tomllib

import numpy as np
import pytest
import segyio
import xarray

import hpcinv
from hpcinv.formats.segy.writer import write_segy
from hpcinv.pipeline.commands.viewing import depths_of, scene_of
from hpcinv.pipeline.planning import run_of
from hpcinv.qc.metrics import nmse
from hpcinv.settings.background import FaultSettings
from hpcinv.settings.loading import load_project
from hpcinv.settings.wells import HorizonSettings
from hpcinv.store.grid import Block
from hpcinv.stratigraphy.picks.fault_sticks import placed_sticks
from hpcinv.stratigraphy.picks.horizons import read_horizons
from hpcinv.synthetic.depth_migration import Migration
from hpcinv.synthetic.depth_migration import depths_of as true_depths
from hpcinv.synthetic.earth import make_earth
from tests.support.browser import chromium_page, chromium_path, drawn, serving
from tests.support.clusters import require
from tests.support.stages import result, truth
from tests.support.surveys import small_survey

EARTH = make_earth((12, 16, 512))
FOOT = 0.3048
SETTINGS = {
    "method": {"name": "model-based"},
    "export": {"background": True, "zgy": True},
    "products": {
        "realisations": 2,
        "facies": {"sand": "FACIES = 1"},
        "maps": [{"name": "slice", "of": "impedance", "top": 300}],
    },
}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = small_survey(tmp_path_factory.mktemp("depth"), too_fast=0.03, settings=SETTINGS)
    hpcinv.run(project)
    return project


def stages_of(project, output=None, **keys):
    return run_of(load_project(project, keys), output or project.parent / "out")


def test_everything_comes_back_on_its_own_axis_under_its_headers(project):
    out = project.parent / "out"
    given = xarray.open_zarr(out / "seismic.zarr").depth
    for store in ("result.zarr", "products/rock.zarr", "products/realisations.zarr"):
        xarray.testing.assert_identical(xarray.open_zarr(out / store).depth, given)
    assert given.units == "m"
    for name in ("impedance", "background", "products/sand_probability"):
        with (
            segyio.open(project.with_name("seismic.sgy")) as source,
            segyio.open(out / f"{name}.sgy") as written,
        ):
            assert (dict(written.header[7]), written.bin) == ({**source.header[7], 29: 25}, source.bin)
            assert written.text[0].decode().startswith(f"C 1 {name.removeprefix('products/').upper()}. UNIT")
    with segyio.open(out / "impedance.sgy") as written:
        np.testing.assert_array_equal(written.trace.raw[:], result(out))
    assert hpcinv.scan(out / "impedance.zgy")["domain"] == "depth"
    assert nmse(truth(project), result(out)) < 0.5 * nmse(truth(project), result(out, "background"))
    assert xarray.open_zarr(out / "time/seismic.zarr").stretch_loss < 0.01


def test_the_ties_and_the_calibration_mend_the_depths_of_the_migration(project):
    stages = stages_of(project)
    assert min(well.correlation for well in stages["prepared"].wells) > 0.9
    depth = json.loads((project.parent / "out/metrics.json").read_text())["depth"]
    assert (
        depth["rms_mistie_m"]["before"]
        > 8
        > 3
        > depth["rms_mistie_m"]["left_out"]
        > depth["rms_mistie_m"]["after"]
    )
    ours = stages["depth model"].in_block(Block.covering((12, 16)), np.arange(100.0, 480))
    assert np.abs(ours - true_depths(EARTH.vp, 1)[..., 100:480]).mean() < 2
    np.testing.assert_allclose(
        xarray.open_zarr(project.parent / "out/products/maps.zarr").slice_top_depth, 300, atol=0.01
    )


def test_horizons_and_faults_go_with_it(project, tmp_path):
    stages, block = stages_of(project), Block.covering((12, 16))
    for horizon in stages["all horizons"]:
        np.testing.assert_allclose(
            horizon.time_at(stages["seismic"], block), EARTH.horizons[horizon.name], atol=0.3
        )
    depths = Migration(EARTH, excess=0.03).depth_m
    rows = [
        [*stages["seismic"].xy(block)[5, j], depths[5, j, time_ms]] for j, time_ms in ((4, 100), (6, 400))
    ]
    np.savetxt(tmp_path / "sticks.txt", rows, "%.2f", header="X Y Z", comments="")
    [[stick]] = placed_sticks(FaultSettings(path=tmp_path / "sticks.txt"), stages["seismic"], []).values()
    np.testing.assert_allclose(stick.time_ms[[0, -1]], [100, 400], atol=0.3)


def test_a_second_run_does_nothing_and_a_lost_store_is_made_again(project, caplog):
    before = result(project.parent / "out")
    shutil.rmtree(project.parent / "out/result.zarr")
    with caplog.at_level("INFO", "hpcinv"):
        hpcinv.run(project)
    assert [line for line in caplog.messages if line.endswith("...")] == ["stretch result to depth ..."]
    np.testing.assert_array_equal(result(project.parent / "out"), before)


def test_depth_is_never_assumed_and_init_names_the_keys(project, tmp_path):
    with pytest.raises(hpcinv.InputError, match=r'seismic.domain = "depth".*depth.velocity'):
        hpcinv.ingest(project, output=tmp_path, settings={"seismic": {"path": "seismic.sgy"}, "wells": []})
    with pytest.raises(hpcinv.InputError, match="give a time_depth table"):
        load_project(project, {"seismic.domain": "time"})
    files = [project.with_name(name) for name in ("seismic.sgy", "velocity.sgy", "wells", "horizons")]
    written = tomllib.loads(hpcinv.init(files[0], files[1:], output=tmp_path / "first.toml").read_text())
    assert (written["seismic"]["domain"], len(written["wells"]), len(written["background"]["horizons"])) == (
        "depth",
        5,
        4,
    )
    assert written["depth"]["velocity"].endswith("velocity.sgy")


def test_feet_below_a_raised_datum_with_no_velocities(project, tmp_path):
    """The same samples less the first, with zero 200 m above sea level, and a background of its own."""
    source, first = stages_of(project)["source"], 8
    keys = {
        "seismic.path": tmp_path / "feet.sgy",
        "seismic.datum_m": 200,
        "depth": {},
        "products": {},
        "export": {},
    }
    keys |= {
        "seismic.interval_ms": 4 / FOOT,
        "seismic.start_ms": (200 + 4 * first) / FOOT,
        "background": {"cube": tmp_path / "low.sgy"},
    }
    block = Block.covering(source.shape)
    low = result(project.parent / "out", "background").reshape(12, 16, -1)
    for name, cube in {"feet": source.read(block)[:, :, 0], "low": low}.items():
        write_segy(
            tmp_path / f"{name}.sgy",
            cube[..., first:],
            source.inlines,
            source.crosslines,
            source.xy(block),
            13,
            remark="DEPTH IN FEET",
        )
    found = xarray.open_zarr(hpcinv.invert(project, output=tmp_path / "out", settings=keys))
    assert (found.depth.units, found.depth.values[0]) == ("ft", pytest.approx(232 / FOOT))
    true = truth(project)[:, first:]
    assert nmse(true, found.impedance.values.reshape(true.shape)) < 0.5 * nmse(
        true, low.reshape(len(true), -1)[:, first:]
    )


def test_nothing_is_made_up_beyond_a_window(project, tmp_path):
    maps = [{"name": str(at), "of": "impedance", "top": at} for at in (190, 300)]
    keys = {"seismic.time_range_ms": [200, 440], "depth.calibrate": False, "depth.step_m": 2, "export": {}}
    hpcinv.export(project, output=tmp_path, settings=keys | {"products": {"maps": maps}, "background": {}})
    found = xarray.open_zarr(tmp_path / "depth/result.zarr").impedance.dropna("depth", how="all")
    assert found.depth.values[[0, -1]].tolist() == [200, 440] and found.notnull().all()
    maps = xarray.open_zarr(tmp_path / "products/maps.zarr")
    assert maps["190"].isnull().all() and maps["300"].notnull().all()


def test_a_horizon_above_sea_level_keeps_its_sign(project, tmp_path):
    seismic = stages_of(
        project,
        tmp_path,
        **{"seismic.datum_m": 175, "depth.velocity": {"path": "velocity.sgy", "kind": "interval"}},
    )["seismic"]
    xy = seismic.xy(Block.covering((12, 16))).reshape(-1, 2)
    np.savetxt(
        tmp_path / "h.txt",
        np.column_stack([xy, np.full(len(xy), -60)]),
        "%.2f",
        header="X Y TVDSS",
        comments="",
    )
    [horizon] = read_horizons(HorizonSettings(path=tmp_path / "h.txt"), seismic)
    assert seismic.stretch.depth_at(np.zeros((1, 2)), horizon.nodes_ms[0, :1]).item() == pytest.approx(
        -60, abs=0.1
    )
    assert "the other sign too" in horizon.notes[0]


def test_the_viewer_shows_depth(project):
    require(chromium_path(), "Chromium")
    stages = stages_of(project)
    with serving(scene_of(stages), depths_of(stages)) as server, chromium_page() as page:
        page.goto(server.address)
        drawn(page)
        assert "Two-way time" in page.inner_text("#picture")
        with page.expect_navigation():
            page.click("#depth")  # `check` would look at the box again, on a page that is still loading
        drawn(page)
        assert page.is_checked("#depth")
        for view in ("Inline", "Depth slice", "Along the structure", "Along horizon-2"):
            drawn(page)
            assert view != "Depth slice" or "Depth below sea level" in page.inner_text("#picture")
            page.select_option("#view", label=view)
            drawn(page)
            assert not page.inner_text("#status")
            assert page.get_attribute("#low", "placeholder") != "0"
