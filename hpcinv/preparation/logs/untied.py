"""Wells made ready for the tie: without their bad log, with their shear completed, as the target's properties."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcinv.errors import InputError
from hpcinv.preparation.logs.bad_log import without_bad_log
from hpcinv.preparation.logs.shear import ShearRelation
from hpcinv.preparation.target import Target
from hpcinv.settings.project import Project
from hpcinv.wells.well import Well

_DRAWN_CURVES = ("impedance", "vp", "vs", "density", "caliper")


def untied_wells(
    project: Project, wells: Sequence[Well], angles: Sequence[float] | None, time_ms: np.ndarray
) -> tuple[Target, list[Well], list[str]]:
    """The target; the wells at their tables' times and fixed shifts; and a note on each one's predicted shear."""
    shifts = {well.name: well.shift_ms or 0 for well in project.wells}
    cleaned, remarks, notes = [], [], []
    for well in wells:
        clean, left_out = without_bad_log(well) if project.ties.leave_out_bad_log else (well, [])
        kept_ms = clean.time_ms[np.isfinite(clean.curves["impedance"])] + shifts[well.name]
        is_lost = left_out and len(np.unique(np.digitize(kept_ms, time_ms))) <= Well.FEWEST_SAMPLES + 1
        cleaned.append((well, []) if is_lost else (clean, left_out))
        remarks.append("Nearly all of its log looks bad, and so none of it was left out." if is_lost else "")

    shear_stds = [np.zeros(len(well.time_ms)) for well in wells]
    if project.target != "impedance":
        training = [well for well, _ in cleaned if not well.blind]
        steps_m = [float(np.median(np.diff(well.depth_m))) for well in training]
        relation = ShearRelation.fitted([well.curves for well in training], steps_m)
        source = "the wells' own relation" if relation.coefficients.any() else "the mudrock line"
        for at, (well, left_out) in enumerate(cleaned):
            vs, shear_stds[at] = relation.completed(well.curves)
            cleaned[at] = replace(well, curves=well.curves | {"vs": vs}), left_out
            if len(std := shear_stds[at][shear_stds[at] > 0]):
                share = f"{len(std) / np.isfinite(vs).sum():.0%} of the log of {well.name}"
                notes.append(f"Shear is predicted over {share}, by {source}, to about {std.mean():.0%}.")
    target = Target.fitted(project.target, angles, [well for well, _ in cleaned if not well.blind])

    untied = []
    for raw, (clean, left_out), std, remark in zip(wells, cleaned, shear_stds, remarks, strict=True):
        drawn = (raw.curves.keys() & _DRAWN_CURVES) - ({"vs"} if project.target == "impedance" else set())
        curves = {name: raw.curves[name] for name in sorted(drawn)}
        if std.any():
            curves["predicted_vs"] = np.where(std > 0, clean.curves["vs"], np.nan)
        made = replace(
            raw,
            curves={name: curve.astype(np.float32) for name, curve in curves.items()},
            logs=target.logs_of(clean),
            facies=raw.curves.get("facies", np.full(len(raw.time_ms), np.nan)),
            untied_ms=raw.time_ms,
            remark=remark,
            left_out=tuple(left_out),
            log_std=np.abs(target.shear_weights)[:, None] * std if std.any() else None,
        ).shifted(shifts[raw.name])
        if (logged := made.logged_samples(time_ms)) < Well.FEWEST_SAMPLES:
            raise InputError(
                f"Well {raw.name} has logs at {logged} samples of the seismic ({time_ms[0]:g} to "
                f"{time_ms[-1]:g} ms), and {Well.FEWEST_SAMPLES} are needed. Check its time-depth "
                "table, or remove it from the project."
            )
        untied.append(made)
    return target, untied, notes
