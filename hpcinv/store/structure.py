"""structure.zarr: relative geological time, the confidence in it, and the likelihood of a fault."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from hpcinv.store.grid import Block, Blocks
from hpcinv.store.layout.zarr_group import add_map, add_table, consolidate
from hpcinv.store.result import Result, Variable
from hpcinv.store.survey import Survey
from hpcinv.store.writing import StoreWriter, create_result

_VARIABLES = (
    Variable("geological_time", "ms", step=1 / 8),
    Variable("confidence", "1", step=1 / 64),
    Variable("fault_likelihood", "1", step=1 / 64),
)
_NODE_AXES = ("node_row", "node_column", "node_age")
_SURFACES_IN_A_MEAN = 4


def create_structure(
    path: Path,
    seismic: Survey,
    made_from: Mapping[str, Any],
    attributes: Mapping[str, Any],
    ages_ms: np.ndarray,
) -> None:
    """Empty arrays. `attributes` are `visible`, `node_stride` and `notes`, and `ages_ms` those of the surfaces."""
    create_result(path, seismic, _VARIABLES, seismic.time_ms, made_from)
    group = zarr.open_group(path.absolute(), mode="r+", use_consolidated=False)
    group.update_attributes({"kind": Structure.kind, **attributes})
    stride = attributes["node_stride"]
    add_map(group, "clear", seismic.blocks, np.float32(np.nan))
    rows, columns, ages = (*(np.arange(0, size, stride) for size in seismic.shape), _fewer(ages_ms))
    for name, values in zip(_NODE_AXES, (rows, columns, ages), strict=True):
        add_table(group, name, values, [name])
    down, across = (-(-size // stride) for size in seismic.blocks.block_shape)
    nodes = Blocks((len(rows), len(columns)), (down, across))
    add_map(group, "node_confidence", nodes, np.float32(0), {_NODE_AXES[2]: len(ages)}, _NODE_AXES[:2])
    consolidate(path)


def _fewer(by_surface: np.ndarray) -> np.ndarray:
    count = by_surface.shape[-1] // _SURFACES_IN_A_MEAN
    kept = by_surface[..., : count * _SURFACES_IN_A_MEAN]
    return kept.reshape(*kept.shape[:-1], count, _SURFACES_IN_A_MEAN).mean(axis=-1)


class Structure(Result):
    """`geological_time` is the age of each sample: the mean two-way time, in ms, of the surface through it.

    Before format 3 it has no `fault_likelihood` and no `clear`.
    """

    kind = "structure"

    @property
    def visible(self) -> bool:
        """Whether the seismic showed structure anywhere. If not, ages follow the horizons, or equal the time."""
        return self.attributes["visible"]

    @property
    def notes(self) -> list[str]:
        """Sentences on how the fault sticks were read."""
        return self.attributes.get("notes", [])

    @property
    def node_axes(self) -> list[np.ndarray]:
        return [self.values(name) for name in _NODE_AXES]


def write_structure(writer: StoreWriter, block: Block, found: Mapping[str, np.ndarray]) -> None:
    """`found` has a block's cubes, its map `clear`, and its [rows, columns, surfaces] `node_confidence`."""
    stride = writer.store.attributes["node_stride"]
    nodes = Block(*(slice(span.start // stride, -(-span.stop // stride)) for span in block.index))
    confidence = _fewer(found["node_confidence"][*map(slice, nodes.shape)])
    writer.store.array("node_confidence")[nodes.index] = confidence
    clear = np.where(writer.seismic.live(block), found["clear"], np.nan)
    writer.write(block, {each.name: found[each.name] for each in _VARIABLES} | {"clear": clear})
