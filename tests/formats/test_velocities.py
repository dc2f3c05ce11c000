import numpy as np
import pytest

import hpcinv
from hpcinv.errors import InputError
from hpcinv.formats.segy.writer import write_segy
from hpcinv.formats.velocities import read_velocities, velocity_picks
from hpcinv.pipeline.api import opened
from hpcinv.preparation.background.velocity import STEP_MS
from hpcinv.preparation.velocity_input import functions_from_picks
from hpcinv.settings.background import VelocitySettings
from hpcinv.settings.wells import TableFile
from hpcinv.store.grid import Block
from tests.support.small_grid import store
from tests.support.surveys import small_survey

FOOT = 0.3048
PLACES = [(100, 300, 456000.5, 6123000.5), (100, 320, 456500.5, 6123000.5), (120, 300, 456000.5, 6123500.5)]
TIMES = np.array([0, 400, 900, 1600])
SPEEDS = 1500 + TIMES // 2 + 10 * np.arange(3)[:, None]


def columns(heading, row):
    lines = [
        row.format(i=i, c=c, x=x, y=y, n=n + 1, t=t, s=t / 1000, v=v, f=v / FOOT)
        for n, (i, c, x, y) in enumerate(PLACES)
        for t, v in zip(TIMES, SPEEDS[n], strict=True)
    ]
    return heading + "\n".join(lines)


def cards(card, start, pair):
    return "".join(
        card.format(i=i, c=c, x=x, y=y, n=n + 1)
        + f"\n{start}"
        + "".join(pair.format(t=t, v=v) for t, v in zip(TIMES, SPEEDS[n], strict=True))
        + "\n"
        for n, (i, c, x, y) in enumerate(PLACES)
    )


def read(folder, text, **options):
    (folder / "v.txt").write_text(text)
    return velocity_picks(read_velocities(TableFile(path=folder / "v.txt")), **options)


@pytest.mark.parametrize(
    ("text", "place", "kind"),
    [
        (columns("X,Y,TWT (s),Vint (ft/s)\n", "{x},{y},{s},{f}"), "xy", "interval"),
        (columns("Inline Xline Time Stacking_velocity\n", "{i} {c} {t} {v}"), "line_numbers", "rms"),
        (columns("# Average velocities\nCDP TIME VEL\n", "{n} {t} {v}"), "cdp", "average"),
        (columns("", "{i} {c} {x} {y} {t} {f}"), "xy", None),
        (columns("", "{i} {c} {s} {v}"), "line_numbers", None),
        (columns("", "V2LINE-7   {n:>6}  {t:>5} {v:>5}  {x} {y}"), "xy", "rms"),
        (cards("HANDVEL {n}", "", "{t:<8}{v:<8}"), "cdp", "rms"),
        (cards("VFUNC {i} {c}", "", "{t} {v}\n"), "line_numbers", "rms"),
        (cards("SPNT {c} {x} {y} {i}", "VELF" + " " * 16, "{t:>5}{v:>5}"), "xy", "rms"),
        (cards("LINE {i}\nHANDVEL {c}", "", "{t:<8}{v:<8}"), "line_numbers", "rms"),
        (cards("* Inline = {i}\nVFUNC {c}", "", "{t} {v} "), "line_numbers", "rms"),
        (cards("INLINE {i} XLINE {c}", "", "{t} {v}\n"), "line_numbers", None),
        (cards("SPNT {c} {i}", "VELF" + " " * 16, "{t:>5}{v:>5}"), "line_numbers", "rms"),
        (columns("", "V2{i:<8}{c:>8}  {t:>5} {v:>5}"), "line_numbers", "rms"),
        (columns("", "VELF{n:>6}          {t:>5}{v:>5}"), "cdp", None),
    ],
)
def test_picks_in_any_layout(tmp_path, text, place, kind):
    picks = read(tmp_path, text)
    places = np.repeat(PLACES, len(TIMES), axis=0)
    expected = {"xy": places[:, 2:], "line_numbers": places[:, :2], "cdp": np.repeat([1, 2, 3], len(TIMES))}
    np.testing.assert_allclose(getattr(picks, place), expected[place])
    np.testing.assert_allclose(picks.vertical, np.tile(TIMES, 3))
    np.testing.assert_allclose(picks.velocity, SPEEDS.ravel())
    assert picks.kind == kind


def test_a_position_on_the_first_row_only_and_a_choice_of_velocities(tmp_path):
    text = "CDP   TWT  VRMS  VINT\n 10     0  1500  1500\n      500  1600  1700\n 20     0  1510  1510\n"
    assert read(tmp_path, text).cdp.tolist() == [10, 10, 20]
    picks = read(tmp_path, text, prefer="interval")
    assert (picks.kind, picks.velocity.tolist()) == ("interval", [1500, 1700, 1510])


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("X Y Depth Vint\n", "in depth"),
        ("X Y Z(m) Vint\n", "in depth"),
        ("# FUNCTION_TYPE = DVint\n", "in depth"),
        ("# Interval velocities, domain: depth\nX Y Z Vint\n", "in depth"),
        ("X Y TWT Vint(km/s)\n", "median of"),
    ],
)
def test_what_is_no_velocity_in_time_is_refused(tmp_path, heading, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, columns(heading, "{x} {y} {t} {v}"))
    if "depth" in message:
        picks = read(tmp_path, columns(heading, "{x} {y} {t} {v}"), domain="time")
        np.testing.assert_allclose(picks.velocity, SPEEDS.ravel())


def test_functions_that_have_lost_their_inline_are_refused(tmp_path):
    with pytest.raises(InputError, match="several functions"):
        read(tmp_path, cards("HANDVEL {c}", "", "{t:<8}{v:<8}"))


def test_the_order_of_two_bare_line_numbers_is_checked_on_the_survey(tmp_path):
    cube = store(tmp_path, slice(None))
    (path := tmp_path / "v.txt").write_text(cards("HANDVEL {c} {i}", "", "{t} {v} "))
    with pytest.raises(InputError, match="with the crossline first"):
        functions_from_picks(VelocitySettings(path=path), cube)
    named = VelocitySettings(path=path, columns=["crossline", "inline", "TWT ms", "Vrms m/s"])
    assert [900, 2150] in functions_from_picks(named, cube).xy.round().tolist()


def test_a_2d_line_takes_its_own_functions(tmp_path):
    line = store(tmp_path, slice(4, 5))
    own = "".join(f"{{0}} {cdp} {t} {{1}}\n" for cdp in (300, 319) for t in TIMES)
    (tmp_path / "v.txt").write_text("Line CDP TWT Vint\n" + own.format("A-1", 1800) + own.format("A-2", 2400))
    with pytest.raises(InputError, match=r'several lines \(A-1, A-2\).*line = "A-1"'):
        functions_from_picks(VelocitySettings(path=tmp_path / "v.txt"), line)
    found = functions_from_picks(VelocitySettings(path=tmp_path / "v.txt", line="A-2"), line)
    np.testing.assert_allclose(found.velocity, 2400)


@pytest.mark.parametrize("in_header", [50_000, 0])
def test_a_cube_of_velocities_every_50_ms(tmp_path, in_header):
    project = small_survey(tmp_path, line=True)
    with opened(project, None, None) as stages:
        seismic = stages["seismic"]
    cube = np.broadcast_to(1800 + 40.0 * np.arange(15), (*seismic.shape, 15))
    xy = seismic.xy(Block.covering(seismic.shape))
    write_segy(tmp_path / "v.sgy", cube, seismic.inlines, seismic.crosslines, xy, interval_ms=4)
    words = np.memmap(tmp_path / "v.sgy", ">u2")
    words[1608] = words[1800 + 58 :: 120 + 30] = in_header
    words.flush()
    keys = {"path": str(tmp_path / "v.sgy"), "kind": "interval"}
    if not in_header:
        with pytest.raises(InputError, match=r"background\.velocity\.segy\.interval_ms"):
            hpcinv.prepare(project, settings={"background.velocity": keys})
        keys["segy"] = {"interval_ms": 50}
    with opened(project, None, {"background.velocity": keys}) as stages:
        found = stages["guides"].velocities
    np.testing.assert_allclose(found.velocity[:, round(400 / STEP_MS) - 1], 1800 + 40 * 8, rtol=0.01)
