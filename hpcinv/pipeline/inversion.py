"""The invert stage: fill a draft of the result block by block, and publish it when every block is done."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcinv.engines.inversion import inversion_workers
from hpcinv.engines.stopping import stop_requested, stoppable
from hpcinv.errors import InputError, Interrupted
from hpcinv.inference.job import BlockWorker, InversionJob, Ledger
from hpcinv.inference.kernel import result_variables
from hpcinv.methods.parts.setup import Setup
from hpcinv.methods.saved import load_model
from hpcinv.physics.wavelets import constant_phase
from hpcinv.pipeline.freshness import is_fresh
from hpcinv.pipeline.stages import Stages
from hpcinv.preparation.background import Background, TrendBackground
from hpcinv.preparation.prepared import cube_background
from hpcinv.preparation.tied_well import finer_axis
from hpcinv.progress import log, track
from hpcinv.storage import draft_of, publish, remove, whole
from hpcinv.survey.result_store import create_result


def invert(stages: Stages, made_from: Mapping[str, Any]) -> None:
    """Continue the draft that an interrupted run left, if it is of the same model and survey."""
    method, seismic = load_model(stages.model), stages.seismic
    _check_fit(stages, method.setup)
    background = background_for(stages, method.setup)
    work = draft_of(stages.result)
    draft = work / "cube"
    if not is_fresh(draft / "zarr.json", made_from):
        remove(work / "done")  # first, so that it never vouches for blocks that are gone
        remove(work)
        time_ms = finer_axis(seismic.time_ms, method.setup.upsampling)
        with whole(draft) as empty:
            create_result(empty, seismic, result_variables(method), time_ms, dict(made_from))
    ledger = Ledger(work / "done", len(seismic.blocks))
    remaining = ledger.remaining()
    done = len(seismic.blocks) - len(remaining)
    if done:
        log.info("Inversion continues: %d of %d blocks are done.", done, len(seismic.blocks))
    job = InversionJob(stages.model, seismic, background, draft, stages.project.invert.device)
    with (
        inversion_workers(stages.project.invert, stages.output, len(remaining)) as map_tasks,
        stoppable(),
        track("invert", len(seismic.blocks), done) as advance,
    ):
        for index in map_tasks(BlockWorker(job), map(int, remaining)):
            ledger.mark(index)
            advance(1)
            if stop_requested():
                raise Interrupted("Inversion stopped, and the same command continues it.")
    for abandoned in draft.glob("*/*.partial"):  # by writers that were killed
        abandoned.unlink(missing_ok=True)
    publish(draft, stages.result)
    remove(work)


def background_for(stages: Stages, setup: Setup) -> Background:
    """The survey's own background; or, for a borrowed model on a survey that has none, the model's trend."""
    if stages.has_training_wells:
        return stages.prepared.background
    if stages.cubes:
        return cube_background(stages.project, stages.seismic, stages.cubes, setup.target)
    log.warning(
        "The project has no wells and no background.cube, so the background is the model's mean trend."
    )
    return TrendBackground(
        np.array([np.interp(stages.seismic.time_ms, setup.time_ms, row) for row in setup.trend])
    )


def _check_fit(stages: Stages, setup: Setup) -> None:
    """Refuse a survey that a borrowed model would invert wrongly."""
    seismic, where = stages.seismic, f"The model {stages.model}"
    if not np.isclose(seismic.interval_ms, setup.interval_ms):
        raise InputError(
            f"{where} was trained at {setup.interval_ms:g} ms, but {stages.project.seismic.files[0]} is sampled at "
            f"{seismic.interval_ms:g} ms. Resample the seismic, or train on it."
        )
    angles = tuple(seismic.angles or (0,))
    if angles != setup.target.angles:
        raise InputError(
            f"{where} takes the angles {setup.target.angles}, not {angles}. Train on this survey."
        )
    if not stages.borrows_model or not stages.has_training_wells:
        return
    if stages.project.target != setup.target.name:
        raise InputError(
            f"{where} gives '{setup.target.name}', not '{stages.project.target}'. Set target to it."
        )
    turn = (stages.prepared.wavelet.phase_deg - constant_phase(setup.wavelets[0]) + 180) % 360 - 180
    if abs(turn) > 45:
        log.warning(
            "%s was trained on seismic whose phase differs by %.0f°. Train on this survey.", where, turn
        )
