"""The structure stage: dips block by block, one solution on a coarse grid, and its cubes block by block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.engines.inversion import clusters_kept
from hpcinv.pipeline.blockwise import fill_store
from hpcinv.pipeline.state.freshness import is_fresh
from hpcinv.progress import log
from hpcinv.settings.compute import InvertSettings
from hpcinv.storage import atomic_write, provenance, remove, write_json
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore, create_structure
from hpcinv.stratigraphy.geological_time import Structure, solve_structure
from hpcinv.stratigraphy.horizons import Horizon
from hpcinv.stratigraphy.nodes import NodeGrid, measure_block


@dataclass(frozen=True)
class _DipWorker:
    seismic: SeismicStore
    grid: NodeGrid
    folder: Path

    def __call__(self, index: int) -> int:
        block = self.seismic.blocks[index]
        if all(nodes.stop > nodes.start for nodes in self.grid.within(block)):
            measured: dict[str, Any] = measure_block(self.seismic, self.grid, block)
            with atomic_write(self.folder / f"{index}.npz") as draft, draft.open("wb") as file:
                np.savez(file, **measured)
        return index


@dataclass(frozen=True)
class _CubeWorker:
    seismic: SeismicStore
    structure: Structure
    store: StructureStore

    def __call__(self, index: int) -> int:
        block = self.seismic.blocks[index]
        self.store.write(self.seismic, block, self.structure.in_block(self.seismic, block))
        return index


def find_structure(
    path: Path,
    seismic: SeismicStore,
    horizons: Sequence[Horizon],
    made_from: Mapping[str, Any],
    compute: InvertSettings,
) -> None:
    """Write structure.zarr. After a kill each pass goes on from its last block; only the solution is repeated."""
    grid, dips, blocks = NodeGrid.of(seismic), path.with_name(".dips"), len(seismic.blocks)
    with clusters_kept():
        if not is_fresh(dips / "zarr.json", made_from):
            fill_store(
                dips,
                made_from,
                label="Dip scan",
                blocks=blocks,
                create=lambda empty: write_json(empty / "zarr.json", provenance(made_from)),
                worker=lambda draft: _DipWorker(seismic, grid, draft),
                compute=compute,
            )
        structure = solve_structure(seismic, grid, _gathered(dips, seismic, grid), horizons)
        axes = grid.rows, grid.columns, structure.ages_ms
        fill_store(
            path,
            made_from,
            label="Structure",
            blocks=blocks,
            create=lambda empty: create_structure(
                empty, seismic, made_from, structure.visible, axes, structure.confidence
            ),
            worker=lambda draft: _CubeWorker(seismic, structure, StructureStore(draft)),
            compute=compute,
        )
    remove(dips)
    if not structure.visible:
        log.info("  Neighbouring traces are too few or too unlike to show structure.")


def _gathered(folder: Path, seismic: SeismicStore, grid: NodeGrid) -> dict[str, np.ndarray]:
    """What `measure_block` gave for each block, joined over the whole grid."""
    cells = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, 2)
    joined: dict[str, np.ndarray] = {}
    for index in np.unique(seismic.blocks.numbers_of(cells)).tolist():
        with np.load(folder / f"{index}.npz") as measured:
            for name, values in measured.items():
                if name not in joined:
                    joined[name] = np.zeros((*values.shape[:-3], *grid.shape, values.shape[-1]), np.float32)
                joined[name][..., *grid.within(seismic.blocks[index]), :] = values
    return joined
