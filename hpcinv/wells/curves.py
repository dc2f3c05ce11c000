"""A well's curves made ready for inversion: cut to their limits, despiked and completed."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from hpcinv.errors import InputError
from hpcinv.formats.cautions import RefusalWithGuess
from hpcinv.formats.logs.elastic import Logs, elastic_logs
from hpcinv.formats.logs.properties import ELASTIC
from hpcinv.formats.logs.run import LogRun, curve_list, file_names
from hpcinv.formats.wells.log_tables import read_logs
from hpcinv.physics.elastic import gardner_density
from hpcinv.settings.wells import WellSettings

_SPIKE_DEVIATIONS = 4
_SMALLEST_SPIKE = 0.05  # of the median around it


def runs_of(settings: WellSettings) -> list[LogRun]:
    """Every run of a well's logs, whatever their format."""
    return read_logs(settings.log_files, [settings.name])


def prepared_logs(runs: list[LogRun], settings: WellSettings, need_elastic: bool) -> Logs:
    """Logs that have `impedance`, and begin and end where it does."""
    logs = elastic_logs(runs, settings)
    inside = settings.uses(logs.depth_m)
    if inside.sum() < 2:
        raise InputError(
            f"{file_names(runs)} runs from {logs.depth_m[0]:g} to {logs.depth_m[-1]:g} m, and has under two samples "
            "to use. Check the file, top_m and base_m."
        )
    depth_m, notes = logs.depth_m[inside], list(logs.notes)
    curves = {name: values[inside] for name, values in logs.curves.items()}
    if settings.despike_m:
        for name in sorted(curves.keys() & ELASTIC.keys()):
            curves[name] = _despiked(name, depth_m, curves[name], settings.despike_m, notes)
    if settings.gardner and "vp" in curves:
        density = curves.get("density", np.full(len(depth_m), np.nan))
        if (filled := np.isnan(density) & np.isfinite(curves["vp"])).any():
            curves["density"] = np.where(filled, gardner_density(curves["vp"]), density)
            notes.append(f"Density is Gardner's, from the sonic, at {filled.mean():.0%} of the samples.")

    if "impedance" in curves:
        notes.append("Impedance is the file's own curve, not velocity times density.")
    elif {"vp", "density"} <= curves.keys():
        curves["impedance"] = curves["vp"] * curves["density"]
    needed = ["vp", "density"] if need_elastic or "impedance" not in curves else []
    _require(runs, curves, needed if settings.datum_m is None else [*needed, "vp"])

    logged = np.flatnonzero(np.isfinite(curves["impedance"]))
    if len(logged) < 2:
        raise InputError(
            f"{file_names(runs)} has no sonic and density at the same depths between {depth_m[0]:g} and "
            f"{depth_m[-1]:g} m. Check top_m and base_m, or set gardner = true."
        )
    # The sonic above the density is kept, for it carries time down from the datum.
    start = min(logged[0], int(np.argmax(np.isfinite(curves.get("vp", curves["impedance"])))))
    kept = slice(start, logged[-1] + 1)
    curves = {name: values[kept] for name, values in curves.items() if np.isfinite(values[kept]).any()}
    mnemonics = {name: mnemonic for name, mnemonic in logs.mnemonics.items() if name in curves}
    return replace(logs, depth_m=depth_m[kept], curves=curves, mnemonics=mnemonics, notes=tuple(notes))


def _require(runs: list[LogRun], curves: dict[str, np.ndarray], needed: list[str]) -> None:
    keys = {"vp": "sonic", "density": "density"}
    missing = [
        key for name, key in keys.items() if name in needed and np.isnan(curves.get(name, np.nan)).all()
    ]
    if missing:
        gardner = ", or set gardner = true to derive density from the sonic" if missing == ["density"] else ""
        message = (
            f"{file_names(runs)} has no {' or '.join(missing)} log at the depths in use. {curve_list(runs)} "
            f'If one of them is it, name it: curves.{missing[0]} = "MNEMONIC"{gardner}.'
        )
        if gardner:
            raise RefusalWithGuess(
                message, {"gardner": True}, "It has no density log, so Gardner's stands in."
            )
        raise InputError(message)


def _despiked(
    name: str, depth_m: np.ndarray, values: np.ndarray, width_m: float, notes: list[str]
) -> np.ndarray:
    """Hampel's filter. A running median follows any bed that fills over half of its window."""
    known = np.flatnonzero(np.isfinite(values))
    window = 2 * min(max(1, round(width_m / np.median(np.diff(depth_m)))), len(known)) + 1
    median = ndimage.median_filter(values[known], window, mode="mirror")
    distance = np.abs(values[known] - median)
    spread = 1.4826 * ndimage.median_filter(distance, 4 * window + 1, mode="mirror")
    is_spike = distance > np.maximum(_SPIKE_DEVIATIONS * spread, _SMALLEST_SPIKE * median)
    if is_spike.any():
        notes.append(f"Despiking replaced {is_spike.sum()} of {len(known)} samples of {name}.")
    cleaned = values.copy()
    cleaned[known[is_spike]] = median[is_spike]
    return cleaned
