"""Choose where to compute, and say what to install when torch cannot use the machine's GPU."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeVar

import torch

from hpcinv.errors import HpcinvError, InputError
from hpcinv.progress import log
from hpcinv.threads import gpu_turn

Network = TypeVar("Network", bound=torch.nn.Module)

_DRIVER_FILE = Path("/proc/driver/nvidia/version")
_OLDEST_DRIVER = {11: 450, 12: 525, 13: 580}
"""For each major version of CUDA."""
_BYTES_FOR_A_BLOCK = 7 << 28  # 1.75 GB. Blocks of 1,000 samples took 1.2 GB each
_INSTALL_CU126 = "Install torch's build for CUDA 12.6 (cu126): pytorch.org gives the command."


def choose_device(wanted: str) -> torch.device:
    """`auto`, `cpu` or `cuda`. An engine picks among several GPUs by setting the current one."""
    if wanted == "cpu" or (wanted == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    check_device(wanted)
    if not torch.cuda.is_available():
        raise InputError(
            f"device = 'cuda', but torch {torch.__version__} finds no GPU here. Set it to 'auto'."
        )
    # TF32 keeps 10 bits, which would show as seams between the blocks of a GPU and those of CPUs.
    torch.backends.cudnn.allow_tf32 = False
    return torch.device("cuda", torch.cuda.current_device())


def to_train_on(device: torch.device, network: Network) -> Network:
    """On a GPU its kernels get their channels last in memory, or cuDNN would transpose each at every use."""
    for kernel in network.parameters():
        if device.type == "cuda" and kernel.ndim > 2:
            kernel.data = kernel.data.movedim(1, -1).contiguous().movedim(-1, 1)
    return network.to(device)


def gpu_among(device: torch.device) -> torch.device | None:
    """The device as `numerics` takes it."""
    return device if device.type == "cuda" else None


@contextmanager
def reserved_gpu(wanted: str) -> Iterator[torch.device | None]:
    """For the work on one block: the GPU, if there is one, as a `gpu_turn`."""
    if not (gpu := gpu_among(choose_device(wanted))):
        yield None
        return
    with gpu_turn(True):
        room = _room_for_blocks(gpu)
    with room, gpu_turn(True), explaining_full_memory("Free it, or set invert.device to 'cpu'."):
        yield gpu


@cache
def _room_for_blocks(gpu: torch.device) -> threading.Semaphore:
    """A block keeps its memory while its thread works on the host.

    Up to four processes share a GPU, but only so many that each has room for four blocks.
    """
    blocks = torch.cuda.mem_get_info(gpu)[0] // _BYTES_FOR_A_BLOCK
    return threading.Semaphore(max(1, min(blocks, 4), blocks // 4))


@contextmanager
def explaining_full_memory(remedy: str) -> Iterator[None]:
    try:
        yield
    except torch.OutOfMemoryError as error:
        free, total = torch.cuda.mem_get_info()
        raise HpcinvError(
            f"The {torch.cuda.get_device_name()} is out of memory: {free / 1e9:.1f} of its {total / 1e9:.1f} GB are "
            f"free, and this process holds {torch.cuda.memory_reserved() / 1e9:.1f} GB. {remedy}"
        ) from error


def check_device(wanted: str) -> None:
    """Speak up about a GPU that this machine has and torch cannot use. A machine without one passes."""
    if wanted == "cpu":
        return
    if problem := kernel_problem() or (wanted == "cuda" and driver_problem()):
        raise InputError(f"{problem} Or set train.device and invert.device to 'cpu'.")
    if problem := driver_problem():
        log.warning("%s Until then, the work is done on the CPU.", problem)


def driver_problem() -> str | None:
    """Why torch does not see an NVIDIA GPU whose driver is loaded."""
    if not _DRIVER_FILE.exists() or torch.cuda.is_available():
        return None
    if not torch.version.cuda:
        return f"There is an NVIDIA driver, but torch {torch.__version__} has no CUDA. Install a CUDA build."
    found = re.search(r"\s(\d{3,})\.\d+", _DRIVER_FILE.read_text(encoding="utf-8"))
    needed = _OLDEST_DRIVER.get(int(torch.version.cuda.split(".")[0]), max(_OLDEST_DRIVER.values()))
    if not found or int(found[1]) >= needed:
        return None
    remedy = _INSTALL_CU126 if int(found[1]) >= _OLDEST_DRIVER[12] else "Have the driver upgraded."
    return f"The NVIDIA driver is {found[1]}, and torch's CUDA {torch.version.cuda} needs {needed}. {remedy}"


def kernel_problem() -> str | None:
    """Which GPU this build of torch has no code for.

    Machine code, `sm_XY`, runs on X.Y and later minor versions. PTX, `compute_XY`, runs on all later GPUs.
    """
    if torch.version.hip or not torch.cuda.is_available():
        return None
    listed = re.findall(r"(sm|compute)_(\d+)(\d)", " ".join(torch.cuda.get_arch_list()))
    built = [(kind, (int(major), int(minor))) for kind, major, minor in listed]
    for index in range(torch.cuda.device_count() if built else 0):
        has = torch.cuda.get_device_capability(index)
        if not any(needs <= has and (kind == "compute" or needs[0] == has[0]) for kind, needs in built):
            is_old = has < min(needs for _, needs in built)
            return (
                f"torch {torch.__version__} has no kernels for the {torch.cuda.get_device_name(index)} (compute "
                f"capability {has[0]}.{has[1]}). {_INSTALL_CU126 if is_old else 'Install a build for a newer CUDA.'}"
            )
    return None


def has_bfloat16(device: torch.device) -> bool:
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
