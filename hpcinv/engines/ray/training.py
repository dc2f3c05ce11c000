"""Data-parallel training under Ray Train. Import it only while connected to Ray.

Ray Train places the workers, takes their metrics and checkpoints, and restarts them after the loss of one.
"""

import logging
import os
import shutil
import tempfile
import threading
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import ray
import ray.train
import torch
from ray.train.backend import Backend
from ray.train.collective import broadcast_from_rank_zero
from ray.train.torch import TorchConfig, TorchTrainer
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from hpcinv.engines import process_group
from hpcinv.engines.machine import listen, mig_slices, own_address
from hpcinv.engines.ray.cluster import capacity, use_assigned_cores
from hpcinv.engines.ray.internals import as_raised
from hpcinv.engines.stopping import stop_requested
from hpcinv.errors import HpcinvError
from hpcinv.networks.devices import check_device
from hpcinv.progress import log, track
from hpcinv.storage import remove
from hpcinv.training.loop import TrainingJob, planned_iterations, train
from hpcinv.training.worker_group import WorkerLost, exchanging

api: Any = ray.train  # mypy sees the classes of Train v1, which Ray replaces on import

_RECOVERIES = 3
_POLL_SECONDS = 1
_TIMEOUT_SECONDS = 600
_RUN, _CHECKPOINT = "run", "checkpoint.safetensors"


def train_on_ray(job: TrainingJob, check_cluster: Callable[[], None]) -> None:
    settings = job.project.train
    cluster = capacity(settings.device)
    workers = cluster.data_parallel_workers(settings)
    share = cluster.share(workers, together=True)
    log.info("Ray Train: %d workers, each with %s.", workers, share)
    cluster.note_use(workers)
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    mailbox: Any = ray.remote(num_cpus=0)(_mailbox_class()).options(scheduling_strategy=here).remote()
    storage = job.checkpoint.with_name(".ray-train") if job.checkpoint else Path(tempfile.mkdtemp())
    remove(storage)  # an earlier command's run would be taken for this one
    uses_nccl = bool(cluster.gpus) and not mig_slices()  # it cannot join those, and Gloo can
    trainer = TorchTrainer(
        lambda: _work(job, mailbox, storage / _RUN, uses_nccl),
        torch_config=_NoProcessGroup(),
        scaling_config=api.ScalingConfig(
            num_workers=workers,
            use_gpu=bool(cluster.gpus),
            resources_per_worker=share,
            placement_strategy="PACK" if cluster.gpus else "SPREAD",
        ),
        run_config=api.RunConfig(
            name=_RUN,
            storage_path=str(storage),
            failure_config=api.FailureConfig(max_failures=_RECOVERIES, controller_failure_limit=_RECOVERIES),
            checkpoint_config=api.CheckpointConfig(num_to_keep=1),
            callbacks=[_ControllerCallback(mailbox)],
        ),
    )
    try:
        fitting = _in_background(trainer.fit)
        _follow(fitting, mailbox, planned_iterations(job.project), check_cluster)
        fitting.result()
    except (api.TrainingFailedError, ray.exceptions.RayError) as error:
        if _would_recur(cause := getattr(error, "controller_failure", error)):
            raise cause from None
        raise HpcinvError(
            f"{error}\nTraining under Ray failed, as above. The same command continues from the checkpoint."
        ) from error
    finally:
        remove(storage)


def _would_recur(error: Exception) -> bool:
    is_transient = isinstance(error, WorkerLost | ray.exceptions.RayError)
    return isinstance(error, HpcinvError | OSError) and not is_transient


def _in_background(function: Callable[[], Any]) -> Future[Any]:
    """Off the main thread, Ray Train leaves Ctrl-C alone. Its own handler would exit with status 0."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _follow(fitting: Future[Any], mailbox: Any, total: int, check_cluster: Callable[[], None]) -> None:
    """Show messages and progress, and pass on a request to stop."""
    with ExitStack() as stack:
        shown, advance, ended = 0, None, False
        while not ended:
            ended = bool(wait([fitting], _POLL_SECONDS).done)
            update = mailbox.collect.remote(stop_requested())
            while not ray.wait([update], timeout=1)[0]:
                check_cluster()
            messages, done = ray.get(update)
            for level, message in messages:
                log.log(level, "%s", message)
            if advance:
                advance(done - shown)
            elif done:
                advance = stack.enter_context(track("train", total, done))
            shown = done


def _mailbox_class() -> type:
    """The actor between the driver and the rest. A local class is sent whole, and needs no import of torch."""

    class Mailbox:
        def __init__(self) -> None:
            self.messages: list[tuple[int, str]] = []
            self.done, self.stop = 0, False

        def add_message(self, level: int, message: str) -> None:
            self.messages.append((level, message))

        def progress(self, done: int) -> None:
            self.done = done

        def should_stop(self) -> bool:
            return self.stop

        def collect(self, stop: bool) -> tuple[list[tuple[int, str]], int]:
            messages, self.messages, self.stop = self.messages, [], stop
            return messages, self.done

    return Mailbox


class _ControllerCallback(api.UserCallback):
    def __init__(self, mailbox: Any):
        self._mailbox = mailbox

    def after_report(self, run_context: Any, metrics: list[dict[str, Any]], checkpoint: Any) -> None:
        self._mailbox.progress.remote(metrics[0]["iteration"])

    def after_exception(self, run_context: Any, worker_exceptions: dict[int, Exception]) -> None:
        """Ray would restart the workers after any error. One that is raised here ends the run."""
        for error in filter(_would_recur, map(as_raised, worker_exceptions.values())):
            raise error
        self._mailbox.add_message.remote(
            logging.WARNING, "A worker was lost. All start again from the last checkpoint."
        )


class _SharedGpus(Backend):
    share_cuda_visible_devices = True  # NCCL needs to see a node's other GPUs


class _NoProcessGroup(TorchConfig):
    """Ray only puts each worker on its GPU. Under ROCm or MIG that is the only one that the worker sees."""

    @property
    def backend_cls(self) -> type[Backend]:
        return Backend if torch.version.hip or mig_slices() else _SharedGpus

    @property
    def train_func_context(self) -> Any:
        return nullcontext if torch.version.hip else super().train_func_context


class _ToDriver(logging.Handler):
    def __init__(self, mailbox: Any):
        super().__init__()
        self._mailbox = mailbox

    def emit(self, record: logging.LogRecord) -> None:
        if record.module != "progress":  # the driver shows its own
            self._mailbox.add_message.remote(record.levelno, record.getMessage())


class _Reporter:
    """Hands Ray Train the losses and the checkpoints, and learns whether the driver wants to stop."""

    def __init__(self, mailbox: Any, run_folder: Path, is_leader: bool):
        self._mailbox, self._run_folder, self._is_leader = mailbox, run_folder, is_leader
        self.stop = False

    def __call__(self, metrics: Mapping[str, float], file: Path | None) -> None:
        checkpoint = self._linked(file) if file and self._is_leader else None
        api.report(dict(metrics), checkpoint, checkpoint_upload_mode=api.CheckpointUploadMode.NO_UPLOAD)
        if self._is_leader:
            self.stop = ray.get(self._mailbox.should_stop.remote())

    def _linked(self, file: Path) -> Any:
        """The file stays in the output folder too, where a later command finds it, with or without Ray."""
        folder = Path(tempfile.mkdtemp(prefix="checkpoint-", dir=self._run_folder))
        try:
            os.link(file, folder / _CHECKPOINT)
        except OSError:
            shutil.copyfile(file, folder / _CHECKPOINT)
        return api.Checkpoint.from_directory(folder)


def _join(rank: int, size: int, uses_nccl: bool, interface: str | None) -> None:
    address = own_address(interface) if interface else ray.util.get_node_ip_address()
    process_group.use_network_of(address, chosen=bool(interface))
    listener = listen(address) if rank == 0 else None
    leader = broadcast_from_rank_zero((address, listener.getsockname()[1] if listener else 0))
    with exchanging():
        process_group.join(leader, listener, rank, size, uses_nccl, _TIMEOUT_SECONDS)


def _work(job: TrainingJob, mailbox: Any, run_folder: Path, uses_nccl: bool) -> None:
    """What each worker runs. An exception that leaves it makes Ray end all the others."""
    context = api.get_context()
    rank, reported = context.get_world_rank(), api.get_checkpoint()
    if rank == 0:
        log.addHandler(_ToDriver(mailbox))
        log.setLevel(logging.INFO)
    if reported:
        job = replace(job, resume_from=Path(reported.path) / _CHECKPOINT)
    reporter = _Reporter(mailbox, run_folder, rank == 0)
    try:
        use_assigned_cores()
        check_device(job.project.train.device)  # before NCCL fails on it less clearly
        _join(rank, context.get_world_size(), uses_nccl, job.project.train.interface)
        train(job, should_stop=lambda: reporter.stop, report=reporter)
    except (HpcinvError, OSError, ray.exceptions.RayError):
        raise
    except Exception as error:
        raise HpcinvError(f"{traceback.format_exc()}Worker {rank} failed, as above.") from error
    torch.distributed.destroy_process_group()
