"""The inverted cubes, written a block at a time by any number of processes."""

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
from hpcinv.store.seismic_store import SeismicStore


@dataclass(frozen=True)
class Variable:
    """A property of the result. One that is `per_angle` has a channel for each angle of the seismic.

    A smooth one is rounded, and then compresses well: to multiples of `step`, a power of two; or to so many `bits`
    after the leading one.
    """

    name: str
    units: str
    per_angle: bool = False
    step: float = 0
    bits: int = 0

    @property
    def spread(self) -> "Variable":
        """Its standard deviation, which is kept to 0.4 %."""
        return Variable(f"{self.name}_std", self.units, self.per_angle, bits=7)

    @property
    def codec(self) -> str | None:
        """Zstandard takes twice as long as LZ4, and pays only for fractions, which keep few bits."""
        return ("zstd" if self.units == "1" else "lz4") if self.step or self.bits else None

    def rounded(self, values: np.ndarray) -> np.ndarray:
        if self.step:
            values = np.rint(values * (1 / self.step))
            values *= self.step
        elif self.bits:  # Veltkamp's splitting
            scaled = (values := values.astype(np.float32, copy=False)) * np.float32(2 ** (23 - self.bits) + 1)
            values = scaled - (scaled - values)
        return values


def create_result(
    path: Path,
    seismic: SeismicStore,
    variables: Sequence[Variable],
    time_ms: np.ndarray,
    made_from: Mapping[str, Any],
    realisations: int = 0,
    more_attributes: Mapping[str, Any] | None = None,
) -> "ResultStore":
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
        "kind": ResultStore.kind,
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
    return ResultStore(path)


class ResultStore(Store):
    """result.zarr. Traces are float32 [..., channel, time], NaN where dead or not yet written."""

    kind = "result"

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(Variable(**variable) for variable in self.attributes["variables"])

    def write(self, seismic: SeismicStore, block: Block, traces: Mapping[str, np.ndarray]) -> None:
        """Write every variable of one of the seismic's blocks, with its coordinates and mask.

        Dead cells become NaN. A block that was interrupted is made sound by writing it again.
        """
        surface = {name: seismic.values(name, block.index) for name in SURFACE_ARRAYS}
        live = surface["trace_mask"][..., None, None]
        for variable in self.variables:
            values = variable.rounded(traces[variable.name])
            self.cube(variable.name).write(block, values if live.all() else np.where(live, values, np.nan))
        for name, values in surface.items():
            self.array(name)[block.index] = values

    def write_channels(self, seismic: SeismicStore, block: Block, values: np.ndarray) -> None:
        """The same from [inline, crossline, channel, time], which has the variables one after another.

        They must all have as many channels.
        """
        names = [variable.name for variable in self.variables]
        self.write(seismic, block, dict(zip(names, np.split(values, len(names), axis=2), strict=True)))

    def write_dead(self, seismic: SeismicStore, block: Block) -> None:
        """The same for a block with no live trace."""
        shapes = {each.name: block.shape + self.cube(each.name).trace_shape for each in self.variables}
        ResultStore.write(
            self, seismic, block, {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
        )

    def read(self, name: str, block: Block) -> np.ndarray:
        """One variable, [inline, crossline, channel, time]."""
        return self.cube(name).read(block)

    def read_channels(self, block: Block) -> np.ndarray:
        """Every variable, one after another: of an inversion, the properties and then any standard deviations."""
        return np.concatenate([self.read(variable.name, block) for variable in self.variables], axis=2)

    def read_traces(self, name: str, cells: np.ndarray) -> np.ndarray:
        """One variable at `cells` [n, 2], as [n, channel, time]."""
        return self.cube(name).read_traces(cells)
