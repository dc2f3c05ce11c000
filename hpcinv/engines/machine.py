"""What this process may use of its machine: cores, memory, GPUs and network."""

import ipaddress
import os
import re
import shutil
import socket
import subprocess
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

import psutil

from hpcinv.engines.slurm import is_in_job
from hpcinv.errors import InputError
from hpcinv.threads import cgroup_values, usable_cores

LOOPBACK = "127.0.0.1"
BYTES_FOR_A_TRAINING = 3 << 29  # 1.5 GB: twice what the default presets take

_BYTES_FOR_AN_IDLE_WORKER = 1 << 28
_GPU_MEGABYTES_FOR_A_PROCESS, _MOST_ON_A_GPU = 7000, 6
_JOB_COPY = "runtime_resources/working_dir_files"  # where Ray unpacks a job's --working-dir


def threads_for_each(workers: int) -> int:
    """For training: an equal share of the cores, within the user's OMP_NUM_THREADS.

    In a Slurm job that variable is a site's default for one of many tasks, and the cores are the job's own.
    """
    share, limit = usable_cores() // workers, "" if is_in_job() else os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(share, int(limit)) if limit.isdecimal() else share)


def usable_memory() -> int:
    """Bytes: the machine's, or less under a cgroup's limit or in a Slurm job."""
    limits = [psutil.virtual_memory().total]
    limits += [each[0] for name in ("max", "limit_in_bytes") for each in cgroup_values("memory", name)]
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", usable_cores())):
        if (megabytes := os.environ.get(name, "")).isdecimal() and int(megabytes):  # 0 asks for all
            limits.append(count * int(megabytes) << 20)
    return min(limits)


def require_memory_for(workers: int, memory: float, key: str) -> None:
    """Refuse more worker processes than could even start."""
    if workers > 1 and workers * _BYTES_FOR_AN_IDLE_WORKER > memory:
        raise InputError(
            f"{key} asks for {workers} workers in {memory / 1e9:.1f} GB of memory, which holds "
            f"{max(1, int(memory / _BYTES_FOR_AN_IDLE_WORKER))} at most. Lower it, or set it to 'auto'."
        )


def has_gpu_driver() -> bool:
    """NVIDIA's, AMD's or that of WSL. It answers without the seconds that importing torch takes."""
    return any(Path("/dev", driver).exists() for driver in ("nvidiactl", "kfd", "dxg"))


def visible_gpus(device: str) -> list[dict[str, str]]:
    """For each GPU that torch can use, the variables that give a process that one alone. Empty for `cpu`."""
    if device == "cpu" or not has_gpu_driver():
        return []
    import torch

    count = torch.cuda.device_count()
    return gpu_selections(count and (len(mig_slices()) or count), is_rocm=bool(torch.version.hip))


def mig_slices() -> list[str]:
    """The parts of GPUs that this process was given. CUDA shows it only the first, and Ray counts their cards."""
    return [name for name in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",") if name.startswith("MIG-")]


@cache
def processes_on_a_gpu() -> int:
    """How many separate trainings this machine's smallest GPU can hold.

    It is 1 where that is not known, and for a card that its site has set to take a single process.
    """
    if mig_slices() or not shutil.which("nvidia-smi"):
        return 1
    query = ["nvidia-smi", "--query-gpu=memory.total,compute_mode", "--format=csv,noheader,nounits"]
    cards = subprocess.run(query, capture_output=True, text=True).stdout.splitlines()
    sizes = [int(found[1]) if (found := re.fullmatch(r"(\d+), Default", card)) else 0 for card in cards]
    return max(1, min(_MOST_ON_A_GPU, min(sizes, default=0) // _GPU_MEGABYTES_FOR_A_PROCESS))


def gpu_selections(count: int, is_rocm: bool) -> list[dict[str, str]]:
    """ROCm first applies ROCR_VISIBLE_DEVICES. HIP's variable, or else CUDA's, picks among what is left."""
    variables = ["HIP_VISIBLE_DEVICES", "CUDA_VISIBLE_DEVICES"] if is_rocm else ["CUDA_VISIBLE_DEVICES"]
    # Slurm gives CUDA's variable the same numbers as ROCR's, which are then not places in ROCR's list.
    trusted = variables[:1] if "ROCR_VISIBLE_DEVICES" in os.environ else variables
    named = next((os.environ[each] for each in trusted if os.environ.get(each)), None)
    names = named.split(",")[:count] if named else map(str, range(count))
    return [dict.fromkeys(variables, name) for name in names]


def _interfaces() -> dict[str, str]:
    """The name of the interface that has each IPv4 address, of those that are up."""
    states = psutil.net_if_stats()
    return {
        entry.address: name
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and (state := states.get(name.partition(":")[0])) and state.isup
    }


def own_address(interface: str | None = None) -> str:
    """The address by which other hosts reach this one: that of `interface`, which may have wildcards.

    Otherwise that of the host's name, which Debian resolves to loopback; or of the default route; or any.
    """
    interfaces = _interfaces()
    if interface:
        for address, name in sorted(interfaces.items(), key=lambda pair: pair[1]):
            if fnmatchcase(name, interface):
                return address
        choices = ", ".join(f"{name} ({address})" for address, name in interfaces.items())
        raise InputError(
            f"{socket.gethostname()} has no network interface '{interface}' that is up and has an IPv4 "
            f"address. Set the interface to one of: {choices}."
        )
    named, routed = None, _default_routes()
    with suppress(OSError):
        named = socket.gethostbyname(socket.gethostname())
    reachable = [
        str(each)
        for each in map(ipaddress.ip_address, interfaces)
        if not (each.is_loopback or each.is_link_local)
    ]
    return min(reachable, key=lambda each: (each != named, interfaces[each] not in routed), default=LOOPBACK)


def _default_routes() -> set[str]:
    with suppress(OSError):
        rows = map(str.split, Path("/proc/net/route").read_text(encoding="utf-8").splitlines())
        return {name for name, destination, *_ in rows if destination == "00000000"}
    return set()


def interface_of(address: str) -> str | None:
    return _interfaces().get(address)


def listen(address: str, port: int = 0) -> socket.socket:
    """A server's socket on this address alone. Port 0 takes any that is free."""
    return socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)


def is_own_address(address: str) -> bool:
    """Only an address of this host can be bound."""
    try:
        listen(address).close()
    except OSError:
        return False
    return True


def free_port(address: str) -> int:
    with listen(address) as probe:
        return probe.getsockname()[1]


def require_lasting(folder: Path) -> None:
    """Refuse an output folder that Ray deletes when the job ends, and that other nodes do not see."""
    if _JOB_COPY in folder.resolve().as_posix():
        raise InputError(
            f"{folder} is in the temporary copy that `ray job submit --working-dir` makes, so the results "
            "would be lost. Name the project by its absolute path on the shared file system, or pass --output."
        )
