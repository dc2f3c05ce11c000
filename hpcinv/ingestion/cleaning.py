"""Samples that are not measurements: null values, spikes and corrupt traces."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hpcinv.settings.seismic import SeismicSettings

USUAL_NULLS = np.array([-999.25, -999, -999.99, -9999, -9999.25, -9999.99, -99999, -999999, 99999], "f4")
_HUGE_NULL = 1e29  # 1e30, 1e37 and the largest float all serve as nulls
_NULL_RUN = 8  # equal samples in a row, which seismic that is not clipped never has
_MOST_SPIKES = 8  # in one trace
_SPIKE_RATIO = 10  # band-limited events have no such step between their largest samples
_CORRUPT_RATIO = 100  # of a trace's peak to the survey's strong peaks; bright spots stay under 10
ONE_SIDED = 0.7
"""The `one_sidedness` of noise whose mean is two thirds of its standard deviation. Seismic has less."""


@dataclass(frozen=True)
class Cleaning:
    """How one file's traces are cleaned. Amplitudes are in the file's own scale.

    Attributes:
        nulls: values that count as NaN.
        finds_nulls: whether one of `USUAL_NULLS` also does where it fills the top or the end of a trace.
        usual_peak: the largest amplitude of nine traces in ten is under this. Infinite: keep spikes.
        strong_peak: the same for 49 in 50.
    """

    nulls: tuple[float, ...] = ()
    finds_nulls: bool = False
    usual_peak: float = math.inf
    strong_peak: float = math.inf

    @classmethod
    def fitted(cls, traces: np.ndarray, settings: SeismicSettings) -> "Cleaning":
        """From `traces` [trace, time], taken from all over the file."""
        given = () if settings.null_value is None else (settings.null_value,)
        if settings.keep_samples:
            return cls(given)
        traces = np.nan_to_num(cls(given).blank_nulls(traces.copy()), posinf=0, neginf=0)
        nulls = (*given, *_find_nulls(traces, settings.content != "property"))
        traces = np.nan_to_num(cls(nulls).blank_nulls(traces))
        if settings.content == "property" or not traces.any():
            return cls(nulls, True)
        usual_peak = _peak_quantile(traces, 0.9)
        for trace in traces:
            _despike(trace, usual_peak)
        return cls(nulls, True, usual_peak, _peak_quantile(traces, 0.98))

    def blank_nulls(self, traces: np.ndarray, counts: Counter[str] | None = None) -> np.ndarray:
        """Set the nulls of `traces` [trace, time] to NaN, in place."""
        for null in self.nulls:
            margin = abs(null) * 1e-6  # an IBM float holds six digits
            with np.errstate(over="ignore"):
                low, high = np.float32(null - margin), np.float32(null + margin)
            traces[(traces >= low) & (traces <= high)] = np.nan
        if self.finds_nulls and traces.shape[1] >= _NULL_RUN:
            for end in (traces[:, :_NULL_RUN], traces[:, -_NULL_RUN:]):
                rows = np.flatnonzero((end[:, 0] == end[:, -1]) & (end[:, 0] != 0))
                if not len(rows):
                    continue
                rows = rows[(end[rows, :1] == USUAL_NULLS).any(axis=1) & (np.ptp(end[rows], axis=1) == 0)]
                traces[rows] = np.where(traces[rows] == end[rows, :1], np.nan, traces[rows])
                if counts is not None:
                    counts["with nulls"] += len(rows)
        return traces

    def mend(self, traces: np.ndarray, energy: np.ndarray, counts: Counter[str]) -> np.ndarray:
        """Bridge spikes and zero corrupt traces, in place, and correct `energy`, each trace's sum of squares.

        Returns which traces are still so loud that they must have no say in the survey's scale.
        """
        is_loud = np.zeros(len(traces), bool)
        limit = _SPIKE_RATIO * self.usual_peak
        if not (energy > limit * limit).any():
            return is_loud
        for row in np.flatnonzero(_peaks(traces) > limit):
            counts["spikes"] += _despike(traces[row], self.usual_peak)
            peak = float(abs(traces[row]).max())
            if peak > _CORRUPT_RATIO * self.strong_peak:
                traces[row] = 0
                counts["corrupt"] += 1
            else:
                is_loud[row] = peak > _SPIKE_RATIO * self.strong_peak
            energy[row] = np.square(traces[row], dtype=np.float64).sum()
        return is_loud


def one_sidedness(traces: np.ndarray) -> float:
    """The median over live traces of sum(a) / sum(|a|): 0 for seismic, 1 for a rock property."""
    traces = np.nan_to_num(traces, posinf=0, neginf=0).astype(np.float64)
    traces = traces[traces.any(axis=1)]
    return float(np.median(traces.sum(axis=1) / abs(traces).sum(axis=1))) if len(traces) else 0.0


def _peaks(traces: np.ndarray) -> np.ndarray:
    return np.maximum(traces.max(axis=1), -traces.min(axis=1)).astype(np.float64)


def _peak_quantile(traces: np.ndarray, share: float) -> float:
    peaks = _peaks(traces)
    return float(np.quantile(peaks[peaks > 0], share, method="lower"))


def _despike(trace: np.ndarray, usual_peak: float) -> int:
    """Interpolate over the few samples that dwarf both the rest of the trace and the survey. Counts them."""
    sizes = abs(trace).astype(np.float64)
    if sizes.max() <= _SPIKE_RATIO * usual_peak:
        return 0
    largest = np.sort(sizes)[::-1][: _MOST_SPIKES + 1]
    steps = np.flatnonzero(largest[:-1] > _SPIKE_RATIO * np.maximum(largest[1:], usual_peak))
    if not len(steps):
        return 0
    is_spike = sizes >= largest[steps[-1]]
    trace[is_spike] = np.interp(np.flatnonzero(is_spike), np.flatnonzero(~is_spike), trace[~is_spike])
    return int(is_spike.sum())


def _find_nulls(traces: np.ndarray, is_seismic: bool) -> list[float]:
    """Values that are customary nulls and stand out of the histogram, or that fill long runs of seismic."""
    values, counts = np.unique(traces[traces != 0], return_counts=True)
    values = values.astype(np.float64)

    def count_near(value: float) -> int:
        return int(counts[abs(values - value) <= 0.02 * abs(value)].sum())

    def is_clipping(value: float, count: int) -> bool:
        return count_near(-value) > count / 4 and value in (values[0], values[-1])

    is_huge = (abs(values) > _HUGE_NULL) & (abs(values) < _HUGE_NULL / 1e6).any()
    is_usual = np.isin(values.astype(np.float32), USUAL_NULLS)
    nulls = [
        value
        for value, count in zip(values[is_huge | is_usual], counts[is_huge | is_usual], strict=True)
        if count >= 3 and count > 0.9 * count_near(value) and not is_clipping(value, count)
    ]
    if traces.shape[1] >= _NULL_RUN:
        windows = np.lib.stride_tricks.sliding_window_view(traces, _NULL_RUN, axis=1)[:, ::_NULL_RUN]
        levels = windows[(windows == windows[..., :1]).all(axis=-1) & (windows[..., 0] != 0)][:, 0]
        for value, runs in Counter(levels.tolist()).most_common(2):
            count, rest = int(counts[values == value][0]), np.where(traces == value, 0, traces)
            if value in nulls or runs * _NULL_RUN < count / 2 or not rest.any():
                continue
            # Among rock properties a level stretch is water or salt, and a small one in seismic is a mute.
            is_odd = is_seismic and abs(one_sidedness(rest)) < 0.5
            if value in USUAL_NULLS or (is_odd and abs(value) > 2 * np.median(abs(rest[rest != 0]))):
                nulls.append(value)
    return [float(null) for null in nulls]
