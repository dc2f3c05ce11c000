"""Logs in any layout, by any name, and from several runs."""

import tracemalloc

import numpy as np
import openpyxl
import pytest
from dliswriter import DLISFile
from hypothesis import given
from hypothesis import strategies as st

from hpcinv.errors import InputError
from hpcinv.formats import text
from hpcinv.formats.logs.header import well_header
from hpcinv.formats.logs.las import read_las
from hpcinv.wells.rock_curves import logged_curves, read_curve
from tests.support.wells import CURVES, DENSITY, DEPTH, KB, VP, las_text, load, rows, seeded

FOOT = 0.3048
DT = 1e6 / VP


def between(top, base, values):
    return np.where((top <= DEPTH) & (base >= DEPTH), values, np.nan)


@seeded(60)
@given(
    depth=st.sampled_from(
        [("DEPT.M", 1), ("DEPTH.FT", FOOT), ("DEPT ..1IN", 0.00254), ("TDEP.0.1 in", 0.00254)]
    ),
    sonic=st.sampled_from(
        [("DT.US/F", DT * FOOT), ("AC.usec/m", DT), ("VP.KM/S", VP / 1000), ("DTC_ED.USPF", DT * FOOT)]
    ),
    density=st.sampled_from([("RHOB.G/C3", 1000), ("ZDEN.K/M3", 1), ("LFP_RHOB.gm/cc", 1000)]),
    form=st.sampled_from(["spaces", "wrapped", "decimal comma", "commas", "tabs"]),
    null=st.sampled_from([-999.25, -9999.0, 104.0]),
    gap=st.integers(1, 38),
    is_upward=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_las_reads_back_equal(
    tmp_path_factory, depth, sonic, density, form, null, gap, is_upward, encoding, newline
):
    expected = np.where(np.arange(len(DEPTH)) == gap, np.nan, DENSITY)[:40]
    columns = np.column_stack(
        [DEPTH[:40] / depth[1], sonic[1][:40], np.nan_to_num(expected / density[1], nan=null)]
    )
    separator = {"wrapped": "\n", "commas": ",", "tabs": "\t"}.get(form, "  ")
    data = "".join(
        separator.join(f"{v:.7f}" for v in row) + "\n" for row in columns[:: -1 if is_upward else 1]
    )
    content = (
        f"~V\nVERS. 2.0 :\nWRAP. {'YES' if form == 'wrapped' else 'NO'} :\n~W\nNULL. {null} :\nCOMP. Sjø :\n~C\n"
        + "".join(f"{name} :\n" for name, _ in (depth, sonic, density))
        + "~A\n"
        + (data.replace(".", ",") if form == "decimal comma" else data)
    )
    files = load(tmp_path_factory.getbasetemp(), content.replace("\n", newline).encode(encoding))
    np.testing.assert_allclose(files.well.depth_m, DEPTH[:40], rtol=1e-7)
    np.testing.assert_allclose(files.well.curves["impedance"], VP[:40] * expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("curves", "sonic"),
    [
        ({"DT.US/M": between(200, 300, 1.1 * DT), "DTCO.US/M": DT}, "DTCO"),
        ({"DTCO.US/M": between(0, 400, DT), "DT.US/M": between(380, 900, DT)}, "DTCO + DT"),
        ({"DT.US/M": between(0, 400, DT), "DT .US/M": between(402, 900, DT)}, "DT:1 + DT:2"),
        (
            {"DTSM.US/M": 2 * DT, "XAC.US/M : Compressional slowness": DT, "MUD.US/M : Mud slowness": DT},
            "XAC",
        ),
        ({"DT.US/M : Operator's edit": DT}, "DT"),
        ({"DT.US/M : Shear slowness": 2 * DT, "DT4P.US/M": DT}, "DT4P"),
        ({"DTST.US/M": 1.4 * DT, "DT_SYN.US/M": 1.1 * DT, "BHC.US/M": DT}, "BHC"),
        ({"VEL.M/S : Average velocity": 0.9 * VP, "DT_CS.US/M": DT}, "DT_CS"),
    ],
)
def test_the_sonic_is_chosen_by_coverage_description_and_unit(tmp_path, curves, sonic):
    others = {
        "DRHO.KG/M3": 0 * DENSITY + 20,
        "RHOMA.KG/M3": DENSITY + 400,
        "BD.KG/M3 : Bulk density": DENSITY,
    }
    files = load(tmp_path, las_text({"DEPT.M": DEPTH} | curves | others))
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY, rtol=1e-7)
    assert (files.well.mnemonics["vp"], files.well.mnemonics["density"]) == (sonic, "BD")


def test_curves_of_the_hole_come_in_si_and_never_stop_a_well(tmp_path):
    hole = {"HCAL.IN": 0 * DEPTH + 12.5, "BS.MM": 0 * DEPTH + 311, "DRHO.G/CC": 0 * DEPTH - 0.02}
    curves = load(tmp_path, las_text(CURVES | hole)).well.curves
    assert [curves[name][0] for name in ("caliper", "bit_size", "density_correction")] == pytest.approx(
        [0.3175, 0.311, -20]
    )
    assert "caliper" not in load(tmp_path, las_text(CURVES | {"CALI.V": 0 * DEPTH + 5000})).well.curves


def test_runs_are_spliced_and_the_casing_of_the_deeper_one_is_left_out(tmp_path):
    upper, lower = DEPTH <= 400, DEPTH >= 360
    in_casing = np.where(DEPTH < 390, 187, DT)
    finer = np.arange(100, 700.1, 0.5)
    runs = {
        "lower.las": {
            "DEPT.F": DEPTH[lower] / FOOT,
            "DTCO.US/M": in_casing[lower],
            "LITH.": 0 * DEPTH[lower] + 3,
        },
        "upper.las": {"DEPT.M": DEPTH[upper], "DT.US/M": DT[upper], "LITH.": 0 * DEPTH[upper] + 1},
        "density.las": {"DEPT.M": finer, "RHOB.KG/M3": np.interp(finer, DEPTH, DENSITY)},
    }
    for name, curves in runs.items():
        (tmp_path / name).write_text(las_text(curves))
    files = load(tmp_path, logs=[tmp_path / name for name in runs])
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY, rtol=1e-6)
    assert "DTCO of lower.las was spliced in from 402 to 700 m" in " ".join(files.well.notes)

    (facies,) = read_curve("lith", [(files.settings, "lith")], "products.facies").values()
    assert facies.values.tolist() == np.where(facies.depth_m < 401, 1, 3).tolist()
    assert set(logged_curves(files.settings)) == {"DT", "DTCO", "LITH", "RHOB"}


@pytest.mark.parametrize(
    "text",
    [
        "DEPTH (m),DT (us/ft),RHOB (g/cm3)\n" + rows(DEPTH, DT * FOOT, DENSITY / 1000, separator=","),
        "DEPTH（m）,DT (P),RHOB (kg/m3)\nm,us/m,kg/m3\n" + rows(DEPTH, DT, DENSITY, separator=","),
        "RHOB\tMD\tDT\nkg/m3\tft\tus/m\n" + rows(DENSITY, DEPTH / FOOT, DT, separator="\t"),
        "Depth_m;Vp_m/s;Density_g/cc\n" + rows(DEPTH, VP, DENSITY / 1000, separator=";").replace(".", ","),
        "Well,Depth [m],DTC [us/m],RHOB [kg/m3]\n"
        + "".join(
            f"{w},{row}\n"
            for w, k in (("V", 1.2), ("W", 1))
            for row in rows(DEPTH, k * DT, DENSITY, separator=",").split()
        ),
    ],
    ids=["CSV", "units twice", "units below", "decimal commas", "several wells"],
)
def test_logs_in_a_table(tmp_path, text):
    (tmp_path / "logs.txt").write_text(text)
    files = load(tmp_path, logs=tmp_path / "logs.txt")
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY, rtol=1e-6)
    np.testing.assert_allclose(files.well.depth_m, DEPTH, rtol=1e-6)


def test_a_workbook_of_logs_gives_the_well_s_place_and_height(tmp_path):
    book = openpyxl.Workbook()
    for row in (["X: 456000"], ["Y: 6123000"], [f"KB: {KB} m"], ["MD (m)", "DT (us/m)", "RHOB (kg/m3)"]):
        book.active.append(row)
    for row in np.column_stack([DEPTH, DT, DENSITY]).tolist():
        book.active.append(row)
    book.save(tmp_path / "logs.xlsx")
    files = load(tmp_path, logs=tmp_path / "logs.xlsx", x=None, y=None)
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY, rtol=1e-6)
    assert (files.heads[0].x, files.heads[0].y, files.datums.kb_m) == (456_000, 6_123_000, KB)


@pytest.mark.parametrize(
    ("index_type", "channels"),
    [(None, ("DEPT",)), ("VERTICAL-DEPTH", ("VD", "MD")), ("VERTICAL-DEPTH", ("VD",))],
)
def test_the_measured_depth_of_a_dlis_frame(tmp_path, index_type, channels):
    file = DLISFile()
    logical = file.add_logical_file()
    logical.add_origin("ORIGIN", file_set_number=1)
    frame = [
        logical.add_channel(name, data=DEPTH * (0.8 if name == "VD" else 1), units="m") for name in channels
    ]
    frame += [
        logical.add_channel("DT", data=DT, units="us/m"),
        logical.add_channel("RHOB", data=DENSITY, units="kg/m3"),
    ]
    logical.add_frame("MAIN", channels=frame, index_type=index_type)
    file.write(tmp_path / "w.dlis", output_chunk_size=1 << 16)
    if channels == ("VD",):
        with pytest.raises(InputError, match="no measured depth"):
            load(tmp_path, logs=tmp_path / "w.dlis")
    else:
        np.testing.assert_allclose(load(tmp_path, logs=tmp_path / "w.dlis").well.depth_m, DEPTH)


def test_dlis_frames_are_runs(tmp_path):
    file = DLISFile()
    logical = file.add_logical_file()
    logical.add_origin("ORIGIN", well_name="A-1", file_set_number=1)
    logical.add_parameter("EKB", values={"value": [KB / FOOT], "units": "ft"})
    for name, values, unit in (("DTCO", DT * FOOT, "us/ft"), ("RHOZ", DENSITY / 1000, "g/cm3")):
        index = logical.add_channel(f"TDEP_{name}", data=DEPTH[::-1] / 0.00254, units="0.1 in")
        image = logical.add_channel(f"WF_{name}", data=np.ones((len(DEPTH), 4)))
        channel = logical.add_channel(name, data=values[::-1].copy(), units=unit)
        logical.add_frame(name, channels=(index, image, channel), index_type="BOREHOLE-DEPTH")
    file.write(tmp_path / "w.dlis", output_chunk_size=1 << 16)

    files = load(tmp_path, logs=tmp_path / "w.dlis")
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY)
    assert files.datums.kb_m == pytest.approx(KB)
    (tmp_path / "cut.dlis").write_bytes((tmp_path / "w.dlis").read_bytes()[:3000])
    with pytest.raises(InputError, match="DLIS file that is damaged or cut short"):
        load(tmp_path, logs=tmp_path / "cut.dlis")


@pytest.mark.parametrize(
    ("items", "kb_m"),
    [
        ("PDAT. GL :\nEGL.M 300 :\nAPD.M 5 :", 305),
        ("PDAT. GROUND LEVEL :\nEPD.F 0 :\nEGL.F 1000 :\nAPD.F 15 :", 1015 * FOOT),
        ("EGL.M 300 :\nKB.M 5 : Kelly bushing above ground level", 305),
        ("PDAT. G.L. :\nEGL.M 300 :\nEKB.M 5 :", 305),
        ("EGL.M 300 :\nAPD.M 5 :", 305),
        ("PDAT. GL :\nAPD.M 5 :", None),
        ("PDAT. MSL :\nEGL.M 110 :\nEKB.M 12 :", 12),
        ("LMF. DRILL FLOOR :\nEKB.M 31 :\nEDF.M 30.5 :", 30.5),
        ("ELZ. 82 ft :", 82 * FOOT),
    ],
)
def test_the_height_of_zero_depth(tmp_path, items, kb_m):
    (tmp_path / "w.las").write_text(las_text(well=items))
    assert well_header(read_las(tmp_path / "w.las"), "m").kb_m == pytest.approx(kb_m)


def test_a_large_las_takes_little_more_memory_than_its_numbers(tmp_path, monkeypatch):
    header, data = las_text().split("~ASCII\n")
    (tmp_path / "w.las").write_text(f"{header}~ASCII\n{data * 200}")
    monkeypatch.setattr(text, "_BYTES_AT_ONCE", 1 << 14)
    monkeypatch.setattr("hpcinv.formats.logs.las._CHARACTERS_AT_ONCE", 1 << 14)
    tracemalloc.start()
    (run,) = read_las(tmp_path / "w.las")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(run.curves[2].values, np.tile(DENSITY, 200))
    assert peak < 2 * (tmp_path / "w.las").stat().st_size

    with (tmp_path / "w.las").open("r+b") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="1 GiB at most"):
        read_las(tmp_path / "w.las")
