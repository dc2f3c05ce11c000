"""The mean of each loss term over stretches of iterations, taken without waiting for a GPU."""

from collections import deque
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from hpcinv.training.worker_group import WorkerGroup


class LossMeans:
    """Sums stay on the device. A stretch's row is handed out once its copy to the host has arrived."""

    def __init__(self, group: WorkerGroup):
        self._group = group
        self._names: list[str] = []
        self._sums = torch.zeros(0)
        self._under_way: deque[tuple[int, Tensor, torch.cuda.Event | None]] = deque()

    def add(self, terms: Mapping[str, Sequence[Tensor]]) -> None:
        """One iteration's values of each term. Every iteration has the same terms."""
        means = [torch.stack(list(each)).float().mean() for each in terms.values()]
        row = torch.stack([*means, torch.ones_like(means[0])])
        if not self._names:
            self._names, self._sums = list(terms), torch.zeros_like(row)
        self._sums += row

    def end_stretch(self, iteration: int) -> None:
        means = self._sums[:-1] / self._sums[-1].clamp(min=1)
        self._sums.zero_()
        self._group.average([means])
        on_host, arrival = means.to("cpu", non_blocking=True), None
        if means.is_cuda:
            arrival = torch.cuda.current_stream().record_event()
        self._under_way.append((iteration, on_host, arrival))

    def arrived(self) -> list[dict[str, float]]:
        """The rows that are new on the host, each with its `iteration`."""
        rows = []
        while self._under_way:
            iteration, means, arrival = self._under_way[0]
            if arrival and not arrival.query():
                break
            self._under_way.popleft()
            rows.append({"iteration": iteration} | dict(zip(self._names, means.tolist(), strict=True)))
        return rows
