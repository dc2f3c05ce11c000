"""The workers of an ingest or an export."""

from collections.abc import Iterator
from contextlib import contextmanager

from hpcinv.engines.inversion import ingest_workers
from hpcinv.engines.stopping import stoppable
from hpcinv.pipeline.runner.stage import Job
from hpcinv.threads import MapTasks


@contextmanager
def copying_workers(job: Job) -> Iterator[MapTasks | None]:
    """The work must poll `stop_requested`. None stands for threads of its own."""
    with ingest_workers(job.project.invert, job.output) as map_tasks, stoppable():
        yield map_tasks
