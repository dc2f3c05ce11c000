import numpy as np
import pytest
from pydantic import ValidationError

from hpcinv.errors import InputError
from hpcinv.formats.logs.header import well_header
from hpcinv.formats.logs.las import read_las
from hpcinv.formats.positions import Position
from tests.support.wells import CHECKSHOTS, CURVES, DENSITY, DEPTH, KB, VP, las_text, load, rows, two_way_ms

FOOT = 0.3048
CLEAN = las_text()
HEADER, DATA = CLEAN.split("~ASCII\n")
TIMES = two_way_ms(CHECKSHOTS)
WITH_KB = las_text(well=f"EKB.M {KB} :")

SAME_LOGS = {
    "clean": CLEAN,
    "feet": las_text({"DEPT.F": DEPTH / FOOT, "DTCO.US/F": 1e6 * FOOT / VP, "RHOZ.G/CC": DENSITY / 1000}),
    "velocity": las_text({"MD.m": DEPTH, "DEN.K/M3": DENSITY, "Vp.km/s": VP / 1000}),
    "no units": las_text({"DEPT.M": DEPTH, "DT.": 1e6 / VP, "RHOB.": DENSITY / 1000}),
    "upward": las_text({name: values[::-1] for name, values in CURVES.items()}),
    "repeated rows": CLEAN + DATA,
    "decimal comma": HEADER + "~A\n" + DATA.replace(".", ","),
    "wrapped": las_text(version="VERS. 1.2 :\nWRAP. YES :").replace(DATA, DATA.replace(" ", "\n")),
    "3.0": HEADER.replace("2.0 :", "3.0 :\nDLM. COMMA :").replace("~Curve", "~Log_Definition")
    + "~Core_Definition\nTOP.M :\n~Core_Data | Core_Definition\n1\n~Log_Data | Log_Definition\n"
    + DATA.replace(" ", ","),
    "cp1252": CLEAN.replace("US/M", "µs/m").replace("KG/M3", "kg/m³").encode("cp1252"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
}
SAME_TABLES = {
    "one-way seconds": "OWT (s);Depth MD (ft)\n" + rows(TIMES / 2000, CHECKSHOTS / FOOT, separator=";"),
    "subsea": "TVDSS_m TWT_ms\n" + rows(CHECKSHOTS - KB, TIMES),
    "elevations": "Z TWT\n" + rows(KB - CHECKSHOTS, -TIMES),
    "unnamed, unsorted, repeated": rows(CHECKSHOTS[::-1], TIMES[::-1] / 1000) * 2,
    "unnamed feet, one-way, first": rows(TIMES / 2, CHECKSHOTS / FOOT),
    "shorter than the log": "MD (m) TWT (ms)\n" + rows(CHECKSHOTS[3:6], TIMES[3:6]),
    "several wells": "Well MD_m TWT_ms\nV 100 5\nV 900 700\n"
    + "".join(f"W {row}\n" for row in rows(CHECKSHOTS, TIMES).splitlines()),
}


def assert_is_the_well(files):
    np.testing.assert_allclose(files.well.depth_m, DEPTH, rtol=1e-7)
    np.testing.assert_allclose(files.well.time_ms, two_way_ms(DEPTH), atol=0.03)
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY, rtol=1e-7)


@pytest.mark.parametrize("form", SAME_LOGS)
def test_the_same_logs_in_another_form(tmp_path, form):
    assert_is_the_well(load(tmp_path, SAME_LOGS[form]))


@pytest.mark.parametrize("form", SAME_TABLES)
def test_the_same_times_in_another_form(tmp_path, form):
    assert_is_the_well(load(tmp_path, WITH_KB, SAME_TABLES[form]))


@pytest.mark.parametrize(
    ("items", "kb_m", "place"),
    [
        ("EKB.M -999.250 :\nX.M -9999 :\nY.M -9999 :", None, None),
        ("EREF.M 0.0 :\nEKB.M 25 :\nLOC. X = 456,789.5 Y = 6,123,456.0 :", 25, (456789.5, 6123456)),
        ("EKB.M 309 :\nEGL.M 300 :\nLMF. G.L. :\nLOC. X 456 789 Y 6 123 456,5 :", 300, (456789, 6123456.5)),
        ("EKB.M :\nLOC. X=456789.5, Y=6123456. :\n~Parameter\nEKB.F 100 :", 30.48, (456789.5, 6123456)),
    ],
)
def test_the_height_and_place_in_a_header(tmp_path, items, kb_m, place):
    (tmp_path / "w.las").write_text(las_text(well=items))
    header = well_header(read_las(tmp_path / "w.las"), "m")
    assert header.kb_m == pytest.approx(kb_m)
    assert [(position.x, position.y) for position in header.positions] == [place] * bool(place)


def test_what_is_inferred_is_noted(tmp_path):
    assert load(tmp_path).well.notes == ()
    notes = " ".join(load(tmp_path, WITH_KB, rows(CHECKSHOTS / FOOT, TIMES / 2000)).well.notes)
    assert "depth in ft (column 1) and one-way time in s" in notes and "measured depths" in notes


def test_times_honour_checkshots_that_drift_from_the_sonic(tmp_path):
    files = load(tmp_path, table="MD_m TWT_ms\n" + rows(CHECKSHOTS, 1.05 * TIMES))
    np.testing.assert_allclose(files.well.time_ms, 1.05 * two_way_ms(DEPTH), atol=0.03)


def test_the_sonic_is_integrated_from_a_datum(tmp_path):
    assert_is_the_well(load(tmp_path, time_depth=None, datum_m=400, datum_ms=two_way_ms(400)))
    files = load(tmp_path, time_depth=None, datum_m=30, datum_ms=0, replacement_velocity=1400)
    assert files.well.time_ms[0] == pytest.approx(100)


IMPEDANCE_ONLY = las_text({"DEPT.M": DEPTH, "AI.(m/s)*(g/cc)": VP * DENSITY / 1000})
NO_DENSITY = las_text({"DEPT.M": DEPTH, "DT.US/M": 1e6 / VP, "GR.API": DEPTH})
TWO_SONICS = las_text(CURVES | {"DT .US/M": 1.1e6 / VP})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"las": "100, 0.63\n200, 0.5\n"}, "w.las is not a LAS file"),
        ({"las": CLEAN[:-15]}, "has 2 values.*cut short"),
        ({"las": CLEAN.replace("\n110 ", "\n110 4o0 ").replace(f" {1e6 / 2010:.9g}", "")}, "line 16: '4o0'"),
        ({"las": NO_DENSITY}, "no density.*DEPT, DT, GR.*gardner = true"),
        ({"las": CLEAN.replace("DT.US/M", "XX.API")}, "no sonic.*DEPT, XX, RHOB.*curves.sonic"),
        (
            {"need_elastic": True, "las": las_text({"DEPT.M": DEPTH, "AI.M/S*KG/M3": VP * DENSITY})},
            "no sonic or density",
        ),
        ({"las": CLEAN.replace("US/M", "US/FT")}, 'units.DT = "us/m"'),
        ({"las": SAME_LOGS["feet"].replace("US/F", "US/M")}, "no rock has"),
        ({"las": CLEAN.replace("KG/M3", "G/CM3")}, 'units.RHOB = "kg/m3"'),
        ({"las": CLEAN.replace("DEPT.M", "DEPT.")}, "units.DEPT"),
        ({"las": CLEAN.replace("DEPT.M", "TVDSS.M")}, "by measured depth"),
        ({"las": TWO_SONICS}, 'curves.sonic = "DT:1"'),
        ({"top_m": 900}, "top_m"),
        ({"table": "MD_m TWT_ms\n" + rows(CHECKSHOTS, TIMES / 2)}, "0.50 times the sonic"),
        ({"table": "MD_m TWT_ms\n100 70\n300 300\n400 280\n700 600\n"}, "300 ms at 300 m, but 280 ms"),
        ({"table": "MD_m TWT_ms\n2000 1800\n3000 2500\n"}, "covers 2000 to 3000 m"),
        ({"table": SAME_TABLES["subsea"]}, "kb_m"),
        ({"las": WITH_KB, "table": rows(CHECKSHOTS[2:], TIMES[2:])}, "MD or TVDSS.*columns"),
        ({"las": IMPEDANCE_ONLY, "table": "0 0\n900 600\n"}, "two-way.*; or .*one-way"),
        ({"time_depth": None, "datum_m": 30, "datum_ms": 0}, "replacement_velocity"),
        ({"path": "0 0 0\n800 20 45\n"}, "MD with inclination and azimuth"),
        ({"path": "X Y TVD_m MD_m\n1000 2000 0 0\n1000 2900 700 800\n"}, "MD spans 800 m"),
        ({"path": "X Y TVD_m MD_m\n5000 2000 0 0\n5000 2000 800 800\n"}, "4000 m from its x and y"),
        ({"x": None, "y": None}, "does not say where"),
    ],
)
def test_refusals_name_the_cause(tmp_path, options, message):
    with pytest.raises(InputError, match=f"^Well W: .*{message}"):
        load(tmp_path, **options)


def test_settings_supply_what_the_files_lack(tmp_path):
    assert_is_the_well(load(tmp_path, CLEAN.replace("US/M", "US/FT"), units={"dt": "us/m"}))
    assert_is_the_well(load(tmp_path, TWO_SONICS, curves={"sonic": "DT:1"}))
    assert_is_the_well(load(tmp_path, table=SAME_TABLES["subsea"], kb_m=KB))
    np.testing.assert_allclose(load(tmp_path, IMPEDANCE_ONLY).well.curves["impedance"], VP * DENSITY)
    np.testing.assert_allclose(
        load(tmp_path, NO_DENSITY, gardner=True).well.curves["density"], 310 * VP**0.25
    )
    assert load(tmp_path, top_m=200, base_m=300).well.depth_m[[0, -1]].tolist() == [200, 300]
    assert load(tmp_path, las_text(well="LOC. X = 5.5 Y = 6.0: place"), x=None, y=None).heads == (
        Position(5.5, 6),
    )


@pytest.mark.parametrize(
    "options", [{"blind": True, "validation": True}, {"y": None}, {"datum_m": 5, "datum_ms": 9}]
)
def test_settings_that_contradict_are_refused(tmp_path, options):
    with pytest.raises(ValidationError, match="well W"):
        load(tmp_path, **options)


def test_water_is_kept_and_nulls_are_gaps(tmp_path):
    water, gap = DEPTH < 200, (DEPTH > 400) & (DEPTH < 450)
    curves = {
        "DEPT.M": DEPTH,
        "VP.M/S": np.where(water, 1500, VP),
        "VS.M/S": np.where(water, 0, VP / 2),
        "RHOB.KG/M3": np.where(water, 1010, np.where(gap, np.nan, DENSITY)),
    }
    files = load(tmp_path, las_text(curves), need_elastic=True)
    assert (files.well.curves["impedance"][water] == 1500 * 1010).all()
    assert (np.isnan(files.well.curves["vs"]) == water).all()
    assert (np.isnan(files.well.curves["impedance"]) == gap).all()


def test_despiking_is_on_request_and_spares_thicker_beds(tmp_path):
    bedded = np.where((DEPTH >= 500) & (DEPTH < 506), 1.4 * VP, VP)
    spiked = np.where(DEPTH == 300, 1.5 * VP, bedded)
    las = las_text(CURVES | {"DT.US/M": 1e6 / spiked})
    np.testing.assert_allclose(load(tmp_path, las).well.curves["vp"], spiked)
    np.testing.assert_allclose(load(tmp_path, las, despike_m=2).well.curves["vp"], bedded, rtol=2e-3)


RADIUS = 1000
STATIONS = np.arange(0.0, 801.0, 10.0)
EAST, DOWN = RADIUS * (1 - np.cos(STATIONS / RADIUS)), RADIUS * np.sin(STATIONS / RADIUS)
ARCS = {
    "angles": "MD (ft),Incl,Azim\n"
    + rows(STATIONS / FOOT, np.degrees(STATIONS / RADIUS), 90 + 0 * STATIONS, separator=","),
    "offsets": "MD TVD DX DY\n" + rows(STATIONS, DOWN, EAST, 0 * EAST),
    "unnamed": rows(1000 + EAST, 2000 + 0 * EAST, DOWN - KB, STATIONS),
    "elevations": "#===\nMD X Y Z\n#===\n" + rows(STATIONS, 1000 + EAST, 2000 + 0 * EAST, KB - DOWN),
}


@pytest.mark.parametrize("form", ARCS)
def test_a_well_that_follows_an_arc(tmp_path, form):
    vertical = RADIUS * np.sin(DEPTH / RADIUS)
    las = las_text(CURVES | {"DT.US/M": 1e6 / (1900 + vertical)}, well=f"EKB.M {KB} :")
    files = load(tmp_path, las, SAME_TABLES["subsea"], ARCS[form])
    np.testing.assert_allclose(files.offset[:, 0], RADIUS * (1 - np.cos(DEPTH / RADIUS)), atol=0.02)
    np.testing.assert_allclose(files.offset[:, 1], 0, atol=1e-6)
    np.testing.assert_allclose(files.well.time_ms, two_way_ms(vertical), atol=0.15)


def test_a_well_that_levels_out_keeps_its_descent(tmp_path):
    path = "MD_m INC AZI\n0 0 0\n400 0 0\n600 90 0\n800 95 0\n"
    files = load(tmp_path, WITH_KB, SAME_TABLES["subsea"], path)
    assert files.well.depth_m[-1] == 600 and (np.diff(files.well.time_ms) > 0).all()
    assert files.offset[-1, 1] == pytest.approx(400 / np.pi)
