"""Choose the velocities that convert between time and depth, stretch seismic by them, and calibrate them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from hpcinv.depth import velocities
from hpcinv.depth.calibration import Calibration, Control, DepthModel
from hpcinv.depth.stretching import Stretch
from hpcinv.depth.velocities import WellTimes
from hpcinv.errors import InputError
from hpcinv.formats.units import LENGTH
from hpcinv.pipeline.blockwise import fill_store
from hpcinv.preparation.background.frames import HorizonFrame
from hpcinv.preparation.background.velocity import Kind, VelocityFunctions
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import log
from hpcinv.settings.background import VelocityFile
from hpcinv.settings.compute import InvertSettings
from hpcinv.settings.project import Project
from hpcinv.store.grid import Block
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.velocity_model import VelocityModel
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.wells.loading import WellFiles
from hpcinv.wells.placing import find_on_survey
from hpcinv.wells.well import Well

_SUSPECT_EXCESS = 0.12  # anisotropy makes seismic velocities faster than the wells', but seldom by more


def datum_m(project: Project, seismic: SeismicStore, files: Sequence[WellFiles]) -> float:
    """The height of the seismic datum above sea level. Where nothing states it, times start as the wells' tables do."""
    zeros = [
        each.timing.zero_m for each in files if not each.settings.blind and each.timing.zero_m is not None
    ]
    of_wells = float(np.median(zeros)) if zeros and not project.is_in_depth else 0
    return next(each for each in (project.seismic.datum_m, seismic.datum_m, of_wells) if each is not None)


def _well_times(files: Sequence[WellFiles], seismic: SeismicStore) -> list[WellTimes]:
    return [
        WellTimes(
            np.median(find_on_survey(each, seismic)[1], axis=0), each.subsea_m(each.depth_m), each.time_ms
        )
        for each in sorted(files, key=lambda each: each.settings.name)
        if not each.settings.blind
    ]


def given_velocities(
    project: Project,
    seismic: SeismicStore,
    files: Sequence[WellFiles],
    read: Callable[[VelocityFile], VelocityFunctions],
) -> VelocityModel:
    """Those of `project.converting_velocity`. If their kind is not stated, the wells tell it."""
    settings = project.converting_velocity
    assert settings
    functions, wells, datum = read(settings), _well_times(files, seismic), datum_m(project, seismic, files)
    kinds: Sequence[Kind] = get_args(Kind) if wells else ["rms"]
    tried = (
        {functions.kind: functions}
        if functions.kind
        else {k: read(settings.model_copy(update={"kind": k})) for k in kinds}
    )
    models = {kind: velocities.from_functions(each, seismic, datum) for kind, each in tried.items()}
    excess = {
        kind: velocities.excess_velocity(each, wells, seismic) if wells else np.zeros(1)
        for kind, each in models.items()
    }
    kind = min(excess, key=lambda kind: np.mean(excess[kind] ** 2))
    cautions = []
    if not functions.kind:
        why = "which fit the wells best" if wells else "for nothing says otherwise"
        cautions.append(f"{functions.name} was taken for {kind} velocities, {why}. If not, set its `kind`.")
    if abs(mean := excess[kind].mean()) > _SUSPECT_EXCESS:
        cautions.append(
            f"The interval velocities of {functions.name} are {abs(np.expm1(mean)):.0%} "
            f"{'faster' if mean > 0 else 'slower'} than the wells'. Check its `kind`, its `domain` and its units."
        )
    for caution in cautions:
        log.warning("  %s", caution)
    return replace(models[kind], notes=(*models[kind].notes, *cautions))


def sonic_velocities(project: Project, source: SeismicStore, files: Sequence[WellFiles]) -> VelocityModel:
    """For seismic in depth that has none of its own."""
    datum = datum_m(project, source, files)
    base_m = source.vertical[-1] * LENGTH[source.depth_unit or "m"] - datum
    return velocities.from_sonics(_well_times(files, source), source, datum, base_m)


def stretch_seismic(
    source: SeismicStore, model: VelocityModel, project: Project, path: Path, made_from: Mapping[str, Any]
) -> None:
    """Write the store of the seismic in time."""
    interval_ms = project.depth.interval_ms
    stretch = (
        Stretch.at_interval(source, model, interval_ms) if interval_ms else Stretch.lossless(source, model)
    )
    _fill(stretch, path, made_from, project.invert)
    log.info("  %s", SeismicStore(path).notes[-1])


def stretch_like(
    seismic: SeismicStore,
    source: SeismicStore,
    cube: SeismicStore,
    compute: InvertSettings,
    path: Path,
    made_from: Mapping[str, Any],
) -> None:
    """The same for a cube that is laid out like the `source` of that store."""
    if cube.blocks != source.blocks or not np.array_equal(cube.vertical, source.vertical):
        raise InputError(
            f"The background {cube.attributes['files'][0]['name']} has {cube.shape[0]} x {cube.shape[1]} traces from "
            f"{cube.vertical[0]:g} to {cube.vertical[-1]:g}, which is not the seismic's grid. Export it on that."
        )
    assert seismic.stretch
    _fill(Stretch(cube, seismic.stretch, seismic.time_ms), path, made_from, compute)


def _fill(stretch: Stretch, path: Path, made_from: Mapping[str, Any], compute: InvertSettings) -> None:
    fill_store(
        path,
        made_from,
        label="Stretch to time",
        blocks=len(stretch.source.blocks),
        create=lambda empty: stretch.create(empty, made_from),
        worker=lambda draft: partial(stretch.write, SeismicStore(draft)),
        compute=compute,
    )


def calibration_of(
    project: Project,
    seismic: SeismicStore,
    given: VelocityModel | None,
    datum: float,
    prepared: Prepared | None,
    wells: Sequence[Well],
    horizons: Sequence[Horizon],
) -> Calibration:
    """Of the `given` velocities, or with none of the wells' own trend. `datum` is as from `datum_m`."""
    if not (prepared and wells):
        assert given
        return Calibration(DepthModel(given, seismic, HorizonFrame(seismic, [])), [], False)
    floor = prepared.confirmed_sea_floor
    controls = [
        Control.of(
            well, tied, horizons, seismic, floor.at(Block.of_cell(tied.cells[0])).item() if floor else 0
        )
        for well, tied in zip(wells, prepared.wells, strict=True)
    ]
    if unknown := [well.name for well in wells if not well.has_height]:
        log.warning(
            "  The height of zero depth of %s is not given, and is taken as sea level. Set kb_m.",
            ", ".join(unknown),
        )
    if not given:
        own = [each for each in controls if not each.blind]
        given = velocities.from_trend(
            [WellTimes(each.xy[0], each.depth_m, each.time_ms) for each in own],
            np.array([each.top_of_rock_ms for each in own]),
            floor,
            datum,
            seismic.time_ms[-1],
        )
    return Calibration(DepthModel(given, seismic, prepared.frame), controls, project.depth.calibrate)
