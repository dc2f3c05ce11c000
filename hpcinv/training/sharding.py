"""Share out the optimisers' work: each weight has one owner, who alone keeps its state and steps it.

Gradients travel to their owners while the backward pass still runs, and the owners broadcast the new weights.
That moves as many bytes as an all-reduce would. It is the second stage of ZeRO (Rajbhandari et al., 2020),
with whole tensors as shards, since Muon orthogonalises a tensor as a whole.

DistributedDataParallel does not serve: it expects one forward pass for each backward pass, and a Cycle-GAN
runs each network several times, under two optimisers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from hpcinv.training.worker_group import Wait, WorkerGroup

_BUCKET_VALUES = 1 << 18  # a message of this size takes longer to copy than to start


@dataclass
class _Bucket:
    """Weights of one owner that travel as one message."""

    owner: int
    weights: list[Tensor] = field(default_factory=list)

    @property
    def values(self) -> int:
        return sum(weight.numel() for weight in self.weights)


def _buckets(weights: Sequence[Tensor], workers: int) -> list[_Bucket]:
    """Give the workers about as many values each. The order is that in which gradients usually arrive."""
    loads, owners = [0] * workers, {}
    for weight in sorted(weights, key=Tensor.numel, reverse=True):
        owners[weight] = loads.index(min(loads))
        loads[owners[weight]] += weight.numel()
    closed, filling = [], [_Bucket(rank) for rank in range(workers)]
    for weight in reversed(weights):
        owner = owners[weight]
        if weight.numel() >= _BUCKET_VALUES:
            closed.append(_Bucket(owner, [weight]))
            continue
        filling[owner].weights.append(weight)
        if filling[owner].values >= _BUCKET_VALUES:
            closed.append(filling[owner])
            filling[owner] = _Bucket(owner)
    return closed + [bucket for bucket in filling if bucket.weights]


def _in_memory_order(tensor: Tensor) -> Tensor:
    """A flat view, of channels-last tensors too. Autograd lays out each gradient as its weight is."""
    return tensor.detach().as_strided((tensor.numel(),), (1,))


def _packed(tensors: Sequence[Tensor]) -> Tensor:
    """One flat tensor: a view of a single one, and a copy of several."""
    views = [_in_memory_order(tensor) for tensor in tensors]
    return views[0] if len(views) == 1 else torch.cat(views)


def _unpack(flat: Tensor, tensors: Sequence[Tensor]) -> None:
    if len(tensors) > 1:
        for tensor, part in zip(tensors, flat.split([tensor.numel() for tensor in tensors]), strict=True):
            _in_memory_order(tensor).copy_(part)


class ShardedOptimisers:
    """Optimisers that step together, down the workers' mean gradient of one loss."""

    def __init__(self, optimisers: Sequence[Optimizer], group: WorkerGroup):
        self._optimisers, self._group = optimisers, group
        self._weights = [
            weight for each in optimisers for options in each.param_groups for weight in options["params"]
        ]
        self._buckets = _buckets(self._weights, group.size) if group.size > 1 else []
        self._foreign = [
            weight for bucket in self._buckets if bucket.owner != group.rank for weight in bucket.weights
        ]
        for optimiser in optimisers:  # a checkpoint holds every owner's state
            for weight in self._foreign:
                optimiser.state.pop(weight, None)
        self._sent: list[tuple[list[Tensor], Tensor, Wait]] = []
        self._hooks = [
            weight.register_post_accumulate_grad_hook(self._send_ready)
            for bucket in self._buckets
            for weight in bucket.weights
        ]

    def close(self) -> None:
        for hook in self._hooks:
            hook.remove()

    def step(self, loss: Tensor) -> Tensor:
        """Returns the norm of this worker's part of the gradient."""
        for weight in self._weights:
            weight.grad = None
        (loss / self._group.size).backward(inputs=self._weights)
        self._receive_gradients()
        for optimiser in self._optimisers:
            optimiser.step()  # passes over weights that have no gradient
        self._share_weights()
        return nn.utils.get_total_norm([weight.grad for weight in self._weights if weight.grad is not None])

    def _send_ready(self, _weight: Tensor) -> None:
        """Every worker must send the buckets in the same order."""
        for bucket in self._buckets[len(self._sent) :]:
            if any(weight.grad is None for weight in reversed(bucket.weights)):
                return
            self._send(bucket)

    def _send(self, bucket: _Bucket) -> None:
        gradients = [torch.zeros_like(each) if each.grad is None else each.grad for each in bucket.weights]
        flat = _packed(gradients)
        self._sent.append((gradients, flat, self._group.start_sum(flat, bucket.owner)))

    def _receive_gradients(self) -> None:
        for bucket in self._buckets[len(self._sent) :]:  # held up by a weight that the loss does not use
            self._send(bucket)
        for bucket, (gradients, flat, wait) in zip(self._buckets, self._sent, strict=True):
            wait()
            if bucket.owner == self._group.rank:
                _unpack(flat, gradients)
        self._sent.clear()
        for weight in self._foreign:
            weight.grad = None

    def _share_weights(self) -> None:
        flats = [_packed(bucket.weights) for bucket in self._buckets]
        waits = list(map(self._group.start_broadcast, flats, (bucket.owner for bucket in self._buckets)))
        for bucket, flat, wait in zip(self._buckets, flats, waits, strict=True):
            wait()
            if bucket.owner != self._group.rank:
                _unpack(flat, bucket.weights)
