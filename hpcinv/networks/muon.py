"""Muon (Jordan et al., 2024) for convolutions, which takes `guided` to a given error in fewer steps than Adam.

torch.optim.Muon takes matrices only, and works in bfloat16, which most CPUs emulate slowly.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_QUINTIC = (3.4445, -4.7750, 2.0315)
_MOMENTUM = 0.9


def _orthogonalised(matrices: Tensor) -> Tensor:
    """Push every singular value of [count, rows, columns] matrices toward 1, by Newton-Schulz steps."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalised(matrices.mT).mT
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    linear, cubic, quintic = _QUINTIC
    for _ in range(4):
        gram = matrices @ matrices.mT
        matrices = torch.baddbmm(
            matrices, gram.baddbmm(gram, gram, beta=cubic, alpha=quintic), matrices, beta=linear
        )
    return matrices


class Muon(torch.optim.Optimizer):
    """Momentum whose steps are orthogonalised, and scaled so that `lr` means about what it does for Adam."""

    def __init__(self, weights: Iterable[Tensor], lr: float, weight_decay: float):
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            by_shape = defaultdict(list)
            for weight in group["params"]:
                by_shape[weight.shape].append(weight)
            for weights in by_shape.values():
                directions = torch.stack([self._direction(weight).flatten(1) for weight in weights])
                size = 0.2 * max(directions.shape[1:]) ** 0.5
                for weight, step in zip(weights, _orthogonalised(directions), strict=True):
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                    weight.add_(step.reshape(weight.shape), alpha=-group["lr"] * size)

    def _direction(self, weight: Tensor) -> Tensor:
        assert weight.grad is not None
        state = self.state[weight]
        if not state:
            state["momentum"] = torch.zeros_like(weight)
        return weight.grad.lerp(state["momentum"].lerp_(weight.grad, 1 - _MOMENTUM), _MOMENTUM)
