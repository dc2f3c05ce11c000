"""Reservoir grids as their writers give them, and derived cubes between their samples."""

import numpy as np
import pytest
import resfo
import roffio
import xtgeo

import hpcinv
from hpcinv import InputError
from hpcinv.depth.reservoir_grid import read_corners
from hpcinv.depth.stretching import in_depth
from hpcinv.formats.grids.reading import included_files, read_grid
from hpcinv.formats.units import FOOT
from tests.support.small_grid import store
from tests.support.surveys import small_survey

LOCAL = np.array([[x, y, z] for y in (0, 50, 100) for x in (0, 50, 100) for z in (500, 800)], float)
ORIGIN = np.array([1000.0, 2000])
ZCORN = "ZCORN\n16*500 16*550 16*6.0D2 16*700/\n"
SIZE = "SPECGRID\n2 2 2 1 F /\n"


def coord(origin=ORIGIN, scale=1):
    return f"COORD\n{' '.join(map(str, ((LOCAL + np.append(origin, 0)) * [scale, scale, 1]).ravel()))} /\n"


DECK = SIZE + coord() + ZCORN


@pytest.fixture(scope="module")
def surveys(tmp_path_factory):
    """The same numbers for x and y, in each unit."""
    found = {unit: store(tmp_path_factory.mktemp(unit), slice(None)) for unit in ("m", "ft")}
    found["ft"].attributes.update({"xy_unit": "ft"})
    return found


def written(path, text):
    path.parent.mkdir(exist_ok=True, parents=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize("name", ["grid.grdecl", "grid.EGRID", "grid.FEGRID", "grid.roff", "grid.roffasc"])
def test_a_faulted_grid_with_leaning_pillars_has_xtgeos_corners(tmp_path, name):
    grid = xtgeo.create_box_grid((3, 4, 2), origin=(1000, 2000, 500), increment=(30, 20, 10), rotation=25)
    grid._zcornsv += np.random.default_rng(0).uniform(0, 4, grid._zcornsv.shape).astype(np.float32)
    grid._coordsv[..., 3] += 7
    grid._actnumsv[2, 1, 0] = 0
    grid.to_file(tmp_path / name, fformat=name[5:].lower())
    if name.endswith("asc"):  # xtgeo writes words there, which it cannot itself read
        written(tmp_path / name, (tmp_path / name).read_text().replace("True", "1").replace("False", "0"))
    expected = np.stack([each.values.data for each in grid.get_xyz_corners()], -1).reshape(3, 4, 2, 8, 3)
    expected[2, 1, 0] = np.nan
    np.testing.assert_allclose(read_grid(tmp_path / name).corners(), expected, atol=0.01)


def test_gaps_between_layers_stay_open(tmp_path):
    depths = [[500] * 4 + [550] * 4, [600] * 4 + [700] * 4]
    assert read_grid(written(tmp_path / "a.grdecl", DECK)).depths[1, 0].tolist() == depths
    nodes = {"splitEnz": bytes([1, 2, 1] * 4), "data": np.float32([-700, -600, -550, -500] * 4)}
    tags = {"dimensions": {"nX": 1, "nY": 1, "nZ": 2}, "cornerLines": {"data": np.zeros(24, np.float32)}}
    roffio.write(tmp_path / "a.roff", tags | {"zvalues": nodes})
    assert read_grid(tmp_path / "a.roff").depths[0, 0].tolist() == depths


AXES = "MAPAXES\n{0} {2} {0} {1} {3} {1} /\n"
IN_OWN_UNIT = AXES.format(1000, 2000, 2100, 1100) + coord((0, 0))
IN_FEET = AXES.format(*np.array([1000, 2000, 2100, 1100]) / FOOT) + coord((0, 0), 1 / FOOT)


@pytest.mark.parametrize(
    ("survey", "text", "metres"),
    [
        ("m", "GRIDUNIT\n'METRES' 'MAP' /\n" + AXES.format(5, 5, 9, 9) + coord(), 1),
        ("m", "MAPAXES\n6*0 /\n" + coord(), 1),
        ("m", "GRIDUNIT\nFEET /\n" + coord(scale=1 / FOOT), FOOT),
        ("m", "GRIDUNIT\nFEET /\n" + coord(), FOOT),
        ("m", "GRIDUNIT\n'CM' /\n" + coord(scale=100), 0.01),
        ("m", "FIELD\n" + AXES.format(1000, 2000, 2100, 1100) + coord((0, 0), 1 / FOOT), FOOT),
        ("m", "GRIDUNIT\nFEET /\nMAPUNITS\nFEET\n/\n" + IN_FEET, FOOT),
        ("m", "GRIDUNIT\nFEET /\n" + IN_FEET, FOOT),
        ("ft", "GRIDUNIT\n'FEET    ' '' /\n" + IN_OWN_UNIT, FOOT),
        (
            "ft",
            "GRIDUNIT\nMETRES /\nMAPUNITS\nFEET /\n"
            + AXES.format(1000, 2000, 2100, 1100)
            + coord((0, 0), FOOT),
            1,
        ),
        ("ft", "GRIDUNIT\nMETRES /\n" + coord(scale=FOOT), 1),
        ("ft", coord(), FOOT),
    ],
    ids=range(12),
)
def test_each_unit_is_converted_once(surveys, tmp_path, survey, text, metres):
    corners = read_corners(written(tmp_path / "a.grdecl", SIZE + text + ZCORN), None, surveys[survey])
    np.testing.assert_allclose(corners[1, 0, 1, 7], [1100, 2050, 700 * metres])


def test_an_egrid_in_feet_with_turned_axes_no_map_unit_and_a_refinement(surveys, tmp_path):
    arrays = {
        "FILEHEAD": np.zeros(100, np.int32),
        "MAPAXES ": np.float32([1200, 2000, 1100, 2000, 1100, 1900]),
        "GRIDUNIT": np.array(["FEET    ", "        "]),
        "GRIDHEAD": np.int32([1, 2, 2, 2]),
        "COORD   ": LOCAL.astype(np.float32).ravel(),
        "ZCORN   ": np.float32([7900, 7950, 7950, 8000]).repeat(16),
        "ENDGRID ": np.int32([]),
    }
    resfo.write(tmp_path / "a.EGRID", [*arrays.items(), ("GRIDHEAD", np.int32([1, 9, 9, 9]))])
    for unit, depth in ((None, 8000 * FOOT), ("ft", 8000 * FOOT), ("m", 8000)):
        corners = read_corners(tmp_path / "a.EGRID", unit, surveys["ft"])
        np.testing.assert_allclose(corners[1, 0, 1, 7], [1150, 1900, depth])


def test_includes_may_nest_and_count_from_either_file(tmp_path):
    files = [
        written(
            tmp_path / "parts/all.inc", "INCLUDE\nparts/pillars.inc /\nINCLUDE -- beside\n'depths.inc'/\n"
        ),
        written(tmp_path / "parts/pillars.inc", coord()),
        written(tmp_path / "parts/depths.inc", ZCORN),
        written(tmp_path / "parts/my active.inc", "ACTNUM\n4*1 -- it's 1/2\n4*0/ the rest\n"),
    ]
    text = "NOECHO\nDIMENS\n2 2 2/\nPATHS\n'P' 'parts' /\n/\nINCLUDE\n 'parts\\all.inc' /\n-- INCLUDE\n"
    path = written(tmp_path / "a.grdecl", text + "INCLUDE '$P/my active.inc' /\nEND\nINCLUDE\n'none' /\n")
    assert read_grid(path).active.sum(axis=(0, 1)).tolist() == [4, 0]
    assert included_files(path) == files


@pytest.mark.parametrize(
    ("text", "inactive"),
    [
        ("BOX\n2 2 1 1 1 2 /\nACTNUM\n1 0 /\nENDBOX\n", [[1, 0, 1]]),
        ("EQUALS\nPORO 0 1 1 2 2 1 1 /\n'ACTNUM' 0 /\nACTNUM 0 2 2 2 2 2* /\n/\n", [[0, 1, 0], [1, 1, 0]]),
        ("ACTNUM\n0 7*3 /\nMULTIPLY\nACTNUM 0 2 2 2 2 2 2 /\n/\n", [[0, 0, 0], [1, 1, 1]]),
        ("SKIP\nACTNUM\n8*0 /\nENDSKIP\nCARFIN\n'L' 6*1 3*2 /\nACTNUM\n8*0 /\nENDFIN\n", []),
        ("FAULTS\nBOX 1 1 1 1 1 2 X /\n/\nPORO\n8*0.2 /\nactnum\n6*1 0 1 /\n", [[0, 1, 1]]),
    ],
    ids=range(5),
)
def test_cells_are_active_as_the_whole_deck_leaves_them(tmp_path, text, inactive):
    assert np.argwhere(~read_grid(written(tmp_path / "a.grdecl", DECK + text)).active).tolist() == inactive


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("INCLUDE\n'lost.inc' /\n", "includes 'lost.inc', which is not there"),
        ("INCLUDE\n'a.grdecl' /\n", "leads back"),
        ("ACTNUM\n7*1 /\n", "7 values of ACTNUM, where 8"),
        ("ACTNUM\n7*1", "cut short"),
        ("ACTNUM\n8*1\nPORO\n8*0.2 /\n", "'PORO' among the numbers of ACTNUM"),
        ("COPY\nFIPNUM ACTNUM /\n/\n", "changes ACTNUM by COPY"),
        ("ADDZCORN\n10 /\n/\n", "changes ZCORN by ADDZCORN"),
        ("GRIDUNIT\nYARDS /\n", "the unit 'YARDS'"),
        ("SPECGRID\n2 2 2 1 T /\n", "radial"),
    ],
    ids=range(9),
)
def test_what_cannot_be_followed_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_grid(written(tmp_path / "a.grdecl", DECK + text))


def test_products_ratios_and_sums_hold_in_depth():
    random, time_ms = np.random.default_rng(0), 4.0 * np.arange(60)
    vp, vs, density, sand = random.uniform(0.2, 1, (4, 3, 1, 60)).astype(np.float32)
    depths, span_ms = np.tile(1.1 * time_ms, (3, 1)), np.tile(time_ms[[0, -1]], (3, 1))

    def converted(name, traces):
        return in_depth(traces, time_ms, depths, span_ms, np.arange(0, 250, 1.5), name)

    deep_vp, deep_vs, deep_density = map(converted, ("vp", "vs", "density"), (vp, vs, density))
    np.testing.assert_allclose(converted("p_impedance", vp * density), deep_vp * deep_density, rtol=1e-5)
    np.testing.assert_allclose(converted("s_impedance", vs * density), deep_vs * deep_density, rtol=1e-5)
    np.testing.assert_allclose(converted("vp_vs", vp / vs), deep_vp / deep_vs, rtol=1e-5)
    shares = converted("sand_probability", sand), converted("shale_probability", 1 - sand)
    np.testing.assert_allclose(sum(shares), 1, rtol=1e-5)
    assert np.min(shares) >= 0


def test_init_takes_the_deck_that_includes_the_geometry(tmp_path):
    small_survey(tmp_path, line=True).unlink()
    written(tmp_path / "grid/a-corners.grdecl", DECK)
    written(tmp_path / "grid/b-pillars.grdecl", SIZE + coord())
    written(tmp_path / "grid/c-active.grdecl", "ACTNUM\n7*1 0 /\n")
    written(tmp_path / "grid/model.grdecl", "INCLUDE\n'a-corners.grdecl' /\nINCLUDE\n'c-active.grdecl' /\n")
    project = hpcinv.init(tmp_path, output=tmp_path / "p.toml")
    assert 'grid = "grid/model.grdecl"' in project.read_text("utf-8")
