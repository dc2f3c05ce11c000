"""Seismic velocities as the trend of the background: smoothed, converted to interval velocity, and to rock."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from hpcinv.physics.elastic import exponents, gardner_density
from hpcinv.physics.filters import interpolate
from hpcinv.preparation.target import Target
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.stratigraphy.nodes import NodeGrid, linear_weights

Kind = Literal["rms", "interval", "average"]

STEP_MS = 50
"""Velocity functions are held at this interval, from this time on."""
_MOST_NODES = 1600
_NEIGHBOURS = 48
_BANDWIDTHS = (0.4, 0.7, 1, 1.5, 2.5, 4)  # in spacings of the functions
_WANDER = 0.05  # the standard deviation of the change of ln(interval velocity) in one step
_LEAST_ERROR = 0.005  # of a pick, as a fraction
_POWER = {"rms": 2, "average": 1}

_SHEAR = (3000, 1550, 1.5)  # at this Vp the mudrock line gives about this Vs, and Vs goes as this power of Vp
_WATER_M_PER_S = (1420, 1580)
_WATER_IMPEDANCE = 1500 * 1030
_SEA_FLOOR_NODES = 256


@dataclass(frozen=True)
class VelocityFunctions:
    """Attributes:
    xy: [functions, 2] in the survey's coordinates.
    velocity: [functions, steps] in m/s, at `STEP_MS` and its multiples. NaN below a function's last pick.
    kind: None if neither the file nor the project says.
    pick_interval_ms: the time between values that are independent.
    """

    name: str
    xy: np.ndarray
    velocity: np.ndarray
    kind: Kind | None
    pick_interval_ms: float
    notes: tuple[str, ...] = ()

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
            width = min(
                widths, key=lambda each: np.nanmean((mean_of(distance, rows, each)[0] - ln_velocity) ** 2)
            )
        distance, rows = tree.query(places, list(range(1, count + 1)))
        smoothed, averaged = mean_of(distance, rows, width)

        # Third differences of independent picks hold twenty times their variance, and little of the geology.
        apart = max(1, round(self.pick_interval_ms / STEP_MS))
        jitter = np.abs(np.diff(ln_velocity[:, apart - 1 :: apart], 3))
        error = 1.48 * np.nanmedian(jitter) / math.sqrt(20) if np.isfinite(jitter).any() else 0
        return smoothed, max(error / math.sqrt(averaged), _LEAST_ERROR) * math.sqrt(apart)


def interval_velocity(ln_velocity: np.ndarray, kind: Kind, error: float) -> np.ndarray:
    """[places, steps] ln(interval velocity) of the layer above each time, from ln(velocity) of any kind.

    Dix's (1955) relation is Vⁿ(t) t = ∫ vⁿ dt, with n = 2 for rms velocity and 1 for average. Differencing it
    would amplify the picks' `error` tenfold. So it is inverted by Gauss-Newton steps, with a penalty on the
    change of ln(v) from each layer to the next (as by Koren and Ravve, 2006, Geophysics 71(6), R113).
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
    def of(cls, functions: VelocityFunctions, kind: Kind, seismic: SeismicStore, target: Target) -> Self:
        grid = _lattice(seismic, _MOST_NODES)
        smoothed, error = functions.smoothed_at(grid.xy(seismic))
        position = seismic.time_ms[None] / STEP_MS - (1 if kind == "interval" else 0.5)
        ln_vp = interpolate(interval_velocity(smoothed, kind, error), position).reshape(*grid.shape, 1, -1)
        trend = cls(grid, _rock(ln_vp, target).astype(np.float32), kind)
        return trend.under_water(seismic, ln_vp[:, :, 0]) if target.name == "impedance" else trend

    def at(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, properties, time] ln(properties), float32."""
        return self.grid.at_cells(self.nodes[self.grid.around(block)], block)

    def at_cells(self, cells: np.ndarray) -> np.ndarray:
        """[n, properties, time] the same at [n, 2] cells."""
        return np.array([self.at(Block.of_cell(cell))[0, 0] for cell in cells])

    def under_water(self, seismic: SeismicStore, ln_vp: np.ndarray) -> Self:
        """With water above the first reflection, where the velocity down to that is water's.

        The sea floor hardly shows in velocity, yet doubles the density.
        """
        coarse = _lattice(seismic, _SEA_FLOOR_NODES)
        cells = np.stack(np.meshgrid(*coarse.axes, indexing="ij"), axis=-1).reshape(-1, 2)
        traces = np.nan_to_num(seismic.read_traces(cells)[:, 0])
        power = ndimage.uniform_filter1d(traces**2, 3)
        first = np.argmax(power > 3 * power.mean(axis=1, keepdims=True), axis=1)
        live = power.any(axis=1)
        nearest = KDTree(cells[live]).query(cells)[1] if live.any() else np.zeros(0, int)
        rows, columns = (
            linear_weights(fine, axis) for fine, axis in zip(self.grid.axes, coarse.axes, strict=True)
        )
        floor = (
            rows @ first[live][nearest].reshape(coarse.shape) @ columns.T
            if live.any()
            else np.zeros(self.grid.shape)
        )
        above = np.arange(ln_vp.shape[-1]) <= floor[..., None] + 1
        speed = np.exp(np.median((ln_vp * above).sum(axis=-1) / above.sum(axis=-1)))
        quiet = np.median(
            [
                row[: max(1, at - 4)].mean() / row.mean()
                for row, at in zip(power[live], first[live], strict=True)
            ]
            or [1]
        )
        if not _WATER_M_PER_S[0] < speed < _WATER_M_PER_S[1] or quiet > 0.2:
            return self
        return replace(
            self, nodes=np.where(above[:, :, None], np.float32(np.log(_WATER_IMPEDANCE)), self.nodes)
        )


def _lattice(seismic: SeismicStore, most: int) -> NodeGrid:
    """Evenly spaced cells, about `most` of them or fewer."""
    step = max(math.sqrt(math.prod(seismic.shape) / most), max(seismic.shape) / most, 1)
    return NodeGrid.spaced(seismic.shape, step)


def _rock(ln_vp: np.ndarray, target: Target) -> np.ndarray:
    """[..., properties, time] ln(properties) from [..., 1, time] ln(Vp), by the usual relations for clastic rock."""
    ln_density = np.log(gardner_density(np.exp(ln_vp)))
    if target.name == "impedance":
        return ln_vp + ln_density
    ln_vs = np.log(_SHEAR[1]) + _SHEAR[2] * (ln_vp - np.log(_SHEAR[0]))
    elastic = np.concatenate([ln_vp, ln_vs, ln_density], axis=-2)
    if target.mixes_properties:
        return elastic
    reference = np.log(target.reference)
    return reference[0] + reference[2] + exponents(target.angles, target.k) @ (elastic - reference[:, None])
