"""Seismic in time, whose results go to depth by the wells alone, and onto a reservoir grid."""

import json
from dataclasses import replace

import numpy as np
import pytest
import segyio
import xarray
import xtgeo

import hpcinv
from hpcinv.depth.reservoir_grid import keywords_of
from hpcinv.formats.grids.corner_points import UNDEFINED
from hpcinv.numerics.loops import read, read_at
from hpcinv.pipeline.planning import run_of
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block
from hpcinv.synthetic.depth_migration import depths_of, write_grid
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.recording import Recording
from hpcinv.synthetic.survey import write_survey
from tests.support.surveys import small_survey

EARTH = make_earth((12, 16, 512))
DEPTHS = depths_of(EARTH.vp, 1)
ALL = {"of": "impedance", "above": 0, "top": "horizon-2", "base": "horizon-4"}
SETTINGS = {
    "method": {"name": "model-based"},
    "depth": {"step_m": 2.5, "grid": "grid.grdecl", "properties": ["impedance", "impedance_realisation_0"]},
    "products": {
        "realisations": 1,
        "maps": [{"name": "gross", "statistic": "net", **ALL}],
        "volumes": [{"name": "above", "top": 0, "base": 500, "contact_m": 250, "realisations": 10}],
    },
}

pytestmark = pytest.mark.slow


def true_depth(horizon):
    return read_at(DEPTHS, np.arange(512), EARTH.horizons[horizon][..., None])[..., 0]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = small_survey(tmp_path_factory.mktemp("time"), settings=SETTINGS)
    write_grid(project.with_name("grid.grdecl"), EARTH, "horizon-2", "horizon-4", layers=12, traces=2)
    hpcinv.run(project)
    return project


def test_cubes_in_depth_have_the_beds_at_their_true_depths(project):
    folder = project.parent / "out/depth"
    found = xarray.open_zarr(folder / "result.zarr").impedance
    true, within = read_at(EARTH.impedance, DEPTHS, found.depth.values), slice(10, -30)
    errors = [nmse(true[..., within], np.roll(found.values, lag, -1)[..., within]) for lag in (-1, 0, 1)]
    assert errors[1] < min(0.3, errors[0], errors[2])
    with segyio.open(folder / "impedance.sgy") as file:
        np.testing.assert_array_equal(segyio.tools.cube(file), found.fillna(0))
        np.testing.assert_allclose(file.samples, found.depth)
        assert b"INVERSION BY model-based" in file.text[0][:240] and found.depth[0] % 1 == 0
    assert hpcinv.scan(folder / "seismic.sgy")["domain"] == "depth"
    assert xarray.open_zarr(folder / "realisations.zarr").impedance.shape == (1, *found.shape)


def test_maps_and_contacts_are_in_metres(project):
    maps = xarray.open_zarr(project.parent / "out/products/maps.zarr")
    assert maps.gross.units == "m"
    np.testing.assert_allclose(maps.gross_base_depth, true_depth("horizon-4"), rtol=0.015)
    np.testing.assert_allclose(maps.gross, true_depth("horizon-4") - true_depth("horizon-2"), rtol=0.03)
    [volume] = json.loads((project.parent / "out/metrics.json").read_text())["volumes"]
    assert volume["p50"] == pytest.approx(12 * 16 * 25**2 * 250, rel=0.02)


def cell_means(grid, cube):
    """Of a cube in depth, by xtgeo's own search for the cell of each sample."""
    x, y, z = (
        each.transpose(*cube.dims).values.ravel()
        for each in xarray.broadcast(cube.cdp_x, cube.cdp_y, cube.depth)
    )
    table = grid.get_ijk_from_points(xtgeo.Points(np.column_stack([x, y, z])), zerobased=True)
    return table.assign(value=cube.values.ravel()).query("IX >= 0").groupby(["IX", "JY", "KZ"]).value.mean()


def test_xtgeo_reads_the_property_back_at_the_right_cells(project):
    grid, folder = xtgeo.grid_from_file(project.with_name("grid.grdecl")), project.parent / "out/depth"
    roff = xtgeo.gridproperty_from_file(folder / "grid/impedance.roff", name="impedance").values
    text = xtgeo.gridproperty_from_file(folder / "grid/impedance.grdecl", name="IMPEDANC", grid=grid).values
    np.testing.assert_allclose(text, roff, rtol=1e-5)
    means = cell_means(grid, xarray.open_zarr(folder / "result.zarr").impedance.load())
    assert len(means) > 0.9 * grid.ntotal
    moved = [np.roll(roff, step, axis) for axis in (0, 1, 2) for step in (-1, 1)]
    errors = [nmse(means.values, each[*np.array(means.index.tolist()).T]) for each in (roff, *moved)]
    assert errors[0] < min(0.05, *errors[1:])
    assert (folder / "grid/impedance_realisation_0.roff").exists()


def test_a_grid_in_feet_that_is_partly_inactive_and_partly_too_deep(project, tmp_path):
    grid = xtgeo.grid_from_file(project.with_name("grid.grdecl"))
    grid.translate_coordinates((0, 0, 150))
    depths, active = grid.get_xyz()[2].values.data, grid.get_actnum()
    active.values[0, 1, 2] = 0
    grid.set_actnum(active)
    grid._zcornsv /= 0.3048
    grid._coordsv[..., 2::3] /= 0.3048
    grid.to_file(tmp_path / "grid.roff")
    keys = {"depth.grid": tmp_path / "grid.roff", "depth.grid_unit": "ft", "depth.properties": "impedance"}
    hpcinv.export(project, settings=keys)
    values = xtgeo.gridproperty_from_file(project.parent / "out/depth/grid/impedance.roff").values.filled(
        UNDEFINED
    )
    assert values[0, 1, 2] == UNDEFINED
    assert (values[depths > DEPTHS.max()] == UNDEFINED).all() and (depths > DEPTHS.max()).any()
    assert (values[1:][depths[1:] < DEPTHS[..., -10].min()] > 3e6).all()
    assert not (project.parent / "out/depth/grid/impedance_realisation_0.roff").exists()

    grid.translate_coordinates((9000, 0, 0))
    grid.to_file(tmp_path / "grid.roff")
    (tmp_path / "bad.grdecl").write_text("PORO\n0.2 /\n")
    for path, message in (
        ("grid.roff", "from the nearest trace"),
        ("bad.grdecl", "cannot be read as a corner-point"),
    ):
        with pytest.raises(hpcinv.InputError, match=message):
            hpcinv.export(project, output=tmp_path / "out", settings={"depth.grid": tmp_path / path})


def test_derived_properties_agree_with_their_parts_in_every_cell(tmp_path):
    names = ["p_impedance", "vp_vs", "vp", "vs", "density"]
    depth = {"grid": "grid.grdecl", "properties": names}
    settings = {"method": {"name": "model-based"}, "depth": depth, "products": {"elastic": True}}
    project = small_survey(tmp_path, prestack=True, shape=(5, 5, 96), settings=settings)
    write_grid(
        tmp_path / "grid.grdecl", make_earth((5, 5, 384)), "horizon-2", "horizon-4", layers=2, traces=1
    )
    hpcinv.export(project)
    impedance, ratio, vp, vs, density = (
        xtgeo.gridproperty_from_file(tmp_path / f"out/depth/grid/{name}.roff").values.filled(0)
        for name in names
    )
    assert vp.min() > 1000
    np.testing.assert_allclose([impedance, ratio], [vp * density, vp / vs], rtol=1e-6)


def test_the_demo_in_depth_goes_from_init_to_the_right_cells(tmp_path):
    output = hpcinv.demo(tmp_path, depth=True, settings={"method.name": "model-based", "products": {}})
    found = xtgeo.gridproperty_from_file(output / "depth/grid/impedance.roff").values.data
    earth = make_earth((48, 64, 1024), seed=1)
    top, base = (earth.horizons[f"horizon-{number}"][..., None] for number in (3, 4))
    layers = read(earth.impedance, top + (base - top) * (np.arange(24 * 8) + 0.5) / (24 * 8))
    true = layers[1:-2, 1:-3].reshape(15, 3, 20, 3, 24, 8).mean(axis=(1, 3, 5)).swapaxes(0, 1)
    moved = [np.roll(found, step, axis) for axis in (0, 1, 2) for step in (-2, 2)]
    assert nmse(true, found) < min(0.5, *(nmse(true, each) for each in moved))


def test_on_land_times_start_where_the_wells_tables_do(project, tmp_path):
    keys = {
        f"wells.W{n}.{key}": height
        for n in range(1, 6)
        for key, height in (("kb_m", 425), ("time_datum_m", 400))
    }
    keys |= {f"wells.W{n}.top_m": 250 for n in range(1, 6)}
    model = run_of(load_project(project, keys), tmp_path)["depth model"]
    found = model.in_block(Block.covering((12, 16)), np.arange(0.0, 500, 100))
    np.testing.assert_allclose(found, DEPTHS[..., :500:100] - 400, atol=8)


def test_keywords_are_short_and_differ():
    names = [
        "impedance",
        "impedance_std",
        "sand_probability",
        "sandy_probability",
        "sandy_patch",
        "2nd",
        "elastic_impedance_10",
    ]
    keywords = list(keywords_of(names).values())
    assert len(set(keywords)) == len(names) and all(len(each) <= 8 and each[0].isalpha() for each in keywords)
    found = keywords_of(["porosity", "porosity_std", "density", "poro", "salt"])
    assert list(found.values()) == ["PORO", "PORO_S", "RHOB", "PORO003", "SALT004"]


def test_a_sloping_sea_floor_and_a_top_below_the_logs(tmp_path):
    earth, time_ms = make_earth((1, 96, 700)), np.arange(700)
    is_water = time_ms < np.linspace(80, 220, 96)[:, None]
    vp, vs, density = (
        np.where(is_water, *pair) for pair in ((1500, earth.vp), (0, earth.vs), (1030, earth.density))
    )
    vp[..., 520:] *= 1.3
    earth = replace(earth, vp=vp, vs=vs, density=density, horizons={"Deep": np.full((1, 96), 680.0)})
    depths = depths_of(vp, 1)[0]
    wells = [WellPlan(f"W{j}", (0, j)) for j in (5, 20, 35)]
    project = write_survey(tmp_path, earth, wells, Recording(noise_db=30))

    def errors(with_tops):
        keys = {"depth.step_m": 4}
        for well in wells:
            own = 25 + depths[well.cell[1]]
            keys |= {f"wells.{well.name}.top_m": own[260], f"wells.{well.name}.base_m": own[500]}
            keys |= {f"wells.{well.name}.tops": {"Top deep": own[680]}} if with_tops else {}
        model = run_of(load_project(project, keys), tmp_path / "out")["depth model"]
        found = model.in_block(Block.covering((1, 96)), np.array([450.0, 680]))[0]
        return np.abs(found - depths[:, [450, 680]])

    without = errors(False)
    assert without[90, 0] < 12  # the water there is 100 ms deeper than at any well, which makes 25 m
    assert errors(True)[:40, 1].max() < without[:40, 1].min() / 4
