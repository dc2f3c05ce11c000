"""Muon (Jordan et al., 2024) for convolutions, which takes `guided` to a given error in fewer steps than Adam.

torch.optim.Muon takes matrices only, and works in bfloat16, which most CPUs emulate slowly.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

_QUINTIC = (3.4445, -4.7750, 2.0315)
_NEWTON_SCHULZ_STEPS = 4
_MOMENTUM = 0.9
_ADAMS_RMS = 0.2  # of a typical step, at a learning rate of 1


def orthogonalised(stacks: Sequence[Tensor]) -> list[Tensor]:
    """Push every singular value of [matrices, rows, columns] toward 1. All have as many rows, and more columns.

    From X / ‖X‖, a Newton-Schulz step is X <- P X, with P = a + b G + c G² and G = X Xᵀ. So G <- P G P, and
    the steps need only the small [rows, rows] matrices, all in one batch. X is multiplied once, at the end.
    """
    gram = torch.cat([stack @ stack.mT for stack in stacks])
    squared_norm = gram.diagonal(dim1=1, dim2=2).sum(1)[:, None, None] + 1e-24
    gram /= squared_norm
    linear, cubic, quintic = _QUINTIC

    def polynomial(gram: Tensor) -> Tensor:
        factor = gram.baddbmm(gram, gram, beta=cubic, alpha=quintic)
        factor.diagonal(dim1=1, dim2=2).add_(linear)
        return factor

    product = factor = polynomial(gram)
    for _ in range(_NEWTON_SCHULZ_STEPS - 1):
        gram = factor @ gram @ factor
        factor = polynomial(gram)
        product = factor @ product
    lefts = (product / squared_norm.sqrt()).split([len(stack) for stack in stacks])
    return [left @ stack for left, stack in zip(lefts, stacks, strict=True)]


def _as_matrix(kernel: Tensor) -> Tensor:
    """[outputs, the rest], a view of a kernel that is laid out with its channels last."""
    return kernel.movedim(1, -1).view(len(kernel), -1)


class Muon(torch.optim.Optimizer):
    """Momentum whose steps are orthogonalised, and scaled so that `lr` means about what it does for Adam."""

    def __init__(self, weights: Iterable[Tensor], lr: float, weight_decay: float):
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        """Kernels of one shape go together, since a step's time is set by its number of operations."""
        for group in self.param_groups:
            by_rank: dict[int, dict[torch.Size, list[Tensor]]] = defaultdict(lambda: defaultdict(list))
            for weight in group["params"]:
                if weight.grad is not None:
                    shape = _as_matrix(weight).shape
                    by_rank[min(shape)][shape].append(weight)
            for rank, by_shape in by_rank.items():
                stacks = map(self._directions, by_shape.values())
                steps = orthogonalised([each if each.shape[1] == rank else each.mT for each in stacks])
                for (shape, weights), step in zip(by_shape.items(), steps, strict=True):
                    step *= group["lr"] * _ADAMS_RMS * max(shape) ** 0.5
                    matrices = list(map(_as_matrix, weights))
                    torch._foreach_mul_(matrices, 1 - group["lr"] * group["weight_decay"])
                    torch._foreach_sub_(
                        matrices, (step if shape[0] == rank else step.mT.contiguous()).unbind()
                    )

    def _directions(self, weights: Sequence[Any]) -> Tensor:
        """[weights, outputs, the rest] by Nesterov's momentum."""
        for weight in weights:
            if not self.state[weight]:
                self.state[weight]["momentum"] = torch.zeros_like(weight)
        gradients = [_as_matrix(weight.grad) for weight in weights]
        momenta = [_as_matrix(self.state[weight]["momentum"]) for weight in weights]
        torch._foreach_lerp_(momenta, gradients, 1 - _MOMENTUM)
        return torch.stack(gradients).lerp_(torch.stack(momenta), _MOMENTUM)


def muon_with_adam(network: torch.nn.Module, rate: float) -> list[torch.optim.Optimizer]:
    """Muon for a network's inner kernels, and Adam for its biases and its layer `output`."""
    inner: list[Tensor] = []
    rest: list[Tensor] = []
    for name, weight in network.named_parameters():
        (inner if weight.ndim > 1 and not name.startswith("output") else rest).append(weight)
    return [Muon(inner, rate, 0.1), torch.optim.AdamW(rest, rate / 3, weight_decay=0, fused=True)]
