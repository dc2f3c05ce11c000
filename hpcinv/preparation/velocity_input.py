"""From a table of picks, or a cube on a grid of its own, to velocity functions at places on the survey."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.tables.lines import rows_of_line
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.units import LENGTH
from hpcinv.formats.velocities import has_coordinates, read_velocities, velocity_picks
from hpcinv.physics.traveltime import average_velocity, times_of
from hpcinv.preparation.background.velocity import STEP_MS, Kind, VelocityFunctions
from hpcinv.settings.background import VelocityFile
from hpcinv.settings.base import Domain
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey, is_2d

_MOST_FUNCTIONS = 4000
_FINE_STEP_MS, _MOST_FINE_FUNCTIONS = 10, 16_000
_CUBE_PICK_INTERVAL_MS = 150  # a cube is interpolated from picks about this far apart
_KIND_WORDS: dict[Kind, str] = {
    "rms": r"(?<![a-z])v?(rms|nmo)|stacking|vstack",
    "interval": r"interval vel|vint|int[ _.-]*vel|(?<![a-z])int(erval)?[_.-]",
    "average": r"average vel|vav[eg]|(?<![a-z])avg(?![a-z])",
}
_FARTHEST_SHARE = 0.5  # of the survey's length: functions further off belong to another survey
_FEET_FROM = 4200  # the slowest velocities of a survey lie under this in m/s, and over it in ft/s


@dataclass(frozen=True)
class Use:
    """What the velocities are for.

    Attributes:
        usual: the domain of a file that states none. If None it is time, and a file that states depth is refused.
        datum_m: the height of the seismic datum above sea level.
        converts: whether they convert between time and depth. Interval and average ones then come finely sampled,
            and both as average ones.
    """

    usual: Domain | None = None
    datum_m: float = 0
    converts: bool = False

    def is_fine(self, kind: Kind | None) -> bool:
        return self.converts and kind in ("interval", "average")

    def most_functions(self, kind: Kind | None) -> int:
        return _MOST_FINE_FUNCTIONS if self.is_fine(kind) else _MOST_FUNCTIONS


_FOR_A_BACKGROUND = Use()


def functions_from_picks(
    settings: VelocityFile, seismic: Survey, use: Use = _FOR_A_BACKGROUND
) -> VelocityFunctions:
    table, is_line = read_velocities(settings), is_2d(seismic)
    if is_line and not (seismic.has_coordinates and has_coordinates(table)):
        table = rows_of_line(table, settings.line, int(seismic.inlines[0]), seismic.description)
    picks = velocity_picks(table, settings.kind, settings.domain, use.usual)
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
        xy = np.tile(seismic.xy(Block.of_cell((0, 0)))[0], (len(picks.vertical), 1))
    places, owner = np.unique(xy, axis=0, return_inverse=True)
    order = np.lexsort([picks.vertical, owner])
    rows = np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)
    kind = settings.kind or picks.kind or _named_kind(settings.path.name)
    step, vertical = (
        len(places) // use.most_functions(kind) + 1,
        picks.vertical + use.datum_m * picks.is_subsea,
    )
    functions = [(vertical[each], picks.velocity[each]) for each in rows[::step]]
    return _sampled(
        settings, seismic, use, places[::step], functions, kind, picks.is_in_depth, 0, picks.notes
    )


def _refuse_swapped(table: TextTable, numbers: np.ndarray, seismic: Survey) -> None:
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
    settings: VelocityFile, cube: Survey, seismic: Survey, use: Use = _FOR_A_BACKGROUND
) -> VelocityFunctions:
    kind = (
        settings.kind or _named_kind(settings.path.name) or _named_kind(cube.description.partition("\n")[2])
    )
    share = cube.live_traces / use.most_functions(kind)
    step = int(np.ceil(share if min(cube.shape) == 1 else np.sqrt(share)))
    by_coordinates = cube.has_coordinates and seismic.has_coordinates
    places, traces = [], []
    for block in cube.blocks:
        wanted = cube.live(block)
        for at, span in enumerate(block.index):
            lines = np.arange(span.start, span.stop)
            wanted &= np.expand_dims((lines % step == 0) | (lines == cube.shape[at] - 1), 1 - at)
        if wanted.any():
            places.append((cube.xy if by_coordinates else cube.line_numbers)(block)[wanted])
            traces.append(cube.read_traces(np.argwhere(wanted) + block.origin)[:, 0])
    xy = np.concatenate(places) if by_coordinates else _xy_of_numbers(np.concatenate(places), seismic)
    speeds, notes = np.concatenate(traces), []
    slowest = np.percentile(speeds[speeds > 0], 5) if (speeds > 0).any() else np.nan
    if slowest < 20 or slowest > _FEET_FROM:
        unit, factor = ("km/s", 1000) if slowest < 20 else ("ft/s", LENGTH["ft"])
        speeds *= factor
        notes.append(f"The velocities of {settings.path.name} were read as {unit}.")
    if cube.depth_unit:
        notes.append(f"{settings.path.name} was read as velocities at depths in {cube.depth_unit}.")
    vertical = cube.vertical * LENGTH[cube.depth_unit or "m"]
    functions = [(vertical[trace > 0], trace[trace > 0]) for trace in speeds]
    in_depth = bool(cube.depth_unit)
    return _sampled(
        settings, seismic, use, xy, functions, kind, in_depth, _CUBE_PICK_INTERVAL_MS, tuple(notes)
    )


def _sampled(
    settings: VelocityFile,
    seismic: Survey,
    use: Use,
    xy: np.ndarray,
    functions: Sequence[tuple[np.ndarray, np.ndarray]],
    kind: Kind | None,
    is_in_depth: bool,
    least_interval_ms: float,
    notes: tuple[str, ...],
) -> VelocityFunctions:
    """On one axis of time. Each function is its rising times in ms or depths in metres, and its velocities."""
    if is_in_depth and not kind:
        kind, notes = (
            "interval",
            (*notes, f"{settings.path.name} was taken for interval velocities. If not, set `kind`."),
        )
    kept = [at for at, (vertical, _) in enumerate(functions) if (vertical > 0).any()]
    xy, functions = (
        xy[kept],
        [(z[z >= 0], v[z >= 0].astype(float)) for z, v in (functions[at] for at in kept)],
    )
    if not functions:
        raise InputError(f"{settings.path} has no velocity above zero. Export it again.")
    if is_in_depth:
        functions = [(times_of(depths, speeds, str(kind)), speeds) for depths, speeds in functions]
    step_ms = _FINE_STEP_MS if use.is_fine(kind) else STEP_MS
    axis = step_ms * np.arange(1, max(2, int(max(times.max() for times, _ in functions) // step_ms)) + 1)
    gaps = np.concatenate(
        [np.diff(times) for times, _ in functions[:: len(functions) // _MOST_FUNCTIONS + 1]]
    )
    interval_ms = max(float(np.median(gaps)) if len(gaps) else STEP_MS, least_interval_ms)
    if use.is_fine(kind) and kind == "interval":  # a mean can be resampled, where layers would alias
        kind, functions = "average", [_as_average(*function, axis) for function in functions]
    velocity = np.array([np.interp(axis, *function, right=np.nan) for function in functions])
    found = VelocityFunctions(settings.path.name, xy, velocity, kind, interval_ms, notes, step_ms)
    return _checked(settings, seismic, found)


def _as_average(time_ms: np.ndarray, speeds: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interval velocities are linear between their picks, so their mean is needed at the times of `axis` too."""
    between = axis[axis < time_ms[-1]]
    order = np.argsort(np.append(time_ms, between), kind="stable")
    times, speeds = (
        np.append(time_ms, between)[order],
        np.append(speeds, np.interp(between, time_ms, speeds))[order],
    )
    return times, average_velocity(times, speeds)


def _named_kind(text: str) -> Kind | None:
    named = [kind for kind, words in _KIND_WORDS.items() if re.search(words, text.lower())]
    return named[0] if len(named) == 1 else None


def _xy_of_numbers(numbers: np.ndarray, seismic: Survey) -> np.ndarray:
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


def _checked(settings: VelocityFile, seismic: Survey, found: VelocityFunctions) -> VelocityFunctions:
    xy, velocity = found.xy, found.velocity
    distance = seismic.nearest(xy)[1]
    near = distance <= max(_FARTHEST_SHARE * seismic.spacing * max(seismic.shape), 100 * seismic.spacing)
    if not near.any():
        raise InputError(
            f"The nearest velocity function of {settings.path} is {distance.min():.0f} from the survey, at "
            f"x={xy[distance.argmin(), 0]:.0f}, y={xy[distance.argmin(), 1]:.0f}. Check its coordinates or line "
            "numbers, or take it out of the project."
        )
    near &= np.isfinite(velocity[:, 0])
    velocity = velocity[near][:, np.isfinite(velocity[near]).any(axis=0)]
    end_ms, start_ms = (
        found.step_ms * velocity.shape[1],
        0 if seismic.given_depth_unit else seismic.time_ms[0],
    )
    if velocity.shape[1] < 2 or end_ms < start_ms:
        raise InputError(
            f"The velocities of {settings.path} end at {end_ms:g} ms, and the seismic starts at {start_ms:g} ms. "
            "Check the unit of their times or depths."
        )
    low, high = np.nanpercentile(velocity, [1, 99])
    if low < 250 or high > 9000:
        raise InputError(
            f"{settings.path} holds values from {low:g} to {high:g}, which are not velocities in m/s. "
            "Export it in m/s, or give impedance as background.cube."
        )
    return replace(found, xy=xy[near], velocity=velocity)
