"""The workers that train one model together, through whatever process group an engine has set up."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor, distributed

from hpcinv.errors import HpcinvError


class WorkerLost(HpcinvError):
    """An exchange with the other workers failed. Unlike any other error, this may not happen again."""


@contextmanager
def exchanging() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:  # Gloo has no class of its own
        raise WorkerLost(f"The exchange with the other workers failed: {error}") from error


class WorkerGroup:
    """One worker's view of the group. Rank 0 is its leader. With no process group, it is a group of one."""

    def __init__(self, device: torch.device):
        joined = distributed.is_available() and distributed.is_initialized()
        self.rank = distributed.get_rank() if joined else 0
        self.size = distributed.get_world_size() if joined else 1
        self.device = device

    def average(
        self, tensors: Sequence[Tensor], run: Callable[[Callable[[], None]], None] = operator.call
    ) -> None:
        """Replace each tensor by its mean over the workers, in one message. `run` is given the exchange to make."""
        if self.size == 1 or not tensors:
            return
        flat = torch.cat([tensor.detach().flatten().float().to(self.device) for tensor in tensors])

        def exchange() -> None:
            with exchanging():
                distributed.all_reduce(flat)

        run(exchange)
        parts = flat.div_(self.size).split([tensor.numel() for tensor in tensors])
        for tensor, part in zip(tensors, parts, strict=True):
            tensor.detach().copy_(part.view(tensor.shape))

    def follow_leader(self, tensors: Sequence[Tensor]) -> None:
        """Give every worker the leader's values."""
        for tensor in tensors if self.size > 1 else ():
            shared = tensor.detach().contiguous().to(self.device)
            with exchanging():
                distributed.broadcast(shared, 0)
            tensor.detach().copy_(shared)

    def gather(self, name: str) -> list[str]:
        """Each worker's `name`, of up to 256 bytes, in order of rank."""
        content = name.encode()
        table = torch.zeros(self.size, 256, dtype=torch.int32, device=self.device)
        table[self.rank, : len(content)] = torch.tensor(list(content))
        if self.size > 1:
            with exchanging():
                distributed.all_reduce(table)
        return [bytes(row).rstrip(b"\0").decode() for row in table.tolist()]
