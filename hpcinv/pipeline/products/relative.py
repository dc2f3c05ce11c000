"""Relative impedance: the whole result of a project with only seismic, or a cube added to any other."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.pipeline.blockwise import fill_store
from hpcinv.pipeline.state.freshness import MadeFrom, recorded
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.products.coloured import ColouredInversion, ColouredWorker, relative_variable
from hpcinv.progress import log
from hpcinv.store.result_store import ResultStore, create_result


def coloured_inversion(stages: SurveyStages) -> ColouredInversion:
    """With training wells, their wavelet gives the phase. With none, `wavelet.phase_deg` does."""
    if stages.has_training_wells:
        prepared = stages.prepared
        return ColouredInversion.fitted(prepared.seismic, prepared.wavelet.phase_deg, prepared)
    return ColouredInversion.fitted(stages.seismic, stages.project.wavelet.phase_deg or 0)


def invert_seismic_alone(stages: SurveyStages, made_from: Mapping[str, Any]) -> None:
    """Write result.zarr, with `relative_impedance` as its only cube."""
    if "model" in recorded(stages.result / "zarr.json"):
        raise InputError(
            f"The project has no well, so it would get only a relative impedance, but {stages.result} holds an "
            "absolute one. Give that run's wells or --model; or choose another --output, or delete the store."
        )
    log.info("  The project has no wells, so the result is a relative impedance.")
    if stages.project.wavelet.phase_deg is None:
        log.warning(
            "  An increase of impedance is taken to be a peak. If it is a trough, set wavelet.phase_deg = 180."
        )
    _fill(stages, stages.result, made_from, stages.seismic.time_ms)


def fill_relative_impedance(stages: SurveyStages, path: Path, made_from: MadeFrom) -> None:
    """Write a store with the result's axes."""
    _fill(stages, path, made_from, ResultStore(stages.result).time_ms)


def _fill(stages: SurveyStages, path: Path, made_from: Mapping[str, Any], time_ms: np.ndarray) -> None:
    seismic, inversion = stages.seismic, coloured_inversion(stages)
    fill_store(
        path,
        made_from,
        label="Coloured inversion",
        blocks=len(seismic.blocks),
        create=lambda empty: create_result(empty, seismic, [relative_variable(seismic)], time_ms, made_from),
        worker=lambda draft: ColouredWorker(inversion, ResultStore(draft), stages.project.invert.device),
        compute=stages.project.invert,
    )
