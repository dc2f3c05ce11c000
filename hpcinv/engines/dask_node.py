"""The keeper of one node's Dask workers."""

import sys

from hpcinv.engines.machine import LOOPBACK, own_address, threads_for_each, usable_cores, visible_gpus
from hpcinv.engines.nodes import Daemon, keeper

CORES_FOR_A_WORKER = 4

WORKER_OPTIONS = ["--nthreads=2", "--memory-limit=0", "--no-dashboard", f"--dashboard-address={LOOPBACK}:0"]
"""One task reads or writes while the other computes. Tasks return next to nothing, so there is none to spill."""


def worker_environment(threads: int) -> dict[str, str]:
    return {f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "MKL", "OPENBLAS")} | {
        "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    }


def tls_options(credentials: str) -> list[str]:
    """`credentials` is the path of a file with the job's key and certificate."""
    return [f"--tls-{part}={credentials}" for part in ("ca-file", "cert", "key")]


def main() -> None:
    """Hear the order, start this node's share of the workers, and say how many that is."""
    with keeper() as node:
        order = node.hear()
        gpus = visible_gpus() if order["use_gpus"] else []
        if order["workers"] == "auto":
            count = len(gpus) or max(1, usable_cores() // CORES_FOR_A_WORKER)
        else:
            count = len(range(node.rank, order["workers"], node.nodes))
        credentials = node.folder / "tls.pem"
        credentials.write_text(order["credentials"], encoding="ascii")
        command = [sys.executable, "-m", "distributed.cli.dask_worker", order["scheduler"], "--no-nanny"]
        command += [f"--host={own_address() if node.nodes > 1 else LOOPBACK}", "--protocol=tls"]
        command += [*WORKER_OPTIONS, *tls_options(str(credentials)), f"--local-directory={node.folder}"]
        environment = worker_environment(threads_for_each(max(1, count)))
        places = [{"CUDA_VISIBLE_DEVICES": gpus[index % len(gpus)]} if gpus else {} for index in range(count)]
        node.say(count)
        node.keep([Daemon(command, environment | place) for place in places])


if __name__ == "__main__":
    main()
