"""Choose where the blocks of an ingest or an inversion are worked on."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from hpcinv.engines.dask_node import CORES_FOR_A_WORKER
from hpcinv.engines.machine import allocated_nodes, usable_cores, visible_gpus
from hpcinv.settings.compute import InvertSettings
from hpcinv.survey.tasks import MapTasks

_BLOCKS_THAT_REPAY_A_START = 128

_kept: ContextVar[tuple[ExitStack, dict[InvertSettings, Any]] | None] = ContextVar("kept", default=None)


@contextmanager
def clusters_kept() -> Iterator[None]:
    """Within this, a Dask cluster serves every stage and survey with the same settings."""
    with ExitStack() as stack:
        stack.callback(_kept.reset, _kept.set((stack, {})))
        yield


@contextmanager
def ingest_workers(settings: InvertSettings, folder: Path) -> Iterator[MapTasks | None]:
    """None on one machine, where the ingest's own threads are as quick."""
    if _is_one_machine(settings):
        yield None
    else:
        with _on_dask(settings, folder) as map_tasks:
            yield map_tasks


@contextmanager
def inversion_workers(settings: InvertSettings, folder: Path, blocks: int) -> Iterator[MapTasks]:
    if not blocks or (_is_one_machine(settings) and not _repays_dask(settings, blocks)):
        yield _two_at_a_time
    else:
        with _on_dask(settings, folder) as map_tasks:
            yield map_tasks


def _is_one_machine(settings: InvertSettings) -> bool:
    return settings.cluster == "local" or (settings.cluster == "allocation" and allocated_nodes() == 1)


def _repays_dask(settings: InvertSettings, blocks: int) -> bool:
    if settings.workers != "auto":
        return settings.workers > 1
    gpus = visible_gpus() if settings.device != "cpu" else []
    return blocks >= _BLOCKS_THAT_REPAY_A_START and (len(gpus) or usable_cores() // CORES_FOR_A_WORKER) > 1


@contextmanager
def _on_dask(settings: InvertSettings, folder: Path) -> Iterator[MapTasks]:
    from hpcinv.engines.dask_cluster import dask_pool

    with ExitStack() as stack:
        owner, pools = _kept.get() or (stack, {})
        if settings not in pools:
            pools[settings] = owner.enter_context(dask_pool(settings, folder))
        # A map that is left halfway must withdraw its tasks while the cluster is still there.
        yield lambda function, items: stack.enter_context(closing(pools[settings].map(function, items)))


def _two_at_a_time(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    with ThreadPoolExecutor(2) as threads:
        ahead = []
        for item in items:
            ahead.append(threads.submit(function, item))
            if len(ahead) == 2:
                yield ahead.pop(0).result()
        yield from (future.result() for future in ahead)
