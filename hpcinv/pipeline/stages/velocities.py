"""Read `background.velocity` or `depth.velocity`. `table` says which."""

import re

from hpcinv.errors import InputError
from hpcinv.ingestion.cube_kind import stated_axis
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.ingest import ingest_as
from hpcinv.preparation import velocity_input
from hpcinv.preparation.background.velocity import Kind, VelocityFunctions
from hpcinv.settings.background import VelocityFile
from hpcinv.settings.base import Domain
from hpcinv.settings.loading import checked
from hpcinv.settings.project import Project
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.survey import Survey


def _settings(project: Project, table: str) -> VelocityFile:
    return getattr(project, table).velocity


def _usual_domain(project: Project, table: str) -> Domain | None:
    """That of a file which states none. A background for seismic in time takes no velocities in depth."""
    if project.is_in_depth:
        return "depth"
    return "time" if table == "depth" else None


def ingest_cube(job: Job, source: Survey, table: str) -> None:
    """The cube has a grid and a sampling of its own, so of the seismic's keys only the map system holds."""
    settings = _settings(job.project, table)
    keys = {"path": settings.path, "crs": job.project.seismic.crs, "content": "property"} | settings.segy
    domain = settings.domain or keys.get("domain") or ("depth" if "depth_unit" in keys else None)
    reading = checked(SeismicSettings, keys | {"domain": domain}, f"{table}.velocity.segy")
    try:
        if usual := _usual_domain(job.project, table):
            stated, unit = stated_axis(reading)
            domain = domain or stated or usual
            unit = None if unit or domain == "time" else source.given_depth_unit
            reading = reading.model_copy(update={"domain": domain, "depth_unit": reading.depth_unit or unit})
        ingest_as(job, reading)
    except InputError as error:
        error.args = (_with_velocity_keys(str(error), f"{table}.velocity"),)
        raise


def _with_velocity_keys(message: str, table: str) -> str:
    """A remedy for the velocity cube must name its keys, and not the seismic's."""
    message = re.sub(r"(?<![\w/.])seismic\.(path|domain)\b", rf"{table}.\1", message)
    message = message.replace(", and give the velocities of its migration as depth.velocity", "")
    return re.sub(
        rf"(?<![\w/.])seismic\.(?=({'|'.join(SeismicSettings.model_fields)})\b)", f"{table}.segy.", message
    )


def read_functions(
    project: Project,
    seismic: Survey,
    datum_m: float,
    cube: Survey | None,
    table: str,
    converts: bool = False,
    kind: Kind | None = None,
) -> VelocityFunctions:
    """From the ingested `cube`, or else from picks. `kind` replaces the project's; `converts` is as in `Use`."""
    settings = _settings(project, table)
    settings = settings.model_copy(update={"kind": kind or settings.kind})
    use = velocity_input.Use(_usual_domain(project, table), datum_m, converts)
    if cube:
        return velocity_input.functions_from_cube(settings, cube, seismic, use)
    return velocity_input.functions_from_picks(settings, seismic, use)
