"""maps.zarr: every map of a project, filled a block at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.errors import InputError, suggestion
from hpcinv.products.maps.extraction import Level, Surface, along_surface, extracted, surface_time
from hpcinv.progress import log
from hpcinv.settings.products import IntervalSettings, MapSettings, file_stem
from hpcinv.storage import provenance
from hpcinv.store.dataset import GridData
from hpcinv.store.grid import Block
from hpcinv.store.layout.zarr_group import (
    SURFACE_ARRAYS,
    add_map,
    add_surface,
    consolidate,
    create_group,
)
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.store.writing import StoreWriter
from hpcinv.stratigraphy.picks.horizons import Horizon

_ENDS: tuple[Literal["top", "base"], ...] = ("top", "base")
_STATISTICS = {"mean": "Mean", "min": "Least", "max": "Greatest", "rms": "Rms of"}


class Maps(GridData):
    """Each map is a float32 array [inline, crossline] with the attributes `long_name`, `units` and `comment`."""

    kind = "maps"

    @property
    def names(self) -> list[str]:
        """Of the arrays, in the project's order."""
        return self.attributes["maps"]

    def attributes_of(self, name: str) -> dict[str, str]:
        return self.dataset.variables[name].attrs


def map_name(volume: str, ending: str) -> str:
    """Of one of a volume's maps."""
    return f"{file_stem(volume)}_{ending}"


def check_name(settings: IntervalSettings, key: str, name: str, known: Sequence[str]) -> None:
    """Refuse a map or a volume that names, under `key`, a cube or a horizon that the project lacks or has twice."""
    if known.count(name) > 1:
        raise InputError(
            f"{settings.kind.title()} '{settings.name}': two horizons are called '{name}'. Give each a `name`."
        )
    if name not in known:
        remedy = suggestion(name, known) if known else "Add its file to products.horizons."
        raise InputError(
            f"{settings.kind.title()} '{settings.name}': {key} = '{name}' is not in the project. {remedy}"
        )


def surfaces_of(
    settings: IntervalSettings,
    horizons: Sequence[Horizon],
    structure: Structure | None,
    depths: DepthModel | None = None,
) -> tuple[Surface, Surface]:
    """The top and the base. Where the seismic came in depth, a number is a depth."""

    def surface(key: str, value: float | str) -> Surface:
        if not isinstance(value, str):
            if settings.along_structure:
                return Level(value, structure)
            return Level(value, depths=depths if depths and depths.seismic.stretch else None)
        check_name(settings, key, value, [horizon.name for horizon in horizons])
        return next(horizon for horizon in horizons if horizon.name == value)

    top = surface("top", settings.top)
    return top, top if settings.base is None else surface("base", settings.base)


@dataclass(frozen=True)
class MapPlan:
    """A map, with its cube and its surfaces. It can be pickled.

    Attributes:
        depths: if the project converts to depth. Thickness is then in metres.
        depth_of: set for a map that gives the depth of the window's top or base, in place of the cube's values.
    """

    settings: MapSettings
    cube: NamedCube
    top: Surface
    base: Surface
    depths: DepthModel | None = None
    depth_of: Literal["top", "base"] | None = None

    @classmethod
    def of(
        cls,
        settings: MapSettings,
        cubes: Mapping[str, NamedCube],
        horizons: Sequence[Horizon],
        structure: Structure | None,
        depths: DepthModel | None = None,
    ) -> Self:
        if settings.along_structure and structure is None:
            log.warning("The project has no structure, so the map '%s' is at constant time.", settings.name)
        check_name(settings, "of", settings.of, list(cubes))
        return cls(settings, cubes[settings.of], *surfaces_of(settings, horizons, structure, depths), depths)

    @property
    def array(self) -> str:
        stem = file_stem(self.settings.name) + (f"_{self.depth_of}_depth" if self.depth_of else "")
        return f"{stem}_map" if stem in ("inline", "crossline", *SURFACE_ARRAYS) else stem

    @property
    def units(self) -> str:
        if self.depth_of or self.settings.statistic == "net":
            return "m" if self.depths else "ms"
        return self.cube.units

    @property
    def attributes(self) -> dict[str, str]:
        settings = self.settings
        top, base = bounds_in_words(settings, self.top, self.base)
        if self.depth_of:
            comment = f"Depth below sea level of {top if self.depth_of == 'top' else base}"
            return {
                "long_name": f"{settings.name}: its {self.depth_of}",
                "units": self.units,
                "comment": comment,
            }
        what = f"{_STATISTICS.get(settings.statistic, 'Expected thickness by')} {settings.of}"
        if tests := cutoffs_in_words(settings.above, settings.below):
            what = f"Thickness with {settings.of} {tests}"
        comment = f"{settings.of} along {top}" if settings.is_slice else f"{what}, from {top} to {base}"
        return {"long_name": settings.name, "units": self.units, "comment": comment}


def with_depth_maps(plans: Sequence[MapPlan]) -> list[MapPlan]:
    """Followed by the maps of their surfaces' depths, if the project converts to depth."""
    more = [
        replace(plan, depth_of=end)
        for plan in plans
        for end in _ENDS[: 1 if plan.settings.is_slice else 2]
        if plan.depths
    ]
    return [*plans, *(each for each in more if each.array not in {plan.array for plan in plans})]


def bounds_in_words(settings: IntervalSettings, *surfaces: Surface) -> list[str]:
    """Of the top and the base."""

    def place(surface: Surface, offset_ms: float) -> str:
        words = surface.name if isinstance(surface, Horizon) else surface.words
        return (
            f"{abs(offset_ms):g} ms {'above' if offset_ms < 0 else 'below'} {words}" if offset_ms else words
        )

    return list(map(place, surfaces, settings.window_ms))


def cutoffs_in_words(above: float | None, below: float | None) -> str:
    return " and ".join(
        f"{word} {value:g}" for word, value in (("above", above), ("below", below)) if value is not None
    )


def create_maps(
    path: Path,
    seismic: Survey,
    maps: Mapping[str, Mapping[str, str]],
    made_from: Mapping[str, Any],
    **more_attributes: Any,
) -> None:
    """`maps` has the attributes of each array, by its name."""
    attributes = {**provenance(made_from), "kind": Maps.kind, "maps": list(maps), **more_attributes}
    group = create_group(path, attributes, {"inline": seismic.inlines, "crossline": seismic.crosslines})
    add_surface(group, seismic.blocks)
    for name, own in maps.items():
        add_map(group, name, seismic.blocks, np.float32(np.nan)).update_attributes(
            {**own, "coordinates": "cdp_x cdp_y"}
        )
    consolidate(path)


def write_maps(plans: Sequence[MapPlan], writer: StoreWriter, block: Block) -> None:
    """Each cube is read once."""
    seismic, maps = writer.seismic, {}
    first, last = (
        seismic.given_span_ms(block.cells).T.reshape(2, *block.shape) + np.array([-1, 1])[:, None, None]
    )
    for name, cube in {plan.cube.name: plan.cube for plan in plans}.items():
        traces, depths, time_ms = cube.read(block), plans[0].depths, cube.time_ms
        depth_m = depths.in_block(block, time_ms) if depths else None
        speeds = None if depth_m is None else np.gradient(depth_m, time_ms[1] - time_ms[0], axis=-1)
        for plan in (plan for plan in plans if plan.cube.name == name):
            top = surface_time(plan.top, seismic, block)
            base = top if plan.base is plan.top else surface_time(plan.base, seismic, block)
            ends = {"top": top + plan.settings.window_ms[0], "base": base + plan.settings.window_ms[1]}
            ends = {key: np.where((first <= at) & (at <= last), at, np.nan) for key, at in ends.items()}
            if plan.depth_of and depth_m is not None:
                values = np.where(
                    seismic.live(block), along_surface(depth_m, time_ms, ends[plan.depth_of]), np.nan
                )
            else:
                values = extracted(traces, time_ms, ends["top"], ends["base"], plan.settings, speeds)
            maps[plan.array] = values
    writer.write(block, maps)
