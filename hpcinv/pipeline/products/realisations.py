"""Fit the sampler, and write realisations.zarr."""

import json
from pathlib import Path

import numpy as np
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from hpcinv.errors import InputError
from hpcinv.formats.units import LENGTH
from hpcinv.methods.sampling.fitting import fit_sampler
from hpcinv.methods.sampling.sampler import Sampler
from hpcinv.methods.sampling.training import STEPS
from hpcinv.methods.saved import load_model
from hpcinv.networks.devices import choose_device
from hpcinv.pipeline.blockwise import fill_store
from hpcinv.pipeline.state.freshness import MadeFrom
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.products.realisations.continuity import lateral_range_m, trace_steps_m
from hpcinv.products.realisations.drawing import Realiser
from hpcinv.products.realisations.writing import RealisationWorker, realisation_variables
from hpcinv.progress import log
from hpcinv.settings.products import ProductSettings
from hpcinv.storage import atomic_write
from hpcinv.store.realisation_store import RealisationStore
from hpcinv.store.result_store import ResultStore, create_result
from hpcinv.store.seismic_store import USUAL_BIN_M

_SAME_BIN = 0.02


def bin_steps_m(stages: SurveyStages, settings: ProductSettings) -> np.ndarray | None:
    """[2, 2] as `trace_steps_m`, or, with no coordinates, as the project gives them."""
    steps, is_spaced = trace_steps_m(stages.seismic), np.array(stages.seismic.shape) > 1
    if not settings.bin_m:
        return steps
    given = np.where(is_spaced, settings.bin_m, 1)
    if steps is None:
        return np.diag(given)
    if not np.allclose(np.hypot(*steps.T), given, rtol=_SAME_BIN):
        raise InputError(
            f"products.bin_m is {list(settings.bin_m)}, but the coordinates of {stages.project.seismic.files[0]} give "
            f"{np.hypot(*steps.T)[is_spaced].round(1).tolist()} m. Remove bin_m. If the coordinates are misread, set "
            "seismic.xy_unit or seismic.coordinate_scalar."
        )
    return steps


def realiser_of(
    stages: SurveyStages, settings: ProductSettings, weights: Path, made_from: MadeFrom
) -> tuple[Realiser, dict]:
    """And how it draws, for the report. The generator is kept in `weights`, so that all blocks have the same one."""
    prepared, result, seismic = stages.prepared, ResultStore(stages.result), stages.seismic
    background, frame = prepared.background, prepared.frame
    steps = bin_steps_m(stages, settings)
    steps_m = np.full(2, USUAL_BIN_M) if steps is None else np.hypot(*steps.T)
    spacing = background.description.get("well_spacing")
    spacing_m = spacing and spacing * (
        LENGTH[seismic.xy_unit or "m"] if seismic.has_coordinates else steps_m.max() / seismic.spacing
    )
    range_m = settings.range_m or lateral_range_m(seismic, result, frame, steps_m, spacing_m)
    ranges = np.where(np.array(seismic.shape) > 1, range_m / steps_m, 0.01)  # a line needs one row of nodes
    sampler = _sampler(stages, settings, weights, made_from)
    described = {"sampler": "generator" if sampler.generator else "gaussian", "range_m": round(range_m)}
    log.info("  The %(sampler)s sampler draws them, with a range of %(range_m)d m along the beds.", described)
    device = stages.project.invert.device
    return Realiser(
        sampler, prepared, result, frame, (ranges[0], ranges[1]), settings.seed, device
    ), described


def _sampler(stages: SurveyStages, settings: ProductSettings, path: Path, made_from: MadeFrom) -> Sampler:
    method = load_model(stages.model).to(choose_device(stages.project.train.device))
    mark, weights = {"made_from": json.dumps(made_from["fingerprint"])}, None
    if path.exists():
        with safe_open(path, "pt") as file:
            weights = load_file(path) if file.metadata() == mark else None
    steps = 0 if settings.sampler == "gaussian" else STEPS
    sampler = fit_sampler(method, stages.prepared, stages.project.train, steps, weights)
    if sampler.generator and not weights:
        with atomic_write(path) as draft:
            save_file(
                {name: each.contiguous() for name, each in sampler.generator.state_dict().items()},
                draft,
                mark,
            )
    return sampler


def fill_realisations(
    stages: SurveyStages, path: Path, realiser: Realiser, described: dict, count: int, made_from: MadeFrom
) -> None:
    seismic, variables = stages.seismic, realisation_variables(stages.prepared.target)
    attributes = described | {"kind": RealisationStore.kind}
    fill_store(
        path,
        made_from,
        label="Realisations",
        blocks=len(seismic.blocks),
        create=lambda empty: create_result(
            empty, seismic, variables, realiser.result.time_ms, made_from, count, attributes
        ),
        worker=lambda draft: RealisationWorker(realiser, RealisationStore(draft)),
        compute=stages.project.invert,
    )
