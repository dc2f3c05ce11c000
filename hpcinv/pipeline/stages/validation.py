"""`hpcinv validate`: leave each training well out in turn, of the ties, wavelet, background and training."""

import json
import shutil
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from hpcinv.engines.training import side_by_side, train_here
from hpcinv.errors import InputError
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.saved import load_model
from hpcinv.physics.filters import finer_axis
from hpcinv.pipeline.runner.keys import digest
from hpcinv.pipeline.runner.signatures import provenance_in
from hpcinv.pipeline.runner.stage import Job
from hpcinv.preparation.background.building import Guides
from hpcinv.preparation.prepared import Prepared, prepare
from hpcinv.progress import log
from hpcinv.qc.verdict import judge, with_polarity
from hpcinv.qc.wells import ESTIMATES, WellCurves, fit_model_based, scoring_band
from hpcinv.settings.project import Project
from hpcinv.storage import atomic_write, provenance, strict, write_json
from hpcinv.store.survey import Survey
from hpcinv.training.loop import TrainingJob
from hpcinv.wells.well import Well

_COLUMNS = {
    "pcc": "corr",
    "band_correlation": "band corr",
    "nmse": "nMSE",
    "band_nmse": "band nMSE",
    "mape": "MAPE %",
}


@dataclass(frozen=True)
class _Fold:
    well: str
    folder: Path
    made_from: dict[str, str]

    @property
    def record(self) -> Path:
        return self.folder / "curves.json"


def check_wells(project: Project) -> None:
    if (count := sum(not well.blind for well in project.wells)) < 2:
        raise InputError(
            f"Leaving a well out takes two wells that are not blind, and the project has {count}. "
            "Add a [[wells]] table, or unset `blind`."
        )


def validate(job: Job, seismic: Survey, wells: Sequence[Well], guides: Guides, prepared: Prepared) -> None:
    """An interrupted validation is continued."""
    project, whole = job.project, job.made_from["fingerprint"]
    wells = [well for well in wells if not well.blind]
    folds = [
        _Fold(
            well.name,
            job.draft / "validation" / f"fold-{number}",
            {"left_out": well.name, "fingerprint": digest([whole, well.name])},
        )
        for number, well in enumerate(wells, 1)
    ]
    for fold in folds:  # of a validation that has lost a file
        published = job.output / fold.folder.relative_to(job.draft)
        if (
            provenance_in(published / "model/model.json").get("made_from") == fold.made_from
            and not fold.folder.exists()
        ):
            with atomic_write(fold.folder) as draft:
                shutil.copytree(published, draft)
    waiting = [fold for fold in folds if not fold.record.exists()]
    log.info("validate: %d of %d wells are still to be left out.", len(waiting), len(folds))
    with closing(
        side_by_side(partial(_run_fold, project, seismic, wells, guides), waiting, project)
    ) as finished:
        for done, (fold, found) in enumerate(finished, len(folds) - len(waiting) + 1):
            write_json(fold.record, provenance(fold.made_from) | found)
            log.info("validate: done without %s (%d of %d)", fold.well, done, len(folds))
    curves = [WellCurves.from_json(json.loads(fold.record.read_text(encoding="utf-8"))) for fold in folds]

    band = scoring_band(prepared.wavelet.samples, seismic.interval_ms, prepared.cutoff_hz)
    labels = [label for label, _ in prepared.target.channels]
    scores = {well.name: well.scores(labels, band) for well in curves}
    content = {
        "method": project.method.name,
        "band_hz": band,
        "verdict": asdict(with_polarity(judge(scores, validated=True), prepared.wavelet)),
        "wells": [{"name": well.name, "role": well.role, "scores": scores[well.name]} for well in curves],
        "curves": [well.to_json() for well in curves],
    }
    write_json(job.path, provenance(job.made_from) | strict(content))


def _run_fold(
    project: Project, seismic: Survey, wells: Sequence[Well], guides: Guides, fold: _Fold
) -> tuple[_Fold, dict[str, Any]]:
    """The curves at the well left out."""
    project, model = project.with_blind({fold.well}), fold.folder / "model"
    prepared = prepare(
        project, seismic, [replace(well, blind=well.name == fold.well) for well in wells], guides
    )
    if not model.exists():
        fold.folder.mkdir(parents=True, exist_ok=True)
        train_here(
            TrainingJob(project, prepared, model, fold.folder / "checkpoint.safetensors", fold.made_from)
        )
    well = next(well for well in prepared.wells if well.blind)
    time_ms = finer_axis(prepared.seismic.time_ms, project.upsampling)
    result = Inverter(load_model(model), prepared.seismic, prepared.background).along(well, time_ms)
    model_based = fit_model_based(project, prepared, project.method.name, project.upsampling)
    return fold, WellCurves.along(well, "left out", prepared, model_based, time_ms, result).to_json()


def describe(path: Path) -> str:
    """validation.json as a table, with its verdict."""
    content = json.loads(path.read_text(encoding="utf-8"))
    verdict = content["verdict"]
    rows = [["well", "property", "estimate", *_COLUMNS.values()]]
    for name, scores in [
        *((well["name"], well["scores"]) for well in content["wells"]),
        ("mean", verdict["scores"]),
    ]:
        for label, estimates in scores.items():
            rows += [[name, label, ESTIMATES[key], *_cells(score)] for key, score in estimates.items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{'<' if at < 3 else '>'}{width}}}" for at, width in enumerate(widths))
    band = "The band is {:g} to {:g} Hz. `hpcinv report` now draws on these wells.".format(
        *content["band_hz"]
    )
    return "\n".join(
        [*(layout.format(*row) for row in rows), "", verdict["headline"], *verdict["remarks"], band]
    )


def _cells(score: dict[str, Any]) -> list[str]:
    return ["-" if score[key] is None else f"{score[key]:.3f}" for key in _COLUMNS]
