"""Tie a project's wells to its seismic: read what the fit takes, and judge each well by what it gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from hpcinv.formats.units import LENGTH
from hpcinv.physics.filters import correlation, fill_gaps, low_pass
from hpcinv.preparation.background.frames import Frame, ages_along, ages_of_tops
from hpcinv.preparation.logs.untied import untied_wells
from hpcinv.preparation.sampling import along_path, sample_traces
from hpcinv.preparation.target import Target, check_angles
from hpcinv.preparation.ties.correction import corrected
from hpcinv.preparation.ties.diagnosis import Trial
from hpcinv.preparation.ties.joint_fit import JointFit, Lag, fit_ties, weights_of
from hpcinv.preparation.ties.lags import TieLimits
from hpcinv.preparation.ties.neighbours import relative_shifts
from hpcinv.preparation.ties.record import Ties
from hpcinv.preparation.ties.wavelet import given_wavelet
from hpcinv.settings.project import Project
from hpcinv.store.grid import Block
from hpcinv.store.survey import USUAL_BIN_M, Survey
from hpcinv.wells.well import Well

_DRIFT_OF_A_TABLE_MS, _DRIFT_OF_A_SONIC_MS = 24, 80
_NEARBY_M, _NEARBY_TRACES = 500, 20
_SPIKE = np.sinc(0.9 * np.arange(-24, 25)) * 0.9 * np.hanning(51)[1:-1]
"""The wavelet that gives reflectivity: it is tapered near Nyquist's frequency, so that it does not ring."""
_MATCHED_ABOVE_HZ = 10
_NEAR_PERFECT = 0.85  # no other trace can tie much better than this
_TAPER_MS = 16  # of a mute
_OWN_TAPER_MS = 48  # more of one that only some stacks have, since it would pass for a change with angle
_BEYOND_MS = 100  # how far beyond the part of a log that was tied its drift goes on, at its mean rate


def tie_wells(project: Project, seismic: Survey, wells: Sequence[Well], frame: Frame | None = None) -> Ties:
    """Tie the wells, and find the wavelet. Blind wells are tied last, to the finished wavelet, and change nothing.

    Args:
        project: its `ties`, `wavelet` and `wells` bound the fit.
        wells: with logs in SI, at their tables' two-way times in ms.
        frame: the geological time in which neighbouring wells' logs and tops are compared, if they are to be.

    Returns:
        The wells at their tied times, the wavelet, and the seismic with any correction.
    """
    check_angles(project.target, seismic.angles)
    target, untied, notes = untied_wells(project, wells, seismic.angles, seismic.time_ms)
    untied = [_with_mutes(well, seismic) for well in untied]
    tying = _Tying(project, seismic, target, [well for well in untied if not well.blind])
    if project.ties.max_move_m:
        moved = [tying.moved(well) for well in tying.training]
        if any(well.moved_m for well in moved):
            tying = _Tying(project, seismic, target, moved)
    tied = tying.judged([tying.moved(well) for well in untied if well.blind], frame)
    notes = [*(note for well in wells for note in well.notes), *notes, *tying.fit.wavelet.notes]
    return Ties(tying.seismic, target, [tied[well.name] for well in wells], tying.fit.wavelet, tuple(notes))


def _with_mutes(well: Well, seismic: Survey) -> Well:
    """A log that is compared with the mute of any stack would count all of its reflections there as noise."""
    time_ms = seismic.time_ms
    is_live = np.nan_to_num(along_path(seismic, well)[0, 0]) != 0
    has_begun, goes_on = is_live.cumsum(axis=1) > 0, is_live[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    is_live = has_begun & goes_on
    is_partial = is_live.any(axis=0) & ~is_live.all(axis=0)
    is_partial[[0, -1]] = False
    is_tapered = ndimage.maximum_filter1d(is_partial, 2 * round(_OWN_TAPER_MS / seismic.interval_ms) + 1)
    live_ms = time_ms[is_live.all(axis=0) & ~is_tapered]
    if not len(live_ms) or (np.ptp(time_ms) - np.ptp(live_ms) < _TAPER_MS and not seismic.stretch):
        return well
    top, base = live_ms[[0, -1]] + [_TAPER_MS, -_TAPER_MS] * (live_ms[[0, -1]] != time_ms[[0, -1]])
    if seismic.stretch:  # beyond these it is only predicted
        first, last = (seismic.values("recorded_ms", (*well.cells[end], end)) for end in (0, -1))
        top, base = max(first, live_ms[0]), min(last, live_ms[-1])
    left = np.isfinite(well.sampled(time_ms)[0, (time_ms >= top) & (time_ms <= base)]).sum()
    return replace(well, recorded_ms=[float(top), float(base)]) if left >= 2 * Well.FEWEST_SAMPLES else well


class _Tying:
    """Making one fits the `training` wells, which it keeps at their tables' times. `seismic` has the correction."""

    def __init__(self, project: Project, seismic: Survey, target: Target, training: Sequence[Well]):
        self._project, self._target, self.seismic = project, target, seismic
        self._settings = {well.name: well for well in project.wells}
        self.training = sorted(training, key=lambda well: well.name)
        self.fit = self._fitted(self.training)
        tied = [_lagged(*pair, seismic.time_ms) for pair in zip(self.training, self.fit.lags, strict=True)]
        paths = [[well.path(seismic.time_ms) for well in each] for each in (self.training, tied)]
        if np.abs(np.diff(paths, axis=0)).max() > 1:  # a deviated well that moves far meets other traces
            self.fit = self._fitted(tied)
        if self.fit.correction.is_needed:
            self.seismic = corrected(seismic, self.fit.correction)

    def moved(self, well: Well) -> Well:
        """The well at a trace that ties much better, if the project allows it and there is one."""
        radius_m = self._project.ties.max_move_m
        if not (place := radius_m and self._better_place(self._trial(well), radius_m)):
            return well
        offset, offset_xy, _, words = place
        remark = f"{well.remark} It was moved to the trace {words}.".strip()
        distance = float(np.hypot(*offset_xy))
        return replace(
            well, cells=well.cells + offset, xy=well.xy + offset_xy, moved_m=distance, remark=remark
        )

    def judged(self, blind: Sequence[Well], frame: Frame | None) -> dict[str, Well]:
        """Every well at its tied times, with its correlation, its weight, and what may be wrong with it."""
        time_ms, count = self.seismic.time_ms, len(self.training)
        lags = self._in_step(frame) if frame and count > 1 else self.fit.lags
        lags = [*lags, *(self._trial(well).lag() for well in blind)]
        untied, qualities = [*self.training, *blind], [lag.quality for lag in lags]
        trials, tied = [], []
        for well, lag, weight in zip(untied, lags, weights_of(qualities, qualities[:count]), strict=True):
            found = _lagged(well, lag, time_ms)
            trials.append(trial := self._trial(well, found))
            fit = correlation(self._target.synthetic(found, time_ms, self.fit.wavelet.samples), trial.traces)
            # About one phase in four is a new try. The fewer wells share the wavelet, the more each has chosen it.
            chance = trial.chance(1 if well.blind else 1 + len(self.fit.wavelet.turns) / 4 / count**2)
            tied.append(
                replace(found, correlation=fit, chance=chance, flagged=fit <= chance, weight=float(weight))
            )
        good = float(np.quantile([well.correlation for well in tied[:count]], 0.75))
        for at, (trial, well) in enumerate(zip(trials, tied, strict=True)):
            place = (
                None
                if well.moved_m or well.correlation > _NEAR_PERFECT
                else self._better_place(trial, _NEARBY_M)
            )
            cause = trial.likely_cause(well, place and place[2:], self._settings[well.name].datum_ms, good)
            tied[at] = replace(well, remark=f"{well.remark} {cause}".strip())
        return {well.name: well for well in tied}

    def _fitted(self, paths: Sequence[Well]) -> JointFit:
        """To the seismic along `paths`."""
        seismic, project, angles = self.seismic, self._project, len(self._target.angles)
        spikes = np.tile(_SPIKE, (angles, 1))
        return fit_ties(
            np.array([self._target.synthetic(well, seismic.time_ms, spikes) for well in self.training]),
            np.array([self._traces(well) for well in paths]),
            sample_traces(seismic),
            seismic.time_ms,
            [self._limits(well) for well in self.training],
            project.wavelet,
            given_wavelet(project.wavelet, seismic.interval_ms, angles),
            project.ties.align_stacks,
            np.abs(self._target.mixing)
            @ np.array([well.sampled_std(seismic.time_ms) for well in self.training]),
        )

    def _traces(self, well: Well) -> np.ndarray:
        return np.nan_to_num(along_path(self.seismic, well)[0, 0]).astype(float)

    def _trial(self, well: Well, path: Well | None = None) -> Trial:
        traces = self._traces(path or well)
        return Trial(well, self._limits(well), traces, self.seismic.time_ms, self._target, self.fit)

    def _limits(self, well: Well) -> TieLimits:
        keys, ties = self._settings[well.name], self._project.ties
        # The times of seismic that was stretched from depth are only as true as its velocities.
        has_table = bool(keys.time_depth) and not self._project.is_in_depth
        max_shift_ms = ties.max_shift_ms if has_table else ties.max_datum_shift_ms
        if keys.shift_ms is not None or not (ties.max_shift_ms and max_shift_ms):
            return TieLimits()
        drift = _DRIFT_OF_A_TABLE_MS if has_table else _DRIFT_OF_A_SONIC_MS
        return TieLimits(max_shift_ms, ties.max_stretch, drift, has_table)

    def _better_place(
        self, trial: Trial, radius_m: float
    ) -> tuple[np.ndarray, np.ndarray, float, str] | None:
        """Its offset in cells and in coordinates, its correlation, and where it is in words."""
        seismic, well = self.seismic, trial.well
        halo = min(int(radius_m / max(seismic.spacing, 1e-6)), _NEARBY_TRACES)
        if not (found := halo and trial.better_trace(along_path(seismic, well, halo))):
            return None
        here, there = (Block.of_cell(well.cells[well.middle] + each) for each in (0, found[0]))
        offset_xy = (seismic.xy(there) - seismic.xy(here))[0, 0]
        words = "{:.0f} m away, at inline {}, crossline {}".format(
            np.hypot(*offset_xy), *seismic.line_numbers(there)[0, 0]
        )
        return (found[0], offset_xy, found[1], words) if np.hypot(*offset_xy) <= radius_m else None

    def _in_step(self, frame: Frame) -> list[Lag]:
        """The lags, shifted by what the neighbouring wells' logs and tops say."""
        time_ms, logs, tops = self.seismic.time_ms, [], []
        axis = np.arange(time_ms[0], time_ms[-1], step := min(1, self.seismic.interval_ms))
        for untied, lag in zip(self.training, self.fit.lags, strict=True):
            well = _lagged(untied, lag, time_ms)
            tops.append(ages_of_tops(frame, self.seismic, well))
            ahead = np.interp(well.time_ms, time_ms, ages_along(frame, self.seismic, well) - time_ms)
            well = replace(well, time_ms=np.maximum.accumulate(well.time_ms + ahead))
            log = np.log(well.sampled(axis)[0])
            logs.append(log - low_pass(np.nan_to_num(fill_gaps(log)), _MATCHED_ABOVE_HZ, step))
        metres = LENGTH[self.seismic.xy_unit or "m"] if self.seismic.has_coordinates else USUAL_BIN_M
        xy = metres * np.array([well.xy[well.middle] for well in self.training])
        variances, lags = np.array([lag.variance for lag in self.fit.lags]), []
        shifts = relative_shifts(np.array(logs), tops, xy, variances, step)
        for well, lag, shift in zip(self.training, self.fit.lags, shifts, strict=True):
            limit, mean = self._limits(well).max_shift_ms, lag.lag_ms.mean()
            lags.append(lag._replace(lag_ms=lag.lag_ms + np.clip(shift, -limit - mean, limit - mean)))
        return lags


def _lagged(well: Well, lag: Lag, time_ms: np.ndarray) -> Well:
    """The well at its tied times; or as it is, if they would take its log out of the seismic."""
    knots, lags = time_ms[0] + lag.knots * (time_ms[1] - time_ms[0]), lag.lag_ms
    beyond = (well.time_ms - well.time_ms.clip(knots[0], knots[-1])).clip(-_BEYOND_MS, _BEYOND_MS)
    drift = beyond * (lags[-1] - lags[0]) / max(knots[-1] - knots[0], 1)
    moved = replace(
        well,
        time_ms=well.time_ms + np.interp(well.time_ms, knots, lags) + drift,
        shift_ms=well.shift_ms + round(float(lags.mean()), 6),
        stretch=round(float(np.abs(np.diff(lags) / np.diff(knots)).max(initial=0)), 9),
    )
    return moved if moved.logged_samples(time_ms) >= Well.FEWEST_SAMPLES else well
