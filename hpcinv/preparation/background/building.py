"""Choose and build the background of a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.physics.elastic import gardner_density
from hpcinv.preparation.background.along_horizons import HorizonKriging
from hpcinv.preparation.background.carried import CarriedLogs
from hpcinv.preparation.background.frames import HorizonFrame, SeismicFrame
from hpcinv.preparation.background.kriging import chosen
from hpcinv.preparation.background.sources import Background, CubeBackground, LowBand, VelocityBackground
from hpcinv.preparation.background.velocity import Kind, VelocityFunctions, VelocityTrend
from hpcinv.preparation.target import Target
from hpcinv.preparation.tied_well import TiedWell
from hpcinv.settings.background import BackgroundSettings
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore
from hpcinv.stratigraphy.horizons import Horizon

_FASTEST_ROCK = 6500  # m/s, as a mean over a few hundred metres
_HARDEST_ROCK = _FASTEST_ROCK * gardner_density(np.array(_FASTEST_ROCK))
_STEEPEST_FALL = 0.03
"""In ln(velocity) for each step. An rms velocity is a mean from the surface down, and cannot fall faster."""


@dataclass(frozen=True)
class Guides:
    """What a background is made from, besides wells and horizons.

    Attributes:
        cubes: the ingested `background.cube`.
        structure: None where the project does not follow the seismic.
    """

    cubes: Sequence[SeismicStore] = ()
    structure: StructureStore | None = None
    velocities: VelocityFunctions | None = None


def build_background(
    settings: BackgroundSettings,
    seismic: SeismicStore,
    target: Target,
    wells: Sequence[TiedWell],
    horizons: Sequence[Horizon],
    guides: Guides,
) -> Background:
    """The user's cube if there is one; else the logs carried along the structure or along the horizons.

    With `settings.follow = "auto"`, the one with the smaller error at wells left out is taken.

    Args:
        wells: those that train. With none, `guides` must have a cube or velocities.
    """
    cutoff = settings.cutoff_hz
    structure = guides.structure if guides.structure and guides.structure.visible else None
    velocity = _velocity_trend(guides.velocities, seismic, target, wells) if guides.velocities else None
    description: dict[str, Any] = {"velocity": velocity.kind} if velocity else {}
    cube = _supplied(settings, seismic, guides.cubes, target) if guides.cubes else None
    if not wells and velocity:
        low_band: LowBand = VelocityBackground(velocity, cutoff, seismic.interval_ms)
        return Background(low_band, None, {"follows": "velocities"} | description)
    if not wells and cube:
        return Background(cube, None, {"follows": "cube"})

    frame = SeismicFrame(structure) if structure else HorizonFrame(seismic, horizons)
    low_band = carried = CarriedLogs(seismic, wells, frame, velocity, cutoff)
    if cube:
        low_band = cube
    elif not velocity and settings.follow != "seismic":
        low_band = HorizonKriging(seismic, wells, horizons, cutoff)
        if settings.follow == "auto":
            candidates: list[LowBand] = [carried, low_band] if structure else [low_band, carried]
            errors = [
                carried.mean_squares(np.array([each.without(well) for well in wells])) for each in candidates
            ]
            low_band = candidates[chosen(errors)]
            if structure and len(wells) > 1:
                seen = [float(np.sqrt(each.mean())) for each in errors]
                description["left_out_error"] = dict(zip(("seismic", "horizons"), seen, strict=True))
    follows = "cube" if cube else "seismic" if structure and low_band is carried else "horizons"
    return Background(low_band, carried, {"follows": follows} | description | carried.description, structure)


def _velocity_trend(
    functions: VelocityFunctions, seismic: SeismicStore, target: Target, wells: Sequence[TiedWell]
) -> VelocityTrend:
    """Velocities of no stated kind are the one that fits the wells, or else rms if they can be."""
    if functions.kind:
        return VelocityTrend.of(functions, functions.kind, seismic, target)
    kinds: list[Kind] = ["rms", "interval"]
    rms, interval = (VelocityTrend.of(functions, kind, seismic, target) for kind in kinds)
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
    settings: BackgroundSettings, seismic: SeismicStore, cubes: Sequence[SeismicStore], target: Target
) -> CubeBackground:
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
    return CubeBackground(seismic, cubes, scales, [str(path) for path in settings.cube])
