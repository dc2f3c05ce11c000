"""Send the checks to every node at hand, and say what they found and what to do about it."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from hpcinv.engines import slurm
from hpcinv.engines.doctor.node import Content, all_reduce, examine, versions
from hpcinv.engines.idleness import idle_share
from hpcinv.engines.lock import exclusive
from hpcinv.engines.ray.cluster import NO_WORKERS, connected, users_cluster
from hpcinv.engines.supervisors import START_SECONDS, supervisors
from hpcinv.errors import HpcinvError, InputError
from hpcinv.settings.compute import TrainSettings

_VALUES = 1 << 22  # 16 MB: enough to show the network's rate
_SECONDS_TO_MEET = 30
_GB = 1e9

Ask = Callable[[Callable[[Content], Content], Callable[[int], Content]], list[Content]]
"""Runs a check on all nodes at once, each with the order for its rank. The findings are in order of rank."""


@dataclass(frozen=True)
class Finding:
    host: str
    subject: str
    text: str
    ok: bool = True

    def __str__(self) -> str:
        return f"{self.host}  {self.subject:<10}  {'ok' if self.ok else 'FAILED':<6}  {self.text}"


def diagnose(folder: Path, interface: str | None) -> Iterator[Finding]:
    """Check the nodes of the Ray cluster at RAY_ADDRESS, or else of this Slurm job, or else this machine."""
    is_on_slurm = slurm.is_in_job() and not users_cluster(TrainSettings())
    if is_on_slurm:
        yield _slurm_version()
    with _locked_scratch(folder) as scratch, _nodes() as (ask, alone):
        order = {"folder": str(scratch), "interface": interface, "alone": alone}
        nodes = ask(examine, lambda rank: order | {"rank": rank})
        if not nodes:
            raise HpcinvError(NO_WORKERS)
        for node in nodes:
            yield from _describe(node, folder, (scratch / str(node["rank"])).exists())
        if is_on_slurm and slurm.allocation():
            yield _allocation_use(nodes)
        if not any(node["network_problem"] for node in nodes):
            yield from _all_reduce(ask, nodes, interface)


def _slurm_version() -> Finding:
    found = slurm.version()
    text = "{}.{:02d}".format(*found)
    if found < slurm.OLDEST_VERSION:
        text += ". Work over several nodes needs {}.{:02d}. Ask for one node.".format(*slurm.OLDEST_VERSION)
    return Finding(os.uname().nodename, "Slurm", text, found >= slurm.OLDEST_VERSION)


def _allocation_use(nodes: Sequence[Content]) -> Finding:
    cores, gpus = sum(node["cores"] for node in nodes), sum(len(node["gpus"]) for node in nodes)
    text = f"hpcinv reaches all the job's cores and GPUs: {cores} and {gpus}"
    if idle := idle_share(cores, gpus):
        remedy = "Start it once, without srun, and ask for GPUs with --gpus-per-node."
        text = f"hpcinv reaches only {idle}. {remedy}"
    return Finding(os.uname().nodename, "allocation", text, not idle)


@contextmanager
def _locked_scratch(folder: Path) -> Iterator[Path]:
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".doctor-", dir=folder, ignore_cleanup_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Name the folder that will hold the outputs."
        ) from error
    with scratch as name, exclusive(Path(name)):
        yield Path(name)


@contextmanager
def _nodes() -> Iterator[tuple[Ask, bool]]:
    """Yields the way to ask them, and whether this machine is the only one."""
    if users_cluster(TrainSettings()):
        with connected(TrainSettings()):
            from hpcinv.engines.ray.tasks import on_each_node

            yield (lambda check, orders: on_each_node(check, orders, START_SECONDS)), False
    elif slurm.is_in_job() and (count := slurm.allocated_nodes()) > 1:
        with supervisors("hpcinv.engines.doctor.node", count) as running:

            def ask(_check: object, orders: Callable[[int], Content]) -> list[Content]:
                running.send([orders(rank) for rank in range(count)])  # the nodes know which check is next
                return sorted((running.next_reply() for _ in range(count)), key=lambda found: found["rank"])

            yield ask, False
    else:
        yield (lambda check, orders: [check(orders(0))]), True


def _describe(node: Content, folder: Path, file_arrived: bool) -> Iterator[Finding]:
    def finding(subject: str, text: str, problem: str | None = None) -> Finding:
        return Finding(node["host"], subject, problem or text, not problem)

    own, theirs = versions(), node["versions"]
    mismatches = [
        f"{name} is {theirs.get(name)}, not {own[name]}" for name in own if theirs.get(name) != own[name]
    ]
    mismatches += [f"{name} is absent" for name in own if theirs.get(name) == own[name] == "absent"]
    yield finding(
        "versions",
        ", ".join(f"{name} {version}" for name, version in theirs.items()),
        f"{'; '.join(mismatches)}. Give every node the same installation." if mismatches else None,
    )
    gpus = [f"{node['gpus'].count(name)} x {name}" for name in dict.fromkeys(node["gpus"])] or ["no GPU"]
    machine = (
        f"{node['cores']} core{'s' if node['cores'] > 1 else ''}, {node['memory'] / _GB:.1f} GB of memory"
    )
    yield finding("devices", ", ".join([machine, *gpus]), node["gpu_problem"])

    if node["folder_error"] or not file_arrived:
        reason = node["folder_error"] or "what this node writes there stays its own"
        remedy = "Use a file system that all nodes mount."
        yield finding("folder", "", f"{folder} is not shared: {reason}. {remedy}")
    else:
        yield finding("folder", f"{folder} has {node['free_bytes'] / _GB:.0f} GB free")
        unlocked = "Another run's lock is not seen here. Start one run at a time in a folder."
        yield finding("locks", "another run's lock is honoured", None if node["sees_lock"] else unlocked)
    yield finding("network", f"{node.get('interface')}, {node.get('address')}", node["network_problem"])


def _all_reduce(ask: Ask, nodes: Sequence[Content], interface: str | None) -> Iterator[Finding]:
    """A rank for each GPU; or for each node, but two on a single one."""
    on_gpus = any(node["gpus"] for node in nodes)
    counts = [len(node["gpus"]) if on_gpus else 1 + (len(nodes) == 1) for node in nodes]
    firsts = [0, *accumulate(counts)]
    leader = next(node for node, count in zip(nodes, counts, strict=True) if count)
    order = {"size": sum(counts), "on_gpus": on_gpus, "leader": [leader["address"], leader["port"]]}
    order |= {"interface": interface, "values": _VALUES, "seconds": _SECONDS_TO_MEET}

    def order_for(rank: int) -> Content:
        ranks = list(range(firsts[rank], firsts[rank + 1]))
        return order | {"rank": rank, "ranks": ranks, "address": nodes[rank]["address"]}

    what = f"{4 * _VALUES >> 20} MB among {sum(counts)} workers over {'NCCL' if on_gpus else 'Gloo'}"
    for node, count, found in zip(nodes, counts, ask(all_reduce, order_for), strict=True):
        if found["problem"]:
            remedy = "Check the firewall between the nodes, or try another --interface."
            yield Finding(node["host"], "all-reduce", f"{what}: {found['problem']} {remedy}", ok=False)
        elif count:
            yield Finding(node["host"], "all-reduce", f"{what} in {1000 * found['seconds']:.0f} ms")
