"""Three kinds of field. Each function makes one in a folder, inverts it, and returns its scores by name."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

from benchmarks.fields.field import BAND_HZ, INTERVAL_MS, Field
from benchmarks.fields.logs import Logs
from hpcinv.physics.filters import band_pass, fill_gaps, interpolate

Scores = dict[str, float]
Settings = Mapping[str, Any]

_SAMPLES_PER_INDEPENDENT = 5


def _axis(logs: Sequence[Logs]) -> np.ndarray:
    """At 1 ms, to a little below the deepest log."""
    return np.arange(INTERVAL_MS * (max(well.time_ms[-1] for well in logs) // INTERVAL_MS + 25))


def few_wells(
    folder: Path,
    logs: Sequence[Logs],
    random: np.random.Generator,
    settings: Settings,
    log_ms: float,
    tie: float,
    table_error_ms: float,
    count: int,
) -> Scores:
    """One trace at each well. `count` of them train, with `log_ms` of log and tables that shift and drift."""
    fine = _axis(logs)
    axis = fine[::INTERVAL_MS]
    logged = np.array([np.isfinite(well.on(axis)[::2]).all(axis=0) for well in logs])
    wells_there = ndimage.uniform_filter1d(logged.sum(axis=0) * 1.0, int(min(log_ms, 400) / INTERVAL_MS))
    middle = random.choice(axis[wells_there > wells_there.max() - 0.5])
    scored = logged & (np.abs(axis - middle) <= log_ms / 2)
    usable = random.permutation(np.flatnonzero(INTERVAL_MS * scored.sum(axis=1) > 0.8 * min(log_ms, 400)))
    training, blind = np.split(usable, [min(count, len(usable) - 1)])
    field, wells = Field.shot(np.array([well.whole(fine) for well in logs]), scored, tie, random), {}
    for trace in training:
        well = logs[trace].between(middle - log_ms / 2, middle + log_ms / 2)
        knots = np.arange(0, fine[-1] + 500, 500)
        error = ndimage.uniform_filter1d(random.normal(0, table_error_ms * 2**0.5, len(knots)), 2)
        wells[trace] = replace(well, time_ms=well.time_ms + np.interp(well.time_ms, knots, error))
    estimates = {"hpcinv": field.inverted(folder, wells, settings)[:, 0], "coloured": _coloured(field, wells)}
    return {
        name: field.band_error(each, blind) for name, each in (estimates | {"limit": field.limit}).items()
    }


def _coloured(field: Field, wells: Mapping[int, Logs]) -> np.ndarray:
    """The rival: the seismic with the spectrum f^−0.75, turned and scaled by a damped regression at the wells."""
    size = 2 * len(field.time_ms)
    transform, hertz = fft.rfft(field.seismic[:, 0], size), fft.rfftfreq(size, INTERVAL_MS / 1000)
    power = ndimage.uniform_filter1d(np.mean(np.abs(transform) ** 2, axis=0), len(hertz) // 15)
    coloured = fft.irfft(transform * hertz.clip(4) ** -0.75 / np.sqrt(power + 0.05 * power.max()))[
        :, : size // 2
    ]
    logs = np.log([np.prod(well.on(field.time_ms)[::2], axis=0) for well in wells.values()])
    wanted = band_pass(fill_gaps(logs), BAND_HZ, INTERVAL_MS)[np.isfinite(logs)]
    offered = signal.hilbert(band_pass(coloured[list(wells)], BAND_HZ, INTERVAL_MS))[np.isfinite(logs)]
    factor = 2 * np.vdot(offered, wanted) / np.vdot(offered, offered).real
    explained = (
        np.mean((offered * factor).real ** 2) / np.mean(wanted**2) * len(wanted) / _SAMPLES_PER_INDEPENDENT
    )
    return (signal.hilbert(coloured) * factor).real * explained / (explained + 2)


def gaps_in_shear(
    folder: Path, logs: Sequence[Logs], random: np.random.Generator, settings: Settings
) -> Scores:
    """Three angle stacks, and one blind well. The others have whole logs, and then shear over a third of each."""
    fine = _axis(logs)
    scored = np.array([np.isfinite(well.on(fine[::INTERVAL_MS])).all(axis=0) for well in logs])
    field = Field.shot(np.array([well.whole(fine) for well in logs]), scored, 0.8, random, (8, 20, 32))
    blind, *training = random.permutation(len(logs)).tolist()
    whole = {trace: logs[trace].between(*field.time_ms[scored[trace]][[0, -1]]) for trace in training}
    thirds = {}
    for trace, well in whole.items():
        rock = well.rock.copy()
        rock[1, np.arange(rock.shape[1]) * 3 // rock.shape[1] != random.integers(3)] = np.nan
        thirds[trace] = replace(well, rock=rock)

    scores, truth = {}, np.log(field.truth)
    for label, wells in {"whole": whole, "third": thirds}.items():
        found = field.inverted(folder / label, wells, settings)
        scores[f"{label}: MAPE of Zp"] = (
            100 * np.abs(np.expm1((found - truth)[blind, ::2].sum(axis=0)))[scored[blind]].mean()
        )
        for name, weights in {"Zp": (1, 0, 1), "Vp/Vs": (1, -1, 0), "density": (0, 0, 1)}.items():
            scores[f"{label}: {name}"] = field.band_error(weights @ found, np.array([blind]), weights @ truth)
    return scores


def close_wells(
    folder: Path,
    logs: Sequence[Logs],
    random: np.random.Generator,
    settings: Settings,
    table_error_ms: float = 0,
    counts: Sequence[int] = (10, 70),
) -> Scores:
    """A gently folded line, with wells of 60 ms every 50 m. A third are blind, and `counts` of the others train."""
    traces, fine, spacing_m = 3 * max(counts), np.arange(640.0), 25

    def sideways(metres: float) -> np.ndarray:
        curve = ndimage.gaussian_filter1d(random.standard_normal(traces + 200), metres / spacing_m)[100:-100]
        return (curve / curve.std())[:, None, None]

    # The beds are a blend of pieces of the logs, whose shares change along the line.
    pieces = []
    for well in (logs[at] for at in random.choice(len(logs), 8)):
        start = random.choice(
            well.time_ms[np.isfinite(well.rock[0] * well.rock[2])][: -len(well.time_ms) // 4]
        )
        pieces.append(signal.detrend(np.log(well.whole(start - 320 + fine))))
    shares = np.array([1 + 0 * sideways(1), *(sideways(20 * 15 ** random.random()) for _ in pieces[1:])])
    beds = (shares * np.array(pieces)[:, None]).sum(axis=0) / np.linalg.norm(shares, axis=0)
    fold = 8 * sideways(600)
    rock = np.exp(interpolate(beds, fine - fold)) * np.array([2600, 1100, 2250])[:, None]
    scored = np.abs(fine[::INTERVAL_MS] - 320 - fold[:, 0]) < 30
    field = Field.shot(rock, scored, 0.7, random, spacing_m=spacing_m)

    order, scores = random.permutation(np.arange(0, traces, 2)), {}
    blind, errors = order[max(counts) :], random.normal(0, table_error_ms, (traces, 1))
    for count in counts:
        wells = {
            trace: Logs.in_time(fine, rock[trace]).between(*(fold[trace].item() + np.array([289, 351])))
            for trace in np.sort(order[:count])
        }
        wells = {trace: replace(well, time_ms=well.time_ms + errors[trace]) for trace, well in wells.items()}
        found = field.inverted(folder / str(count), wells, settings)[:, 0]
        # The rival is told the fold, and takes the tables as they are.
        flat = interpolate(np.log(rock[:, 0] * rock[:, 2]), fine + fold[:, 0] - errors)
        between = np.array(
            [np.interp(np.arange(traces), list(wells), each) for each in flat[list(wells)].T]
        ).T
        between = interpolate(np.ascontiguousarray(between), fine[::INTERVAL_MS] - fold[:, 0])
        for name, each in {"hpcinv": found, "interpolated logs": between}.items():
            scores[f"{count} wells: {name}"] = _error_within_logs(field, each, blind)
    return scores


def _error_within_logs(field: Field, estimate: np.ndarray, blind: np.ndarray) -> float:
    """A short log holds no band of its own, so each is only levelled. 1 is no better than a constant."""
    truth, found = (np.where(field.scored, each, np.nan)[blind] for each in (field.ln_impedance, estimate))
    return float(np.nanvar(found - truth, axis=1).sum() / np.nanvar(truth, axis=1).sum())


FORMS: dict[str, tuple[Any, list[tuple[float, ...]]]] = {
    "few-wells": (few_wells, list(product((150, 400, 6000), (0.45, 0.65, 0.85), (0, 6), (2, 5)))),
    "gaps-in-shear": (gaps_in_shear, [()] * 5),
    "close-wells": (close_wells, [(0,), (3,)]),
}
"""The function, and its last arguments for each field of one seed."""


def scores_of(form: str, logs: list[Logs], settings: dict[str, Any], field: tuple[int, int]) -> Scores:
    """`field` is a seed, and the field's number within it."""
    logging.disable(logging.WARNING)
    make, design = FORMS[form]
    with tempfile.TemporaryDirectory() as folder:
        return make(Path(folder), logs, np.random.default_rng(field), settings, *design[field[1]])
