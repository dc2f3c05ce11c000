"""Invert every trace into result.zarr."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from hpcinv.inference.blocks import BlockInverter
from hpcinv.inference.kernel import result_variables
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.saved import load_model
from hpcinv.networks.devices import check_device
from hpcinv.physics.filters import finer_axis
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_cubes
from hpcinv.preparation.background.building import Guides, build_background
from hpcinv.preparation.background.sources import Background, from_trend
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.store.survey import Survey


def invert(
    job: Job,
    model: Path,
    mismatches: Sequence[str] | None,
    seismic: Survey,
    background: Background,
    is_calibrated: bool,
) -> None:
    """`mismatches` are those of a borrowed model. A result `is_calibrated` if wells or a cube give it its level."""
    check_device(device := job.project.invert.device)
    method = load_model(model)
    fill_cubes(
        job,
        seismic,
        result_variables(method),
        finer_axis(seismic.time_ms, method.setup.as_surveyed.upsampling),
        BlockInverter(model, seismic, background, device),
        {"doubts": mismatches or [], "calibrated": is_calibrated},
    )


def corrected_seismic(_: Project, prepared: Prepared) -> Survey:
    """With its correction for a wavelet that changes."""
    return prepared.seismic


def own_background(_: Project, prepared: Prepared) -> Background:
    return prepared.background


def background_without_wells(project: Project, seismic: Survey, setup: Setup, guides: Guides) -> Background:
    """For a borrowed model on a survey with no wells or velocities: the project's cube, or the model's trend."""
    if guides.cubes:
        return build_background(project.background, seismic, setup.target, [], guides)
    log.warning(
        "The project has no wells and no background.cube, so the background is the model's mean trend."
    )
    trend = np.array([np.interp(seismic.time_ms, setup.time_ms, row) for row in setup.trend])
    return Background(None, (partial(from_trend, trend), 1.5), {"follows": "model"})
