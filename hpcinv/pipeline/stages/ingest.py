"""Read the seismic, and any cube that is laid out like it, into stores."""

from pathlib import Path
from typing import Any

from hpcinv.engines.stopping import stop_requested
from hpcinv.ingestion.ingest import ingest
from hpcinv.ingestion.reuse import reuse
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.keys import described
from hpcinv.pipeline.runner.signatures import STORE_ROOT, provenance_in
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import copying_workers
from hpcinv.settings.project import Project
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.survey import Survey


def ingest_as(job: Job, settings: SeismicSettings) -> None:
    with copying_workers(job) as map_tasks:
        ingest(settings, job.path, job.made_from, map_tasks, stop_requested)


def ingest_seismic(job: Job) -> None:
    ingest_as(job, job.project.seismic)


def ingest_background(job: Job, number: int) -> None:
    """One file of `background.cube`."""
    ingest_as(job, job.project.seismic.for_property_cube(job.project.background.cube[number]))


def would_be_the_same(job: Job, store: Path, fingerprint: str) -> bool:
    """`fingerprint` is the one under which the manifest has the store."""
    made_from, recorded = dict(job.made_from), provenance_in(store / STORE_ROOT).get("made_from", {})
    if "stage" not in recorded and recorded.get("fingerprint") == fingerprint:
        made_from["seismic"] = described(job.project.seismic, _as_in_formats_1_to_3)
    return reuse(store, job.project.seismic, made_from)


def _as_in_formats_1_to_3(file: Path) -> dict[str, Any]:
    """They knew a larger file by its size and time alone. That is believed once, to spare the upgrade an ingest."""
    if file.is_file() and (status := file.stat()).st_size > 32 << 20:
        return {"file": file.name, "bytes": status.st_size, "modified_ns": status.st_mtime_ns}
    return InputFiles().describe(file)


def as_seismic(_: Project, store: Survey) -> Survey:
    """Refuse a cube that can be ingested and not inverted."""
    store.require_seismic()
    return store
