"""Read the seismic, and any cube that is laid out like it, into stores."""

from hpcinv.engines.stopping import stop_requested
from hpcinv.ingestion.ingest import ingest
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.copying import copying_workers
from hpcinv.settings.seismic import SeismicSettings


def ingest_as(job: Job, settings: SeismicSettings) -> None:
    with copying_workers(job) as map_tasks:
        ingest(settings, job.path, job.made_from, map_tasks, stop_requested)


def ingest_seismic(job: Job) -> None:
    ingest_as(job, job.project.seismic)


def ingest_background(job: Job, number: int) -> None:
    """One file of `background.cube`."""
    ingest_as(job, job.project.seismic.for_property_cube(job.project.background.cube[number]))
