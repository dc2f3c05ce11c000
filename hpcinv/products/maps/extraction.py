"""One number for each trace: along a surface, or over the window between two."""

from dataclasses import dataclass

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.numerics.loops import read_at
from hpcinv.physics.filters import interpolate
from hpcinv.settings.products import MapSettings
from hpcinv.store.grid import Block
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import PICKED, Horizon

_FAR_MS = 10_000


@dataclass(frozen=True)
class Level:
    """The surface of one two-way time; with a `structure`, of one geological time; or with `depths`, of one depth."""

    level: float
    structure: Structure | None = None
    depths: DepthModel | None = None

    def time_at(self, seismic: Survey, block: Block) -> np.ndarray:
        """[inlines, crosslines] two-way ms, NaN where the trace does not hold this geological time."""
        if self.structure:
            levels = self.structure.in_block("geological_time", block)[:, :, 0]
            return time_of_level(levels, self.structure.time_ms, self.level)
        if not self.depths:
            return np.full(block.shape, self.level)
        time_ms = np.r_[seismic.time_ms[0] - _FAR_MS, seismic.time_ms, seismic.time_ms[-1] + _FAR_MS]
        return read_at(time_ms, self.depths.in_block(block, time_ms), np.array([self.level]))[..., 0].astype(
            float
        )

    @property
    def words(self) -> str:
        if self.structure:
            return f"geological time {self.level:g} ms"
        return f"{self.level:g} {'m below sea level' if self.depths else 'ms'}"


Surface = Horizon | Level


def surface_time(surface: Surface, seismic: Survey, block: Block) -> np.ndarray:
    """[inlines, crosslines] two-way ms. NaN in a horizon's margins and large holes, where it is only filled in."""
    time_ms = surface.time_at(seismic, block)
    if isinstance(surface, Level):
        return time_ms
    return np.where(surface.picked_at(seismic, block) >= PICKED, time_ms, np.nan)


def time_of_level(levels: np.ndarray, time_ms: np.ndarray, level_ms: float) -> np.ndarray:
    """[...] when rising [..., time] geological times pass `level_ms`. NaN where they do not."""
    after = np.count_nonzero(levels < level_ms, axis=-1).clip(1, len(time_ms) - 1)[..., None]
    above, below = (np.take_along_axis(levels, at, axis=-1)[..., 0] for at in (after - 1, after))
    share = (level_ms - above) / np.maximum(below - above, 1e-6)
    is_within = (levels[..., 0] <= level_ms) & (level_ms <= levels[..., -1])
    return np.where(is_within, time_ms[after[..., 0] - 1] + share * (time_ms[1] - time_ms[0]), np.nan)


def along_surface(traces: np.ndarray, time_ms: np.ndarray, surface_ms: np.ndarray) -> np.ndarray:
    """[...] of [..., time] traces at [...] times, linearly interpolated. NaN beyond their ends."""
    position = (surface_ms - time_ms[0]) / (time_ms[1] - time_ms[0])
    values = interpolate(traces, np.nan_to_num(position)[..., None])[..., 0]
    return np.where((time_ms[0] <= surface_ms) & (surface_ms <= time_ms[-1]), values, np.nan)


def extracted(
    traces: np.ndarray,
    time_ms: np.ndarray,
    top_ms: np.ndarray,
    base_ms: np.ndarray,
    settings: MapSettings,
    metres_per_ms: np.ndarray | None = None,
) -> np.ndarray:
    """[...] the map's statistic of [..., time] traces between [...] times.

    Each sample stands for the interval around it, and counts by the part of that within the window. A window
    that leaves the trace gives NaN. One that has pinched out has a net thickness of 0, and no other statistic.
    With [..., time] `metres_per_ms`, samples count by their thickness in metres. A sample that is NaN, as water is
    in a cube of rock, does not count.
    """
    if settings.is_slice:
        return along_surface(traces, time_ms, top_ms)
    half = (time_ms[1] - time_ms[0]) / 2
    valid = (top_ms >= time_ms[0] - half) & (base_ms <= time_ms[-1] + half) & np.isfinite(traces[..., -1])
    if not valid.any():
        return np.full(valid.shape, np.nan)
    near = (time_ms + half >= top_ms[valid].min()) & (time_ms - half <= base_ms[valid].max())
    values, inside_ms = traces[..., near], time_inside(time_ms[near], half, top_ms, base_ms)
    values, inside_ms = np.nan_to_num(values), inside_ms * np.isfinite(values)
    if metres_per_ms is not None:
        inside_ms = inside_ms * metres_per_ms[..., near]
    thickness = inside_ms.sum(axis=-1)
    if settings.statistic == "net":
        return np.where(valid, np.sum(inside_ms * _counted(values, settings), axis=-1), np.nan)
    valid &= thickness > 0
    if settings.statistic in ("min", "max"):
        sign = 1 if settings.statistic == "max" else -1
        extreme = np.max(sign * values, axis=-1, where=inside_ms > 0, initial=-np.inf)
        return np.where(valid, sign * extreme, np.nan)
    is_rms = settings.statistic == "rms"
    mean = np.sum(inside_ms * (np.square(values) if is_rms else values), axis=-1) / np.where(
        valid, thickness, np.nan
    )
    return np.sqrt(mean) if is_rms else mean


def time_inside(time_ms: np.ndarray, half_ms: float, top_ms: np.ndarray, base_ms: np.ndarray) -> np.ndarray:
    """[..., time] the ms of each sample, which reaches `half_ms` each way, that lie between [...] times."""
    inside_ms = np.minimum(time_ms + half_ms, base_ms[..., None]) - np.maximum(
        time_ms - half_ms, top_ms[..., None]
    )
    return np.maximum(inside_ms, 0)


def passes(values: np.ndarray, above: float | None, below: float | None) -> np.ndarray:
    return (values > (-np.inf if above is None else above)) & (values < (np.inf if below is None else below))


def _counted(values: np.ndarray, settings: MapSettings) -> np.ndarray:
    """How much of each sample is net: by the cut-offs, or else its value, which is a probability."""
    if settings.above is None and settings.below is None:
        return values
    return passes(values, settings.above, settings.below)
