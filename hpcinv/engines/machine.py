"""What this process may use of its machine, and of the Slurm job that it is in."""

import ipaddress
import os
import socket
from contextlib import suppress
from pathlib import Path

import psutil

from hpcinv.errors import InputError
from hpcinv.threads import usable_cores

LOOPBACK = "127.0.0.1"


def threads_for_each(workers: int) -> int:
    """An equal share of the cores, within the user's OMP_NUM_THREADS."""
    share, limit = usable_cores() // workers, os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(share, int(limit)) if limit.isdecimal() else share)


def visible_gpus() -> list[str]:
    """The GPUs that torch can use, as CUDA_VISIBLE_DEVICES names them."""
    if not any(Path("/dev", driver).exists() for driver in ("nvidiactl", "kfd", "dxg")):
        return []  # without the seconds that importing torch takes
    import torch

    count, named = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return named.split(",")[:count] if named else [str(index) for index in range(count)]


def allocated_nodes() -> int:
    """How many nodes the Slurm job has."""
    if not {"SLURM_JOB_NUM_NODES", "SLURMD_NODENAME"} <= os.environ.keys():
        raise InputError(
            "cluster = 'allocation', but this is not a node of a Slurm job. Submit the command with sbatch, "
            "or set the cluster to 'local'."
        )
    return int(os.environ["SLURM_JOB_NUM_NODES"])


def _interfaces() -> dict[str, str]:
    """The name of the interface that has each IPv4 address."""
    return {
        entry.address: name
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET
    }


def own_address() -> str:
    """The address by which other hosts reach this one. Debian resolves a host's own name to loopback."""
    addresses = list(_interfaces())
    with suppress(OSError):
        named = socket.gethostbyname(socket.gethostname())
        addresses.sort(key=lambda address: address != named)
    return next((each for each in addresses if not ipaddress.ip_address(each).is_loopback), LOOPBACK)


def interface_of(address: str) -> str | None:
    return _interfaces().get(address)


def free_port(address: str) -> int:
    with socket.create_server((address, 0)) as probe:
        return probe.getsockname()[1]
