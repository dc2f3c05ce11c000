"""Spread independent pieces of work over the cores that this process may use."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

MapTasks = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""A lazy map of a picklable function over items, which yields the results in any order."""

THREAD_VARIABLES = tuple(f"{library}_NUM_THREADS" for library in ("OMP", "MKL", "OPENBLAS"))

_OWN_CGROUPS, _CGROUP_TREES = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_MOST_THREADS = 8  # beyond this the interpreter lock is the limit, and each thread holds a block
_POLL_SECONDS = 0.2
_GPU, _THIS_THREAD = threading.Lock(), threading.local()


def usable_cores() -> int:
    """Within the process's affinity, its cgroup's quota and its Slurm job."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [quota // period for quota, period in cgroup_values("cpu", "max")]
    quotas += [quota // period for quota, period in cgroup_values("cpu", "cfs_quota_us", "cfs_period_us")]
    return max(1, min(cores, int(os.environ.get("SLURM_CPUS_ON_NODE", cores)), *quotas))


def cgroup_values(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in the files `controller.name`, for this process's cgroup and each above it that sets a limit.

    Version 2 has one tree, and version 1 a tree for each controller. No limit is `max` or -1.
    Dask's own reading looks at one cgroup alone, and Slurm sets its limits on the job's, above the step's.
    """
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text(encoding="utf-8").splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            tree, own = _CGROUP_TREES / (controller if controllers else ""), Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError):
                    files = [tree / folder / f"{controller}.{name}" for name in names]
                    words = [word for file in files for word in file.read_text(encoding="ascii").split()]
                    if words and all(map(str.isdecimal, words)):
                        yield list(map(int, words))


def computing_threads() -> int:
    """For numpy's work on parts of an array."""
    return min(usable_cores(), _MOST_THREADS)


def copying_threads() -> int:
    """For work that waits for the disk about as long as it computes."""
    return min(2 * usable_cores(), _MOST_THREADS)


@contextmanager
def gpu_turn(wanted: bool) -> Iterator[None]:
    """Within this, the thread has the process's GPU to itself; or, for long work on the host, leaves it to others.

    Threads that launched work at once, each on a stream of its own, have met an illegal memory access.
    A thread that has the turn must never wait for a lock that is held by one that waits for the turn. In Python 3.11
    each `cached_property` is such a lock.
    """

    def hold(holds: bool) -> bool:
        if holds != (held := getattr(_THIS_THREAD, "holds", False)):
            (_GPU.acquire if holds else _GPU.release)()
        _THIS_THREAD.holds = holds
        return held

    before = hold(wanted)
    try:
        yield
    finally:
        hold(before)


def map_on(
    executor: Executor, function: Callable[[Any], Any], items: Iterable[Any], at_once: Callable[[], int]
) -> Generator[Any, None, None]:
    """A `MapTasks` on threads, processes, Dask or Ray, with only a few items in hand at a time.

    `at_once` says how many. It is asked several times a second, and may raise to end the work.
    """
    waiting, running = iter(items), set[Future]()
    done: set[Future] = set()
    try:
        while True:
            results = [future.result() for future in done]
            free = max(0, at_once() - len(running))
            running |= {executor.submit(function, item) for item in islice(waiting, free)}
            yield from results
            if not running:
                return
            done, running = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
    finally:
        for future in running:
            future.cancel()


def map_in_threads(
    function: Callable[[Any], Any], items: Iterable[Any], threads: int | None = None
) -> Generator[Any, None, None]:
    count = threads or computing_threads()
    with ThreadPoolExecutor(count) as executor:
        yield from map_on(executor, function, items, lambda: 2 * count)
