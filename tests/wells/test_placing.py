"""Wells on a survey's grid, map and datum."""

import re

import numpy as np
import pytest
from pyproj import Transformer

from hpcinv.errors import InputError
from hpcinv.formats.segy.writer import write_segy
from hpcinv.ingestion.ingest import ingest
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.survey import Survey
from hpcinv.wells.placing import place_well
from tests.support.small_grid import CROSSLINE, INLINE, X, Y
from tests.support.wells import CHECKSHOTS, las_text, load, rows, two_way_ms


def test_coordinates_and_line_numbers_find_the_same_trace(tmp_path, cube, line):
    for options in ({}, {"inline": 108, "crossline": 304}):
        assert (place_well(load(tmp_path, **options), cube).cells == (4, 4)).all()
    assert (place_well(load(tmp_path, crossline=304), line).cells == (0, 4)).all()


def test_a_deviated_well_is_followed_until_it_leaves_the_survey(tmp_path, cube):
    well = place_well(load(tmp_path, path="MD_m INC AZI\n0 30 0\n800 30 0\n", kb_m=0), cube)
    np.testing.assert_allclose(well.xy[:, 1], 2000 + well.depth_m / 2)
    assert np.abs(well.cells[:, 0] - np.minimum(4 + well.depth_m / 50, 11)).max() <= 0.5
    assert well.xy[-1, 1] == pytest.approx(Y.max() + 100, abs=1.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": 10_075}, r"W \(x=1000, y=10075\) is 7.9 km from the nearest trace"),
        ({"inline": 101, "crossline": 304}, "inlines run from 100 to 122"),
        ({"crossline": 304}, "no inline"),
        ({"top_m": 600}, "logged from 517 to 596 ms.*0 to 396 ms"),
    ],
)
def test_a_well_that_misses_the_seismic_is_refused(tmp_path, cube, options, message):
    with pytest.raises(InputError, match=message):
        place_well(load(tmp_path, **options), cube)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """The cube in ED50 / UTM 31N, so that trace (4, 4) lies at 55° N, 5° E; and the same with no map system."""
    folder = tmp_path_factory.mktemp("mapped")
    corner = np.array(Transformer.from_crs(4230, 23031, always_xy=True).transform(5, 55)) - (1000, 2000)
    xy = np.stack([X, Y], axis=-1) + corner
    write_segy(
        folder / "s.sgy",
        np.random.default_rng(0).standard_normal((12, 20, 100)),
        INLINE[:, 0],
        CROSSLINE[0],
        xy,
        interval_ms=4,
    )
    for name, crs in (("named", "EPSG:23031"), ("bare", None)):
        ingest(SeismicSettings(path=folder / "s.sgy", crs=crs), folder / f"{name}.zarr", {})
    return Survey.open(folder / "named.zarr"), Survey.open(folder / "bare.zarr")


def test_wells_in_degrees_or_another_map_system(tmp_path, mapped):
    longitude, latitude = Transformer.from_crs(4230, 4326, always_xy=True).transform(5, 55)
    x, y = Transformer.from_crs(4230, 23032, always_xy=True).transform(5, 55)
    header = las_text(well="LATI. 55 00' 00.0\" N :\nLONG.DEG 005° 00' 00\" E :\nGDAT. ED50 :")
    for options in (
        {"latitude": 55, "longitude": 5},
        {"latitude": latitude, "longitude": longitude, "crs": "EPSG:4326"},
        {"x": x, "y": y, "crs": "EPSG:23032"},
        {"las": header},
        {"las": las_text(well="LOC. Lat 55.0 N, Long 5.0 E :")},
    ):
        well = place_well(load(tmp_path, **{"x": None, "y": None} | options), mapped[0])
        assert (well.cells == (4, 4)).all(), options
    guessed = place_well(load(tmp_path, header, x=None, y=None), mapped[1])
    assert (guessed.cells == (4, 4)).all() and "UTM zone 31N" in guessed.notes[-1]
    with pytest.raises(InputError, match=r"seismic\.crs"):
        place_well(load(tmp_path, x=None, y=None, latitude=31, longitude=-100), mapped[1])


def test_a_change_of_datum_is_made_or_its_lack_is_said(tmp_path, mapped, caplog):
    # ETRS89 and WGS 84 agree to a metre, and both lie over 100 m from ED50.
    x, y = Transformer.from_crs(4230, 32631, always_xy=True).transform(5, 55)
    well = place_well(load(tmp_path, x=x, y=y, crs="EPSG:25831"), mapped[0])
    assert (well.cells == (4, 4)).all() and re.search(r"change of datum is good to \d", " ".join(well.notes))
    # Nothing leads from the Tokyo datum to ED50 in the North Sea.
    well = place_well(load(tmp_path, x=None, y=None, latitude=55, longitude=5, crs="EPSG:4301"), mapped[0])
    assert "no shift" in caplog.text and "no shift" in " ".join(well.notes)


def test_an_azimuth_from_true_north_is_turned_to_the_grid(tmp_path, mapped):
    path = "MD_m INC Azimuth(true)\n0 10 0\n800 10 0\n"
    well = place_well(load(tmp_path, path=path, x=None, y=None, latitude=55, longitude=5), mapped[0])
    longitude, _ = Transformer.from_crs(23031, 4230, always_xy=True).transform(*well.xy[-1])
    assert longitude == pytest.approx(5, abs=1e-6) and np.ptp(well.xy[:, 0]) > 2


def test_a_survey_in_feet(tmp_path, cube):
    path = "MD_m INC AZI\n0 3 90\n800 3 90\n"
    in_metres = place_well(load(tmp_path, path=path), cube)
    for options in ({"xy_unit": "ft"}, {"las": las_text(well="X.FT 1000 :\nY.FT 2000 :")}):
        in_feet = place_well(load(tmp_path, path=path, **options), cube)
        np.testing.assert_allclose(
            (in_feet.xy - (1000, 2000)) * 0.3048, in_metres.xy - (1000, 2000), atol=1e-6
        )


def test_times_are_moved_to_the_seismic_s_datum(tmp_path, cube):
    table = "MD_m TWT_from_MSL_ms\n" + rows(CHECKSHOTS, two_way_ms(CHECKSHOTS))
    seismic = SeismicSettings(path="s.sgy", datum_m=50, replacement_velocity=2500)
    well = place_well(load(tmp_path, table=table, seismic=seismic), cube)
    np.testing.assert_allclose(well.time_ms, two_way_ms(well.depth_m) + 40, atol=0.03)
    unstated = place_well(load(tmp_path, seismic=seismic), cube)
    np.testing.assert_allclose(unstated.time_ms, well.time_ms - 40)
    with pytest.raises(InputError, match="replacement_velocity"):
        place_well(load(tmp_path, table=table, seismic=SeismicSettings(path="s.sgy", datum_m=50)), cube)
