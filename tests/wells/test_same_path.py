"""A well's path is the same in every form that a survey is delivered in, and must agree with itself."""

import numpy as np
import pytest

from hpcinv.errors import InputError
from tests.support.wells import DEPTH, KB, las_text, load

FOOT = 0.3048
LAS = las_text(well=f"WELL. TERN-1 :\nEKB.M {KB} :\nEGL.M 22 :")
MD = np.arange(0.0, 801, 80)
RADIUS, AZIMUTH = 1500, 242.5  # an arc towards S 62.5 W
WAY = np.array([np.sin(np.radians(AZIMUTH)), np.cos(np.radians(AZIMUTH))])


def arc(depth):
    """[n, 2] offsets and [n] vertical depths."""
    return RADIUS * (1 - np.cos(depth / RADIUS))[:, None] * WAY, RADIUS * np.sin(depth / RADIUS)


def survey(heading, row, start=0):
    lines = [heading]
    for md, (e, n), tvd in list(zip(MD, *arc(MD), strict=True))[start:]:
        inc = np.degrees(md / RADIUS)
        cells = {
            "md": md,
            "inc": inc,
            "tvd": tvd,
            "e": e,
            "n": n,
            "x": 1000 + e,
            "y": 2000 + n,
            "ss": tvd - KB,
        }
        cells |= {
            "w": abs(e),
            "s": abs(n),
            "far_e": e + 28,
            "far_n": n - 22,
            "sea_md": md - KB,
            "gl": tvd - 8,
        }
        cells |= {"md_ft": md / FOOT, "e_ft": e / FOOT, "n_ft": n / FOOT}
        lines.append(row.format(az=AZIMUTH, **{name: f"{value:.2f}" for name, value in cells.items()}))
    return "\n".join(lines) + "\n"


PLAIN = survey("MD (m),Inc,Azi", "{md},{inc},{az}")
SAME = {
    "wellhead on every row": survey(
        "Surface X,Surface Y,MD (m),Inc,Azi,TVD,NS,EW", "1000,2000,{md},{inc},{az},{tvd},{n},{e}"
    ),
    "wellhead and angles": survey("X,Y,MD (m),Inc,Azi,TVD", "1000,2000,{md},{inc},{az},{tvd}"),
    "wellhead and offsets": survey("X,Y,MD (m),TVD,DX,DY", "1000,2000,{md},{tvd},{e},{n}"),
    "wellhead before coordinates": survey(
        "X,Y,Z,MD (m),TVD,Easting,Northing", "1000,2000,30,{md},{tvd},{x},{y}"
    ),
    "offsets from a platform": survey("MD (m),TVD,X offset,Y offset", "{md},{tvd},{far_e},{far_n}"),
    "those before coordinates": survey("MD (m),TVD,East,North,X,Y", "{md},{tvd},{far_e},{far_n},{x},{y}"),
    "offsets below a tie-in": survey("MD (m),Inc,Azi,TVD,DX,DY", "{md},{inc},{az},{tvd},{e},{n}", start=1),
    "coordinates below a tie-in": survey("MD (m),TVD,X,Y", "{md},{tvd},{x},{y}", start=1),
    "offsets in feet": survey("MD (m),Inc,Azi,TVD,NS,EW", "{md},{inc},{az},{tvd},{n_ft},{e_ft}"),
    "offsets that are zeros": survey("MD (m),Inc,Azi,TVD,NS,EW", "{md},{inc},{az},{md},0,0"),
    "angles that are zeros": survey("MD (m),Inc,Azi,TVD,NS,EW", "{md},0,0,{tvd},{n},{e}"),
    "a blank cell": survey("MD (m),TVD,Inc,Azi", "{md},{tvd},{inc},{az}").replace("0.00,0.00,", "0.00,,", 1),
    "toolface first": survey("MD (m),Inc,Toolface azimuth,Hole azimuth (deg)", "{md},{inc},{md},{az}"),
    "magnetic first": survey("MD (m),Inc,Azimuth magnetic,Azimuth from grid north", "{md},{inc},230,{az}"),
    "declination": survey("Declination: 7.5 W\nMD (m),Inc,Magnetic azimuth", "{md},{inc},250"),
    "bearings": survey("MD (m)  Inc (deg)  Direction (deg)", "{md:>6}  {inc:>6}     S 62.5 W"),
    "bearings in single spaces": survey("MD_m Inc Bearing", "{md} {inc} S 62.5 W"),
    "bearings in one word": survey("MD (m),Inc,Bearing", "{md},{inc},S62.5W"),
    "bearings in three cells": survey("MD (m),Inc,,Direction,", "{md},{inc},S,62.5,W"),
    "bearings with a quadrant": survey("MD (m),Inc,Quadrant,Bearing", "{md},{inc},SW,62.5"),
    "bearings with minutes": survey("MD (m);Inc;Direction", "{md};{inc};S 62°30' W"),
    "bearings with dashes": survey("MD (m)\tInc\tDirection", "{md}\t{inc}\tS 62-30 W"),
    "letters after offsets": survey("MD_m TVD N/S E/W", "{md} {tvd} {s} S {w} W"),
    "letters before offsets": survey("MD (m),TVD,N/S,E/W", "{md},{tvd},S {s},W {w}"),
    "bearings and letters": survey("MD_m Inc Direction TVD N/S E/W", "{md} {inc} S 62.5 W {tvd} {s} S {w} W"),
    "units in the cells": survey("MD,Inc,Azi", "{md_ft} ft,{inc}°,{az} deg"),
    "MD from sea level": survey("MD MSL (m),Inc,Azi,TVDSS (m)", "{sea_md},{inc},{az},{ss}"),
    "MD and TVD from sea level": survey("MD MSL (m),Inc,Azi,TVD (m)", "{sea_md},{inc},{az},{ss}"),
    "TVD from the ground": survey("MD (m),TVD below ground (m),X,Y", "{md},{gl},{x},{y}"),
    "a table below": PLAIN + ",,\nTools,,\nFrom (m),To (m),Tool\n0,200,Gyro\n200,800,MWD\n",
    "a table of like rows below": PLAIN + "\nCasing\nSize,Shoe,Weight\n13.375,410,68\n9.625,790,47\n",
    "a table above": "Formation,MD (m),TVD (m)\nShale,250,249\nChalk,600,584\n\n" + PLAIN,
    "another well in feet": survey("Well: TERN-2\nMD (m),Inc,Azi", "{md},0,0")
    + survey("Well: TERN-1\nMD (ft),Inc,Azi", "{md_ft},{inc},{az}"),
    "a plan above": survey("Planned\nMD (m),Inc,Azi", "{md},0,0") + "900,0,0\nActual\n" + PLAIN,
    "planned columns first": survey("MD (m),Plan Inc,Plan Azi,Inc,Azi", "{md},{s},{w},{inc},{az}"),
    "ResInsight": survey("WELLNAME: 'TERN-2'\n# X Y TVDMSL MDRKB", "1500 2000 {sea_md} {md}")
    + survey("-999\nWELLNAME: 'TERN-1'", "{x} {y} {ss} {md}")
    + "-999\n",
    "LAS 3": LAS
    + "~Inclinometry_Definition\nMD.M :\nAZIM.DEG :\nDEVI.DEG :\n"
    + survey("~Inclinometry_Data | Inclinometry_Definition", "{md}, {az}, {inc}"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_path_in_another_form(tmp_path, form):
    files = load(tmp_path, LAS, path=SAME[form])
    offset, vertical_m = arc(DEPTH)
    head = np.array([files.heads[0].x, files.heads[0].y])
    np.testing.assert_allclose(head + files.offset, offset + np.array([1000, 2000]), atol=0.6)
    np.testing.assert_allclose(files.well.subsea_m, vertical_m - KB, atol=0.6)
    assert files.datums.kb_m == pytest.approx(KB, abs=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (survey("MD (m),Inc,Azi,TVD,NS,EW", "{md},{inc},{az},{tvd},{e},{n}"), "angles lead -185 m east"),
        (survey("MD (m),Inc,Azi,TVD,NS,EW", "{md},{inc},{az},{tvd},{s},{w}"), "its positions 185 m east"),
        (survey("MD (m),Inc,Azi,TVD", "{md},5,{az},{tvd}"), "contradict its inclinations"),
        (survey("X,Y,MD (m),TVD", "1000,2000,{md},{tvd}"), "MD spans 800 m.*a path of 763 m"),
        (survey("MD (m),Inc,Magnetic azimuth", "{md},{inc},250"), "no declination"),
        (PLAIN + survey("MWD\nMD (m),Inc,Azi", "1{md},0,0"), "several surveys"),
        (survey("MD_m Inc Bearing", "{md} {inc} s 62.5 w"), "points of the compass"),
    ],
    ids=["swapped", "unsigned", "inclination", "wellhead alone", "magnetic", "two surveys", "small letters"],
)
def test_a_path_that_contradicts_itself_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, LAS, path=text)


def test_a_sidetrack_that_starts_below_a_kick_off_keeps_the_height_of_the_logs(tmp_path):
    files = load(tmp_path, LAS, path=survey("MD (m),TVDSS,DX,DY", "{md},{ss},{e},{n}", start=5))
    assert files.datums.kb_m == KB
    np.testing.assert_allclose(files.offset[-1], arc(DEPTH)[0][-1], atol=0.6)


def test_logs_from_the_ground_lie_on_a_path_from_the_rig(tmp_path):
    las = las_text(well=f"EKB.M {KB} :\nEGL.M 22 :\nLMF. GL :")
    files = load(tmp_path, las, path=survey("MD (m),TVDSS,X,Y", "{md},{ss},{x},{y}"))
    np.testing.assert_allclose(files.well.subsea_m, arc(DEPTH + 8)[1] - KB, atol=0.6)


def test_logs_by_vertical_depth_are_refused_in_a_deviated_well(tmp_path):
    with pytest.raises(InputError, match="Export it by measured depth"):
        load(tmp_path, LAS.replace("DEPT.M :", "DEPT.M : True vertical depth"), path=PLAIN)
