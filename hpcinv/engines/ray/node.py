"""The supervisor of one Ray node. No port is fixed, so that any number of jobs can share a machine."""

import os
import socket
import sys
import time

from hpcinv.engines.machine import (
    LOOPBACK,
    free_port,
    gpu_selections,
    listen,
    mig_slices,
    own_address,
    usable_memory,
)
from hpcinv.engines.ray import internals
from hpcinv.engines.slurm import is_in_job
from hpcinv.engines.supervisors import START_SECONDS, Daemon, supervisor
from hpcinv.threads import THREAD_VARIABLES, usable_cores

_OBJECT_STORE_BYTES = 256 << 20  # data travels through Zarr; Ray would take a third of the memory
_WITHOUT_A_DASHBOARD = {"RAY_enable_metrics_collection": "0", "RAY_task_events_report_interval_ms": "0"}
_PARTS = "gcs_server", "raylet"
_LOGS = [f"session_latest/logs/{name}.err" for name in (*_PARTS, "*_agent")]
_ANY_PORT = ("min-worker-port", "max-worker-port", "dashboard-agent-listen-port")


def _kept_from_the_internet(address: str, closed_port: int) -> dict[str, str]:
    """Even with usage statistics off, Ray reports that they are, and asks cloud metadata services where it is.

    The report goes to a port that refuses every connection, and so does plain HTTP, by way of a proxy. HTTPS,
    and so object storage, is untouched.
    """
    listed = (os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")).split(",")
    metadata = ("169.254", "metadata", "internal", "*")
    direct = [host for host in listed if host and not any(word in host for word in metadata)]
    nowhere = f"http://{LOOPBACK}:{closed_port}"
    proxies = {"http_proxy": nowhere, "no_proxy": ",".join(["localhost", LOOPBACK, address, *direct])}
    statistics = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": nowhere}
    return proxies | {key.upper(): value for key, value in proxies.items()} | statistics


def token_variables(token: str) -> dict[str, str]:
    """The environment in which Ray asks for this token, and presents it."""
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}


def _environment(token: str, address: str) -> dict[str, str]:
    environment = token_variables(token) | {
        "RAY_START_HOOK": f"{internals.__name__}.{internals.adjust_start.__name__}",
        # Ray's only switch for staying on loopback, on Linux too.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": str(int(address != LOOPBACK)),
        # Otherwise an idle Python starts for every core.
        "RAY_enable_worker_prestart": "0",
        "RAY_prestart_worker_first_driver": "0",
        "RAY_worker_register_timeout_seconds": str(START_SECONDS),
    }
    return environment | rocm_variables()


def rocm_variables() -> dict[str, str]:
    """Slurm names AMD's GPUs in ROCR_VISIBLE_DEVICES. With that alone, even `import ray` fails."""
    if "ROCR_VISIBLE_DEVICES" not in os.environ:
        return {}
    names = list(filter(None, os.environ["ROCR_VISIBLE_DEVICES"].split(",")))
    selections = gpu_selections(len(names), is_rocm=True)
    return {"HIP_VISIBLE_DEVICES": ",".join(each["HIP_VISIBLE_DEVICES"] for each in selections)}


def is_listening(address: str) -> bool:
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
    except (OSError, OverflowError):
        return False
    return True


def main() -> None:
    """Hear the order; as the head, say where it is; as any other node, hear that."""
    with supervisor() as node, socket.socket() as closed:
        order = node.receive()
        if is_in_job():  # or Ray would not give a worker its cores' number
            for name in THREAD_VARIABLES:
                os.environ.pop(name, None)
        address = LOOPBACK if order["loopback"] else own_address(order["interface"])
        closed.bind((LOOPBACK, 0))
        options = [f"--{name}=0" for name in _ANY_PORT] + [
            f"--node-ip-address={address}",
            f"--num-cpus={usable_cores()}",
            f"--memory={usable_memory() - _OBJECT_STORE_BYTES}",
            f"--object-store-memory={_OBJECT_STORE_BYTES}",
            f"--temp-dir={node.folder}",
            f"--include-log-monitor={order['takes_jobs']}",
        ]
        if slices := mig_slices():
            options.append(f"--num-gpus={len(slices)}")
        is_head = node.rank == 0 and not order["joins"]
        if is_head:
            with listen(address) as held:  # or the second might be the same port
                port, jobs_port = held.getsockname()[1], free_port(address)
            node.reply({"address": f"{address}:{port}", "jobs": f"{address}:{jobs_port}"})
            options += ["--head", f"--port={port}", f"--include-dashboard={order['takes_jobs']}"]
            options += [f"--dashboard-host={address}", f"--dashboard-port={jobs_port}", "--no-monitor"]
        else:
            head, deadline = node.receive()["address"], time.monotonic() + START_SECONDS
            while not is_listening(head):
                if time.monotonic() > deadline:
                    sys.exit(f"hpcinv: {socket.gethostname()} cannot reach Ray's head at {head}.")
                time.sleep(0.2)
            options.append(f"--address={head}")
        command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", *options]
        environment = _environment(order["token"], address)
        environment |= _kept_from_the_internet(address, closed.getsockname()[1])
        if not order["takes_jobs"]:
            # Ray Train trains in a thread, and only glibc's first arena keeps freed memory for the next step.
            environment |= _WITHOUT_A_DASHBOARD | {"MALLOC_ARENA_MAX": "1"}
        # Ray gives its own processes only seconds to start. A second try finds their files in the cache.
        started = "Ray runtime started" if is_head else None
        node.keep([Daemon(command, environment, started, _PARTS, _LOGS, restarts=2)])


if __name__ == "__main__":
    main()
