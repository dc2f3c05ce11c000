"""Seismic velocities as the trend of the background: smoothed, converted to interval velocity, and to rock."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.spatial import KDTree

from hpcinv.physics.cross_validation import chosen
from hpcinv.physics.elastic import gardner_density, mudrock_shear
from hpcinv.physics.filters import interpolate, low_pass
from hpcinv.preparation.background.overburden import SeaFloor, under_water
from hpcinv.preparation.target import Target
from hpcinv.store.grid import Block
from hpcinv.store.nodes import NodeGrid, linear_weights
from hpcinv.store.survey import Survey

Kind = Literal["rms", "interval", "average"]

STEP_MS = 50
"""Velocity functions are held at this interval, from this time on."""
_MOST_NODES = 1600
_NEIGHBOURS = 48
_BANDWIDTHS = (1, 0.4, 0.7, 1.5, 2.5, 4)  # in spacings of the functions. The first is the default
_WANDER = 0.05  # the standard deviation of the change of ln(interval velocity) in one step
_LEAST_ERROR = 0.005  # of a pick, as a fraction
_POWER = {"rms": 2, "average": 1}

_WATER_M_PER_S = (1420, 1580)


@dataclass(frozen=True)
class VelocityFunctions:
    """Attributes:
    xy: [functions, 2] in the survey's coordinates.
    velocity: [functions, steps] in m/s, at `step_ms` and its multiples. NaN below a function's last pick.
    kind: None if neither the file nor the project says.
    pick_interval_ms: the time between values that are independent.
    """

    name: str
    xy: np.ndarray
    velocity: np.ndarray
    kind: Kind | None
    pick_interval_ms: float
    notes: tuple[str, ...] = ()
    step_ms: float = STEP_MS

    def smoothed_at(self, places: np.ndarray) -> tuple[np.ndarray, float]:
        """[places, steps] ln(velocity), and the relative error that is left in it.

        It is a Gaussian mean of the functions nearby, as wide as best predicts each function from the others.
        """
        ln_velocity, tree = np.log(self.velocity), KDTree(self.xy)
        usual = np.nanmean(ln_velocity, axis=0)
        count = min(_NEIGHBOURS, len(self.xy))

        def mean_of(distance: np.ndarray, rows: np.ndarray, width: float) -> tuple[np.ndarray, float]:
            weights = np.exp((distance[:, :1] ** 2 - distance**2) / (2 * width**2))
            departures = (ln_velocity - usual)[rows]
            total = np.einsum("pn,pnt->pt", weights, np.nan_to_num(departures))
            weight = np.einsum("pn,pnt->pt", weights, np.isfinite(departures)) + 1e-6
            return usual + total / weight, float(
                np.median(weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1))
            )

        width = 1.0
        if count > 1:
            distance, rows = tree.query(self.xy, list(range(2, count + 1)))
            widths = max(float(np.median(distance[:, 0])), 1e-6) * np.array(_BANDWIDTHS)
            misses = (mean_of(distance, rows, each)[0] - ln_velocity for each in widths)
            width = widths[chosen([np.nanmean(each**2, axis=1) for each in misses])]
        distance, rows = tree.query(places, list(range(1, count + 1)))
        smoothed, averaged = mean_of(distance, rows, width)

        # Third differences of independent picks hold twenty times their variance, and little of the geology.
        apart = max(1, round(self.pick_interval_ms / STEP_MS))
        jitter = np.abs(np.diff(ln_velocity[:, apart - 1 :: apart], 3))
        error = 1.48 * np.nanmedian(jitter) / math.sqrt(20) if np.isfinite(jitter).any() else 0
        return smoothed, max(error / math.sqrt(averaged), _LEAST_ERROR) * math.sqrt(apart)


def interval_velocity(ln_velocity: np.ndarray, kind: Kind, error: float) -> np.ndarray:
    """[places, steps] ln(interval velocity) of the layer above each time, from ln(velocity) of any kind.

    Vⁿ(t) t = ∫ vⁿ dt, with n = 2 for rms velocity (Dix's relation, 1955) and 1 for average. Differencing it
    would amplify the picks' `error` tenfold. So it is inverted by Gauss-Newton steps, with a penalty on the
    change of ln(v) from each layer to the next.
    """
    steps = ln_velocity.shape[-1]
    change = np.diff(np.eye(steps), axis=0)
    roughness = (error / _WANDER) ** 2 * change.T @ change
    if kind == "interval":
        return np.linalg.solve(np.eye(steps) + roughness, ln_velocity.T).T
    power, found = _POWER[kind], ln_velocity.copy()
    for _ in range(30):
        sums = np.exp(power * found).cumsum(axis=-1)
        misfit = ln_velocity - np.log(sums / np.arange(1, steps + 1)) / power
        usual = np.exp(power * found.mean(axis=0))
        slopes = np.tril(usual / usual.cumsum()[:, None])  # those of the mean function serve for all
        pull = misfit @ slopes - found @ roughness
        found += np.linalg.solve(slopes.T @ slopes + roughness, pull.T).T.clip(-0.3, 0.3) * 0.7
    return found


@dataclass(frozen=True)
class VelocityTrend:
    """ln(properties) as the velocities alone give them: [rows, columns, properties, time] at the nodes of `grid`."""

    grid: NodeGrid
    nodes: np.ndarray
    kind: Kind

    @classmethod
    def of(
        cls,
        functions: VelocityFunctions,
        kind: Kind,
        seismic: Survey,
        target: Target,
        floor: SeaFloor | None,
    ) -> Self:
        """With water above the sea floor, where the velocity down to that is water's: it doubles the density."""
        grid, time_ms = NodeGrid.of_about(seismic.shape, _MOST_NODES), seismic.time_ms
        smoothed, error = functions.smoothed_at(grid.xy(seismic.xy))
        position = time_ms[None] / STEP_MS - (1 if kind == "interval" else 0.5)
        vp = np.exp(interpolate(interval_velocity(smoothed, kind, error), position)).reshape(*grid.shape, -1)
        nodes = np.log(target.properties_of(vp, mudrock_shear(vp), gardner_density(vp))).astype(np.float32)
        if floor:
            rows, columns = map(linear_weights, grid.axes, floor.grid.axes)
            above = time_ms <= (rows @ floor.nodes_ms @ columns.T)[..., None]
            if _WATER_M_PER_S[0] < np.median((vp * above).sum(-1) / above.sum(-1)) < _WATER_M_PER_S[1]:
                nodes = under_water(nodes, above[:, :, None], target)
        return cls(grid, nodes, kind)

    def at(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, properties, time] ln(properties), float32."""
        return self.grid.at_cells(self.nodes[self.grid.around(block)], block)

    def low_band(self, cutoff_hz: float, interval_ms: float, block: Block) -> np.ndarray:
        """As `at`, under the cut-off: the background of a survey with no wells."""
        return low_pass(self.at(block), cutoff_hz, interval_ms)
