"""The training loop of every method, for one worker or as one of many."""

import hashlib
import math
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch

from hpcinv.errors import HpcinvError, Interrupted
from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.method import Method
from hpcinv.methods.base.network_settings import NetworkSettings
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.registry import method_of, method_settings
from hpcinv.methods.saved import save_model
from hpcinv.networks.devices import choose_device, explaining_full_memory, to_train_on
from hpcinv.networks.replay import own_stream
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import Advance, log, track
from hpcinv.settings.base import SettingsModel
from hpcinv.settings.project import Project
from hpcinv.training.allocator import freed_memory_kept
from hpcinv.training.checkpoint import Record, restore_checkpoint, save_checkpoint, training_state
from hpcinv.training.iteration import Iteration
from hpcinv.training.loss_curves import LossCurves
from hpcinv.training.worker_group import WorkerGroup

_POINTS_ON_A_CURVE = 200
_SECONDS_BETWEEN_REPORTS = 2
_STEPS_BETWEEN_VOTES_OF_GPUS = 25  # a vote makes each worker wait for its GPU
_FEWEST_TO_PAIR = 1000
"""Iterations. In a longer training, half as many steps of twice the batch, at √2 times the rate, do about as well."""

Observer = Callable[[Method, int, int], None]
"""Called after each iteration with the method, the iterations done and their total."""

Reporter = Callable[[Mapping[str, float], Path | None], None]
"""Called by all workers at once, every few seconds, with the latest losses and the checkpoint if it is new."""


@dataclass(frozen=True)
class TrainingJob:
    """All that a worker needs. It can be pickled.

    Attributes:
        model: the folder to save the model in, if any.
        checkpoint: the file to keep a checkpoint in, if any. One with another fingerprint is not used.
            The loss curves go into the folder `tensorboard` beside it.
        made_from: goes into the model. Its `fingerprint` stands for the inputs and settings.
        resume_from: a checkpoint to continue from, in place of `checkpoint`.
    """

    project: Project
    prepared: Prepared
    model: Path | None = None
    checkpoint: Path | None = None
    made_from: Mapping[str, Any] | None = None
    resume_from: Path | None = None


def planned_iterations(project: Project) -> int:
    """0 for a method that needs no training."""
    default = method_of(project.method).iterations[project.method.preset]
    return default and (project.train.iterations or default)


def train(
    job: TrainingJob,
    observe: Observer | None = None,
    should_stop: Callable[[], bool] = bool,
    report: Reporter | None = None,
) -> Method:
    """Train to the end, from the checkpoint if there is one. Every worker returns the same method.

    Once `should_stop` is true for any worker, all make a checkpoint and raise `Interrupted`.
    """
    project = job.project
    device = choose_device(project.train.device)
    group = WorkerGroup(device)
    torch.manual_seed(project.train.seed)
    settings = method_settings(project.method)
    setup = Setup.of(job.prepared, project.upsampling, getattr(settings, "decimate", False)).working
    kind, is_long = method_of(project.method), planned_iterations(project) >= _FEWEST_TO_PAIR
    stride = 2 if kind.pairs_iterations and group.size > 1 and is_long else 1
    method = kind(_with_shared_batch(settings, group.size, stride), setup)
    with closing(TrainingData(job.prepared, method, project.train.seed, group.rank, group.size)) as data:
        with torch.no_grad():
            method.fit(data)
        with (
            explaining_full_memory("Lower method.batch_size, method.width or method.window."),
            own_stream(device),
        ):
            run = _Run(job, to_train_on(device, method), data, group, stride)
            record = run.complete(observe, should_stop, report)
        digests = group.gather(_digest(method))  # of what each has reached by itself
        data.begin(record.iterations)
        with torch.no_grad():
            method.eval().calibrate(data)
        group.follow_leader(list(method.state_dict().values()))  # each has drawn its own samples
    training = asdict(record) | {
        "hosts": group.gather(socket.gethostname()),
        "device": device.type,
        "batch_size_of_each_worker": getattr(method.settings, "batch_size", None),
        "weight_digests": digests,
    }
    method.settings = settings
    if job.model and group.rank == 0:
        save_model(job.model, project.method.name, method, training, job.made_from or {})
        if job.checkpoint:
            job.checkpoint.unlink(missing_ok=True)
    return method.eval()


def _with_shared_batch(settings: SettingsModel, workers: int, stride: int) -> SettingsModel:
    """One worker's share of `stride` batches. It is even: most methods halve it, into labelled and not."""
    if workers == 1 or not isinstance(settings, NetworkSettings):
        return settings
    return settings.model_copy(
        update={"batch_size": 2 * math.ceil(stride * settings.batch_size / workers / 2)}
    )


def _digest(method: Method) -> str:
    content = b"".join(tensor.detach().cpu().contiguous().numpy().tobytes() for tensor in method.parameters())
    return hashlib.sha256(content).hexdigest()[:16]


class _Run:
    """One worker never waits for its GPU between checkpoints: it runs ahead, and the losses follow."""

    def __init__(self, job: TrainingJob, method: Method, data: TrainingData, group: WorkerGroup, stride: int):
        """Each step stands for `stride` iterations, and has their traces."""
        self.stride = stride
        self.job, self.method, self.data, self.group = job, method, data, group
        self.settings, self.total = job.project.train, planned_iterations(job.project)
        self.iteration = Iteration(method, data, group, stride**0.5, self.settings)
        self.fingerprint = str((job.made_from or {}).get("fingerprint"))
        self.record = Record()
        if start := job.resume_from or job.checkpoint:
            self.record = restore_checkpoint(start, self.fingerprint, method, self.iteration.optimisers)
        group.follow_leader(list(method.state_dict().values()))
        self.statistics = [buffer for name, buffer in method.named_buffers() if ".running_" in name]
        self.curves: LossCurves | None = None

    def complete(
        self, observe: Observer | None, should_stop: Callable[[], bool], report: Reporter | None
    ) -> Record:
        record = self.record
        saved_at = reported_at = time.monotonic()
        unreported_checkpoint, is_finite = None, True
        with self._running() as advance:
            while record.iterations < self.total:
                count = min(self.stride, self.total - record.iterations)
                is_finite &= self._iterate(count)
                now = time.monotonic()
                diverged, stop, save_is_due, report_is_due = self._agree(
                    not is_finite,
                    should_stop(),
                    now - saved_at >= self.settings.checkpoint_seconds,
                    now - reported_at >= _SECONDS_BETWEEN_REPORTS,
                )
                path = self.job.checkpoint if stop or save_is_due else None
                if diverged or path or record.iterations == self.total:
                    self._check_and_save(path, diverged)
                if path:
                    saved_at, unreported_checkpoint = time.monotonic(), path
                if stop:
                    self._agree(True)  # no worker leaves before the checkpoint is whole
                    raise Interrupted(
                        f"Training stopped at iteration {record.iterations} of {self.total}, and the same "
                        "command continues it."
                    )
                if report and report_is_due:
                    losses = record.losses[-1] if record.losses else {}
                    report(losses | {"iteration": record.iterations}, unreported_checkpoint)
                    reported_at, unreported_checkpoint = time.monotonic(), None
                advance(count)
                if observe:
                    observe(self.method, record.iterations, self.total)
        return record

    @contextmanager
    def _running(self) -> Iterator[Advance]:
        """Only the leader shows progress and writes the loss curves."""
        with ExitStack() as stack:
            if self.total:
                stack.enter_context(freed_memory_kept())
            if self.group.rank:
                yield lambda _iterations: None
                return
            if done := self.record.iterations:
                log.info("Training continues from iteration %d of %d.", done, self.total)
            if self.job.checkpoint and self.total:
                self.curves = LossCurves(self.job.checkpoint.with_name("tensorboard"), self.record.losses)
                stack.callback(self.curves.close)
            yield stack.enter_context(track("train", self.total, done))

    def _agree(self, *flags: bool) -> list[bool]:
        """For each flag, whether any worker has raised it. Batch-norm statistics ride in the same message."""
        if self.group.size == 1:
            return list(flags)
        step = math.ceil(self.record.iterations / self.stride)
        is_between_votes = step % _STEPS_BETWEEN_VOTES_OF_GPUS and self.record.iterations < self.total
        if self.method.device.type == "cuda" and is_between_votes:
            return [False] * len(flags)
        votes = torch.tensor(flags, dtype=torch.float32)
        self.group.average([*self.statistics, votes])
        return (votes > 0).tolist()

    def _iterate(self, count: int) -> bool:
        """Take one iteration's steps, which count as `count`, and say whether the losses that came are finite."""
        record, started, waited = self.record, time.perf_counter(), self.data.waited_seconds
        self.data.begin(record.iterations)
        self.iteration.take(record.iterations / self.total)
        record.iterations += count
        if (
            record.iterations % math.ceil(self.total / _POINTS_ON_A_CURVE) < count
            or record.iterations == self.total
        ):
            self.iteration.losses.end_stretch(record.iterations)
        record.seconds += time.perf_counter() - started
        record.data_wait_seconds += self.data.waited_seconds - waited
        return self._record_losses()

    def _record_losses(self) -> bool:
        rows = self.iteration.losses.arrived()
        self.record.losses += rows
        if self.curves and rows:
            self.curves.add(rows)
        return all(math.isfinite(value) for row in rows for value in row.values())

    def _check_and_save(self, path: Path | None, diverged: bool) -> None:
        """Wait for the device, and keep what it has reached, if that is sound. All workers have the same."""
        started = time.perf_counter()
        state = training_state(self.method, self.iteration.optimisers)
        self.record.seconds += time.perf_counter() - started
        if diverged or not self._record_losses() or not all(each.isfinite().all() for each in state.values()):
            raise HpcinvError(
                f"Training diverged by iteration {self.record.iterations}: the loss is not finite. Lower "
                "method.learning_rate or the loss weights. The last good checkpoint is untouched."
            )
        if path and self.group.rank == 0:
            save_checkpoint(path, self.fingerprint, state, self.record)
