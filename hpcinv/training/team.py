"""The workers that train one model together, through whatever process group an engine has set up."""

import socket
from collections.abc import Sequence

import torch
from torch import Tensor, distributed


class Team:
    """One worker's view of the team. With no process group it is a team of one.

    Gradients are averaged by hand. DistributedDataParallel expects one forward pass for each backward pass,
    and a Cycle-GAN runs each network several times, under two optimisers.
    """

    def __init__(self, device: torch.device):
        joined = distributed.is_available() and distributed.is_initialized()
        self.rank = distributed.get_rank() if joined else 0
        self.size = distributed.get_world_size() if joined else 1
        self._device = device

    def average(self, tensors: Sequence[Tensor]) -> None:
        """Replace each tensor by its mean over the workers."""
        if self.size == 1 or not tensors:
            return
        flat = torch.cat([tensor.detach().flatten().float().to(self._device) for tensor in tensors])
        distributed.all_reduce(flat)
        parts = flat.div_(self.size).split([tensor.numel() for tensor in tensors])
        for tensor, part in zip(tensors, parts, strict=True):
            tensor.detach().copy_(part.view(tensor.shape))

    def follow_leader(self, tensors: Sequence[Tensor]) -> None:
        """Give every worker the first one's values."""
        for tensor in tensors if self.size > 1 else ():
            shared = tensor.detach().contiguous().to(self._device)
            distributed.broadcast(shared, 0)
            tensor.detach().copy_(shared)

    def any(self, *flags: bool) -> list[bool]:
        """For each flag, whether any worker has raised it."""
        votes = torch.tensor(flags, dtype=torch.float32)
        self.average([votes])
        return (votes > 0).tolist()

    def gather(self, text: str) -> list[str]:
        """Each worker's text, of up to 255 bytes, in order of rank."""
        table = torch.zeros(self.size, 255, dtype=torch.int32, device=self._device)
        encoded = list(text.encode()[:255])
        table[self.rank, : len(encoded)] = torch.tensor(encoded)
        if self.size > 1:
            distributed.all_reduce(table)
        return [bytes(row).rstrip(b"\0").decode(errors="replace") for row in table.tolist()]

    def hosts(self) -> list[str]:
        return self.gather(socket.gethostname())
