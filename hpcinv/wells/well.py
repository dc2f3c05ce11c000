"""A well: its logs in two-way time, its place on the survey's grid, and its tie."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from hpcinv.physics.filters import average_onto

AS_GOOD_AS_MEASURED = 0.01  # in ln(property): about the accuracy of a sonic log


class BadLog(NamedTuple):
    """An interval of measured depth that is left out."""

    top_m: float
    base_m: float
    reason: str


_NOT_YET = partial(np.empty, 0)


@dataclass(frozen=True, kw_only=True)
class Well:
    """One well at its logs' own sampling, in SI. Three steps fill it in, each in a copy.

    From its files, by `loading.read_well`:
        time_ms: [samples] two-way time of each log sample, strictly increasing. The tie changes it.
        depth_m: [samples] measured depth. In format 1 it is NaN.
        subsea_m: [samples] true vertical depth below sea level.
        has_height: whether the height of zero measured depth is known. If not, it was taken as sea level.
        on_land: whether the ground at the well is known to lie above sea level.
        curves: [samples] each, NaN where there is no log. `impedance` is always there;
            `vp`, `vs` and `density` where the files have them, and so are `caliper` and `bit_size` in m and
            `density_correction` in kg/m3. `vs` is NaN in fluids. A tie keeps those that its panel draws.
        mnemonics: what the files call each of `curves`. One that was computed has none.
        tops: the measured depth of each formation top by name, from the top down. Some may lie off the log.
        datum: a sentence on the zero of depth, and on where the times come from.
        notes: every assumption made in reading the well, as sentences for the report.

    On the survey, by `placing.place_well`:
        cells: [samples, 2] inline and crossline *index* of the live trace nearest to each sample.
        xy: [samples, 2] where each sample lies, in the survey's coordinates.
        top_places: the x, the y and the depth below sea level of each top.

    In the seismic's time, by `preparation.ties.tying.tie_wells`:
        logs: [properties, samples] the target's, NaN where there is no log.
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

    name: str
    blind: bool
    time_ms: np.ndarray
    depth_m: np.ndarray
    subsea_m: np.ndarray = field(default_factory=_NOT_YET)
    has_height: bool = True
    on_land: bool = False
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    mnemonics: dict[str, str] = field(default_factory=dict)
    tops: dict[str, float] = field(default_factory=dict)
    datum: str = ""
    notes: tuple[str, ...] = ()

    cells: np.ndarray = field(default_factory=_NOT_YET)
    xy: np.ndarray = field(default_factory=_NOT_YET)
    top_places: dict[str, np.ndarray] = field(default_factory=dict)

    logs: np.ndarray = field(default_factory=_NOT_YET)
    facies: np.ndarray = field(default_factory=_NOT_YET)
    untied_ms: np.ndarray = field(default_factory=_NOT_YET)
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
