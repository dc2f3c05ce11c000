"""Write a store in depth from stores in time."""

from collections.abc import Sequence

import numpy as np

from hpcinv.depth.calibration import DepthModel
from hpcinv.depth.stretching import DepthWorker, given_depths_m
from hpcinv.physics.filters import finer_axis
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_store
from hpcinv.preparation.background.frames import HorizonFrame
from hpcinv.store.dataset import GridData
from hpcinv.store.named_cubes import seismic_variable
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey
from hpcinv.store.writing import create_result

Source = Result | list[Result]
"""A store of cubes, or the realisations."""

_KEPT_ATTRIBUTES = ("calibrated", "doubts", "sampler", "range_m", "kind")


def below_sea_level(job: Job, seismic: Survey, model: DepthModel, *sources: Source) -> None:
    """Every cube of `sources`, or with none the seismic, at `depth.step_m`."""
    step_m = job.project.depth.step_m
    assert step_m
    axis_m = _from_whole_metre(model.axis(step_m), step_m)
    _fill(job, seismic, sources, model, axis_m, axis_m, {"depth_unit": "m", "depth_below": "sea level"})


def on_own_depths(job: Job, seismic: Survey, source: Survey, *sources: Source) -> None:
    """Every cube of `sources`, back on the depths of the `source` that `seismic` was stretched from."""
    assert seismic.stretch
    model = DepthModel(seismic.stretch, seismic, HorizonFrame(seismic, []))
    factor = len(_results(sources)[0].time_ms) // len(seismic.time_ms)
    axis, axis_m = (
        finer_axis(each, factor) for each in (source.vertical, given_depths_m(source, seismic.stretch))
    )
    attributes = {"depth_unit": str(source.depth_unit), "depth_below": "the seismic datum"}
    _fill(job, seismic, sources, model, axis, axis_m, attributes)


def _fill(
    job: Job,
    seismic: Survey,
    sources: Sequence[Source],
    model: DepthModel,
    axis: np.ndarray,
    axis_m: np.ndarray,
    attributes: dict[str, str],
) -> None:
    """`axis` has the depths as the store gives them, and `axis_m` the same in metres below sea level."""
    is_own_axis = attributes["depth_below"] != "sea level"
    realisations = sources[0] if sources and isinstance(sources[0], list) else []
    results = _results(sources)
    variables = [each for result in results for each in result.variables] or [seismic_variable(seismic)]
    cubes: dict[int | None, Sequence[tuple[GridData, str]]] = {
        number: _cubes_of([each]) for number, each in enumerate(realisations)
    } or {None: _cubes_of(results) or [(seismic, "amplitude")]}
    attributes |= {
        key: value
        for each in results[:1]
        for key, value in each.attributes.items()
        if key in _KEPT_ATTRIBUTES
    }
    count = len(realisations)
    fill_store(
        job,
        seismic,
        create=lambda path: create_result(path, seismic, variables, axis, job.made_from, count, attributes),
        write=DepthWorker(model, axis_m, cubes, is_own_axis),
    )


def _results(sources: Sequence[Source]) -> list[Result]:
    """The first realisation stands for all."""
    return [each[0] if isinstance(each, list) else each for each in sources]


def _cubes_of(results: Sequence[Result]) -> list[tuple[GridData, str]]:
    return [(result, each.name) for result in results for each in result.variables]


def _from_whole_metre(axis_m: np.ndarray, step_m: float) -> np.ndarray:
    """Start up to nine samples higher, if that spares SEG-Y's first depth a scalar, which some programs ignore."""
    first, last = np.rint(axis_m[[0, -1]] / step_m)
    starts = step_m * (first - np.arange(10))
    return step_m * np.arange(first - np.argmax(abs(starts - starts.round()) < 1e-6), last + 1)
