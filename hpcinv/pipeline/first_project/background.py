"""The horizons, faults and velocities of a first project."""

import re
from typing import Any

from hpcinv.errors import InputError
from hpcinv.formats.velocities import read_velocities
from hpcinv.ingestion.scan import Scan, scan
from hpcinv.pipeline.first_project.inventory import Found
from hpcinv.pipeline.first_project.seismic import Cube
from hpcinv.preparation.velocity_input import Use, functions_from_picks
from hpcinv.settings.background import FaultSettings, VelocitySettings
from hpcinv.settings.wells import HorizonSettings
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.fault_sticks import placed_sticks
from hpcinv.stratigraphy.picks.horizons import read_horizons

_OTHER_SURFACES = (
    r"(?i)(?<![a-z])(faults?|sticks?|nav|navigation|polygons?|outline|amp|amplitude|attr\w*|iso(chron|pach|chore)|thick\w*)"
    r"(?![a-z])"
)
_STICKS = r"(?i)(?<![a-z])(fault)?sticks?(?![a-z])"


def usable_faults(files: list[Found], survey: Survey) -> list[Found]:
    """The files of sticks that lie on the survey. Picks that do not show it are sticks if their name says so."""
    for file in files:
        if "horizon" in file.kinds and re.search(_STICKS, file.path.name):
            file.kinds = ("faults",)
        if "faults" in file.kinds:
            try:
                sticks = placed_sticks(FaultSettings(path=file.path), survey, [])
                file.uses.append(f"{sum(map(len, sticks.values()))} fault stick(s)")
            except InputError as error:
                file.remark = str(error).replace(str(file.path), "it")
    return [file for file in files if "faults" in file.kinds and file.uses]


def usable_horizons(files: list[Found], survey: Survey) -> list[Found]:
    """Those that lie on the survey and in its times, from the top down. The others get a remark."""
    times_ms = {}
    for file in (file for file in files if "horizon" in file.kinds):
        if word := re.search(_OTHER_SURFACES, file.label):
            file.remark = f"points or a grid, but named '{word[0]}' and so taken for no horizon"
            continue
        try:
            horizons = read_horizons(HorizonSettings(path=file.path), survey)
        except InputError as error:
            file.remark = str(error).replace(str(file.path), "it")
            continue
        times_ms[file.path] = min(horizon.nodes_ms.mean() for horizon in horizons)
        what = "a horizon" if len(horizons) == 1 else f"{len(horizons)} horizons, the first"
        file.uses.append(f"{what} at about {times_ms[file.path]:.0f} {'m' if survey.stretch else 'ms'}")
    return sorted((file for file in files if file.path in times_ms), key=lambda file: times_ms[file.path])


def usable_velocity(files: list[Found], cubes: list[Cube], scanned: Scan, survey: Any) -> Found | None:
    """The first cube of velocities that overlaps the survey, or else the first such table of picks.

    With seismic in time, they must be in time too.
    """
    cubes = [
        cube
        for cube in cubes
        if cube.kind.content == "velocity" and (survey.stretch or cube.kind.domain == "time")
    ]
    chosen, use = None, Use("depth" if survey.stretch else None)
    for file in [cube.file for cube in cubes] + [file for file in files if "velocity" in file.kinds]:
        try:
            if chosen:
                raise InputError("further velocities")
            if "seismic" in file.kinds:
                _check_overlap(scan(file.path), scanned)
            else:
                settings = VelocitySettings(path=file.path)
                if (
                    len(functions_from_picks(settings, survey, use).xy) == 1
                    and len(read_velocities(settings).headings) < 3
                ):
                    raise InputError("one velocity function with no position, which may be a well's")
        except InputError as error:
            file.remark = str(error).replace(str(file.path), "it")
            continue
        chosen = file
        file.uses.append("the seismic velocities")
    return chosen


def _check_overlap(cube: Scan, seismic: Scan) -> None:
    pairs = ((cube.x_range, seismic.x_range), (cube.y_range, seismic.y_range))
    if any(one and other and (one[0] > other[1] or one[1] < other[0]) for one, other in pairs):
        raise InputError("a cube of velocities that lies off the survey")
