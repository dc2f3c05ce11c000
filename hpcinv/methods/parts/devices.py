"""Choose where to compute."""

import torch

from hpcinv.errors import InputError


def choose_device(wanted: str) -> torch.device:
    """`auto`, `cpu` or `cuda`. An engine picks among several GPUs by setting the current one."""
    if wanted == "cpu" or (wanted == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    if not torch.cuda.is_available():
        raise InputError(
            f"device = 'cuda', but torch {torch.__version__} finds no GPU here. Set it to 'auto'."
        )
    return torch.device("cuda", torch.cuda.current_device())


def has_bfloat16(device: torch.device) -> bool:
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
