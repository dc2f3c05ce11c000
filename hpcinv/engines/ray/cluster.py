"""Start a private Ray cluster for one job, or join the user's, and share it out among workers."""

import logging
import math
import os
import re
import secrets
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from hpcinv.engines.idleness import note_use
from hpcinv.engines.machine import is_own_address, processes_on_a_gpu, require_memory_for
from hpcinv.engines.ray import internals
from hpcinv.engines.ray.node import is_listening, rocm_variables, token_variables
from hpcinv.engines.slurm import nodes_for
from hpcinv.engines.supervisors import Supervisors, supervisors
from hpcinv.errors import HpcinvError, InputError
from hpcinv.settings.compute import TrainSettings

NO_WORKERS = "No node of the Ray cluster offers a CPU. Start its workers first."

_TOKEN = secrets.token_hex(32)  # Ray reads it once in the life of a process
_DRIVER = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_TRAIN_V2_ENABLED": "1",
    "RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "1",
    "RAY_TRAIN_WORKER_GROUP_START_TIMEOUT_S": "180",
    "RAY_TRAIN_ENABLE_PREEMPTION_WATCHER": "0",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
}

_EarlyStart = tuple[Supervisors, Mapping[str, str], ExitStack]
"""What `ray_nodes` yields, and what ends that cluster."""
_started_early: ContextVar[list[_EarlyStart]] = ContextVar("started_early")


def users_cluster(settings: TrainSettings) -> str | None:
    """The address of the running cluster to use, if any."""
    address = os.environ.get("RAY_ADDRESS")
    return address if settings.cluster == "auto" and address != "local" else None


@contextmanager
def ray_nodes(
    token: str,
    nodes: int,
    interface: str | None,
    *,
    takes_jobs: bool = False,
    head: Mapping[str, str] | None = None,
) -> Iterator[tuple[Supervisors, Mapping[str, str]]]:
    """Start a cluster, or join the one at `head`. Yields the supervisors, and the head's `address` and `jobs`."""
    order = {"token": token, "interface": interface, "takes_jobs": takes_jobs, "joins": bool(head)}
    with supervisors("hpcinv.engines.ray.node", nodes) as running:
        running.send(order | {"loopback": nodes == 1 and not takes_jobs})
        head = head or running.next_reply()
        running.send(head)
        yield running, head


@contextmanager
def started_early(settings: TrainSettings) -> Iterator[None]:
    """If training will take a private cluster, start it now: it then gets ready while the driver does.

    The first `connected` takes it over, and ends it.
    """
    nodes = nodes_for(settings.cluster)
    with ExitStack() as stack:
        if not users_cluster(settings) and (nodes if settings.workers == "auto" else settings.workers) > 1:
            owner = stack.enter_context(ExitStack())
            running, head = owner.enter_context(ray_nodes(_TOKEN, nodes, settings.interface))
            stack.callback(_started_early.reset, _started_early.set([(running, head, owner)]))
        yield


def end_early_start() -> None:
    """For when there turns out to be nothing to train."""
    if early := _started_early.get([]):
        early.pop()[-1].close()


@contextmanager
def connected(settings: TrainSettings) -> Iterator[Callable[[], None]]:
    """Connect this process to Ray. Yields a function that raises if a private cluster has died."""
    with ExitStack() as stack:
        stack.enter_context(environment(_DRIVER | rocm_variables()))
        if address := users_cluster(settings):
            import ray

            if not ray.is_initialized():
                _require_a_node_here(address)
                stack.callback(ray.shutdown)
                _connect(address)
            yield lambda: None
            return

        nodes = nodes_for(settings.cluster)
        stack.enter_context(environment(token_variables(_TOKEN)))
        if early := _started_early.get([]):
            running, head, owner = early.pop()
            stack.push(owner.pop_all())
        else:
            running, head = stack.enter_context(ray_nodes(_TOKEN, nodes, settings.interface))
        import ray

        stack.enter_context(internals.driver_on_loopback(nodes == 1))
        await_nodes(running, head["address"], nodes)
        stack.callback(ray.shutdown)
        _connect(head["address"])
        running.wait_until(lambda: len(ray.nodes()) >= nodes, f"Not all {nodes} nodes joined Ray")
        yield running.check


def await_nodes(running: Supervisors, address: str, nodes: int) -> None:
    """Wait until all have joined. A driver cannot connect before its own node has."""
    joined, given_up = threading.Event(), threading.Event()

    def watch() -> None:
        while not (joined.is_set() or given_up.wait(0.1)):
            if is_listening(address):
                alive = internals.node_addresses(address)
                if alive is None or len(alive) >= nodes:
                    joined.set()

    threading.Thread(target=watch, daemon=True).start()
    failure = f"Not all {nodes} nodes joined Ray" if nodes > 1 else "Ray did not start"
    try:
        running.wait_until(joined.is_set, failure)
    finally:
        given_up.set()


def _require_a_node_here(address: str) -> None:
    """Ray's driver must run on one of its nodes. Elsewhere Ray ends in a traceback, or in a crash."""
    remedy = (
        "Start the command on the cluster, with `ray job submit -- hpcinv ...` and absolute paths. To work on "
        "this machine instead, unset RAY_ADDRESS or set train.cluster to 'local'."
    )
    if "://" in address:
        raise InputError(f"RAY_ADDRESS is {address}, a server for clients, and not Ray's head. {remedy}")
    if address == "auto":
        return
    if not re.fullmatch(r".+:\d{1,5}", address) or not is_listening(address):
        raise InputError(
            f"RAY_ADDRESS is {address}, where nothing answers. Give the head's host:port. {remedy}"
        )
    nodes = internals.node_addresses(address)
    if nodes and not any(map(is_own_address, nodes)):
        raise InputError(f"{socket.gethostname()} is not a node of the Ray cluster at {address}. {remedy}")


def _connect(address: str) -> None:
    import ray

    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise HpcinvError(
            f"Ray at {address} cannot be used: {error} Check RAY_ADDRESS and the token, or set "
            "train.cluster to 'local'."
        ) from error


def use_assigned_cores() -> None:
    """In a worker. Ray names its cores in OMP_NUM_THREADS, too late for libraries that were loaded before."""
    if (threads := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        from threadpoolctl import threadpool_limits

        threadpool_limits(int(threads))
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(int(threads))


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    earlier = {key: os.environ[key] for key in values if key in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for key in values:
            os.environ.pop(key, None)
        os.environ.update(earlier)


@dataclass(frozen=True)
class Capacity:
    """The cores, GPUs and bytes of memory of each node that can take a worker. All have GPUs, or none is used."""

    cores: list[float]
    gpus: list[int]
    memory: list[float]

    @classmethod
    def of(cls, nodes: list[Mapping[str, Any]], device: str) -> "Capacity":
        """`nodes` holds Ray's resources for each node."""
        nodes = [node for node in nodes if node.get("CPU")]
        if not nodes:
            raise HpcinvError(NO_WORKERS)
        with_gpus = [node for node in nodes if node.get("GPU") and device != "cpu"]
        if device == "cuda" and not with_gpus:
            raise InputError(
                "train.device = 'cuda', but Ray finds no GPU. Ask for some, or set it to 'auto'."
            )
        used = with_gpus or nodes
        memory = [node.get("memory", math.inf) for node in used]
        return cls([node["CPU"] for node in used], [int(node["GPU"]) for node in with_gpus], memory)

    def data_parallel_workers(self, settings: TrainSettings) -> int:
        return (sum(self.gpus) or len(self.cores)) if settings.workers == "auto" else settings.workers

    def places(self, bytes_each: int) -> int:
        """How many separate trainings fit at once: one for each core that has the memory, and a few on a GPU."""
        nodes = zip(self.cores, self.memory, strict=True)
        fitting = [max(1, int(min(cores, memory / bytes_each))) for cores, memory in nodes]
        if not self.gpus:
            return sum(fitting)
        on_each = min(count // gpus for count, gpus in zip(fitting, self.gpus, strict=True))
        return sum(self.gpus) * max(1, min(on_each, processes_on_a_gpu()))

    def share(self, workers: int, *, together: bool = False) -> dict[str, float]:
        """The resources of each of `workers` equal workers. Ray gives a worker a thread for each core.

        Workers that train one model `together` each need a whole GPU.
        """
        if together and workers > sum(self.gpus) > 0:
            raise InputError(
                f"train.workers = {workers}, but there are {sum(self.gpus)} GPUs and each worker needs its "
                "own. Lower it, or set train.device to 'cpu'."
            )
        require_memory_for(workers, sum(self.memory), "train.workers")
        on_each = math.ceil(workers / (sum(self.gpus) or len(self.cores)))
        places = [on_each * gpus for gpus in self.gpus or [1] * len(self.cores)]
        cores = min(cores / count for cores, count in zip(self.cores, places, strict=True))
        return {"CPU": _rounded_down(cores)} | ({"GPU": _rounded_down(1 / on_each)} if self.gpus else {})

    def note_use(self, workers: int) -> None:
        note_use("Ray", "train", workers * self.share(workers)["CPU"], min(workers, sum(self.gpus)))


def _rounded_down(amount: float) -> float:
    """Ray takes whole numbers, or fractions under 1."""
    return int(amount) or int(amount * 1000) / 1000


def capacity(device: str) -> Capacity:
    """Of the connected cluster."""
    import ray
    import torch

    from hpcinv.networks.devices import driver_problem

    if device == "auto" and (not torch.backends.cuda.is_built() or driver_problem()):
        device = "cpu"
    return Capacity.of([node["Resources"] for node in ray.nodes() if node["Alive"]], device)
