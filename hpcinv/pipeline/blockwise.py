"""Work that goes block by block: in a draft that survives a kill, published when every block is done."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcinv.engines.inversion import ingest_workers, inversion_workers
from hpcinv.engines.stopping import stop_requested, stoppable
from hpcinv.settings.compute import InvertSettings
from hpcinv.storage import atomic_write
from hpcinv.store.layout.integrity import seal_and_publish, sync_array_folders
from hpcinv.store.layout.zarr_group import blocks_on_disk
from hpcinv.store.ledger import Ledger, discard, work_folder
from hpcinv.threads import MapTasks

if TYPE_CHECKING:
    from hpcinv.store.result_store import ResultStore
    from hpcinv.store.seismic_store import SeismicStore


def fill_store(
    path: Path,
    made_from: Mapping[str, Any],
    *,
    label: str,
    blocks: int,
    create: Callable[[Path], object],
    worker: Callable[[Path], Callable[[int], int]],
    compute: InvertSettings,
) -> None:
    """Write the store `path`, continuing the draft of an interrupted run if it has the same fingerprint.

    Args:
        label: the work's name in messages, such as "Inversion".
        create: makes the empty store at the path that it is given, with `made_from` in its attributes.
        worker: given the draft's path, returns a picklable function that writes the block of an index into
            it, through a `Store`, and returns that index. It is called from several threads or Dask workers
            at once.
        compute: where the blocks are worked on.
    """
    work = work_folder(path, made_from)
    draft, ledger = work / "cube", Ledger(work / "done", blocks)
    if draft.exists():
        ledger.keep_only(blocks_on_disk(draft, blocks))
    else:
        ledger.keep_only(())
        with atomic_write(draft) as empty:
            create(empty)
    complete_tasks(ledger, label, _SyncedWorker(worker(draft), draft), compute, path.parent)
    seal_and_publish(draft, path)
    discard(work)


def complete_tasks(
    ledger: Ledger, label: str, task: Callable[[int], tuple[int, Any]], compute: InvertSettings, folder: Path
) -> None:
    """Run those that the ledger lacks. A task is picklable, and returns its number and its summary, or None."""
    with inversion_workers(compute, folder, len(ledger.remaining())) as map_tasks, stoppable():
        ledger.complete(label, lambda indices: map_tasks(task, indices), stop_requested)


@dataclass(frozen=True)
class _SyncedWorker:
    write: Callable[[int], int]
    store: Path

    def __call__(self, index: int) -> tuple[int, None]:
        self.write(index)
        sync_array_folders(self.store)
        return index, None


@contextmanager
def copying_workers(compute: InvertSettings, folder: Path) -> Iterator[MapTasks | None]:
    """For an ingest or an export, which must poll `stop_requested`. None stands for threads of its own."""
    with ingest_workers(compute, folder) as map_tasks, stoppable():
        yield map_tasks


def export_store(
    seismic: "SeismicStore",
    result: "ResultStore",
    folder: Path,
    compute: InvertSettings,
    method: str,
    suffix: str = ".sgy",
) -> list[Path]:
    """Write each variable as SEG-Y or ZGY into `folder`, on the cluster if there is one, and return the files."""
    from hpcinv.ingestion.export import export
    from hpcinv.ingestion.zgy_export import export_zgy

    with copying_workers(compute, folder) as map_tasks:
        return (export if suffix == ".sgy" else export_zgy)(
            seismic, result, folder, map_tasks, stop_requested, method
        )
