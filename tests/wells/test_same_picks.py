"""Fault sticks end where their file says, and a horizon is told from other things that have positions."""

from itertools import chain

import numpy as np
import pytest

from hpcinv.errors import InputError
from hpcinv.formats.surfaces.reading import read_surface
from hpcinv.formats.surfaces.stick_files import looks_like_sticks
from hpcinv.formats.tables.reading import read_table
from hpcinv.settings.background import FaultSettings
from hpcinv.settings.wells import HorizonSettings, TableFile
from hpcinv.store.grid import Block
from hpcinv.stratigraphy.picks.fault_sticks import placed_sticks
from hpcinv.stratigraphy.picks.horizons import read_horizons

# The second stick begins below the end of the first, and the third runs upward.
STICKS = [(1, (0.1, 0.2, 0.3, 0.4)), (6, (0.5, 0.6, 0.7, 0.8)), (8, (0.9, 0.7, 0.5, 0.3))]


def sticks(cube, row, between="", header="", count=3):
    xy, blocks = cube.xy(Block.covering(cube.shape)), []
    for stick, (i, shares) in enumerate(STICKS[:count]):
        lines = []
        for node, share in enumerate(shares):
            (x, y), ms = xy[i, 2 + node], cube.time_ms[0] + share * np.ptp(cube.time_ms)
            numbers = {"il": cube.inlines[i], "xl": cube.crosslines[2 + node], "code": (1, 2, 2, 3)[node]}
            lines.append(
                row.format(x=f"{x:.1f}", y=f"{y:.1f}", ms=f"{ms:.1f}", stick=stick, node=node, **numbers)
                + "\n"
            )
        blocks.append(between.format(stick=stick) * (stick > 0 or "{stick}" in between) + "".join(lines))
    return header + "".join(blocks)


POINT = "{x} {y} {ms}"
FORMS = {
    "blank lines": (POINT, "\n"),
    "GMT": (POINT, "> {stick}\n"),
    "CPS-3": (POINT, "->Main\n"),
    "captions": (POINT, "Stick {stick}\n"),
    "comments": (POINT, "# next\n", "X Y TWT\n"),
    "Irap": (POINT, "999.000000 999.000000 999.000000\n"),
    "nulls": ("{x},{y},{ms}", "-999.25,-999.25,-999.25\n"),
    "empty cells": ("{x},{y},{ms}", ",,\n", "X,Y,TWT (ms)\n"),
    "OpendTect on numbered lines": (POINT + " {stick} {node} {il}",),
    "the same, with no numbers of points": (POINT + " {stick} {il}",),
    "OpendTect on named lines": (POINT + " L{il}",),
    "Kingdom": ("IL{il} {xl} " + POINT + " Main {stick} IL{il}",),
    "Kingdom on numbered lines": ("{il} {xl} " + POINT + " Main {stick} {il}",),
    "Landmark": (POINT + " 5 {code} Main",),
    "number first": ("{stick} " + POINT,),
    "segments": ("{x},{y},{ms},{stick}", "", "X,Y,TWT,Segment ID\n"),
    "IESX": ("  {x}  {y}  {stick}  3  {ms}", "", "PROFILE Main TYPE 1 4 flt_ci7m.ifdf m ms\n"),
    "GOCAD": ("VRTX {node} " + POINT, "ILINE\n", "GOCAD PLine 1\nname: Main\n"),
}


def read(cube, folder, text):
    (folder / "sticks.txt").write_text(text)
    found = chain(*placed_sticks(FaultSettings(path=folder / "sticks.txt"), cube, []).values())
    return [
        (
            set(each.cells[:, 0]),
            *np.round((each.time_ms[[0, -1]] - cube.time_ms[0]) / np.ptp(cube.time_ms), 2),
        )
        for each in found
    ]


@pytest.mark.parametrize("form", FORMS)
def test_the_same_sticks_in_another_form(cube, tmp_path, form):
    assert read(cube, tmp_path, sticks(cube, *FORMS[form])) == [({i}, min(s), max(s)) for i, s in STICKS]


def test_a_stick_with_no_number_ends_where_it_leaps_aside(cube, tmp_path):
    assert read(cube, tmp_path, sticks(cube, POINT, count=2)) == [
        ({i}, min(s), max(s)) for i, s in STICKS[:2]
    ]


def test_a_separator_between_faults_leaves_their_sticks_apart(cube, tmp_path):
    one = sticks(cube, POINT, count=1)
    assert read(cube, tmp_path, f"{one}{one}\n{one}") == [({1}, 0.1, 0.4)] * 3


def test_a_fault_that_is_named_for_a_quadrant_keeps_its_times(cube, tmp_path):
    assert read(cube, tmp_path, sticks(cube, POINT + " SW {stick}")) == read(
        cube, tmp_path, sticks(cube, POINT, "\n")
    )


def test_one_number_on_sticks_that_run_both_ways_does_not_join_them(cube, tmp_path):
    with pytest.raises(InputError, match="does not number its sticks"):
        read(cube, tmp_path, sticks(cube, POINT + " 0"))


def test_a_blank_line_does_not_part_a_numbered_stick(cube, tmp_path):
    lines = sticks(cube, POINT + " {stick}").splitlines()
    assert len(read(cube, tmp_path, "\n".join([*lines[:2], "", *lines[2:]]))) == 3


def test_points_that_are_too_steep_for_a_horizon_are_sticks(tmp_path):
    along = np.tile(np.arange(4), 3)
    for step_ms, expected in (180, True), (12, False):
        points = 463400 + 50 * along, 6512700 + 100 * (np.arange(12) // 4), 220 + step_ms * along
        np.savetxt(tmp_path / "points.dat", np.transpose(points))
        assert looks_like_sticks(read_table(TableFile(path=tmp_path / "points.dat"))) == expected


@pytest.mark.parametrize("header", ["", "HLine    SP #       X       Y\n", "Line Shotpoint X Y\n"])
def test_navigation_is_no_horizon(cube, tmp_path, header):
    places = cube.xy(Block.covering(cube.shape))[3]
    first = int(cube.time_ms.mean())
    text = "".join(f" A    {first + n}    {x:.0f}  {y:.0f}\n" for n, (x, y) in enumerate(places))
    (tmp_path / "lines.txt").write_text(header + text)
    with pytest.raises(InputError, match="is navigation"):
        read_horizons(HorizonSettings(path=tmp_path / "lines.txt"), cube)


def test_a_cps3_grid_with_its_limits_in_comments(tmp_path):
    comments = (
        "!VOI Box XMIN: 100.0 m\n! XMAX: 200.0 m\n! YMIN: 10.0 m\n! YMAX: 30.0 m\n! NCOL: 2\n! NROW: 3\n"
    )
    (tmp_path / "top.grd").write_text(f'FSASCI 0 1 "Computed" 0 1E30 0\n{comments}->Top\n1 2 3\n4 5 6\n')
    grid = read_surface(TableFile(path=tmp_path / "top.grd"))
    assert grid.at(np.array([[100, 30], [200, 10]])).tolist() == [1, 6]
