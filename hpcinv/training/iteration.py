"""One iteration of a method: each of its updates, down the mean of the workers' gradients."""

from functools import partial

import torch
from torch import Tensor

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.method import Method, Update
from hpcinv.networks.devices import has_bfloat16
from hpcinv.networks.replay import LearningRates, Replay
from hpcinv.settings.compute import TrainSettings
from hpcinv.training.loss_means import LossMeans
from hpcinv.training.worker_group import WorkerGroup


class Iteration:
    """Every worker takes the same steps, so their weights and optimisers stay the same.

    The gradients are averaged by one all-reduce. DistributedDataParallel would make it inside the backward pass,
    where it could not be left out of a `Replay`, and the losses would still need `WorkerGroup`.
    """

    def __init__(
        self,
        method: Method,
        data: TrainingData,
        group: WorkerGroup,
        rate_factor: float,
        settings: TrainSettings,
    ):
        self._method, self._data, self._group = method, data, group
        self._by_update = method.optimisers()
        self.optimisers = [optimiser for each in self._by_update.values() for optimiser in each]
        self.losses = LossMeans(group)
        self._rates, self._rate_factor = LearningRates(self.optimisers, method.device), rate_factor
        self._is_mixed = settings.mixed_precision and has_bfloat16(method.device)
        self._replay = Replay(settings.cuda_graphs, method.device)

    def take(self, progress: float) -> None:
        """`progress` is the share of the run that is done. The data must have begun the iteration."""
        method = self._method if self._method.training else self._method.train()
        with torch.no_grad():
            method.before_iteration(self._data, progress)
        self._rates.set(self._rate_factor * method.learning_rate_factor(progress))
        self._replay.run(partial(self._work, progress), progress >= method.changes_at)

    def _work(self, progress: float) -> None:
        updates = self._method.updates(self._data, progress)
        terms: dict[str, list[Tensor]] = {}
        while True:
            with torch.autocast(self._method.device.type, torch.bfloat16, enabled=self._is_mixed):
                update = next(updates, None)
            if update is None:
                break
            self._step(update)
            for name, term in update.terms.items():
                terms.setdefault(name, []).append(term.detach())
        self.losses.add(terms)

    def _step(self, update: Update) -> None:
        optimisers = self._by_update[update.group]
        weights = [
            weight for each in optimisers for options in each.param_groups for weight in options["params"]
        ]
        for weight in weights:
            weight.grad = None
        update.loss.backward(inputs=weights)
        self._group.average([each.grad for each in weights if each.grad is not None], self._replay.unrecorded)
        for optimiser in optimisers:
            optimiser.step()  # passes over weights that have no gradient
