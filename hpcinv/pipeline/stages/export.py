"""Write cubes for a workstation: as SEG-Y, as ZGY, and as LAS along the wells."""

from collections.abc import Mapping

from hpcinv.engines.stopping import stop_requested
from hpcinv.ingestion.export import export
from hpcinv.ingestion.zgy_export import export_zgy, grid_corners
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.copying import copying_workers
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.well_logs import write_well_logs
from hpcinv.settings.project import Project
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey


def as_segy(job: Job, source: Survey, cubes: Result, method: str | None) -> None:
    with copying_workers(job) as map_tasks:
        export(source, cubes, job.path.parent, map_tasks, stop_requested, method or "")


def as_zgy(job: Job, source: Survey, cubes: Result, method: str | None) -> None:
    with copying_workers(job) as map_tasks:
        export_zgy(source, cubes, job.path.parent, map_tasks, stop_requested, method or "")


def check_zgy(_: Project, source: Survey) -> None:
    """Refuse a survey that ZGY cannot hold."""
    grid_corners(source)


def as_las(job: Job, prepared: Prepared, cubes: Mapping[str, NamedCube]) -> None:
    write_well_logs(prepared, cubes, job.path.parent)
