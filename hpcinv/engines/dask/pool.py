"""Map a function over any number of items on Dask, with only a few tasks in the graph at a time."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from hpcinv.engines.stopping import stop_requested
from hpcinv.errors import HpcinvError, Interrupted
from hpcinv.progress import log
from hpcinv.threads import map_on

_TASKS_FOR_A_THREAD = 2
_SECONDS_BETWEEN_REMINDERS = 60


class _Resident(WorkerPlugin):
    """Gives each worker, late and restarted ones too, one copy of the function and of all that it caches."""

    def __init__(self, function: Callable[[Any], Any]):
        self.function = function


def _call(plugin: str, item: Any) -> Any:
    resident: Any = get_worker().plugins[plugin]
    return resident.function(item)


class Pool:
    """A client's workers. `check` raises if no more can be expected. Only GPUs have the `gpu_resources`."""

    def __init__(
        self,
        client: Client,
        check: Callable[[], None] = lambda: None,
        gpu_resources: dict[str, int] | None = None,
    ):
        self.client, self._check, self._gpu_resources = client, check, gpu_resources
        self._threads, self._counted_at, self._seen_at = 0, -1.0, time.monotonic()

    def map(
        self, function: Callable[[Any], Any], items: Iterable[Any], needs_gpu: bool = False
    ) -> Iterator[Any]:
        """A `MapTasks`. A lost worker's tasks go to the others."""
        name = f"hpcinv-{uuid.uuid4().hex}"
        self.client.register_plugin(_Resident(function), name=name)
        executor = self.client.get_executor(pure=False, resources=self._gpu_resources if needs_gpu else None)
        try:
            yield from map_on(executor, partial(_call, name), items, self._tasks_at_once)
        except (KilledWorker, CancelledError) as error:
            raise HpcinvError(
                f"Dask gave up: {error} Workers that keep dying are usually short of memory. The same "
                "command continues."
            ) from error
        finally:
            if self.client.status == "running":
                executor.shutdown(wait=False)
                self.client.unregister_worker_plugin(name)

    def _tasks_at_once(self) -> int:
        now = time.monotonic()
        if now - self._counted_at >= 1:
            self._check()
            self._threads, self._counted_at = sum(self.client.nthreads().values()), now
            if self._threads:
                self._seen_at = now
            elif now - self._seen_at > _SECONDS_BETWEEN_REMINDERS:
                log.info("Waiting for a Dask worker to join %s.", self.client.scheduler.address)
                self._seen_at = now
        if not self._threads and stop_requested():
            raise Interrupted("Stopped while waiting for Dask workers. The same command continues.")
        return _TASKS_FOR_A_THREAD * max(1, self._threads)
