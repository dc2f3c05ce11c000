"""Record the work of a training iteration on a GPU once, and replay it as CUDA graphs.

An iteration is hundreds of small kernels, which Python would launch one by one.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager

import torch
from torch.optim import Optimizer


@contextmanager
def own_stream(device: torch.device) -> Iterator[None]:
    """A GPU's default stream cannot be recorded."""
    if device.type != "cuda":
        yield
        return
    stream = torch.cuda.Stream(device)
    stream.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(stream):
        yield
    stream.synchronize()


class LearningRates:
    """On a GPU they are tensors, since a replay would keep a number as it was recorded."""

    def __init__(self, optimisers: Iterable[Optimizer], device: torch.device):
        self._on_device = {optimiser: torch.zeros((), device=device) for optimiser in optimisers}

    def set(self, factor: float) -> None:
        """Each optimiser's becomes this multiple of the rate that it was made with."""
        for optimiser, tensor in self._on_device.items():
            rate = factor * optimiser.defaults["lr"]
            for options in optimiser.param_groups:
                options.update(
                    {"lr": tensor.fill_(rate), "capturable": True} if tensor.is_cuda else {"lr": rate}
                )


class Replay:
    """Does the same work again and again, within `own_stream`. Unless it `records`, on a GPU, it just calls it.

    The work must keep its shapes, must neither read from the GPU nor copy to it, and must take whatever changes
    from tensors that stay in place. Random numbers follow `torch.manual_seed` as they would with no replay.
    Its convolutions round their products to 10 bits (TF32), on a GPU that can.
    """

    def __init__(self, records: bool, device: torch.device):
        self._records = records and device.type == "cuda"
        self._version: Hashable = object()
        self._parts: list[Callable[[], None]] = []
        self._graph: torch.cuda.CUDAGraph | None = None

    def run(self, work: Callable[[], None], version: Hashable = None) -> None:
        """The first call with each `version` of the work is plain: it fills caches and makes optimisers' state."""
        work = torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=True)(work)
        if not self._records or version != self._version:
            self._version, self._parts = version, []
            work()
            return
        if not self._parts:
            self._pool = torch.cuda.graph_pool_handle()
            torch.cuda.empty_cache()  # the recording has memory of its own
            self._begin()
            try:
                work()
            finally:
                self._end()
        for part in self._parts:
            part()

    def unrecorded(self, step: Callable[[], None]) -> None:
        """For a step of the work that the host must take each time, such as an exchange with other workers."""
        if self._graph is None:
            step()
            return
        self._end()
        self._parts.append(step)
        self._begin()

    def _begin(self) -> None:
        self._graph = torch.cuda.CUDAGraph()
        self._graph.capture_begin(self._pool, capture_error_mode="thread_local")  # others read the survey

    def _end(self) -> None:
        graph, self._graph = self._graph, None
        assert graph
        graph.capture_end()
        self._parts.append(graph.replay)
