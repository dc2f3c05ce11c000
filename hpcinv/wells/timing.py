"""The two-way time of each log sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution, RefusalWithGuess
from hpcinv.formats.logs.elastic import Logs
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.wells.datums import DEPTH_WORDS, Datums
from hpcinv.formats.wells.time_depth import EXAMPLE, TimeDepth, read_time_depth
from hpcinv.physics.elastic import gardner_velocity
from hpcinv.settings.wells import WellSettings

_EDGE_M = 5  # a gap this short beside the sonic takes the sonic's own velocity
# Dispersion makes seismic times a few per cent longer than the sonic's. Short intervals scatter more.
_DRIFT_OVERALL, _DRIFT_LOCALLY, _LOCAL_MS = 0.10, 0.20, 100
_BEND_MS, _MOST_BENDS = 600, 6  # the velocities of a migration know nothing of thinner intervals
# A wrong zero of depth sets the table's beds beside the sonic's, which makes its drift rough.
_ROUGHER, _LEAST_ROUGHNESS_MS, _FEWEST_INTERVALS, _INTERVAL_MS = 2.5, 0.5, 6, 20


@dataclass(frozen=True)
class Timing:
    """[samples] `time_ms`, the words for where it came from, and the height of its zero if the table has it."""

    time_ms: np.ndarray
    words: str
    zero_m: float | None = None
    rests_on_seismic_datum: bool = False


def time_from_table(
    source: TextTable,
    logs: Logs,
    vertical_m: np.ndarray,
    datums: Datums,
    own_kb_m: float | None,
    notes: list[str],
) -> Timing:
    """Times that honour every row of the table, and follow the sonic between and beyond the rows.

    Without a sonic, time is linear between rows and NaN beyond them. `own_kb_m` is the height from which the
    table counts its MD, if it shows that.
    """
    table, name = read_time_depth(source, logs, vertical_m, datums), source.path.name
    notes += table.notes
    kind = _depth_kind(source, table, logs, vertical_m, datums, notes)
    if kind == "md" and datums.kb_m and own_kb_m is not None and abs(datums.kb_m - own_kb_m) > 1:
        table = _from_one_zero(source, table, logs, vertical_m, datums.kb_m, own_kb_m, notes)
    depth = logs.depth_m if kind == "md" else vertical_m - datums.drop_m(kind, source)
    if table.depth_m[0] >= depth.max() or table.depth_m[-1] <= depth[0]:
        raise InputError(
            f"{source.path} covers {table.depth_m[0]:g} to {table.depth_m[-1]:g} m, but the logs lie at "
            f"{depth[0]:g} to {depth.max():g} m. Check that it is this well's table, and its units."
        )
    has_sonic = "vp" in logs.curves
    for metres, side in ((table.depth_m[0] - depth[0], "above"), (depth.max() - table.depth_m[-1], "below")):
        if metres > _EDGE_M:
            fate = "take their time from the sonic" if has_sonic else "were left out"
            notes.append(f"The {metres:.0f} m of log {side} {name} {fate}.")

    words = f"Time is from {name}, in {DEPTH_WORDS[kind]}"
    if has_sonic:
        sonic_ms = _sonic_time(logs, vertical_m)
        rows_ms = _extended(table.depth_m, depth, sonic_ms)
        drift = np.interp(sonic_ms, rows_ms, table.time_ms - rows_ms)
        time_ms = sonic_ms + drift
        words += f"; down the log it drifts {drift[-1] - drift[0]:+.0f} ms from the integrated sonic"
        notes += _disagreement(name, table, logs, depth, sonic_ms)
    else:
        time_ms = np.interp(depth, table.depth_m, table.time_ms, left=np.nan, right=np.nan)
    is_srd = table.time_zero in (None, "srd")
    zero_m = datums.srd_m if is_srd else datums.height_m(table.time_zero or "")
    return Timing(time_ms, f"{words}.", zero_m, kind == "srd")


def time_from_datum(
    settings: WellSettings, logs: Logs, vertical_m: np.ndarray, datum_vertical_m: float, notes: list[str]
) -> Timing:
    """Integrate the sonic from the well's stated datum."""
    sonic_ms = _sonic_time(logs, vertical_m)
    logged = vertical_m[np.isfinite(logs.curves["vp"])]
    nearest = np.clip(datum_vertical_m, logged.min(), logged.max())
    gap = datum_vertical_m - nearest
    if settings.replacement_velocity:
        at_datum = np.interp(nearest, vertical_m, sonic_ms) + 2000 * gap / settings.replacement_velocity
    elif abs(gap) <= _EDGE_M:
        at_datum = _extended(np.array([datum_vertical_m]), vertical_m, sonic_ms)[0]
    else:
        raise InputError(
            f"datum_m = {settings.datum_m:g} is {abs(gap):.0f} m from the sonic of {settings.log_files[0]}. "
            "Set replacement_velocity for that gap, or state a datum within the sonic."
        )
    notes.append(f"Time is the sonic's, integrated from {settings.datum_ms:g} ms at {settings.datum_m:g} m.")
    return Timing(sonic_ms - at_datum + settings.datum_ms, notes[-1])


def time_from_top(logs: Logs, vertical_m: np.ndarray) -> Timing:
    """For seismic in depth, whose own depths then say where the log starts. Without a sonic, Gardner's serves."""
    if "vp" not in logs.curves:
        logs = replace(logs, curves={"vp": gardner_velocity(logs.curves["impedance"])})
    return Timing(_sonic_time(logs, vertical_m), "Time is the sonic's.")


def drifted_to(time_ms: np.ndarray, wanted_ms: np.ndarray) -> np.ndarray:
    """Times with the detail of `time_ms` and the slow course of `wanted_ms`. Both are [samples], and rise."""
    degree = min(1 + int(np.ptp(time_ms) // _BEND_MS), _MOST_BENDS)
    found = time_ms + np.polynomial.Chebyshev.fit(time_ms, wanted_ms - time_ms, degree)(time_ms)
    return found if (np.diff(found) > 0).all() else wanted_ms


def _depth_kind(
    source: TextTable, table: TimeDepth, logs: Logs, vertical_m: np.ndarray, datums: Datums, notes: list[str]
) -> str:
    """What the table's depths are counted along and from, where it does not say and that makes a difference."""
    name, stated, kb_m = source.path.name, table.depth_kind, datums.kb_m
    if stated not in (None, "tvd"):
        return stated
    usual = "md" if stated is None else "kb"
    is_vertical = bool(np.allclose(vertical_m, logs.depth_m, atol=1))
    if not kb_m and (is_vertical or stated):
        notes.append(f"The depths of {name} were taken from the logs' own zero, for no other datum is given.")
        return usual
    other = "srd" if datums.srd_m else "msl"
    depths = {usual: logs.depth_m if stated is None else vertical_m}
    if kb_m is not None:
        drop_m = datums.drop_m(other, source)
        depths[other] = vertical_m - drop_m
        at_zero_m = np.interp(0, table.time_ms, table.depth_m)
        if table.time_ms[0] <= 0 and abs(at_zero_m - drop_m) < abs(drop_m) / 2 and (is_vertical or stated):
            notes.append(
                f"The depths of {name} start where measured depths do: its time zero lies at the datum."
            )
            return usual
        if best := _smoothest(table, logs, vertical_m, depths):
            notes.append(
                f"The depths of {name} were read as {DEPTH_WORDS[best]}: only so does it follow the sonic."
            )
            return best
    if stated:
        notes.append(
            Caution(
                f"{name} does not say where its TVD starts, and the logs' zero was taken. If it is sea level, "
                f"{abs(kb_m or 0):g} m away, name the column TVDSS in `columns`."
            )
        )
        return usual
    is_subsea = kb_m is not None and table.depth_m[0] == 0 == table.time_ms[0]
    depth = f"{'TVDSS' if is_subsea else 'MD'} {table.column_names[table.depth_column].split()[-1]}"
    columns = [depth if i == table.depth_column else name for i, name in enumerate(table.column_names)]
    raise RefusalWithGuess(
        source.unclear("its depths could be MD or TVDSS, which differ in this well", *EXAMPLE),
        {"time_depth": {"columns": columns}},
        f"{name} does not say whether its depths are MD or TVDSS. `columns` is a guess: check it.",
    )


def _from_one_zero(
    source: TextTable,
    table: TimeDepth,
    logs: Logs,
    vertical_m: np.ndarray,
    kb_m: float,
    own_kb_m: float,
    notes: list[str],
) -> TimeDepth:
    """A table whose MD has another height than the logs' is of another rig, or else one of the heights is wrong."""
    name, drop_m = source.path.name, kb_m - own_kb_m
    best = _smoothest(table, logs, vertical_m, {"kept": logs.depth_m, "moved": logs.depth_m - drop_m})
    if best == "moved":
        notes.append(
            f"The depths of {name} were moved by {drop_m:+.1f} m to the logs' zero: only so does it follow the sonic."
        )
        return replace(table, depth_m=table.depth_m + drop_m)
    if best is None and not own_kb_m and not source.is_named_by_user:
        raise RefusalWithGuess(
            source.unclear(
                f"its MD equals its TVDSS, but the logs start {kb_m:g} m above sea level", *EXAMPLE
            ),
            {"time_depth": {"columns": list(table.column_names)}},
            f"In {name}, MD equals TVDSS, and only one can be right. `columns` is a guess: check it.",
        )
    return table


def _intervals(
    table: TimeDepth, logs: Logs, depth: np.ndarray, sonic_ms: np.ndarray, shortest_ms: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Between rows of the table that span logged sonic: [n, 2] depths, [n] the table's ms and [n] the sonic's."""
    depth, is_logged = np.maximum.accumulate(depth), np.isfinite(logs.curves["vp"])
    rows = np.flatnonzero((table.depth_m >= depth[is_logged][0]) & (table.depth_m <= depth[is_logged][-1]))
    kept = list(rows[:1])
    for row in rows:
        if table.time_ms[row] - table.time_ms[kept[-1]] >= shortest_ms:
            kept.append(row)
    edges = table.depth_m[kept]
    by_sonic = np.diff(np.interp(edges, depth, sonic_ms))
    measured = np.diff(np.interp(edges, depth, np.cumsum(np.diff(sonic_ms, prepend=0) * is_logged)))
    is_sound = measured > 0.9 * by_sonic
    spans = np.column_stack([edges[:-1], edges[1:]])
    return spans[is_sound], np.diff(table.time_ms[kept])[is_sound], by_sonic[is_sound]


def _smoothest(
    table: TimeDepth, logs: Logs, vertical_m: np.ndarray, depths: dict[str, np.ndarray]
) -> str | None:
    """The one of two kinds of depth in which the table's interval times clearly follow the sonic's better."""
    if "vp" not in logs.curves:
        return None
    roughness = {}
    for kind, depth in depths.items():
        _, by_table, by_sonic = _intervals(table, logs, depth, _sonic_time(logs, vertical_m), _INTERVAL_MS)
        if len(by_table) < _FEWEST_INTERVALS:
            return None
        roughness[kind] = np.abs(by_table - by_sonic * np.median(by_table / by_sonic)).mean()
    best, other = sorted(roughness, key=lambda kind: roughness[kind])
    return best if roughness[other] > max(_ROUGHER * roughness[best], _LEAST_ROUGHNESS_MS) else None


def _disagreement(
    name: str, table: TimeDepth, logs: Logs, depth: np.ndarray, sonic_ms: np.ndarray
) -> list[str]:
    spans, by_table, by_sonic = _intervals(table, logs, depth, sonic_ms, _LOCAL_MS)
    if not len(spans):
        return []
    excess, worst = by_table.sum() / by_sonic.sum() - 1, int(np.argmax(np.abs(by_table / by_sonic - 1)))
    top, base = spans[0, 0], spans[-1, 1]
    if abs(excess) <= _DRIFT_OVERALL:
        excess, (top, base) = by_table[worst] / by_sonic[worst] - 1, spans[worst]
        if abs(excess) <= _DRIFT_LOCALLY:
            return []
    return [
        Caution(
            f"{name} and the sonic disagree: from {top:.0f} to {base:.0f} m its travel time is {abs(excess):.0%} "
            f"{'longer' if excess > 0 else 'shorter'}. The table was followed. Check that it is this well's, the "
            "well's trajectory, and the sonic there."
        )
    ]


def _sonic_time(logs: Logs, vertical_m: np.ndarray) -> np.ndarray:
    """Two-way ms below the first sample, with the sonic's gaps bridged."""
    known = np.isfinite(logs.curves["vp"])
    slowness = np.interp(logs.depth_m, logs.depth_m[known], 2000 / logs.curves["vp"][known])
    return cumulative_trapezoid(slowness, np.maximum.accumulate(vertical_m), initial=0)


def _extended(depth: np.ndarray, log_depth: np.ndarray, sonic_ms: np.ndarray) -> np.ndarray:
    """The sonic's time at `depth`, carried beyond the log at the velocity of its ends."""
    log_depth = np.maximum.accumulate(log_depth)
    top, base = log_depth[0], log_depth[-1]
    span = min(4 * _EDGE_M, base - top)
    upper, lower = np.interp([top + span, base - span], log_depth, sonic_ms)
    return (
        np.interp(depth, log_depth, sonic_ms)
        + np.minimum(depth - top, 0) * (upper - sonic_ms[0]) / span
        + np.maximum(depth - base, 0) * (sonic_ms[-1] - lower) / span
    )
