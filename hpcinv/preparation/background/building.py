"""Choose and build the background of a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.physics.cross_validation import chosen
from hpcinv.physics.elastic import gardner_density
from hpcinv.preparation.background.flat_logs import FlatLogs
from hpcinv.preparation.background.frames import Frame, HorizonFrame, SeismicFrame
from hpcinv.preparation.background.interpolated_logs import InterpolatedLogs
from hpcinv.preparation.background.overburden import SeaFloor
from hpcinv.preparation.background.sources import Background, LowBand, from_cubes
from hpcinv.preparation.background.tops import TopsFrame
from hpcinv.preparation.background.velocity import Kind, VelocityFunctions, VelocityTrend
from hpcinv.preparation.target import Target
from hpcinv.settings.background import BackgroundSettings
from hpcinv.store.grid import Block
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.wells.well import Well

_FASTEST_ROCK = 6500  # m/s, as a mean over a few hundred metres
_HARDEST_ROCK = _FASTEST_ROCK * gardner_density(np.array(_FASTEST_ROCK))
_STEEPEST_FALL = 0.03
"""In ln(velocity) for each step. An rms velocity is a mean from the surface down, and cannot fall faster."""


@dataclass(frozen=True)
class Guides:
    """What a background is made from, besides wells.

    Attributes:
        cubes: the ingested `background.cube`.
        structure: None where the project does not follow the seismic.
        sea_floor: as the seismic shows it. It counts only where the wells or the velocities confirm the water.
    """

    horizons: Sequence[Horizon] = ()
    cubes: Sequence[Survey] = ()
    structure: Structure | None = None
    velocities: VelocityFunctions | None = None
    sea_floor: SeaFloor | None = None


def frames_of(settings: BackgroundSettings, seismic: Survey, guides: Guides) -> list[Frame]:
    """Those in which the logs may be carried. The first is the default."""
    along_horizons = HorizonFrame(seismic, guides.horizons)
    if not (guides.structure and guides.structure.visible):
        return [along_horizons]
    along_seismic = SeismicFrame(guides.structure)
    return [along_seismic, along_horizons] if settings.follow == "auto" else [along_seismic]


def build_background(
    settings: BackgroundSettings,
    seismic: Survey,
    target: Target,
    wells: Sequence[Well],
    guides: Guides,
) -> Background:
    """The user's cube if there is one; else the logs, carried in the frame that does best at wells left out.

    Args:
        wells: those that train. With none, `guides` must have a cube or velocities.
    """
    cutoff, floor = settings.cutoff_hz, guides.sea_floor
    velocity = (
        _velocity_trend(guides.velocities, seismic, target, wells, floor) if guides.velocities else None
    )
    description: dict[str, Any] = {"velocity": velocity.kind} if velocity else {}
    grids = {"velocities": velocity and velocity.grid, "sea_floor": floor and floor.grid}
    description["traces_between_nodes"] = {name: grid.stride for name, grid in grids.items() if grid}
    cube = (_supplied(settings, seismic, guides.cubes, target), 1) if guides.cubes else None
    if not wells and velocity:
        low_band = partial(velocity.low_band, cutoff, seismic.interval_ms)
        return Background(None, (low_band, 1), {"follows": "velocities"} | description)
    if not wells:
        return Background(None, cube, {"follows": "cube"})

    frames = frames_of(settings, seismic, guides)[: 1 if cube or len(wells) == 1 else None]
    if not cube and settings.follow != "horizons" and (tied := TopsFrame.of(frames[0], seismic, wells)):
        frames.insert(0, tied)
    floor = floor if floor and not (velocity or cube) and floor.is_above(wells) else None
    flats = (FlatLogs(seismic, wells, target, frame, velocity, floor, cutoff) for frame in frames)
    candidates = [InterpolatedLogs(seismic, wells, flat) for flat in flats]
    errors = [each.left_out_errors for each in candidates]
    if len(errors) > 1:
        seen = [float(np.sqrt(each.mean())) for each in errors]
        description["left_out_error"] = dict(zip(map(_name_of, frames), seen, strict=True))
    best = chosen(errors)
    description["tied_by_tops"] = isinstance(frames[best], TopsFrame)
    description["follows"] = "cube" if cube else "seismic" if frames[best].structure else "horizons"
    return Background(candidates[best], cube, description | candidates[best].description, guides.structure)


def _name_of(frame: Frame) -> str:
    return "tops" if isinstance(frame, TopsFrame) else "seismic" if frame.structure else "horizons"


def _velocity_trend(
    functions: VelocityFunctions,
    seismic: Survey,
    target: Target,
    wells: Sequence[Well],
    floor: SeaFloor | None,
) -> VelocityTrend:
    """Velocities of no stated kind are the one that fits the wells, or else rms if they can be."""
    if functions.kind:
        return VelocityTrend.of(functions, functions.kind, seismic, target, floor)
    kinds: list[Kind] = ["rms", "interval"]
    rms, interval = (VelocityTrend.of(functions, kind, seismic, target, floor) for kind in kinds)
    smoothed = functions.smoothed_at(functions.xy[:: len(functions.xy) // 200 + 1])[0]
    deep = np.diff(smoothed)[:, smoothed.shape[1] // 4 :]
    if (deep.size and np.quantile(deep, 0.02) < -_STEEPEST_FALL) or (
        target.name == "impedance" and np.quantile(rms.nodes, 0.95) > np.log(_HARDEST_ROCK)
    ):
        return interval

    def misfit(trend: VelocityTrend) -> float:
        errors = [
            np.log(well.sampled(seismic.time_ms)) - trend.at(Block.of_cell(well.cells[well.middle]))[0, 0]
            for well in wells
        ]
        return float(np.nanmean(np.array(errors)[:, 0] ** 2))

    return min(rms, interval, key=misfit) if wells else rms


def _supplied(
    settings: BackgroundSettings, seismic: Survey, cubes: Sequence[Survey], target: Target
) -> LowBand:
    """The user's background, checked against the seismic's grid."""
    if len(cubes) != len(target.channels) or len(settings.cube_scale) not in (1, len(cubes)):
        wanted = ", ".join(label for label, _ in target.channels)
        raise InputError(f"background.cube and cube_scale need one entry for each of: {wanted}.")
    for cube, path in zip(cubes, settings.cube, strict=True):
        for axis in ("inlines", "crosslines", "time_ms"):
            has, needs = getattr(cube, axis), getattr(seismic, axis)
            if len(has) != len(needs) or not np.allclose(has, needs):
                raise InputError(
                    f"The background {path} has {len(has)} {axis} from {has[0]:g} to {has[-1]:g}, but the seismic "
                    f"has {len(needs)} from {needs[0]:g} to {needs[-1]:g}. Export it on the seismic's grid."
                )
    scales = np.broadcast_to(settings.cube_scale, len(cubes)).tolist()
    return partial(from_cubes, seismic, cubes, scales, [str(path) for path in settings.cube])
