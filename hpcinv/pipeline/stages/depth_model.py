"""Choose the velocities that convert between time and depth, stretch seismic by them, and calibrate them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from hpcinv.depth import velocities
from hpcinv.depth.calibration import Calibration, Control, DepthModel
from hpcinv.depth.stretching import Stretch
from hpcinv.depth.velocities import TimeDepthCurve
from hpcinv.errors import InputError
from hpcinv.formats.units import LENGTH
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_store
from hpcinv.pipeline.stages.velocities import read_functions
from hpcinv.preparation.background.frames import HorizonFrame
from hpcinv.preparation.background.velocity import Kind
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.store.velocity_model import VelocityModel
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.wells.loading import WellFiles
from hpcinv.wells.placing import find_on_survey

_SUSPECT_EXCESS = 0.12  # anisotropy makes seismic velocities faster than the wells', but seldom by more


def datum_m(project: Project, source: Survey, files: Sequence[WellFiles] | None) -> float:
    """The height of the seismic datum above sea level. Where nothing states it, times start as these wells' do."""
    zeros = [each.timing.zero_m for each in files or () if each.timing.zero_m is not None]
    of_wells = float(np.median(zeros)) if zeros else 0
    return next(each for each in (project.seismic.datum_m, source.datum_m, of_wells) if each is not None)


def _well_times(files: Sequence[WellFiles], seismic: Survey) -> list[TimeDepthCurve]:
    return [
        TimeDepthCurve(
            np.median(find_on_survey(each, seismic)[1], axis=0), each.well.subsea_m, each.well.time_ms
        )
        for each in sorted(files, key=lambda each: each.settings.name)
    ]


def given_velocities(
    project: Project,
    source: Survey,
    datum: float,
    cube: Survey | None,
    files: Sequence[WellFiles] | None,
    table: str,
) -> VelocityModel:
    """Those that convert between time and depth. If their kind is not stated, the training wells' `files` tell it."""
    read = partial(read_functions, project, source, datum, cube, table, converts=True)
    if (functions := read()).kind:
        return velocities.from_functions(functions, source, datum)
    wells = _well_times(files or (), source)
    kinds: Sequence[Kind] = get_args(Kind) if wells else ["rms"]
    models = {kind: velocities.from_functions(read(kind=kind), source, datum) for kind in kinds}
    kind, why = kinds[0], "for nothing says otherwise"
    if wells:
        kind = min(
            kinds, key=lambda kind: np.mean(velocities.excess_velocity(models[kind], wells, source) ** 2)
        )
        why = "which fit the wells best"
    caution = f"{functions.name} was taken for {kind} velocities, {why}. If not, set its `kind`."
    log.warning("  %s", caution)
    return replace(models[kind], notes=(*models[kind].notes, caution))


def against_wells(_: Project, source: Survey, given: VelocityModel, files: Sequence[WellFiles]) -> list[str]:
    """A warning, if the given velocities are far from the training wells'."""
    mean = velocities.excess_velocity(given, _well_times(files, source), source).mean()
    if not abs(mean) > _SUSPECT_EXCESS:
        return []
    caution = (
        f"The interval velocities of {given.source} are {abs(np.expm1(mean)):.0%} "
        f"{'faster' if mean > 0 else 'slower'} than the wells'. Check its `kind`, its `domain` and its units."
    )
    log.warning("  %s", caution)
    return [caution]


def sonic_velocities(_: Project, source: Survey, datum: float, files: Sequence[WellFiles]) -> VelocityModel:
    """For seismic in depth that has none of its own."""
    base_m = source.vertical[-1] * LENGTH[source.depth_unit or "m"] - datum
    return velocities.from_sonics(_well_times(files, source), source, datum, base_m)


def stretch_seismic(job: Job, source: Survey, model: VelocityModel) -> None:
    """Write the store of the seismic in time."""
    interval_ms = job.project.depth.interval_ms
    _fill(
        job,
        Stretch.at_interval(source, model, interval_ms) if interval_ms else Stretch.lossless(source, model),
    )
    log.info("  %s", Survey.open(job.path).notes[-1])


def stretch_like(job: Job, seismic: Survey, source: Survey, cube: Survey) -> None:
    """The same for a cube that is laid out like the `source` of that store."""
    if cube.blocks != source.blocks or not np.array_equal(cube.vertical, source.vertical):
        raise InputError(
            f"The background {cube.attributes['files'][0]['name']} has {cube.shape[0]} x {cube.shape[1]} traces from "
            f"{cube.vertical[0]:g} to {cube.vertical[-1]:g}, which is not the seismic's grid. Export it on that."
        )
    assert seismic.stretch
    _fill(job, Stretch(cube, seismic.stretch, seismic.time_ms))


def _fill(job: Job, stretch: Stretch) -> None:
    fill_store(
        job,
        stretch.source,
        create=lambda path: stretch.create(path, job.made_from),
        write=stretch.write,
    )


def calibrate(
    project: Project,
    seismic: Survey,
    given: VelocityModel | None,
    cautions: Sequence[str] | None,
    datum: float,
    prepared: Prepared | None,
    horizons: Sequence[Horizon],
) -> Calibration:
    """Of the velocities that stretched the seismic, or of the `given` ones, or else of the wells' own trend."""
    if given := seismic.stretch or given:
        given = replace(given, notes=(*given.notes, *(cautions or ())))
    if not prepared:
        assert given
        return Calibration(DepthModel(given, seismic, HorizonFrame(seismic, [])), [], False)
    floor = prepared.confirmed_sea_floor
    controls = [
        Control.of(well, horizons, seismic, floor.at(Block.of_cell(well.cells[0])).item() if floor else 0)
        for well in prepared.wells
    ]
    if unknown := [well.name for well in prepared.wells if not well.has_height]:
        log.warning(
            "  The height of zero depth of %s is not given, and is taken as sea level. Set kb_m.",
            ", ".join(unknown),
        )
    if not given:
        own = [each for each in controls if not each.blind]
        given = velocities.from_trend(
            [TimeDepthCurve(each.xy[0], each.depth_m, each.time_ms) for each in own],
            np.array([each.top_of_rock_ms for each in own]),
            floor,
            datum,
            seismic.time_ms[-1],
        )
    return Calibration(DepthModel(given, seismic, prepared.frame), controls, project.depth.calibrate)


def calibrated_model(_: Project, calibration: Calibration) -> DepthModel:
    return calibration.model
