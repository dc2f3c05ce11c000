"""Time-depth tables, trajectories and tops: their datums, and whose they are."""

import re

import numpy as np
import pytest

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.settings.seismic import SeismicSettings
from tests.support.wells import CHECKSHOTS, CURVES, DEPTH, KB, las_text, load, rows, two_way_ms

FOOT = 0.3048
TIMES = two_way_ms(CHECKSHOTS)
ROWS = rows(CHECKSHOTS, TIMES)
NAMED = las_text(well=f"WELL. TERN-1 :\nUWI. 42-123-45678 :\nEKB.M {KB} :\nEGL.M 22 :")
EVERY_4_MS = np.arange(0, 900, 4.0)
PADDED = np.minimum((1900 + KB) * np.exp(EVERY_4_MS / 2000) - 1900, 703)


def labelled(name, body=ROWS, separator=" "):
    return "".join(f"{name}{separator}{row}\n" for row in body.splitlines())


OTHER = rows(CHECKSHOTS, 1.1 * TIMES)
SAME_TIMES = {
    "below ground": "TVD below ground level (m),TWT (ms)\n" + rows(CHECKSHOTS - 8, TIMES, separator=","),
    "datum in the title": "# Depths are below mean sea level\nTVD TWT\n" + rows(CHECKSHOTS - KB, TIMES),
    "below the seismic datum": "SRD: 100 m\nTVDSRD_m TWT_ms\n" + rows(CHECKSHOTS - KB + 100, TIMES),
    "bare TVD": "TVD TWT\n" + ROWS,
    "padded with its last depth": "TWT_ms MD_m\n" + rows(EVERY_4_MS, PADDED),
    "padded with zeros": "MD_m TWT_ms\n" + ROWS + "0 0\n0 0\n",
    "zero time above the datum": "MD_m TWT_ms\n0 0\n" + ROWS,
    "numbered, with no headings": rows(np.arange(11) + 1, CHECKSHOTS, TIMES),
    "LAS": las_text({"TVD.M : Depth from MSL": CHECKSHOTS - KB, "TIME.S : One-way time": TIMES / 2000}),
    "by the logs' name": "Well MD TWT\n" + labelled("Tern 2", OTHER) + labelled("Tern 01"),
    "by identifier": "API MD TWT\n" + labelled("42123456780000") + labelled("42123456790000", OTHER),
    "names with no heading": labelled("TERN 2", OTHER) + labelled("TERN 1"),
    "names above blocks": f"TERN-2\nMD TWT\n{OTHER}\nTERN-1\nMD TWT\n{ROWS}",
    "by an abbreviation": "Well: TRN-01\nMD TWT\n" + ROWS,
    "under a title with other depths": "Water depth below sea level: 0\nTVD TWT_from_MSL\n" + ROWS,
    "its sidetrack's": "Well: TERN-1 ST1\nMD TWT\n" + ROWS,
}


@pytest.mark.parametrize("form", SAME_TIMES)
def test_the_same_times_in_another_form(tmp_path, form):
    np.testing.assert_allclose(
        load(tmp_path, NAMED, SAME_TIMES[form]).well.time_ms, two_way_ms(DEPTH), atol=0.03
    )


def test_a_depth_beside_tvdss_needs_no_height(tmp_path):
    for heading in ("Depth", "TVD"):
        table = f"{heading} TVDSS OWT(sec)\n" + rows(CHECKSHOTS, CHECKSHOTS - KB, TIMES / 2000)
        np.testing.assert_allclose(load(tmp_path, table=table).well.time_ms, two_way_ms(DEPTH), atol=0.03)


def test_a_land_well_that_lies_above_the_sea(tmp_path):
    las = las_text(well="EKB.F 3000 :")
    for heading, sign in (("TVDSS", 1), ("Elevation", -1)):
        table = f"{heading}_ft TWT_ms\n" + rows(sign * (CHECKSHOTS / FOOT - 3000), TIMES)
        np.testing.assert_allclose(load(tmp_path, las, table).well.time_ms, two_way_ms(DEPTH), atol=0.03)
    seismic = SeismicSettings(path="s.sgy", datum_m=1000)
    table = "Depth_from_datum_m TWT_ms\n" + rows(CHECKSHOTS - 3000 * FOOT + 1000, TIMES)
    np.testing.assert_allclose(
        load(tmp_path, las, table, seismic=seismic).well.time_ms, two_way_ms(DEPTH), atol=0.03
    )


@pytest.mark.parametrize(("heading", "drop_m"), [("TVD", KB), ("TVD", 0), ("Depth", KB), ("Depth", 0)])
def test_the_sonic_tells_where_depth_starts(tmp_path, heading, drop_m):
    vp = np.repeat(np.random.default_rng(1).uniform(1900, 3100, 21), 15)[: len(DEPTH)]
    time_ms = 100 + np.r_[0, np.cumsum(2000 / vp[1:] + 2000 / vp[:-1])]
    table = f"{heading}_m TWT_ms\n" + rows(DEPTH[::20] - drop_m, time_ms[::20])
    las = las_text(CURVES | {"DT.US/M": 1e6 / vp}, well=f"EKB.M {KB} :")
    np.testing.assert_allclose(load(tmp_path, las, table).well.time_ms, time_ms, atol=0.01)


@pytest.mark.parametrize(
    "table",
    [
        "# Well name: TERN-2\nMD TWT\n" + ROWS,
        "Checkshots, Tern 2\nMD TWT\n" + ROWS,
        "Velocity survey for well PUFFIN-3\nMD TWT\n" + ROWS,
        "Wellbore,MD,TWT\n" + labelled("15/9-19", ROWS.replace(" ", ","), ","),
        "API: 42-123-99999\nMD TWT\n" + ROWS,
        las_text({"DEPT.M": CHECKSHOTS, "TWT.MS": TIMES}, well="WELL. TERN-10 :"),
    ],
    ids=["stated", "mentioned", "in a sentence", "column", "identifier", "LAS"],
)
def test_another_well_s_table_is_refused_unless_it_is_meant(tmp_path, table):
    with pytest.raises(InputError, match="another well") as refusal:
        load(tmp_path, NAMED, table)
    meant = {"path": tmp_path / "w.txt", "well": str(refusal.value).split('well = "')[1].split('"')[0]}
    np.testing.assert_allclose(
        load(tmp_path, NAMED, table, time_depth=meant).well.time_ms, two_way_ms(DEPTH), atol=0.03
    )


def test_a_project_may_call_a_well_what_it_likes(tmp_path):
    assert load(tmp_path, table="Well: TERN-1\nMD_m TWT_ms\n" + ROWS).well.notes == ()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("MD_m TWT_ms\n" + rows(CHECKSHOTS, 1.2 * TIMES), "disagree.*20% longer"),
        (
            "MD_m TWT_ms\n" + rows(CHECKSHOTS, TIMES - 45 * (CHECKSHOTS > 400)),
            r"disagree: from \d+ to \d+ m.*shorter",
        ),
        ("MD_m TVD_m TWT_ms\n" + rows(CHECKSHOTS, 0.95 * CHECKSHOTS, TIMES), "give its trajectory"),
        ("KB elevation: 41 m\nTVDSS_m TWT_ms\n" + rows(CHECKSHOTS - KB, TIMES), "41.0 m: set kb_m"),
        ("TVD_m TWT_ms\n" + rows(CHECKSHOTS[2:], TIMES[2:]), "where its TVD starts"),
    ],
    ids=["overall", "locally", "deviated", "heights", "TVD"],
)
def test_what_is_doubtful_is_said_at_once(tmp_path, table, words):
    (caution,) = (note for note in load(tmp_path, NAMED, table).well.notes if isinstance(note, Caution))
    assert re.search(words, caution)


SURVEY = np.array([[0, 0, 0], [200, 0, 0], [400, 20, 300], [800, 25, 310]])


@pytest.mark.parametrize(
    "text",
    [
        "MD,INC,AZI\n0,0,\n200,0,\n400,20,300\n800,25,310\n",
        "MD INC AZI\n0 0\n200 0\n400 20 300\n800 25 310\n",
        "MD INC AZI\n0 0 -999.25\n200 0 -\n400 20 300\n800 25 310\n",
        "Depth unit: feet\nMeasured depth Inclination Azimuth\n" + rows(*(SURVEY / [FOOT, 1, 1]).T),
        "MD,INC,AZI,TVD,N/S,,E/W,\n" + "".join(f"{m},{i},{a},{m},9,N,9,W\n" for m, i, a in SURVEY),
        "MD (m),Inclination (deg),Azimtuh (deg),DLS (deg/30m)\n"
        + rows(*SURVEY.T, SURVEY[:, 1] / 9, separator=","),
        "MD,Inclinaton,Azimuth\n" + rows(*SURVEY.T, separator=","),
        las_text(dict(zip(("DEPT.M", "DEVI.DEG", "HAZI.DEG"), SURVEY.T, strict=True))),
    ],
    ids=["blank", "short", "null", "feet", "letters", "misspelt", "misspelt, no unit", "LAS"],
)
def test_the_same_survey_in_another_form(tmp_path, text):
    expected = load(tmp_path, path="MD_m INC AZI\n" + rows(*SURVEY.T)).offset
    np.testing.assert_allclose(load(tmp_path, path=text).offset, expected, atol=1e-5)
    assert expected[-1, 0] < -50 < 50 < expected[-1, 1]


@pytest.mark.parametrize(("column", "typed"), [(1, 3), (1, 81), (2, 30)])
@pytest.mark.parametrize(
    "kept", [np.s_[:], np.s_[:16], np.r_[:16, 26]], ids=["middle", "last", "before a gap"]
)
def test_one_mistyped_angle_does_not_move_the_path(tmp_path, column, typed, kept):
    depth = np.arange(0, 810, 30.0)
    survey = np.array([depth, (depth / 10).clip(0, 30), 300 + 0 * depth])[:, kept]
    expected = load(tmp_path, path="MD_m INC AZI\n" + rows(*survey))
    survey[column, 15] = typed
    found = load(tmp_path, path="MD_m INC AZI\n" + rows(*survey))
    np.testing.assert_allclose(found.offset, expected.offset, atol=0.02)
    assert ["MD 450 m" in note for note in set(found.well.notes) - set(expected.well.notes)] == [True]


TOPS = {"Top Shale": 250.0, "Unit 2": 410.5, "Chalk": 600.0}


def listing(heading, row, wells=("TERN-1",)):
    lines = (
        row.format(w=w, t=t, m=m + 9 * (w[-1] != "1"), f=m / FOOT, s=m - KB)
        for w in wells
        for t, m in TOPS.items()
    )
    return heading + "\n".join(lines)


@pytest.mark.parametrize(
    "text",
    [
        listing("Well,Top,MD (m)\n", "{w},{t},{m}", ("TERN-2", "TERN-1")),
        listing("Well, Top, MD\n", "{w}, {t}, {m}").replace("Top S", "Top\xa0S"),
        listing("", "{m}\t{t}"),
        listing("", "{t} {m}"),
        listing("Well Surface MD\n", "{w} {t} {m}", ("TERN 1", "TERN 2")),
        listing("Formation;Top (ft);Base (ft)\n", "{t};{f};9999"),
        listing("Marker        TVDSS\n", "{t:<12}{s:>7}"),
        listing(
            "Wellbore name,Top depth [m],Bottom depth [m],Lithostrat. unit,Level\n", "{w},{m},900,{t},GROUP"
        ),
        listing("Surface,DEPTH,TVD,TVDSS\n", "{t},{m},{s},77"),
        listing("Top,MD,TWT\n", "{t},{m},{f}"),
        listing(
            "VERSION 2\nBEGIN HEADER\nX\nY\nZ\nTWT picked\nMD\nType\nSurface\nWell\nEND HEADER\n",
            '1000 2000 -{s} -999 {m} Horizon "{t}" "{w}"',
            ("TERN-1", "TERN-2"),
        ),
    ],
    ids=[
        "csv",
        "comma and space",
        "OpendTect",
        "bare",
        "spaces",
        "intervals",
        "subsea",
        "NPD",
        "vertical too",
        "times too",
        "Petrel",
    ],
)
def test_tops_in_any_listing(tmp_path, text):
    (tmp_path / "tops.txt").write_text(text)
    tops = load(tmp_path, NAMED, tops=tmp_path / "tops.txt").well.tops
    assert tops == pytest.approx(TOPS) and list(tops) == list(TOPS)


def test_a_unit_on_two_rows_keeps_its_name(tmp_path):
    units = (("Shale", 250), ("Sand", 300), ("Shale", 410))
    text = "".join(f"TERN-1,{unit},{top},{top + 40}\n" for unit, top in units)
    (tmp_path / "tops.csv").write_text("Well,Stratigraphical Unit,Top,Bottom\n" + text)
    tops = load(tmp_path, NAMED, tops=tmp_path / "tops.csv").well.tops
    assert [(name.split()[0], depth) for name, depth in tops.items()] == list(units)


def test_a_time_depth_curve_among_the_logs(tmp_path):
    las = las_text(CURVES | {"TWT.MS": two_way_ms(DEPTH), "DTS.US/F : shear transit time": 200 + 0 * DEPTH})
    found = load(tmp_path, las, time_depth=tmp_path / "w.las")
    np.testing.assert_allclose(found.well.time_ms, two_way_ms(found.well.depth_m), atol=0.01)


@pytest.mark.parametrize(
    ("key", "words"), [("tops", "can do without it: remove"), ("trajectory", "only if it is vertical")]
)
def test_an_error_says_whether_the_well_needs_the_file(tmp_path, key, words):
    (tmp_path / "bad.txt").write_text("To follow.")
    with pytest.raises(InputError, match=words):
        load(tmp_path, **{key: tmp_path / "bad.txt"})


def test_tops_in_the_project_and_a_well_that_has_none(tmp_path):
    assert list(load(tmp_path, tops={"B": 500, "A": 300}).well.tops.items()) == [("A", 300), ("B", 500)]
    (tmp_path / "tops.csv").write_text(listing("Well,Top,MD\n", "{w},{t},{m}", ("A-1", "A-2")))
    files = load(tmp_path, tops=tmp_path / "tops.csv")
    assert (files.well.tops, files.well.notes) == ({}, ("tops.csv has no tops of this well.",))
