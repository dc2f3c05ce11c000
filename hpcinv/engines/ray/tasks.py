"""Call a function on Ray's workers: for many items, or once on each node."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from hpcinv.engines.ray.cluster import use_assigned_cores
from hpcinv.engines.stopping import raise_if_stopped
from hpcinv.errors import HpcinvError
from hpcinv.threads import map_on


def _call(function: Callable[[Any], Any], item: Any) -> tuple[Any, Exception | None]:
    """An error for the user comes back as itself, without Ray's traceback in its message."""
    try:
        use_assigned_cores()
        return function(item), None
    except (HpcinvError, OSError) as error:
        return None, error


def _task(**options: Any) -> Any:
    """A worker that has used a GPU stays on it, whichever Ray gives it next. So each task gets a new one.

    Ray sees to that by itself only where the GPUs are asked of `ray.remote`, and not of `options`.
    """
    return ray.remote(max_calls=int(bool(options["num_gpus"])), **options)(_call)


class _Tasks(Executor):
    """Ray's workers as an executor. Ray gives a lost worker's item to another."""

    def __init__(self, **options: Any):
        self._task, self._references = _task(**options), list[Any]()

    def submit(self, function: Callable[..., Any], /, *words: Any, **_: Any) -> Future:
        self._references.append(reference := self._task.remote(function, *words))
        future = reference.future()
        future.set_running_or_notify_cancel()  # only `shutdown` can stop it
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        # Ray can crash when a task is cancelled just as it ends.
        references = self._references
        for unfinished in (
            ray.wait(references, num_returns=len(references), timeout=0)[1] if references else ()
        ):
            ray.cancel(unfinished, force=True)


@contextmanager
def _failures_explained() -> Iterator[None]:
    try:
        yield
    except ray.exceptions.RayError as failure:
        raise HpcinvError(f"{failure}\nA Ray task failed, as above. The same command continues.") from failure


def _unwrapped(answer: tuple[Any, Exception | None]) -> Any:
    value, error = answer
    if error:
        raise error
    return value


def map_on_ray(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    at_once: int,
    resources: Mapping[str, float],
    check_cluster: Callable[[], None],
) -> Iterator[Any]:
    """Yield the results in any order."""

    def checked_count() -> int:
        check_cluster()
        raise_if_stopped()
        return at_once

    with (
        _failures_explained(),
        _Tasks(num_cpus=resources["CPU"], num_gpus=resources.get("GPU", 0)) as executor,
    ):
        shared: Any = ray.put(function)  # a task gets the function itself
        yield from map(_unwrapped, map_on(executor, shared, items, checked_count))


def on_each_node(function: Callable[[Any], Any], orders: Callable[[int], Any], seconds: float) -> list[Any]:
    """Call it at once on every node that takes work, with all its GPUs and the order for its rank."""
    nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
    with _failures_explained(), ExitStack() as stack:
        futures = []
        for rank, node in enumerate(sorted(nodes, key=lambda node: node["NodeID"])):
            there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            executor = _Tasks(num_cpus=0, num_gpus=node["Resources"].get("GPU", 0), scheduling_strategy=there)
            futures.append(stack.enter_context(executor).submit(function, orders(rank)))
        if wait(futures, seconds).not_done:
            raise HpcinvError(f"Not all Ray nodes answered within {seconds:.0f} s. Their GPUs may be in use.")
        return [_unwrapped(future.result()) for future in futures]
