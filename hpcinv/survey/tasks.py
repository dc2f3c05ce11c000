"""Spread independent pieces of reading and writing over workers."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

MapTasks = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""A lazy map of a picklable function over items, which yields the results in any order."""

_MOST_THREADS = 8  # beyond this the interpreter lock is the limit, and each thread holds a block


def map_in_threads(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """A `MapTasks` in this process, with only a few items in hand at a time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, _MOST_THREADS)
    waiting = iter(items)
    with ThreadPoolExecutor(threads) as pool:
        running = {pool.submit(function, item) for item in islice(waiting, 2 * threads)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            results = [future.result() for future in done]
            running |= {pool.submit(function, item) for item in islice(waiting, len(done))}
            yield from results
