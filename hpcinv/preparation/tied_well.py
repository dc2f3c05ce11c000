"""A well's target properties in the seismic's time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from hpcinv.physics.filters import average_onto, fill_gaps
from hpcinv.physics.modelling import synthetic
from hpcinv.preparation.target import Target
from hpcinv.wells.well import Well

OVERSAMPLING = 4
"""Logs are modelled this much finer than the seismic, so that thin beds do not alias into its band."""
AS_GOOD_AS_MEASURED = 0.01  # in ln(property): about the accuracy of a sonic log


def finer_axis(time_ms: np.ndarray, factor: int) -> np.ndarray:
    """A time axis with the same start and `factor` times the samples."""
    return time_ms[0] + np.arange(len(time_ms) * factor) * (time_ms[1] - time_ms[0]) / factor


class BadLog(NamedTuple):
    """An interval of measured depth that is left out."""

    top_m: float
    base_m: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class TiedWell(Well):
    """A well at its tied times, with the target's properties, and how well they fit the seismic.

    Its `curves` are those that the tie panel draws, as they were read. In format 1 its `depth_m` is NaN.

    Attributes:
        logs: [properties, samples] in SI, NaN where there is no log.
        facies: [samples] facies codes, NaN where there are none.
        untied_ms: [samples] two-way time before the tie.
        shift_ms: the mean of what was added to the time-depth table.
        stretch: the largest stretch or squeeze applied, as a fraction.
        correlation: of the synthetic with the seismic along the path.
        weight: 0 to 1, the well's weight in the wavelet and in training.
        flagged: whether `correlation` is no better than `chance`.
        chance: the correlation that the tie's search reaches on unrelated seismic; None in format 1.
        remark: sentences on what may be wrong with the well.
        moved_m: how far the well was moved to a trace that ties better.
        left_out: the bad log, where `logs` is NaN.
        log_std: [properties, samples] the standard deviation that predicted shear adds to ln(`logs`), if any does.
        recorded_ms: the times between which the seismic along it is not muted, if it is muted at all.
    """

    FEWEST_SAMPLES: ClassVar = 12
    """Of the seismic, that a well must have logs at."""

    logs: np.ndarray
    facies: np.ndarray
    untied_ms: np.ndarray
    shift_ms: float = 0.0
    stretch: float = 0.0
    correlation: float = 0.0
    weight: float = 1.0
    flagged: bool = False
    chance: float | None = None
    remark: str = ""
    moved_m: float = 0.0
    left_out: tuple[BadLog, ...] = ()
    log_std: np.ndarray | None = None
    recorded_ms: Sequence[float] = ()

    def shifted(self, shift_ms: float) -> Self:
        return replace(self, time_ms=self.time_ms + shift_ms, shift_ms=self.shift_ms + shift_ms)

    def sampled(self, axis_ms: np.ndarray) -> np.ndarray:
        """[properties, time] in SI, averaged down to a regular axis; NaN where there is no log."""
        return average_onto(axis_ms, self.time_ms, self.logs)

    def sampled_std(self, axis_ms: np.ndarray) -> np.ndarray:
        """[properties, time] `log_std` on a regular axis; 0 where nothing is predicted."""
        std = np.zeros_like(self.logs) if self.log_std is None else self.log_std
        return np.nan_to_num(average_onto(axis_ms, self.time_ms, std))

    def measured(self, axis_ms: np.ndarray) -> np.ndarray:
        """As `sampled`, but NaN where a property rests on predicted shear. Only this may judge a result."""
        return np.where(self.sampled_std(axis_ms) < AS_GOOD_AS_MEASURED, self.sampled(axis_ms), np.nan)

    def logged_samples(self, axis_ms: np.ndarray) -> int:
        return int(np.isfinite(self.sampled(axis_ms)[0]).sum())

    def path(self, axis_ms: np.ndarray) -> np.ndarray:
        """[time, 2] the cell that the well is in at each time."""
        return self.cells[self._samples_at(axis_ms)]

    def facies_at(self, axis_ms: np.ndarray) -> np.ndarray:
        return self.facies[self._samples_at(axis_ms)]

    def _samples_at(self, axis_ms: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.time_ms, axis_ms).clip(max=len(self.time_ms) - 1)

    @property
    def middle(self) -> int:
        """The index of the sample halfway down the logged part."""
        logged = np.flatnonzero(np.isfinite(self.logs).all(axis=0))
        return int(logged[len(logged) // 2])

    def synthetic(self, axis_ms: np.ndarray, target: Target, wavelets: np.ndarray) -> np.ndarray:
        """[angles, time] seismic modelled with [angles, length] wavelets; NaN where there is no log, or a mute."""
        # Beds just outside the seismic's window still reflect into it.
        margin, step = wavelets.shape[-1] // 2, axis_ms[1] - axis_ms[0]
        wider = axis_ms[0] + np.arange(-margin, len(axis_ms) + margin) * step
        ln_logs = np.log(self.sampled(finer_axis(wider, OVERSAMPLING)))
        logged = np.isfinite(ln_logs[0, ::OVERSAMPLING])
        if self.recorded_ms:
            logged &= (wider >= self.recorded_ms[0]) & (wider <= self.recorded_ms[1])
        reflecting = target.reflecting(np.nan_to_num(fill_gaps(ln_logs)))
        traces = [synthetic(*pair, OVERSAMPLING) for pair in zip(reflecting, wavelets, strict=True)]
        return np.where(logged, traces, np.nan)[:, margin : margin + len(axis_ms)]
