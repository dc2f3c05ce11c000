"""Fit the sampler, and write realisations.zarr."""

from functools import partial
from pathlib import Path

import numpy as np
from safetensors.torch import load_file, save_file

from hpcinv.errors import InputError
from hpcinv.formats.units import LENGTH
from hpcinv.methods.correction.network_correction import NetworkCorrection
from hpcinv.methods.sampling.fitting import fit_sampler
from hpcinv.methods.sampling.training import STEPS
from hpcinv.methods.saved import load_model
from hpcinv.networks.devices import choose_device
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_store
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.realisations.continuity import lateral_range_m, trace_steps_m
from hpcinv.products.realisations.drawing import Realiser
from hpcinv.products.realisations.writing import realisation_variables, write_realisations
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.storage import atomic_write
from hpcinv.store.layout.zarr_group import REALISATIONS
from hpcinv.store.result import Result
from hpcinv.store.survey import USUAL_BIN_M, Survey
from hpcinv.store.writing import create_result

_SAME_BIN = 0.02


def bin_steps_m(project: Project, seismic: Survey) -> np.ndarray | None:
    """[2, 2] as `trace_steps_m`, or, with no coordinates, as the project gives them."""
    settings, steps, is_spaced = project.products, trace_steps_m(seismic), np.array(seismic.shape) > 1
    if not settings.bin_m:
        return steps
    given = np.where(is_spaced, settings.bin_m, 1)
    if steps is None:
        return np.diag(given)
    if not np.allclose(np.hypot(*steps.T), given, rtol=_SAME_BIN):
        raise InputError(
            f"products.bin_m is {list(settings.bin_m)}, but the coordinates of {project.seismic.files[0]} give "
            f"{np.hypot(*steps.T)[is_spaced].round(1).tolist()} m. Remove bin_m. If the coordinates are misread, set "
            "seismic.xy_unit or seismic.coordinate_scalar."
        )
    return steps


def train_generator(job: Job, model: Path, prepared: Prepared) -> None:
    """Its weights are kept, so that all blocks have the same ones. A Gaussian sampler has none."""
    method, weights = load_model(model), {}
    if job.project.products.sampler == "best" and isinstance(method, NetworkCorrection):
        method = method.to(choose_device(job.project.train.device))
        generator = fit_sampler(method, prepared, job.project.train, STEPS).generator
        assert generator
        weights = {name: each.contiguous() for name, each in generator.state_dict().items()}
    with atomic_write(job.path) as draft:
        save_file(weights, draft)


def realiser(
    project: Project,
    model: Path,
    generator: Path,
    seismic: Survey,
    prepared: Prepared,
    result: Result,
    steps: np.ndarray | None,
) -> tuple[Realiser, dict]:
    """And how it draws, for the report. `steps` are from `bin_steps_m`."""
    settings, background, frame = project.products, prepared.background, prepared.frame
    steps_m = np.full(2, USUAL_BIN_M) if steps is None else np.hypot(*steps.T)
    spacing = background.description.get("well_spacing")
    spacing_m = spacing and spacing * (
        LENGTH[seismic.xy_unit or "m"] if seismic.has_coordinates else steps_m.max() / seismic.spacing
    )
    range_m = settings.range_m or lateral_range_m(seismic, result, frame, steps_m, spacing_m)
    ranges = np.where(np.array(seismic.shape) > 1, range_m / steps_m, 0.01)  # a line needs one row of nodes
    method, weights = load_model(model).to(choose_device(project.train.device)), load_file(generator)
    sampler = fit_sampler(method, prepared, project.train, STEPS if weights else 0, weights)
    described = {"sampler": "generator" if sampler.generator else "gaussian", "range_m": round(range_m)}
    log.info("  The %(sampler)s sampler draws them, with a range of %(range_m)d m along the beds.", described)
    device = project.invert.device
    return Realiser(
        sampler, prepared, result, frame, (ranges[0], ranges[1]), settings.seed, device
    ), described


def draw(job: Job, seismic: Survey, drawing: tuple[Realiser, dict]) -> None:
    (realiser, described), count = drawing, job.project.products.realisations
    variables, time_ms = realisation_variables(realiser.prepared.target), realiser.result.time_ms
    attributes = described | {"kind": REALISATIONS}
    fill_store(
        job,
        seismic,
        create=lambda path: create_result(
            path, seismic, variables, time_ms, job.made_from, count, attributes
        ),
        write=partial(write_realisations, realiser, count),
    )
