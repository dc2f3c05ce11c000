"""Write a store in depth from stores in time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.depth.stretching import DepthWorker, given_depths_m
from hpcinv.pipeline.blockwise import fill_store
from hpcinv.pipeline.state.freshness import MadeFrom
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.preparation.background.frames import HorizonFrame
from hpcinv.preparation.tied_well import finer_axis
from hpcinv.store.layout.zarr_group import Store
from hpcinv.store.named_cubes import seismic_variable
from hpcinv.store.realisation_store import RealisationStore
from hpcinv.store.result_store import ResultStore, create_result

_KEPT_ATTRIBUTES = ("calibrated", "doubts", "sampler", "range_m", "kind")


def fill_in_depth(
    stages: SurveyStages,
    sources: Sequence[ResultStore],
    path: Path,
    made_from: MadeFrom,
    step_m: float | None = None,
) -> None:
    """Every cube of `sources`, or with none the seismic: at `step_m` below sea level, or on the seismic's own axis."""
    seismic = stages.seismic
    if step_m:
        model = stages.depth_model
        axis = axis_m = _from_whole_metre(model.axis(step_m), step_m)
        attributes = {"depth_unit": "m", "depth_below": "sea level"}
    else:
        assert seismic.stretch
        model = DepthModel(seismic.stretch, seismic, HorizonFrame(seismic, []))
        factor = len(sources[0].time_ms) // len(seismic.time_ms)
        axis, axis_m = (
            finer_axis(each, factor)
            for each in (stages.source.vertical, given_depths_m(stages.source, seismic.stretch))
        )
        attributes = {"depth_unit": str(stages.source.depth_unit), "depth_below": "the seismic datum"}
    variables = [each for source in sources for each in source.variables] or [seismic_variable(seismic)]
    cubes: list[tuple[Store, str]] = [(source, each.name) for source in sources for each in source.variables]
    attributes |= {
        key: value
        for each in sources[:1]
        for key, value in each.attributes.items()
        if key in _KEPT_ATTRIBUTES
    }
    count = sum(each.count for each in sources if isinstance(each, RealisationStore))
    fill_store(
        path,
        made_from,
        label="Conversion to depth",
        blocks=len(seismic.blocks),
        create=lambda empty: create_result(empty, seismic, variables, axis, made_from, count, attributes),
        worker=lambda draft: DepthWorker(
            model,
            axis_m,
            cubes or [(seismic, "amplitude")],
            (RealisationStore if count else ResultStore)(draft),
            not step_m,
        ),
        compute=stages.project.invert,
    )


def _from_whole_metre(axis_m: np.ndarray, step_m: float) -> np.ndarray:
    """Start up to nine samples higher, if that spares SEG-Y's first depth a scalar, which some programs ignore."""
    first, last = np.rint(axis_m[[0, -1]] / step_m)
    starts = step_m * (first - np.arange(10))
    return step_m * np.arange(first - np.argmax(abs(starts - starts.round()) < 1e-6), last + 1)
