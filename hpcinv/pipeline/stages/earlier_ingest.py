"""Keep the store of an earlier ingest, where reading the seismic again would give the same."""

from pathlib import Path
from typing import Any

from hpcinv.ingestion.reuse import reuse
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.keys import described
from hpcinv.pipeline.runner.signatures import STORE_ROOT, provenance_in
from hpcinv.pipeline.runner.stage import Job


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
