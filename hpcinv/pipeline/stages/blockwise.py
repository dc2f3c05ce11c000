"""Work that goes block by block, and continues from its last block after a kill."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.engines.inversion import ingest_workers, inversion_workers
from hpcinv.engines.stopping import stop_requested, stoppable
from hpcinv.pipeline.runner.stage import Job
from hpcinv.storage import atomic_write
from hpcinv.store.added_cubes import mark_as_added
from hpcinv.store.layout.integrity import seal, sync_array_folders
from hpcinv.store.layout.zarr_group import blocks_on_disk
from hpcinv.store.ledger import Ledger
from hpcinv.store.result_store import ResultStore, Variable, create_result
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.threads import MapTasks

BlockWriter = Callable[[int], int]
"""Writes the block of an index, and returns the index. It is pickled, and called from several threads at once."""


def fill_cubes(
    job: Job,
    seismic: SeismicStore,
    variables: Sequence[Variable],
    time_ms: np.ndarray,
    writer: Callable[[ResultStore], BlockWriter],
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """Write a stage's store of cubes on the seismic's grid. `writer` is given the empty store."""
    store = fill_store(
        job,
        len(seismic.blocks),
        create=lambda path: create_result(path, seismic, variables, time_ms, job.made_from, 0, attributes),
        writer=lambda path: writer(ResultStore(path)),
    )
    if store != job.path:
        mark_as_added(ResultStore(store))


def fill_store(
    job: Job, blocks: int, create: Callable[[Path], object], writer: Callable[[Path], BlockWriter]
) -> Path:
    """Write any store, and return its path. `create` makes it empty at the path that it is given."""
    path = job.path if job.path.suffix == ".zarr" else job.path.parent
    ledger = Ledger(job.draft / ".blocks", blocks)
    if path.exists():
        ledger.keep_only(blocks_on_disk(path, blocks))
    else:
        ledger.keep_only(())
        with atomic_write(path) as empty:
            create(empty)
    complete_tasks(job, ledger, job.label, _SyncedWriter(writer(path), path))
    seal(path)
    return path


def complete_tasks(job: Job, ledger: Ledger, label: str, task: Callable[[int], tuple[int, Any]]) -> None:
    """Run those that the ledger lacks. A task is picklable, and returns its number and its summary, or None."""
    with inversion_workers(job.project.invert, job.output, len(ledger.remaining())) as map_tasks, stoppable():
        ledger.complete(label, lambda indices: map_tasks(task, indices), stop_requested)


@dataclass(frozen=True)
class _SyncedWriter:
    write: BlockWriter
    store: Path

    def __call__(self, index: int) -> tuple[int, None]:
        self.write(index)
        sync_array_folders(self.store)
        return index, None


@contextmanager
def copying_workers(job: Job) -> Iterator[MapTasks | None]:
    """For an ingest or an export, which must poll `stop_requested`. None stands for threads of its own."""
    with ingest_workers(job.project.invert, job.output) as map_tasks, stoppable():
        yield map_tasks
