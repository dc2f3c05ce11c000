"""Map a function over a few long tasks, in processes that end when the calling one does, however it ends.

They are loky's, since multiprocessing would run a calling script again in each.
"""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor
from loky.backend import get_context

from hpcinv.engines.stopping import raise_if_stopped
from hpcinv.errors import HpcinvError
from hpcinv.threads import THREAD_VARIABLES, map_on


def map_in_processes(
    function: Callable[[Any], Any], items: Sequence[Any], threads: int, gpus: Sequence[Mapping[str, str]]
) -> Iterator[Any]:
    """Yield the results in any order. There is a process for each of `gpus`, the variables that give it its own."""
    unclaimed = get_context().SimpleQueue()
    for variables in gpus:
        unclaimed.put(variables)
    executor = ProcessPoolExecutor(
        len(gpus),
        initializer=_start,
        initargs=(unclaimed, os.getpid()),
        env=dict.fromkeys(THREAD_VARIABLES, str(threads)),
    )

    def at_once() -> int:
        raise_if_stopped()
        return len(gpus)

    try:
        yield from map_on(executor, function, items, at_once)
    except BrokenProcessPool as error:
        raise HpcinvError(
            "A worker process ended. If it was short of memory, lower train.workers. The same command continues."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def _start(unclaimed: Any, caller: int) -> None:
    os.environ.update(unclaimed.get())
    multiprocessing.set_start_method("fork", force=True)  # under any other, a kill leaves named locks behind
    os.setsid()  # Ctrl-C is the caller's to handle

    def end_with_caller() -> None:
        while os.getppid() == caller:
            time.sleep(0.2)
        os._exit(0)

    threading.Thread(target=end_with_caller, daemon=True).start()
