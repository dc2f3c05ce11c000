"""The report stage: report.html, and then metrics.json, which marks the stage as done."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcinv.methods.base.setup import Setup
from hpcinv.methods.saved import read_description
from hpcinv.pipeline.inversion import background_for
from hpcinv.pipeline.products.stages import Products
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.progress import log
from hpcinv.qc.evidence import Evidence
from hpcinv.qc.product_pages import write_relative_report
from hpcinv.qc.report import write_report
from hpcinv.qc.verdict import score_lines
from hpcinv.qc.wells import WellCurves
from hpcinv.storage import provenance, write_json
from hpcinv.store.result_store import ResultStore


def report(
    stages: SurveyStages, products: Products, made_from: Mapping[str, Any], validation: Path | None
) -> None:
    """`validation` is the validation.json of this model, if there is one."""
    page, record = stages.output / "report.html", stages.output / "metrics.json"
    record.unlink(missing_ok=True)  # it must never vouch for a page of other settings
    if stages.is_relative_only:
        write_json(record, provenance(made_from) | write_relative_report(products.evidence(), page))
        return
    evidence = evidence_of(stages, validation)
    numbers = write_report(
        evidence, products.evidence(), page, stages.calibration if stages.project.has_depths else None
    )
    write_json(record, provenance(made_from) | numbers)
    verdict = evidence.verdict
    for line in [verdict.headline, *score_lines(verdict), *verdict.remarks]:
        log.info("  %s", line)


def evidence_of(stages: SurveyStages, validation: Path | None) -> Evidence:
    """Call only once the result is there."""
    model = read_description(stages.model)
    curves = json.loads(validation.read_text(encoding="utf-8"))["curves"] if validation else []
    return Evidence(
        stages.project,
        stages.prepared.seismic if stages.has_background else stages.seismic,
        ResultStore(stages.result),
        background_for(stages, Setup.from_json(model["setup"])),
        model,
        stages.borrows_model,
        stages.prepared if stages.has_background else None,
        [WellCurves.from_json(each) for each in curves],
    )
