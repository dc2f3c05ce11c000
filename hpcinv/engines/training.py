"""Run one training, in this process or under Ray Train; or many side by side, each with one worker."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from hpcinv.engines.idleness import note_use
from hpcinv.engines.inversion import release_queued_workers
from hpcinv.engines.machine import (
    BYTES_FOR_A_TRAINING,
    processes_on_a_gpu,
    threads_for_each,
    usable_memory,
    visible_gpus,
)
from hpcinv.engines.processes import map_in_processes
from hpcinv.engines.ray.cluster import capacity, connected, end_early_start, users_cluster
from hpcinv.engines.slurm import nodes_for
from hpcinv.engines.stopping import stop_requested, stoppable
from hpcinv.methods.registry import method_of
from hpcinv.progress import log
from hpcinv.settings.compute import TrainSettings
from hpcinv.settings.project import WELLS_FOR_LARGE, Project
from hpcinv.threads import usable_cores
from hpcinv.training.loop import TrainingJob, planned_iterations, train

_ITERATIONS_THAT_REPAY_A_START = 100  # no preset has fewer
_SECONDS_THAT_REPAY_A_START = 30

Task = Callable[[Any], Any]
"""It is pickled."""


def run_training(job: TrainingJob) -> None:
    settings = job.project.train
    if planned_iterations(job.project):
        release_queued_workers()
        _mention_large(job)
        if _needs_ray(settings):
            with connected(settings) as check_cluster, stoppable():
                from hpcinv.engines.ray.training import train_on_ray

                train_on_ray(job, check_cluster)
            return
        note_use("Training", "train", threads_for_each(1), min(1, len(visible_gpus(settings.device))))
    end_early_start()
    with _own_share_of_cores(settings):
        train_here(job)


def _mention_large(job: TrainingJob) -> None:
    project, wells = job.project, sum(not well.blind for well in job.prepared.wells)
    could_be_large = project.method.preset == "default" and "large" in method_of(project.method).iterations
    if could_be_large and wells >= WELLS_FOR_LARGE and visible_gpus(project.train.device):
        log.info(
            "There is a GPU, so consider method.preset = 'large', which trains a larger network for longer."
        )


def train_here(job: TrainingJob) -> None:
    with stoppable():
        train(job, should_stop=stop_requested)


def _needs_ray(settings: TrainSettings) -> bool:
    if users_cluster(settings):  # even one worker may belong on another node than the driver's
        return True
    nodes = nodes_for(settings.cluster)
    if settings.workers != "auto":
        return settings.workers > 1
    return nodes > 1 or (settings.cluster == "allocation" and len(visible_gpus(settings.device)) > 1)


@contextmanager
def _own_share_of_cores(settings: TrainSettings) -> Iterator[None]:
    """torch counts the machine's cores, whatever the job's quota."""
    earlier, share = torch.get_num_threads(), threads_for_each(1)
    torch.set_num_threads(share if settings.cluster == "allocation" else min(earlier, share))
    try:
        yield
    finally:
        torch.set_num_threads(earlier)


def side_by_side(task: Task, items: Sequence[Any], project: Project) -> Generator[Any, None, None]:
    """Run tasks that each call `train_here`, on the cores or the cluster at hand. Yields in any order.

    A signal ends the tasks at once, and each later continues from its last checkpoint.
    """
    settings = project.train
    if not items:
        return
    release_queued_workers()
    if users_cluster(settings) or nodes_for(settings.cluster) > 1:
        yield from _on_ray(task, items, settings)
        return
    waiting = list(items)
    is_long = settings.workers != "auto" or planned_iterations(project) >= _ITERATIONS_THAT_REPAY_A_START
    while waiting and not (is_long and len(_local_places(settings, len(waiting))) > 1):
        started = time.monotonic()
        with _own_share_of_cores(settings):
            result = task(waiting.pop(0))
        is_long = is_long or (time.monotonic() - started) * len(waiting) > _SECONDS_THAT_REPAY_A_START
        yield result
    if waiting:
        places = _local_places(settings, len(waiting))
        log.info("%d trainings run at a time, each in a process of its own.", len(places))
        cores = len(places) * threads_for_each(len(places))
        note_use("Training", "train", cores, min(len(places), len(visible_gpus(settings.device))))
        with stoppable():
            yield from map_in_processes(task, waiting, threads_for_each(len(places)), places)


def _local_places(settings: TrainSettings, tasks: int) -> list[dict[str, str]]:
    """For each process, the variables that give it a GPU, if any. One thread each gets the most done."""
    gpus, count = visible_gpus(settings.device), settings.workers
    if count == "auto":
        places = usable_cores()
        if gpus:
            places = max(len(gpus), min(places, len(gpus) * processes_on_a_gpu()))
        count = min(places, max(1, usable_memory() // BYTES_FOR_A_TRAINING))
    return [gpus[index % len(gpus)] if gpus else {} for index in range(min(count, tasks))]


def _on_ray(task: Task, items: Sequence[Any], settings: TrainSettings) -> Iterator[Any]:
    with connected(settings) as check_cluster, stoppable():
        from hpcinv.engines.ray.tasks import map_on_ray

        cluster = capacity(settings.device)
        fitting = cluster.places(BYTES_FOR_A_TRAINING) if settings.workers == "auto" else settings.workers
        at_once = min(fitting, len(items))
        log.info("Ray: %d trainings run at a time, each with %s.", at_once, cluster.share(at_once))
        cluster.note_use(at_once)
        yield from map_on_ray(task, items, at_once, cluster.share(at_once), check_cluster)
