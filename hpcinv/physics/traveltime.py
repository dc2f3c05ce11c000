"""Two-way time and depth down one trace, from velocities of any kind."""

import numpy as np
from scipy.integrate import cumulative_trapezoid


def times_of(depth_m: np.ndarray, velocity: np.ndarray, kind: str) -> np.ndarray:
    """[n] two-way ms of rising [n] depths below the datum, at which velocities in m/s are given.

    interval: t = 2 ∫ dz / v        average: t = 2 z / V        rms: d(V² t) = 4 dz² / dt
    """
    if kind == "average":
        return 2000 * depth_m / velocity
    top_ms = 2000 * depth_m[0] / velocity[0]
    if kind == "interval":
        return top_ms + cumulative_trapezoid(2000 / velocity, depth_m, initial=0)
    times, squares = [top_ms], velocity**2
    for step_m, above, below in zip(np.diff(depth_m), squares, squares[1:], strict=False):
        half = (below - above) * times[-1] / (2 * below)
        times.append(times[-1] + np.sqrt(half**2 + (2000 * step_m) ** 2 / below) - half)
    return np.array(times)


def average_velocity(time_ms: np.ndarray, interval_velocity: np.ndarray) -> np.ndarray:
    """[n] the mean of [n] velocities from time zero down to each of their rising times."""
    sums = time_ms[0] * interval_velocity[0] + cumulative_trapezoid(interval_velocity, time_ms, initial=0)
    return np.divide(sums, time_ms, out=interval_velocity.astype(float), where=time_ms > 0)
