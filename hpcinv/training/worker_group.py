"""The workers that train one model together, through whatever process group an engine has set up."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, distributed

from hpcinv.errors import HpcinvError

Wait = Callable[[], None]
"""Returns once an exchange has ended."""


class WorkerLost(HpcinvError):
    """An exchange with the other workers failed. Unlike any other error, this may not happen again."""


@contextmanager
def exchanging() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:  # Gloo has no class of its own
        raise WorkerLost(f"The exchange with the other workers failed: {error}") from error


def _wait_for(requests: Sequence[Any]) -> None:
    with exchanging():
        for request in requests:
            request.wait()


class WorkerGroup:
    """One worker's view of the group. Rank 0 is its leader. With no process group, it is a group of one."""

    def __init__(self, device: torch.device):
        joined = distributed.is_available() and distributed.is_initialized()
        self.rank = distributed.get_rank() if joined else 0
        self.size = distributed.get_world_size() if joined else 1
        self.device = device
        self._others = [rank for rank in range(self.size) if rank != self.rank]

    def average(self, tensors: Sequence[Tensor]) -> None:
        """Replace each tensor by its mean over the workers."""
        if self.size == 1 or not tensors:
            return
        flat = torch.cat([tensor.detach().flatten().float().to(self.device) for tensor in tensors])
        with exchanging():
            distributed.all_reduce(flat)
        parts = flat.div_(self.size).split([tensor.numel() for tensor in tensors])
        for tensor, part in zip(tensors, parts, strict=True):
            tensor.detach().copy_(part.view(tensor.shape))

    def follow_leader(self, tensors: Sequence[Tensor]) -> None:
        """Give every worker the leader's values."""
        for tensor in tensors if self.size > 1 else ():
            shared = tensor.detach().contiguous().to(self.device)
            self.start_broadcast(shared, 0)()
            tensor.detach().copy_(shared)

    def start_broadcast(self, tensor: Tensor, source: int) -> Wait:
        """Begin to replace every worker's contiguous `tensor` by that of `source`."""
        with exchanging():
            request = distributed.broadcast(tensor, source, async_op=True)
        return lambda: _wait_for([request])

    def start_sum(self, tensor: Tensor, target: int) -> Wait:
        """Begin to add every other worker's contiguous `tensor` to that of `target`."""
        # On CPUs, sending to the target takes a third of the time of Gloo's own `reduce`.
        is_direct = self.device.type == "cpu"
        received = [torch.empty_like(tensor) for _ in self._others if is_direct and self.rank == target]
        with exchanging():
            if not is_direct:
                requests = [distributed.reduce(tensor, target, async_op=True)]
            elif self.rank == target:
                requests = list(map(distributed.irecv, received, self._others))
            else:
                requests = [distributed.isend(tensor, target)]

        def wait() -> None:
            _wait_for(requests)
            for addend in received:
                tensor.add_(addend)

        return wait

    def gather(self, content: bytes) -> list[bytes]:
        """For the leader, each worker's bytes in order of rank. For the others, nothing."""
        if self.size == 1:
            return [content]
        lengths = torch.zeros(self.size, dtype=torch.int64, device=self.device)
        lengths[self.rank] = len(content)
        with exchanging():
            distributed.all_reduce(lengths)
        padded = bytearray(content.ljust(int(lengths.max()) + 1))
        own = torch.frombuffer(padded, dtype=torch.uint8).to(self.device)
        parts = [torch.empty_like(own) for _ in range(self.size) if self.rank == 0]
        with exchanging():
            distributed.gather(own, parts or None, 0)
        return [part[: int(lengths[rank])].cpu().numpy().tobytes() for rank, part in enumerate(parts)]
