"""The supervisor of one node's Dask workers."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

from hpcinv.engines.machine import (
    LOOPBACK,
    own_address,
    processes_on_a_gpu,
    require_memory_for,
    usable_memory,
    visible_gpus,
)
from hpcinv.engines.supervisors import Daemon, supervisor
from hpcinv.threads import THREAD_VARIABLES, usable_cores

GPU_RESOURCE = "gpu"
"""Dask's name for what only the workers with a GPU have."""

_CORES_FOR_A_WORKER = 4
_CORES_FOR_A_GPU = 16  # to read, compress and write its blocks

WORKER_ENVIRONMENT = dict.fromkeys(THREAD_VARIABLES, "1") | {
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    # By default these take the interpreter lock from the working threads every 20 ms.
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
}
_MOST_BLOCKS_AT_ONCE = 16  # beyond this the interpreter lock is the limit
_BYTES_FOR_A_BLOCK = 1 << 29


def blocks_at_once(cores: int, memory: float) -> int:
    """A block for each core is quicker than all cores on one. With two at least, one can wait for the disk."""
    return max(1, min(max(2, cores), _MOST_BLOCKS_AT_ONCE, int(memory / _BYTES_FOR_A_BLOCK)))


@dataclass(frozen=True)
class WorkerPlan:
    """A process: its cores, how many blocks it has in hand, and the variables that give it a GPU or hide them all."""

    cores: float
    threads: int
    environment: dict[str, str]

    @property
    def has_gpu(self) -> bool:
        return any(name != "-1" for name in self.environment.values())


def plan_workers(
    cores: int, memory: float, gpus: Sequence[dict[str, str]], count: int | None
) -> list[WorkerPlan]:
    """`count` equal workers that take the `gpus` in turn. Without it: a few on each GPU, and others on other cores.

    One interpreter could not launch a GPU's work quickly enough.
    """
    if count is not None:
        shares = [
            (each, gpus[at % len(gpus)] if gpus else {}) for at, each in enumerate(_split(cores, count))
        ]
    else:
        feeding = min(cores, _CORES_FOR_A_GPU * len(gpus))
        on_each = (
            min(processes_on_a_gpu(), max(1, feeding // len(gpus) // _CORES_FOR_A_WORKER)) if gpus else 0
        )
        shares = list(zip(_split(feeding, on_each * len(gpus)), [*gpus] * on_each, strict=True))
        others = _split(cores - feeding, max(1, (cores - feeding) // _CORES_FOR_A_WORKER))
        shares += [(each, dict.fromkeys(gpus[0] if gpus else (), "-1")) for each in others if each]
    return [
        WorkerPlan(each, blocks_at_once(int(each), memory * each / cores), place) for each, place in shares
    ]


def _split(cores: int, count: int) -> list[float]:
    return [len(range(at, cores, count)) if cores >= count else cores / count for at in range(count)]


def worker_options(threads: int) -> list[str]:
    """Tasks return next to nothing, so there is no memory to manage."""
    hidden = ["--no-dashboard", f"--dashboard-address={LOOPBACK}:0"]
    return [f"--nthreads={threads}", "--memory-limit=0", *hidden]


def tls_options(credentials: str) -> list[str]:
    """`credentials` is the path of a file with the job's key and certificate."""
    return [f"--tls-{part}={credentials}" for part in ("ca-file", "cert", "key")]


def _worker(command: Sequence[str], plan: WorkerPlan) -> Daemon:
    options = worker_options(plan.threads)
    if plan.has_gpu:
        options.append(f"--resources={GPU_RESOURCE}={plan.threads}")
    return Daemon([*command, *options], WORKER_ENVIRONMENT | plan.environment)


def main() -> None:
    """Hear the order, start this node's share of the workers, and say how many those are and what they use."""
    with supervisor() as node:
        order, count = node.receive(), None
        gpus = order["gpus"] or visible_gpus(order["device"])
        if order["workers"] != "auto":
            count = len(range(node.rank, order["workers"], node.nodes))
            require_memory_for(count, usable_memory(), "invert.workers")
        plans = plan_workers(usable_cores(), usable_memory(), gpus, count)
        credentials = node.folder / "tls.pem"
        credentials.write_text(order["credentials"], encoding="ascii")
        command = [sys.executable, "-m", "distributed.cli.dask_worker", order["scheduler"], "--no-nanny"]
        address = own_address(order["interface"]) if node.nodes > 1 else LOOPBACK
        command += [f"--host={address}", "--protocol=tls", f"--local-directory={node.folder}"]
        command += tls_options(str(credentials))
        cores = sum(min(plan.cores, plan.threads) for plan in plans)
        node.reply([len(plans), cores, min(len(gpus), len(plans))])
        node.keep([_worker(command, plan) for plan in plans])


if __name__ == "__main__":
    main()
