"""Find the parts of a log that do not measure the rock.

Odd values alone are never enough, since salt, coal, gas sand and thin hard beds are odd too. Each rule asks for a
second sign: a bad hole, a curve that disagrees with the other, or a smoothness that no tool records.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from hpcinv.physics.elastic import gardner_density
from hpcinv.physics.filters import fill_gaps
from hpcinv.wells.well import BadLog, Well

_MEASURED = ("impedance", "vp", "vs", "density")
_SHORTEST_FILL_M, _FEWEST_FILL_SAMPLES = 8.0, 12
_BLOCKY_SHARE = 0.4
"""A curve with more than this in straight stretches is modelled or blocked, and they are its beds."""
_BED_CONTRAST = 0.15
_STEEL_M_S = (5150, 5550)  # 57 µs/ft
_SHORTEST_CASING_M = 5.0
_OVER_GAUGE_M = 0.025
_GAUGE_WINDOW_M = 150.0
_DOUBTFUL_CORRECTION, _HOPELESS_CORRECTION = 80.0, 200.0  # kg/m3
_LIGHT, _FAR_TOO_LIGHT = 140.0, 400.0  # kg/m3 under what the sonic suggests
_WASHOUT_WINDOW_M = 30.0
_HOST_WINDOW_M = 100.0
_SPIKE_M, _CYCLE_SKIP_M = 0.6, 2.0
_SPIKE_SIZES = {"vp": 0.25, "density": 0.15}  # in the logarithm
_ECHOES = {"vp": 0.1, "density": 0.03}
"""How far each curve must follow the other, in the logarithm, for a spike to be a bed."""
_JOINED_M = 2.0


def without_bad_log(well: Well) -> tuple[Well, list[BadLog]]:
    """The well with NaN in its bad intervals, and those from the top down."""
    log, found = _Log(well), []
    left = np.isfinite(well.curves["impedance"])
    rules = {"casing": log.casing, "filled in": log.filled, "washout": log.washouts, "spike": log.spikes}
    for reason, rule in rules.items():
        bad = rule() & left
        found += [BadLog(float(well.depth_m[a]), float(well.depth_m[b - 1]), reason) for a, b in _runs(bad)]
        left &= ~bad
    removed = np.isfinite(well.curves["impedance"]) & ~left
    cleaned = {
        name: np.where(removed, np.nan, well.curves[name]) for name in _MEASURED if name in well.curves
    }
    return replace(well, curves=well.curves | cleaned), sorted(found)


def _runs(mask: np.ndarray) -> np.ndarray:
    """[runs, 2] the start and the stop of each run of True."""
    return np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]]))).reshape(-1, 2)


def _between(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return (values > low) & (values < high)


class _Log:
    """Each rule gives [samples]: whether it finds that sample bad. A curve that is absent is all NaN."""

    def __init__(self, well: Well):
        self._depth, self._curves = well.depth_m, well.curves
        self._step = float(np.median(np.diff(well.depth_m)))
        self._vp, self._density = self._curve("vp"), self._curve("density")
        self._salt = _between(self._vp, 3800, 4950) & _between(self._density, 1550, 2260)  # potash salts too
        self._water = _between(self._vp, 1430, 1560) & _between(self._density, 980, 1070)
        self._like_coal = _between(self._vp, 1750, 3000) & _between(self._density, 1100, 1800)

    def casing(self) -> np.ndarray:
        """The sonic reads steel, steadily: at the top of the log over slower rock, or where density denies it."""
        bad = np.zeros(len(self._depth), bool)
        steel = self._closed(_between(self._vp, *_STEEL_M_S), 1.0)
        for start, stop in _runs(steel):
            vp, density = self._vp[start:stop], self._density[start:stop]
            if stop - start < self._samples(_SHORTEST_CASING_M) or np.nanstd(vp) > 0.02 * np.nanmean(vp):
                continue
            at_top = np.isfinite(self._vp[:start]).sum() <= self._samples(_SHORTEST_CASING_M)
            below = self._vp[stop : stop + self._samples(20)]
            bad[start:stop] = (at_top and (below < 0.85 * _STEEL_M_S[0]).sum() > len(below) / 2) or (
                (density < 2350).mean() > 0.5
            )
        return bad

    def filled(self) -> np.ndarray:
        """A constant or straight stretch in a curve that is otherwise restless."""
        names: list[str] = [name for name in self._curves if name in ("vp", "density")] or ["impedance"]
        straight = {name: self._straight(self._curves[name]) for name in names}
        everywhere = np.logical_and.reduce(list(straight.values()))
        bad = np.zeros(len(self._depth), bool)
        for name, mask in straight.items():
            known = np.isfinite(self._curves[name]) & ~self._water
            runs = [(a, b) for a, b in _runs(mask) if b - a >= max(self._samples(3), 4)]
            # The longest is set aside: one long fill does not make a log blocky.
            lengths = sorted(known[a:b].sum() for a, b in runs)
            if not runs or sum(lengths[:-1]) > _BLOCKY_SHARE * (known.sum() - lengths[-1]):
                continue
            if lengths[-1] > 0.9 * known.sum():  # a constant density, given on purpose
                continue
            for a, b in runs:
                is_long = b - a >= max(self._samples(_SHORTEST_FILL_M), _FEWEST_FILL_SAMPLES)
                if is_long and not (everywhere[a:b].mean() > 0.8 and self._is_bed(a, b)):
                    bad[a:b] = True
        return bad & ~self._salt & ~self._water

    def washouts(self) -> np.ndarray:
        """Density reads the mud: it is too low for the sonic, in a bad hole or over a long way."""
        excess = self._density - gardner_density(self._vp)
        caliper, correction = self._curve("caliper"), np.abs(self._curve("density_correction"))
        ordinary = np.isfinite(excess) & ~self._salt & ~self._water
        if not ordinary.any():
            return ordinary
        bad_hole = (caliper - self._gauge(caliper) > _OVER_GAUGE_M) | (correction > _DOUBTFUL_CORRECTION)
        good = ordinary & ~bad_hole if (ordinary & ~bad_hole).any() else ordinary
        host_vp = self._running_median(np.where(good & ~self._like_coal, self._vp, np.nan), _HOST_WINDOW_M)
        rock = self._salt | self._water | (self._like_coal & (self._vp < 0.87 * host_vp))
        light = [
            values < self._running_median(np.where(good, values, np.nan), _HOST_WINDOW_M) - _LIGHT
            for values in (excess, self._density)
        ]
        bad = (bad_hole & light[0] & light[1]) | (correction > _HOPELESS_CORRECTION)

        far_too_light = (excess < min(np.quantile(excess[ordinary], 0.7), 0) - _FAR_TOO_LIGHT) & ~rock
        far_too_light &= bad_hole | np.isnan(caliper)
        window = self._samples(_WASHOUT_WINDOW_M)
        lasting = ndimage.uniform_filter1d(far_too_light.astype(float), window, mode="constant") > 0.55
        for start, stop in _runs(self._closed(far_too_light, _WASHOUT_WINDOW_M / 2)):
            bad[start:stop] |= lasting[start:stop].any()
        return self._closed(bad & ~rock, _JOINED_M) & ~rock

    def spikes(self) -> np.ndarray:
        """A narrow excursion of the sonic or of density that the other does not share."""
        bad = np.zeros(len(self._depth), bool)
        if not {"vp", "density"} <= self._curves.keys():
            return bad
        excursions = {
            name: np.log(self._curves[name] / self._running_median(self._curves[name], 3 * _CYCLE_SKIP_M))
            for name in _SPIKE_SIZES
        }
        near = self._samples(_SPIKE_M)  # the two tools may be off depth by as much
        for name, other in (("vp", "density"), ("density", "vp")):
            for sign in (1, -1):
                widest = self._samples(_CYCLE_SKIP_M) if (name, sign) == ("vp", -1) else max(near, 2)
                for a, b in _runs(sign * excursions[name] > _SPIKE_SIZES[name]):
                    is_bed = (
                        sign * excursions[other][max(a - near, 0) : b + near] > _ECHOES[other]
                    ).sum() >= b - a
                    is_coal = name == "density" and b - a > 1 and self._like_coal[a:b].all()
                    bad[a:b] |= b - a <= widest and not is_bed and not is_coal
        return bad

    def _curve(self, name: str) -> np.ndarray:
        return self._curves.get(name, np.full(len(self._depth), np.nan))

    def _samples(self, metres: float) -> int:
        return max(1, round(metres / self._step))

    def _closed(self, mask: np.ndarray, metres: float) -> np.ndarray:
        """With its gaps of up to this length filled."""
        closed = mask.copy()
        for start, stop in _runs(~mask):
            closed[start:stop] = start > 0 and stop < len(mask) and stop - start <= self._samples(metres)
        return closed

    def _running_median(self, values: np.ndarray, metres: float) -> np.ndarray:
        """Of the known samples alone, and bridged over the others."""
        known, medians = np.isfinite(values), np.full(len(values), np.nan)
        if known.any():
            size = min(max(self._samples(metres), 7), known.sum()) | 1
            medians[known] = ndimage.median_filter(values[known], size, mode="reflect")
        return fill_gaps(medians)

    def _gauge(self, caliper: np.ndarray) -> np.ndarray:
        """The bit's size; or else the caliper without its bulges, which keeps the steps between bits."""
        smooth = np.nan_to_num(self._running_median(caliper, _JOINED_M))
        opened = ndimage.grey_opening(smooth, self._samples(_GAUGE_WINDOW_M), mode="reflect")
        return np.where(np.isfinite(self._curve("bit_size")), self._curve("bit_size"), opened)

    def _straight(self, values: np.ndarray) -> np.ndarray:
        """Where the curve or its inverse keeps to a line over a few metres, within a file's rounding."""
        half = max(self._samples(1.5), 2)
        straight = np.zeros(len(values), bool)
        if len(values) <= 4 * half:
            return straight
        for curve in (values, 1 / values):
            windows = np.lib.stride_tricks.sliding_window_view(curve, 2 * half + 1)
            line = np.linspace(windows[:, 0], windows[:, -1], 2 * half + 1, axis=1)
            straight[half:-half] |= np.abs(windows / line - 1).max(axis=1) < 1e-4
        # Eroded first, so that two beds that touch stay two runs.
        return ndimage.binary_dilation(straight, iterations=half - 1)

    def _is_bed(self, start: int, stop: int) -> bool:
        """Whether a stretch stands out from the rock on both sides, as a fill does not."""
        impedance, near = np.log(self._curves["impedance"]), self._samples(5)
        inside = impedance[start:stop]
        sides = impedance[max(start - near, 0) : max(start - 1, 0)], impedance[stop + 1 : stop + near]
        return all(
            (np.abs(side - edge) > _BED_CONTRAST).sum() > len(side) / 2
            for side, edge in zip(sides, inside[[0, -1]], strict=True)
        )
