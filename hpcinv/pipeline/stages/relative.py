"""Relative impedance: the whole result of a project with only seismic, or a cube added to any other."""

from functools import partial

import numpy as np

from hpcinv.errors import InputError
from hpcinv.pipeline.runner.signatures import STORE_ROOT, provenance_in
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_cubes
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.coloured import ColouredInversion, relative_impedance, relative_variable
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey


def coloured_inversion(project: Project, seismic: Survey, prepared: Prepared | None) -> ColouredInversion:
    """With training wells, their wavelet gives the phase. With none, `wavelet.phase_deg` does."""
    if prepared:
        return ColouredInversion.fitted(prepared.seismic, prepared.wavelet.phase_deg, prepared)
    return ColouredInversion.fitted(seismic, project.wavelet.phase_deg or 0)


def invert_seismic_alone(job: Job, seismic: Survey, inversion: ColouredInversion) -> None:
    """Write result.zarr, with `relative_impedance` as its only cube."""
    present = provenance_in((store := job.output / job.outputs[0]) / STORE_ROOT).get("variables", [])
    if any(each["name"] != relative_variable(seismic).name for each in present):
        raise InputError(
            f"The project has no well, so it would get only a relative impedance, but {store} holds an "
            "absolute one. Give that run's wells or --model; or choose another --output, or delete the store."
        )
    log.info("  The project has no wells, so the result is a relative impedance.")
    if job.project.wavelet.phase_deg is None:
        log.warning(
            "  An increase of impedance is taken to be a peak. If it is a trough, set wavelet.phase_deg = 180."
        )
    _fill(job, seismic, inversion, seismic.time_ms)


def add_to_result(job: Job, seismic: Survey, result: Result, inversion: ColouredInversion) -> None:
    _fill(job, seismic, inversion, result.time_ms)


def _fill(job: Job, seismic: Survey, inversion: ColouredInversion, time_ms: np.ndarray) -> None:
    cubes_in = partial(
        relative_impedance, inversion, len(time_ms) // len(seismic.time_ms), job.project.invert.device
    )
    fill_cubes(job, seismic, [relative_variable(seismic)], time_ms, cubes_in)
