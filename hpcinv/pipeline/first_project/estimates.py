"""What `init` proposes for a well from its logs alone."""

import numpy as np

from hpcinv.wells.loading import WellFiles

_WATER_M_PER_S, _FASTEST_WATER_M_PER_S = 1480, 1560
_SEDIMENT_M_PER_S = 1700  # at the sea floor, or under the weathered layer
_SHORTEST_FILL_M = 50


def time_at_top_ms(files: WellFiles, timed: list[WellFiles], datum_m: float) -> tuple[float, str]:
    """The two-way time of the first sample of a well that has no table, and the words for how it was found.

    It is that of the first `timed` well which is logged at the same height. Failing that, velocity rises
    linearly with depth from the sea floor or the datum to the sonic, so that t = 2 z ln(v / v0) / (v - v0).
    """
    subsea_m = files.well.subsea_m[0]
    for other in timed:
        own_m = other.well.subsea_m
        if own_m[0] - _SHORTEST_FILL_M <= subsea_m <= own_m[-1]:
            above_ms = 2000 * max(own_m[0] - subsea_m, 0) / np.nanmedian(files.well.curves["vp"][:100])
            return float(
                np.interp(subsea_m, own_m, other.well.time_ms) - above_ms
            ), f"that of {other.settings.name}"
    water_m = min(max(-(files.datums.ground_m or 0), 0), max(subsea_m, 0))
    first = np.flatnonzero(np.isfinite(files.well.curves["vp"]))[0]
    velocity = np.nanmedian(files.well.curves["vp"][files.well.depth_m < files.well.depth_m[first] + 100])
    slowness = np.mean(1 / np.linspace(min(_SEDIMENT_M_PER_S, velocity), velocity))
    time_ms = 2000 * (water_m / _WATER_M_PER_S + (subsea_m + datum_m - water_m) * slowness)
    return float(time_ms), "from a velocity that rises evenly down to the sonic"


def base_of_fill(files: WellFiles) -> int | None:
    """Where a measured sonic begins, if it was extended upward by smooth lines. Water is no such fill."""
    vp = files.well.curves.get("vp")
    if vp is None or (known := np.isfinite(vp)).sum() < 100:
        return None
    depth_m, vp = files.well.depth_m[known][1:-1], vp[known]
    bends = np.abs(np.diff(np.log(vp), 2))
    usual = np.median(bends[len(bends) // 2 :])
    is_rough = np.convolve(bends > 0.1 * usual, np.ones(20), "valid") >= 12
    base = int(np.argmax(is_rough))
    if (
        usual < 1e-4
        or depth_m[base] - depth_m[0] < _SHORTEST_FILL_M
        or np.median(vp[:base]) < _FASTEST_WATER_M_PER_S
    ):
        return None
    return int(np.ceil(depth_m[base + 8]))
