"""Stores on a survey's grid, written a block at a time by any number of processes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.storage import provenance, remove
from hpcinv.store.grid import Block
from hpcinv.store.layout.zarr_group import (
    SURFACE_ARRAYS,
    Store,
    add_cube,
    add_surface,
    consolidate,
    create_group,
    vertical_name,
)
from hpcinv.store.result import Result, Variable, variables_in
from hpcinv.store.survey import Survey


def create_result(
    path: Path,
    seismic: Survey,
    variables: Sequence[Variable],
    time_ms: np.ndarray,
    made_from: Mapping[str, Any],
    realisations: int = 0,
    more_attributes: Mapping[str, Any] | None = None,
) -> "StoreWriter":
    """An empty result on the seismic's grid. Its cost does not grow with the number of traces.

    With `depth_unit` among `more_attributes` it is in depth, and `time_ms` holds the depths.
    """
    vertical = vertical_name(more_attributes or {})
    axes = {"inline": seismic.inlines, "crossline": seismic.crosslines, vertical: np.asarray(time_ms, float)}
    if any(variable.per_angle for variable in variables):
        if seismic.angles is None:
            raise ValueError("a variable for each angle needs pre-stack seismic")
        axes["angle"] = np.array(seismic.angles)
    if realisations:
        axes["realisation"] = np.arange(realisations)
    attributes = {
        **provenance(made_from),
        "kind": Result.kind,
        "variables": [asdict(variable) for variable in variables],
        **(more_attributes or {}),
    }
    remove(path)
    group = create_group(path, attributes, axes)
    add_surface(group, seismic.blocks)
    for variable in variables:
        trailing = {
            axis: len(axes[axis]) for axis in (["angle", vertical] if variable.per_angle else [vertical])
        }
        add_cube(
            group,
            variable.name,
            seismic.blocks,
            seismic.chunks,
            trailing,
            variable.units,
            variable.codec,
            realisations,
        )
    consolidate(path)
    return StoreWriter(Store(path), seismic)


@dataclass(frozen=True)
class StoreWriter:
    """Writes the blocks of `seismic` into an empty store, or into one `realisation` of it.

    A block that was interrupted is made sound by writing it again.
    """

    store: Store
    seismic: Survey
    realisation: int | None = None

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return variables_in(self.store.attributes)

    def write(self, block: Block, arrays: Mapping[str, np.ndarray]) -> None:
        """The block's coordinates and mask; and by name every variable, and any of the store's maps.

        A variable is [inline, crossline, channel, time], and its dead cells become NaN.
        """
        maps = {**arrays, **{name: self.seismic.values(name, block.index) for name in SURFACE_ARRAYS}}
        live = maps["trace_mask"][..., None, None]
        for variable in self.variables:
            values = variable.rounded(maps.pop(variable.name))
            cube = self.store.cube(variable.name, self.realisation)
            cube.write(block, values if live.all() else np.where(live, values, np.nan))
        for name, values in maps.items():
            self.store.array(name)[block.index] = values

    def write_dead(self, block: Block) -> None:
        """The same for a block with no live trace."""
        shapes = {
            each.name: self.store.cube(each.name, self.realisation).trace_shape for each in self.variables
        }
        self.write(block, {name: np.zeros(block.shape + shape, np.float32) for name, shape in shapes.items()})
