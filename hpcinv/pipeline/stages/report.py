"""report.html, and its numbers in metrics.json."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from hpcinv.depth.calibration import Calibration
from hpcinv.methods.saved import read_description
from hpcinv.pipeline.runner.stage import Job
from hpcinv.preparation.background.sources import Background
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.coloured import ColouredInversion
from hpcinv.products.maps.store import Maps
from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.progress import log
from hpcinv.qc.evidence import Evidence
from hpcinv.qc.product_pages import ProductEvidence, write_relative_report
from hpcinv.qc.report import write_report
from hpcinv.qc.verdict import score_lines
from hpcinv.qc.wells import WellCurves
from hpcinv.settings.project import Project
from hpcinv.storage import provenance, write_json
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey


def on_inversion(job: Job, evidence: Evidence, products: ProductEvidence, depths: Calibration | None) -> None:
    numbers = write_report(evidence, products, job.path, depths)
    write_json(job.draft / "metrics.json", provenance(job.made_from) | numbers)
    verdict = evidence.verdict
    for line in [verdict.headline, *score_lines(verdict), *verdict.remarks]:
        log.info("  %s", line)


def on_seismic_alone(job: Job, products: ProductEvidence) -> None:
    write_json(
        job.draft / "metrics.json", provenance(job.made_from) | write_relative_report(products, job.path)
    )


def evidence(
    project: Project,
    seismic: Survey,
    result: Result,
    background: Background,
    model: Path,
    prepared: Prepared | None,
    validation: Path | None,
    is_borrowed: bool,
) -> Evidence:
    curves = json.loads(validation.read_text(encoding="utf-8"))["curves"] if validation else []
    left_out = [WellCurves.from_json(each) for each in curves]
    return Evidence(
        project, seismic, result, background, read_description(model), is_borrowed, prepared, left_out
    )


def product_evidence(
    project: Project,
    seismic: Survey,
    cubes: Mapping[str, NamedCube],
    coloured: ColouredInversion | None,
    rock: RockAtWells | None,
    maps: Maps | None,
    realisations: Sequence[Result] | None,
    volumes: Maps | None,
) -> ProductEvidence:
    keys = ("slope", "phase_deg", "band_hz", "from_wells")
    fit = {key: getattr(coloured, key) for key in keys} if coloured else None
    return ProductEvidence(project, seismic, cubes, fit, rock, maps, realisations, volumes)
