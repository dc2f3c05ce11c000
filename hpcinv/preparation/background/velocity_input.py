"""From a table of picks, or a cube on a grid of its own, to velocity functions at places on the survey."""

import codecs
import re
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.tables.lines import rows_of_line
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.velocities import has_coordinates, read_velocities, velocity_picks
from hpcinv.preparation.background.velocity import STEP_MS, Kind, VelocityFunctions
from hpcinv.settings.background import VelocitySettings
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.wells.survey import is_2d

_MOST_FUNCTIONS = 4000
_SEGY_HEADER_BYTES = 3600
_CUBE_PICK_INTERVAL_MS = 150  # a cube is interpolated from picks about this far apart
_KIND_WORDS: dict[Kind, str] = {
    "rms": r"(?<![a-z])v?(rms|nmo)|stacking|vstack",
    "interval": r"interval vel|vint|int[ _.-]*vel|(?<![a-z])int(erval)?[_.-]",
    "average": r"average vel|vav[eg]|(?<![a-z])avg(?![a-z])",
}
_FARTHEST_SHARE = 0.5  # of the survey's length: functions further off belong to another survey
_FEET_FROM = 4200  # the slowest velocities of a survey lie under this in m/s, and over it in ft/s


def is_table(path: Path) -> bool:
    """Whether a file is text or a workbook, and so not a cube."""
    if path.is_dir():
        return False
    with path.open("rb") as file:
        start = file.read(_SEGY_HEADER_BYTES)
    return b"\0" not in start or start.startswith((b"PK", codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))


def functions_from_picks(settings: VelocitySettings, seismic: SeismicStore) -> VelocityFunctions:
    table, is_line = read_velocities(settings), is_2d(seismic)
    if is_line and not (seismic.has_coordinates and has_coordinates(table)):
        table = rows_of_line(table, settings.line, int(seismic.inlines[0]), seismic.description)
    picks = velocity_picks(table, settings.kind, settings.domain == "time")
    numbers = picks.line_numbers
    if numbers is not None and picks.cdp is None and table.find("inline", "line") is None:
        _refuse_swapped(table, numbers, seismic)
    if picks.cdp is not None and numbers is None and (picks.xy is None or not seismic.has_coordinates):
        if not is_line and np.ptp(picks.cdp):
            raise table.unclear(
                "its positions have no inline, which a cube needs",
                "velocity",
                "inline",
                "crossline",
                "TWT ms",
                "Vrms m/s",
            )
        numbers = np.column_stack([np.full(len(picks.cdp), seismic.inlines[0]), picks.cdp])
    if picks.xy is not None and (seismic.has_coordinates or numbers is None):
        xy = picks.xy
    elif numbers is not None:
        xy = _xy_of_numbers(numbers, seismic)
    else:
        xy = np.tile(seismic.xy(Block.of_cell((0, 0)))[0], (len(picks.time_ms), 1))
    places, owner = np.unique(xy, axis=0, return_inverse=True)
    order = np.lexsort([picks.time_ms, owner])
    rows = np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)
    step = len(places) // _MOST_FUNCTIONS + 1
    axis = STEP_MS * np.arange(1, max(2, int(picks.time_ms.max() // STEP_MS)) + 1)
    velocity = [
        np.interp(axis, picks.time_ms[each], picks.velocity[each], right=np.nan) for each in rows[::step]
    ]
    gaps = np.concatenate([np.diff(picks.time_ms[each]) for each in rows[::step]])
    kind = settings.kind or picks.kind or _named_kind(settings.path.name)
    interval = float(np.median(gaps)) if len(gaps) else STEP_MS
    return _checked(settings, seismic, places[::step], np.array(velocity), kind, interval, picks.notes)


def _refuse_swapped(table: TextTable, numbers: np.ndarray, seismic: SeismicStore) -> None:
    """Two unnamed numbers were taken as inline and crossline, and the other order may fit the survey better."""
    low, high = np.array([[each.min(), each.max()] for each in (seismic.inlines, seismic.crosslines)]).T
    given, swapped = (
        ((each >= low) & (each <= high)).all(axis=1).sum() for each in (numbers, numbers[:, ::-1])
    )
    if swapped > given:
        cause = (
            f"{given} picks lie on the survey with the inline first, and {swapped} with the crossline first"
        )
        raise table.unclear(cause, "velocity", "crossline", "inline", "TWT ms", "Vrms m/s")


def functions_from_cube(
    settings: VelocitySettings, cube: SeismicStore, text_header: str, seismic: SeismicStore
) -> VelocityFunctions:
    step = int(np.ceil(np.sqrt(cube.live_traces / _MOST_FUNCTIONS))) ** (2 if min(cube.shape) == 1 else 1)
    axis = STEP_MS * np.arange(1, max(2, int(cube.time_ms[-1] // STEP_MS)) + 1)
    by_coordinates = cube.has_coordinates and seismic.has_coordinates
    places, velocity = [], []
    for block in cube.blocks:
        wanted = cube.live(block)
        for at, span in enumerate(block.index):
            wanted &= np.expand_dims(np.arange(span.start, span.stop) % step == 0, 1 - at)
        if not wanted.any():
            continue
        places.append((cube.xy if by_coordinates else cube.line_numbers)(block)[wanted])
        for trace in cube.read_traces(np.argwhere(wanted) + block.origin)[:, 0]:
            known = trace > 0
            values = (
                np.interp(axis, cube.time_ms[known], trace[known], right=np.nan)
                if known.any()
                else axis * np.nan
            )
            velocity.append(values)
    xy = np.concatenate(places) if by_coordinates else _xy_of_numbers(np.concatenate(places), seismic)
    speeds, notes = np.array(velocity), []
    slowest = np.nanpercentile(speeds, 5)
    if slowest < 20 or slowest > _FEET_FROM:
        unit, factor = ("km/s", 1000) if slowest < 20 else ("ft/s", 0.3048)
        speeds *= factor
        notes.append(f"The velocities of {settings.path.name} were read as {unit}.")
    kind = settings.kind or _named_kind(settings.path.name) or _named_kind(text_header)
    return _checked(
        settings, seismic, xy, speeds, kind, max(_CUBE_PICK_INTERVAL_MS, cube.interval_ms), tuple(notes)
    )


def _named_kind(text: str) -> Kind | None:
    named = [kind for kind, words in _KIND_WORDS.items() if re.search(words, text.lower())]
    return named[0] if len(named) == 1 else None


def _xy_of_numbers(numbers: np.ndarray, seismic: SeismicStore) -> np.ndarray:
    """[n, 2] coordinates of inline and crossline numbers, which may lie between and beyond the survey's."""
    if seismic.shape[0] == 1:
        line = Block.covering(seismic.shape)
        own, xy = seismic.line_numbers(line)[0], seismic.xy(line)[0]
        if np.ptp(own[:, 0]):  # cut from a cube, so its numbers are that cube's
            return (
                np.column_stack([numbers, np.ones(len(numbers))])
                @ np.linalg.lstsq(np.column_stack([own, np.ones(len(own))]), xy)[0]
            )
        order = np.argsort(own[:, 1])
        along = own[order, 1]
        inside = np.column_stack([np.interp(numbers[:, 1], along, each[order]) for each in xy.T])
        beyond = numbers[:, 1:] - numbers[:, 1:].clip(along[0], along[-1])
        return inside + beyond * (xy[order[-1]] - xy[order[0]]) / max(np.ptp(along), 1)
    corners = [Block.of_cell(cell) for cell in ((0, 0), (seismic.shape[0] - 1, 0), (0, seismic.shape[1] - 1))]
    own, xy = (
        np.array([read(corner)[0, 0] for corner in corners]) for read in (seismic.line_numbers, seismic.xy)
    )
    return xy[0] + (numbers - own[0]) @ np.linalg.lstsq(own[1:] - own[0], xy[1:] - xy[0])[0]


def _checked(
    settings: VelocitySettings,
    seismic: SeismicStore,
    xy: np.ndarray,
    velocity: np.ndarray,
    kind: Kind | None,
    pick_interval_ms: float,
    notes: tuple[str, ...],
) -> VelocityFunctions:
    distance = seismic.nearest(xy)[1]
    near = distance <= max(_FARTHEST_SHARE * seismic.spacing * max(seismic.shape), 100 * seismic.spacing)
    if not near.any():
        raise InputError(
            f"The nearest velocity function of {settings.path} is {distance.min():.0f} from the survey, at "
            f"x={xy[distance.argmin(), 0]:.0f}, y={xy[distance.argmin(), 1]:.0f}. Check its coordinates or line "
            "numbers, or remove background.velocity."
        )
    near &= np.isfinite(velocity[:, 0])
    velocity = velocity[near][:, np.isfinite(velocity[near]).any(axis=0)]
    if velocity.shape[1] < 2 or STEP_MS * velocity.shape[1] < seismic.time_ms[0]:
        raise InputError(
            f"The velocities of {settings.path} end at {STEP_MS * velocity.shape[1]} ms, and the seismic runs from "
            f"{seismic.time_ms[0]:g} to {seismic.time_ms[-1]:g} ms. Check the unit of their times."
        )
    low, high = np.nanpercentile(velocity, [1, 99])
    if low < 250 or high > 9000:
        raise InputError(
            f"{settings.path} holds values from {low:g} to {high:g}, which are not velocities in m/s. "
            "Export it in m/s, or give impedance as background.cube."
        )
    return VelocityFunctions(settings.path.name, xy[near], velocity, kind, pick_interval_ms, notes)
