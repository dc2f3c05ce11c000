"""Work that goes block by block, and continues from its last block after a kill."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.engines.inversion import inversion_workers
from hpcinv.engines.stopping import stop_requested, stoppable
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.stores import store_path
from hpcinv.storage import atomic_write
from hpcinv.store.added_cubes import mark_as_added
from hpcinv.store.grid import Block
from hpcinv.store.layout.integrity import seal, sync_array_folders
from hpcinv.store.layout.zarr_group import Store, blocks_on_disk
from hpcinv.store.ledger import Ledger
from hpcinv.store.result import Variable
from hpcinv.store.survey import Survey
from hpcinv.store.writing import StoreWriter, create_result

CubesIn = Callable[[Block], Mapping[str, np.ndarray]]
"""Gives each variable of a block by name, as [inline, crossline, channel, time]."""
WriteBlock = Callable[[StoreWriter, Block], None]
"""Writes a block into a store. Both kinds of function are pickled, and called from several threads at once."""


def fill_cubes(
    job: Job,
    seismic: Survey,
    variables: Sequence[Variable],
    time_ms: np.ndarray,
    cubes_in: CubesIn,
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """Write a stage's store of cubes on the seismic's grid. `cubes_in` is asked for each block that has live traces."""
    store = fill_store(
        job,
        seismic,
        create=lambda path: create_result(path, seismic, variables, time_ms, job.made_from, 0, attributes),
        write=partial(_write_cubes, cubes_in),
    )
    if store.path != job.path.absolute():
        mark_as_added(store)


def _write_cubes(cubes_in: CubesIn, writer: StoreWriter, block: Block) -> None:
    if writer.seismic.live(block).any():
        writer.write(block, cubes_in(block))
    else:
        writer.write_dead(block)


def fill_store(job: Job, seismic: Survey, create: Callable[[Path], object], write: WriteBlock) -> Store:
    """Write any store on the seismic's grid. `create` makes it empty at the path that it is given."""
    path, blocks = store_path([job.path]), len(seismic.blocks)
    ledger = Ledger(job.draft / ".blocks", blocks)
    if path.exists():
        ledger.keep_only(blocks_on_disk(path, blocks))
    else:
        ledger.keep_only(())
        with atomic_write(path) as empty:
            create(empty)
    complete_tasks(job, ledger, job.label, partial(_write_synced, write, StoreWriter(Store(path), seismic)))
    seal(path)
    return Store(path)


def _write_synced(write: WriteBlock, writer: StoreWriter, index: int) -> tuple[int, None]:
    write(writer, writer.seismic.blocks[index])
    sync_array_folders(writer.store.path)
    return index, None


def complete_tasks(job: Job, ledger: Ledger, label: str, task: Callable[[int], tuple[int, Any]]) -> None:
    """Run those that the ledger lacks. A task is picklable, and returns its number and its summary, or None."""
    with inversion_workers(job.project.invert, job.output, len(ledger.remaining())) as map_tasks, stoppable():
        ledger.complete(label, lambda indices: map_tasks(task, indices), stop_requested)
