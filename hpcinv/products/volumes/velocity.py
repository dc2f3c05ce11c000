"""The velocity that turns the time of a sample into metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcinv.physics.elastic import gardner_velocity
from hpcinv.wells.well import Well

_DAMPING = 1e-4  # against variances of ln(properties) of 1e-2


@dataclass(frozen=True)
class IntervalVelocity:
    """ln V = level + weights · (ln(properties), seconds), so that a slow gas sand is thinner than its shale."""

    level: float
    weights: np.ndarray

    @classmethod
    def fitted(cls, wells: Sequence[Well], time_ms: np.ndarray, metres: float) -> Self:
        """To the tied tables of time and depth. `metres` is the length of a unit of the wells' coordinates.

        With no wells, the impedance came from the seismic's velocities by Gardner's relation, which is undone.
        """
        if not wells:
            # A power law is a straight line in logarithms, which two points give.
            at_zero, at_one = np.log(gardner_velocity(np.exp([0.0, 1.0])))
            return cls(float(at_zero), np.array([at_one - at_zero, 0]))
        interval_ms, rows = time_ms[1] - time_ms[0], []
        edges = np.append(time_ms, time_ms[-1] + interval_ms) - interval_ms / 2
        for well in wells:
            along, east, north = (
                np.diff(np.interp(edges, well.time_ms, each, np.nan, np.nan))
                for each in (well.depth_m, *(metres * well.xy.T))
            )
            down = np.sqrt(np.maximum(along**2 - east**2 - north**2, 0.01 * along**2))
            rows.append(
                np.vstack(
                    [np.log(well.sampled(time_ms)), time_ms / 1000, np.log(2000 * down / interval_ms)]
                ).T
            )
        samples = np.vstack(rows)
        samples = samples[is_logged := np.isfinite(samples).all(axis=1)]
        covariance, mean = np.cov(samples.T), samples.mean(axis=0)
        # Predicted shear follows Vp with no scatter, and would be taken to tell the velocity as well as Vp does.
        unmeasured = np.hstack([well.sampled_std(time_ms) for well in wells])[:, is_logged]
        damping = _DAMPING + np.append(np.mean(unmeasured**2, axis=1), 0)
        weights = np.linalg.solve(covariance[:-1, :-1] + np.diag(damping), covariance[:-1, -1])
        return cls(float(mean[-1] - weights @ mean[:-1]), weights)

    def at(self, ln_properties: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """[..., time] in m/s, of [..., properties, time] rock."""
        trend = (self.level + self.weights[-1] * time_ms / 1000).astype(np.float32)
        return np.exp(self.weights[:-1].astype(np.float32) @ ln_properties + trend)
