"""The state of a training run in one safetensors file, which holds no code."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn
from torch.optim import Optimizer

from hpcinv.progress import log
from hpcinv.storage import atomic_write


@dataclass
class Record:
    """How far training has come. `losses` has a row of mean loss terms for each stretch of iterations."""

    iterations: int = 0
    seconds: float = 0
    data_wait_seconds: float = 0
    losses: list[dict[str, float]] = field(default_factory=list)


def training_state(method: nn.Module, optimisers: Sequence[Optimizer]) -> dict[str, Tensor]:
    """A copy on the host. Every worker has the same, so any number of them can continue from it."""
    tensors = {f"method/{key}": tensor for key, tensor in method.state_dict().items()}
    for number, optimiser in enumerate(optimisers):
        for index, state in optimiser.state_dict()["state"].items():
            tensors |= {f"{number}/{index}/{key}": each for key, each in state.items()}
    return {key: tensor.cpu().contiguous() for key, tensor in tensors.items()}


def save_checkpoint(path: Path, fingerprint: str, tensors: dict[str, Tensor], record: Record) -> None:
    """Replace the checkpoint with a `training_state`, or leave the last one intact."""
    with atomic_write(path) as draft:
        draft.write_bytes(save(tensors, {"fingerprint": fingerprint, "record": json.dumps(asdict(record))}))


def restore_checkpoint(
    path: Path, fingerprint: str, method: nn.Module, optimisers: Sequence[Optimizer]
) -> Record:
    """Continue from the checkpoint if it belongs to this run; else start afresh."""
    if not path.exists():
        return Record()
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            if metadata.get("fingerprint") != fingerprint:
                return Record()
            tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
    except SafetensorError as error:
        log.warning("%s is damaged (%s), so training starts afresh.", path, error)
        return Record()
    method.load_state_dict({key[7:]: tensor for key, tensor in tensors.items() if key.startswith("method/")})
    for number, optimiser in enumerate(optimisers):
        weights = [weight for group in optimiser.param_groups for weight in group["params"]]
        state: dict[int, dict[str, Any]] = {}
        for key, tensor in tensors.items():
            owner, *place = key.split("/")
            if owner == str(number):
                weight = weights[int(place[0])].detach()
                # Fused optimisers need their state laid out in memory as its weight is.
                laid_out = torch.empty_like(weight).copy_(tensor) if tensor.shape == weight.shape else tensor
                state.setdefault(int(place[0]), {})[place[1]] = laid_out
        optimiser.load_state_dict({"state": state, "param_groups": optimiser.state_dict()["param_groups"]})
    return Record(**json.loads(metadata["record"]))
