"""A well put on the survey's grid, and on its axis of time."""

from dataclasses import replace

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution, RefusalWithGuess
from hpcinv.formats.units import LENGTH
from hpcinv.progress import log
from hpcinv.settings.wells import WellSettings
from hpcinv.store.survey import Survey
from hpcinv.wells.loading import WellFiles, read_well
from hpcinv.wells.timing import drifted_to
from hpcinv.wells.well import Well
from hpcinv.wells.wellhead import Wellhead, wellheads

_LEAST_RADIUS_M = 100.0
_FURTHEST_STAND_IN_M = 1000
_SAME_DATUM_M = 0.5
_TIE_BREAK = np.array([-0.003, -0.002])
"""In trace spacings. Round coordinates often lie midway between traces, where rounding would pick the trace."""


def place_well(files: WellFiles, survey: Survey, is_quiet: bool = False) -> Well:
    """Find the trace nearest to each sample. What lies off the survey is left out, and cautions are logged."""
    if (
        files.timing.rests_on_seismic_datum
        and files.datums.srd_m is None
        and survey.datum_m
        and files.seismic
    ):
        files = read_well(files.settings, False, files.seismic.model_copy(update={"datum_m": survey.datum_m}))
    well, settings = files.well, files.settings
    head, xy, cells, distance_m, limit_m = find_on_survey(files, survey)
    notes = [*well.notes, *head.notes]
    if files.trajectory and not files.trajectory.map_unit:
        north = "true" if files.trajectory.is_true_north and head.crs else "grid"
        notes.append(f"Its path is laid from {north} north, in coordinates taken to be in {head.unit}.")
    near = (distance_m <= limit_m) & np.isfinite(well.curves["impedance"])
    if (far := distance_m > limit_m).any():
        notes.append(f"{far.mean():.0%} of the log is over {limit_m:g} m off the survey, and unused.")
    if distance_m[near].max() > survey.spacing * LENGTH[head.unit]:
        notes.append(f"The log lies up to {distance_m[near].max():.0f} m from its nearest trace.")

    has_own_times = settings.time_depth or settings.datum_m is not None
    if survey.stretch and not (has_own_times and survey.stretch.source):
        time_ms = drifted_to(well.time_ms, survey.stretch.time_at(cells, well.subsea_m[:, None])[:, 0])
        moved = " It is drifted to the seismic's times at the well's depths."
        if not well.has_height:
            notes.append(
                Caution("The height of its zero depth is not given, and was taken as sea level. Set kb_m.")
            )
    else:
        shift_ms, moved = _to_seismic_datum(files, survey, notes)
        time_ms = well.time_ms + shift_ms
    _check_times(settings, time_ms[near], (survey.time_ms[0], survey.time_ms[-1]))
    for note in notes:
        if isinstance(note, Caution) and not is_quiet:
            log.warning("%s: %s", settings.name, note)
    kept = slice(np.flatnonzero(near)[0], np.flatnonzero(near)[-1] + 1)
    return replace(
        well,
        time_ms=time_ms[kept],
        depth_m=well.depth_m[kept],
        subsea_m=well.subsea_m[kept],
        curves={name: np.where(far, np.nan, values)[kept] for name, values in well.curves.items()},
        datum=well.datum + moved,
        notes=tuple(map(str, notes)),
        cells=cells[kept],
        xy=xy[kept],
        top_places=_top_places(files, head) if well.tops else {},
    )


def _top_places(files: WellFiles, head: Wellhead) -> dict[str, np.ndarray]:
    depth_m, path = np.array(list(files.well.tops.values())), files.trajectory
    offset, vertical_m = path.at(depth_m) if path else (np.zeros((len(depth_m), 2)), depth_m)
    places = np.column_stack(
        [head.path(replace(files, offset=offset)), vertical_m - (files.datums.kb_m or 0)]
    )
    return dict(zip(files.well.tops, places, strict=True))


def find_on_survey(
    files: WellFiles, survey: Survey
) -> tuple[Wellhead, np.ndarray, np.ndarray, np.ndarray, float]:
    """The wellhead; each sample's xy, nearest cell and distance from it in metres; and the distance allowed."""
    settings, misses, is_logged = files.settings, [], np.isfinite(files.well.curves["impedance"])
    for head in wellheads(files, survey):
        xy = head.path(files)
        places, place_of = np.unique(xy, axis=0, return_inverse=True)
        cells = survey.nearest(places + survey.spacing * _TIE_BREAK)[0][place_of]
        distance = survey.nearest(places)[1][place_of]
        distance_m, usual_m = distance * LENGTH[head.unit], 3 * survey.spacing * LENGTH[head.unit]
        limit_m = settings.max_distance_m or max(usual_m, _LEAST_RADIUS_M * survey.has_coordinates)
        needed_m = np.sort(distance_m[is_logged])[1]  # for two logged samples
        if needed_m <= limit_m:
            return head, xy, cells, distance_m, limit_m
        misses.append((head, needed_m))

    if files.heads and not survey.crs and (settings.crs or all(head.is_geographic for head in files.heads)):
        raise InputError(
            f"{settings.name} is at {files.heads[0]}, and the seismic does not name its map system. In no UTM zone "
            'does the well lie on the survey. Set seismic.crs, as in "EPSG:32040", or give x and y.'
        )
    head, metres = misses[0]
    distance_words = f"{metres / 1000:.1f} km" if metres >= 1000 else f"{metres:.0f} m"
    message = (
        f"{settings.name} (x={head.xy[0]:.0f}, y={head.xy[1]:.0f}) is {distance_words} from the nearest trace. "
        "Check its coordinates and their map system (`crs`), raise its max_distance_m, or remove it from project.toml."
    )
    if metres > _FURTHEST_STAND_IN_M:
        raise InputError(message)
    reason = f"It is {distance_words} from the nearest trace, and max_distance_m lets that trace stand in."
    raise RefusalWithGuess(message, {"max_distance_m": round(1.1 * metres + 50, -1)}, reason)


def _to_seismic_datum(files: WellFiles, survey: Survey, notes: list[str]) -> tuple[float, str]:
    """The ms that move the table's time zero to the seismic's, and a sentence on them."""
    keys, own_m = files.seismic, files.timing.zero_m
    datum_m = keys.datum_m if keys and keys.datum_m is not None else survey.datum_m
    if own_m is None or abs(own_m - (datum_m or 0)) < _SAME_DATUM_M:
        return 0.0, ""
    starts = f"Its times start {own_m:g} m above sea level"
    if datum_m is None:
        notes.append(Caution(f"{starts}, and the seismic's were taken to. If not, set seismic.datum_m."))
        return 0.0, f" {starts}."
    velocity = (keys.replacement_velocity if keys else None) or survey.replacement_velocity
    if not velocity:
        raise RefusalWithGuess(
            f"Well {files.settings.name}: {starts}, and the seismic's datum is at {datum_m:g} m. Set "
            f"seismic.replacement_velocity to bridge them, or time_datum_m = {datum_m:g} if they start together.",
            {"time_datum_m": datum_m},
            f"{starts}, and the seismic's {datum_m:g} m. Replace time_datum_m by seismic.replacement_velocity.",
        )
    shift_ms = 2000 * (datum_m - own_m) / velocity
    notes.append(
        f"{starts}, and were moved {shift_ms:+.1f} ms to the datum at {datum_m:g} m, at {velocity:g} m/s."
    )
    return shift_ms, f" {notes[-1]}"


def _check_times(settings: WellSettings, logged_ms: np.ndarray, range_ms: tuple[float, float]) -> None:
    """Refuse a well that has no log within the seismic's times."""
    shifted, (start, end) = logged_ms + (settings.shift_ms or 0), range_ms
    if not ((shifted >= start) & (shifted <= end)).any():
        raise InputError(
            f"{settings.name} is logged from {shifted[0]:.0f} to {shifted[-1]:.0f} ms, but the seismic runs "
            f"from {start:g} to {end:g} ms. Check its time-depth relation, or remove it from project.toml."
        )
