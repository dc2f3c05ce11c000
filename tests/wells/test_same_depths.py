"""Depths keep their zero, their unit and their column, whatever else their file holds."""

import numpy as np
import pytest

from hpcinv.errors import InputError
from tests.support.wells import CHECKSHOTS, CURVES, DENSITY, DEPTH, KB, VP, las_text, load, rows, two_way_ms

FOOT = 0.3048
TIMES = two_way_ms(CHECKSHOTS)
LAS = las_text(well=f"WELL. TERN-1 :\nEKB.M {KB} :\nEGL.M 22 :")
ROWS, SUBSEA = rows(CHECKSHOTS, TIMES), rows(CHECKSHOTS - KB, TIMES)
BOTH = rows(CHECKSHOTS, CHECKSHOTS - KB, TIMES)


def cells(row, *columns):
    return "".join(row.format(*values) + "\n" for values in zip(*columns, strict=True))


SAME_TIMES = {
    "MD from sea level": "MD MSL (m)  TWT (ms)\n" + SUBSEA,
    "in one word": "MDSS_m TWT_ms\n" + SUBSEA,
    "by the title": "Depth datum: MSL\nMD_m TWT_ms\n" + SUBSEA,
    "as its TVD is": "Depth datum: MSL\nMD TVD TWT\n" + rows(CHECKSHOTS - KB, CHECKSHOTS - KB, TIMES),
    "unlike its TVD": "Depth datum: MSL\nMD TVD TWT\n" + BOTH,
    "TVD's datum alone": "TVD reference: MSL\nMD TWT\n" + ROWS,
    "a height above the sea": f"Depth datum: MSL + {KB} m\nMD TWT\n" + ROWS,
    "the rig's height": f"Depth datum from MSL: {KB}\nMD TWT\n" + ROWS,
    "MD from the ground": "Measured depths are from ground level\nMD_ft TWT\n"
    + rows((CHECKSHOTS - 8) / FOOT, TIMES),
    "MD from the seismic datum": "SRD: 0 m\nMD from SRD (m)  TWT (ms)\n" + SUBSEA,
    "MD from the well's datum": "MD from datum (m)  TWT (ms)\n" + ROWS,
    "LAS from sea level": las_text({"DEPT.M": CHECKSHOTS - KB, "TWT.MS": TIMES}, well="LMF. MSL :"),
    "numbered remarks": "1. First breaks were picked\n2. Times are vertical\n3. No noise\nMD TVDSS TWT\n"
    + BOTH,
    "numbered contents": "1. Time picks\n2. Depth list\n\nMD_m TWT_ms\n" + ROWS,
    "remarks and no headings": "1. Times are two-way\n2. Depths are MD\n" + ROWS,
    "a numbered legend": "1. TVDSS (m)\n2. Two-way time (ms)\nDepth Time\n" + SUBSEA,
    "a title like headings": "Time(ms) Depth(m)\nMD TWT\n" + ROWS,
    "a constant first": "Plug MD,MD,TWT\n" + rows(0 * TIMES + 712, CHECKSHOTS, TIMES, separator=","),
    "corrected time last": "MD,TWT,Corrected TWT\n" + rows(CHECKSHOTS, TIMES + 9, TIMES, separator=","),
    "units in the cells": "MD,TWT\n" + cells("{:.2f} m,{:.3f} ms", CHECKSHOTS, TIMES),
    "units against the numbers": "MD TWT\n" + cells("{:.2f}ft {:.6f}s", CHECKSHOTS / FOOT, TIMES / 1000),
    "a unit in one cell": "MD (m),TWT (ms)\n"
    + ROWS.replace(" ", ",").replace("700,", f"{700 / FOOT:.3f} ft,"),
    "velocities below": f"MD_m TWT_ms\n{ROWS}\nInterval velocities\nDepth_m Vint\n100 2000\n400 2300\n",
    "tops below": f"MD_m TWT_ms\n{ROWS}\nFormation MD TWT\nShale 250 211\nChalk 600 500\n",
    "a longer survey above": "MD Inc Azi\n" + rows(DEPTH, 0 * DEPTH, 0 * DEPTH) + f"\nMD TWT\n{ROWS}",
    "remarks below": f"MD TWT\n{ROWS}\nRemarks\n1. Level 3 is noisy\n",
    "the sonic's time first": "MD,Sonic TWT,Checkshot TWT\n"
    + rows(CHECKSHOTS, 0.97 * TIMES, TIMES, separator=","),
    "pages": "MD TWT\n"
    + rows(CHECKSHOTS[:6], TIMES[:6])
    + "\nPage two\nMD TWT\n"
    + rows(CHECKSHOTS[6:], TIMES[6:]),
    "a remark among the rows": "MD TWT\n"
    + rows(CHECKSHOTS[:6], TIMES[:6])
    + "\nCasing shoe\n"
    + rows(CHECKSHOTS[6:], TIMES[6:]),
}


@pytest.mark.parametrize("form", SAME_TIMES)
def test_the_same_times_in_another_form(tmp_path, form):
    files = load(tmp_path, LAS, SAME_TIMES[form])
    np.testing.assert_allclose(files.well.time_ms, two_way_ms(DEPTH), atol=0.03)
    assert not any("take their time from the sonic" in note for note in files.well.notes)


def test_a_table_from_the_rig_beside_logs_from_the_sea(tmp_path):
    las = las_text(CURVES | {"DEPT.M": DEPTH - KB}, well=f"EKB.M {KB} :\nLMF. MSL :")
    files = load(tmp_path, las, "MD from KB (m)  TWT (ms)\n" + ROWS)
    np.testing.assert_allclose(files.well.time_ms, two_way_ms(DEPTH), atol=0.03)


@pytest.mark.parametrize("own_kb_m", [0, 18])
def test_the_sonic_shows_that_a_table_is_from_another_zero(tmp_path, own_kb_m):
    vp = np.repeat(np.random.default_rng(1).uniform(1900, 3100, 21), 15)[: len(DEPTH)]
    time_ms = 100 + np.r_[0, np.cumsum(2000 / vp[1:] + 2000 / vp[:-1])]
    table = "MD_m TVDSS_m TWT_ms\n" + rows(DEPTH[::20] - KB + own_kb_m, DEPTH[::20] - KB, time_ms[::20])
    las = las_text(CURVES | {"DT.US/M": 1e6 / vp}, well=f"EKB.M {KB} :")
    np.testing.assert_allclose(load(tmp_path, las, table).well.time_ms, time_ms, atol=0.01)


def test_md_that_equals_tvdss_is_refused_if_nothing_tells_which_is_right(tmp_path):
    with pytest.raises(InputError, match="its MD equals its TVDSS"):
        load(tmp_path, LAS, "MD_m TVDSS_m TWT_ms\n" + rows(CHECKSHOTS, CHECKSHOTS, TIMES))


TOPS = {"Top Shale": 250.0, "Chalk": 600.0}
SAME_TOPS = {
    "MD from sea level": "Name,MD below MSL (m)\nTop Shale,220\nChalk,570\n",
    "units in the cells": f"Name,MD\nTop Shale,{250 / FOOT} ft\nChalk,600.00 m\n",
    "in a survey report": "MD,Inc,Azi\n0,0,0\n400,1,20\n800,2,20\n\nFormation,MD (m)\nTop Shale,250\nChalk,600\n",
    "LAS 3": LAS
    + "~Tops_Definition\nTOPN. : {S}\nTOPT.M : {F}\nTOPB.M : Base {F}\n"
    + '~Tops_Data\nTop Shale,250,600\n"Chalk",600,700\n',
    "LAS 2": LAS.replace("~ASCII", "~Tops\nTop Shale   250.0\nChalk       600.0\n~ASCII"),
}


@pytest.mark.parametrize("form", SAME_TOPS)
def test_the_same_tops_in_another_form(tmp_path, form):
    (tmp_path / "tops.txt").write_text(SAME_TOPS[form])
    assert load(tmp_path, LAS, tops=tmp_path / "tops.txt").well.tops == pytest.approx(TOPS)


def listed(*order):
    """The clean logs, with the lines of ~Curve in another order than the data."""
    names = [f"{name} :\n" for name in CURVES]
    return LAS.replace("".join(names), "".join(names[at] for at in order))


SAME_LOGS = {
    "headings on ~A": listed(1, 2, 0).replace("~ASCII", "~A  Depth  DT  RHOB"),
    "curves swapped": listed(0, 2, 1).replace("~ASCII", "~A  DEPT  DT  RHOB"),
    "headings in a comment": listed(0, 2, 1).replace("~ASCII", "# DEPT DT RHOB\n~ASCII Log data"),
    "headings below ~A": listed(0, 2, 1).replace("~ASCII", "~ASCII\nDEPT DT RHOB"),
    "depth listed last": listed(1, 2, 0),
    "depth stored last": las_text(dict(reversed(CURVES.items()))),
    "depth below sea level": LAS.replace(rows(*CURVES.values()), rows(DEPTH - KB, 1e6 / VP, DENSITY)).replace(
        "DEPT.M :", "DEPT.M : Vertical depth below sea level"
    ),
}


@pytest.mark.parametrize("form", SAME_LOGS)
def test_the_same_logs_in_another_form(tmp_path, form):
    files = load(tmp_path, SAME_LOGS[form])
    np.testing.assert_allclose(files.well.depth_m, DEPTH)
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY)


def test_a_run_from_another_rig_moves_to_the_first_one_s_zero(tmp_path):
    lower = {name: values[150:] for name, values in (CURVES | {"DEPT.M": DEPTH - 12}).items()}
    (tmp_path / "lower.las").write_text(las_text(lower, well=f"EKB.M {KB - 12} :"))
    upper = las_text({name: values[:160] for name, values in CURVES.items()}, well=f"EKB.M {KB} :")
    files = load(tmp_path, upper, logs=[tmp_path / "w.las", tmp_path / "lower.las"])
    np.testing.assert_allclose(files.well.curves["impedance"], VP * DENSITY)


@pytest.mark.parametrize(
    ("items", "ground_m"), [("EKB.M 8 :\nEGL.M 22 :", 22), (f"EKB.M {KB} :\nEGL.M 137 :", -137)]
)
def test_ground_above_the_rig_is_a_height_above_ground_or_a_depth_of_water(tmp_path, items, ground_m):
    files = load(tmp_path, las_text(well=items), "TVDSS_m TWT_ms\n" + SUBSEA)
    assert (files.datums.kb_m, files.datums.ground_m) == (KB, ground_m)


def test_other_ground_above_the_rig_is_refused_where_the_height_is_needed(tmp_path):
    swapped = las_text(well=f"EKB.M 22 :\nEGL.M {KB} :")
    with pytest.raises(InputError, match=r"ground is at 30 m, above the kelly bushing\. Set kb_m"):
        load(tmp_path, swapped, "TVDSS_m TWT_ms\n" + SUBSEA)
    np.testing.assert_allclose(load(tmp_path, swapped).well.time_ms, two_way_ms(DEPTH), atol=0.03)
