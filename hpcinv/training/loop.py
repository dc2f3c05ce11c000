"""The training loop of every method, for one worker or as one of many."""

import hashlib
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from hpcinv.errors import HpcinvError, Interrupted
from hpcinv.methods.parts.data import TrainingData
from hpcinv.methods.parts.devices import choose_device, has_bfloat16
from hpcinv.methods.parts.method import Method
from hpcinv.methods.parts.setup import Setup
from hpcinv.methods.saved import save_model
from hpcinv.methods.table import method_named, method_settings
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import log, track
from hpcinv.settings.project import Project
from hpcinv.training.checkpoint import Record, restore_checkpoint, save_checkpoint
from hpcinv.training.team import Team

_POINTS_ON_A_CURVE = 200

Observer = Callable[[Method, int, int], None]
"""Called after each iteration with the method, the iterations done and their total."""


@dataclass(frozen=True)
class TrainingJob:
    """All that a worker needs. It can be pickled.

    Attributes:
        model: the folder to save the model in, if any.
        checkpoint: the file to keep a checkpoint in, if any. One with another fingerprint is not used.
        made_from: goes into the model. Its `fingerprint` stands for the inputs and settings.
    """

    project: Project
    prepared: Prepared
    model: Path | None = None
    checkpoint: Path | None = None
    made_from: Mapping[str, Any] | None = None


def planned_iterations(project: Project) -> int:
    """0 for a method that needs no training."""
    default = method_named(project.method.name).iterations[project.method.preset]
    return default and (project.train.iterations or default)


def train(
    job: TrainingJob, observe: Observer | None = None, should_stop: Callable[[], bool] = bool
) -> Method:
    """Train to the end, from the checkpoint if there is one. Every worker returns the same method.

    Once `should_stop` is true for any worker, all make a checkpoint and raise `Interrupted`.
    """
    project = job.project
    device = choose_device(project.train.device)
    team = Team(device)
    torch.manual_seed(project.train.seed)
    setup = Setup.of(job.prepared, project.upsampling)
    method = method_named(project.method.name)(method_settings(project.method), setup)
    with closing(TrainingData(job.prepared, method, project.train.seed, team.rank)) as data:
        with torch.no_grad():
            method.fit(data)
        if device.type == "cuda":
            torch.backends.cudnn.deterministic = True
            if team.size > 1:
                nn.SyncBatchNorm.convert_sync_batchnorm(method)
        method.to(device)
        record = _Run(job, method, data, team).complete(observe, should_stop)
    training = asdict(record) | {
        "hosts": team.hosts(),
        "device": device.type,
        "weight_digests": team.gather(_digest(method)),
    }
    if job.model and team.rank == 0:
        save_model(job.model, project.method.name, method, training, job.made_from or {})
        if job.checkpoint:
            job.checkpoint.unlink(missing_ok=True)
    return method.eval()


def _digest(method: Method) -> str:
    content = b"".join(tensor.cpu().contiguous().numpy().tobytes() for tensor in method.state_dict().values())
    return hashlib.sha256(content).hexdigest()[:16]


class _Run:
    def __init__(self, job: TrainingJob, method: Method, data: TrainingData, team: Team):
        self.job, self.method, self.data, self.team = job, method, data, team
        self.settings, self.total = job.project.train, planned_iterations(job.project)
        self.groups = method.optimisers()
        self.optimisers = [optimiser for group in self.groups.values() for optimiser in group]
        self.rates = [optimiser.defaults["lr"] for optimiser in self.optimisers]
        self.fingerprint = str((job.made_from or {}).get("fingerprint"))
        self.record = Record()
        if job.checkpoint:
            self.record = restore_checkpoint(job.checkpoint, self.fingerprint, method, self.optimisers)
        team.follow_leader([*method.parameters(), *method.state_dict().values()])
        self.statistics = [buffer for name, buffer in method.named_buffers() if ".running_" in name]
        self.recent: dict[str, list[Tensor]] = {}

    def complete(self, observe: Observer | None, should_stop: Callable[[], bool]) -> Record:
        record, leader = self.record, self.team.rank == 0
        if record.iterations and leader:
            log.info("Training continues from iteration %d of %d.", record.iterations, self.total)
        saved_at = time.monotonic()
        with track("train", self.total, record.iterations) if leader else nullcontext(int) as advance:
            while record.iterations < self.total:
                finite = self._iterate()
                diverged, stop, due = self.team.any(
                    not finite,
                    should_stop(),
                    time.monotonic() - saved_at >= self.settings.checkpoint_seconds,
                )
                if diverged:
                    raise HpcinvError(
                        f"Training diverged at iteration {record.iterations}: the loss is not finite. Lower "
                        "method.learning_rate or the loss weights. The last good checkpoint is untouched."
                    )
                if (stop or due) and self.job.checkpoint and leader:
                    save_checkpoint(
                        self.job.checkpoint, self.fingerprint, self.method, self.optimisers, record
                    )
                if due:
                    saved_at = time.monotonic()
                if stop:
                    self.team.any(True)  # no worker leaves before the checkpoint is whole
                    raise Interrupted(
                        f"Training stopped at iteration {record.iterations} of {self.total}, and the same "
                        "command continues it."
                    )
                advance(1)
                if observe:
                    observe(self.method, record.iterations, self.total)
        return record

    def _iterate(self) -> bool:
        """Take one iteration's steps, and say whether all stayed finite."""
        record, method = self.record, self.method.train()
        started, waited = time.perf_counter(), self.data.waited_seconds
        progress = record.iterations / self.total
        self.data.begin(record.iterations)
        for optimiser, rate in zip(self.optimisers, self.rates, strict=True):
            for group in optimiser.param_groups:
                group["lr"] = rate * method.learning_rate_factor(progress)

        halved = self.settings.mixed_precision and has_bfloat16(method.device)
        updates, health = method.updates(self.data, progress), torch.zeros((), device=method.device)
        while True:
            with torch.autocast(method.device.type, torch.bfloat16, enabled=halved):
                update = next(updates, None)
            if update is None:
                break
            health += 0 * (update.loss.detach() + self._descend(self.groups[update.group], update.loss))
            for name, term in update.terms.items():
                self.recent.setdefault(name, []).append(term.detach())
        self.team.average(self.statistics)

        record.iterations += 1
        if record.iterations % -(-self.total // _POINTS_ON_A_CURVE) == 0 or record.iterations == self.total:
            means = {name: torch.stack(terms).float().mean().item() for name, terms in self.recent.items()}
            record.losses.append({"iteration": record.iterations} | means)
            self.recent.clear()
        record.seconds += time.perf_counter() - started
        record.data_wait_seconds += self.data.waited_seconds - waited
        return bool(health.isfinite())

    def _descend(self, optimisers: Sequence[Optimizer], loss: Tensor) -> Tensor:
        """One step down the team's mean gradient. Returns the gradient's norm."""
        weights = [weight for each in optimisers for group in each.param_groups for weight in group["params"]]
        for weight in weights:
            weight.grad = None
        loss.backward(inputs=weights)
        gradients = [weight.grad for weight in weights if weight.grad is not None]
        self.team.average(gradients)
        for optimiser in optimisers:
            optimiser.step()
        return nn.utils.get_total_norm(gradients)
