"""The prepare stage: everything that is derived from the wells before training, and its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.preparation.background.building import Guides, build_background, frames_of
from hpcinv.preparation.background.frames import Frame, HorizonFrame, SeismicFrame
from hpcinv.preparation.background.interpolated_logs import Prior
from hpcinv.preparation.background.overburden import SeaFloor
from hpcinv.preparation.background.sources import Background
from hpcinv.preparation.decimation import decimated_survey, decimated_wavelets
from hpcinv.preparation.plausibility import cautions_on_horizons, cautions_on_wavelet
from hpcinv.preparation.sampling import follow
from hpcinv.preparation.ties.record import Ties, load_ties, save_ties
from hpcinv.preparation.ties.tying import tie_wells
from hpcinv.preparation.uncalibrated import stand_ins, without_wells
from hpcinv.settings.project import Project
from hpcinv.storage import atomic_write
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.wells.well import Well

_SEA_FLOOR = "sea-floor.npz"


@dataclass(frozen=True)
class Prepared(Ties):
    """A survey that is ready for training. It is small, and can be sent to workers.

    Attributes:
        cutoff_hz: the top of the background's band.
        horizons: those that the background follows.
        stand_ins: made-up wells that train in the place of real ones, if there are none.
        sea_floor: it is picked once and kept, since the picking reads from all over the survey.
    """

    background: Background
    cutoff_hz: float
    horizons: list[Horizon]
    stand_ins: Sequence[Well] = ()
    sea_floor: SeaFloor | None = None

    @property
    def training_wells(self) -> list[Well]:
        """By name, so that the project's order cannot matter."""
        return [*_training(self.wells), *self.stand_ins]

    @cached_property
    def well_backgrounds(self) -> np.ndarray:
        """[training wells, properties, time] ln(properties) of the background along each."""
        return np.array([self.background_along(well) for well in self.training_wells])

    @cached_property
    def held_out_priors(self) -> Prior:
        """[training wells, channels, time] what the other wells alone say of each one's place."""
        return Prior(
            *map(np.array, zip(*map(self.background.prior_without, self.training_wells), strict=True))
        )

    @property
    def held_out_backgrounds(self) -> np.ndarray:
        return self.held_out_priors.low

    @cached_property
    def well_logs(self) -> np.ndarray:
        """[training wells, properties, time] ln(properties) at the seismic's times; NaN where there is no log."""
        return np.log([well.sampled(self.seismic.time_ms) for well in self.training_wells])

    @cached_property
    def well_log_stds(self) -> np.ndarray:
        """The same shape: the standard deviation that predicted shear adds to `well_logs`."""
        return np.array([well.sampled_std(self.seismic.time_ms) for well in self.training_wells])

    @cached_property
    def well_synthetics(self) -> np.ndarray:
        """[training wells, angles, time] seismic modelled from the logs; NaN where there is no log."""
        arguments = self.seismic.time_ms, self.wavelet.samples
        return np.array([self.target.synthetic(well, *arguments) for well in self.training_wells])

    @cached_property
    def contrast(self) -> np.ndarray:
        """[properties, 1] the rms of ln(properties) about the background: the error where the seismic is muted."""
        errors = self.well_logs - self.held_out_backgrounds
        return np.sqrt(np.nanmean(errors**2, axis=(0, 2), dtype=np.float32))[:, None]

    @property
    def frame(self) -> Frame:
        """The beds that the background follows."""
        if self.background.structure and self.background.description["follows"] != "horizons":
            return SeismicFrame(self.background.structure)
        return HorizonFrame(self.seismic, self.horizons)

    @property
    def confirmed_sea_floor(self) -> SeaFloor | None:
        """The `sea_floor`, if the wells bear it out."""
        floor = self.sea_floor
        return floor if floor and self.wells and floor.is_above(self.training_wells) else None

    @property
    def likeness(self) -> float:
        """As in `InterpolatedLogs`. Stand-ins are the rock of their own places alone."""
        return self.background.carried.likeness if self.background.carried else 0

    def decimated(self, factor: int) -> "Prepared":
        """The same survey at every `factor`-th sample."""
        if factor == 1:
            return self
        return replace(
            self,
            seismic=decimated_survey(self.seismic, factor),
            wavelet=replace(self.wavelet, samples=decimated_wavelets(self.wavelet.samples, factor)),
            background=replace(self.background, step=factor),
        )

    def background_along(self, well: Well) -> np.ndarray:
        """[properties, time] ln(properties) of the background along a well's path."""
        return follow(well.path(self.seismic.time_ms), self.background.at)[0, 0]


def prepare(project: Project, seismic: Survey, wells: Sequence[Well], guides: Guides) -> Prepared:
    """Tie the wells, and build the wavelet and the background."""
    ties = tie_survey(project, seismic, wells, guides)
    return _with_background(project, ties, replace(guides, sea_floor=SeaFloor.of(ties.seismic)))


def tie_survey(project: Project, seismic: Survey, wells: Sequence[Well], guides: Guides) -> Ties:
    """The ties and the wavelet, with the notes on all that was read for them."""
    frame = frames_of(project.background, seismic, guides)[0]
    ties = tie_wells(project, seismic, wells, frame) if wells else without_wells(project, seismic)
    notes = [*ties.notes, *(note for horizon in guides.horizons for note in horizon.notes)]
    notes += guides.structure.notes if guides.structure else []
    notes += guides.velocities.notes if guides.velocities else []
    notes += [*cautions_on_horizons(guides.horizons, ties.seismic), *cautions_on_wavelet(ties)]
    return replace(ties, notes=tuple(dict.fromkeys(notes)))


def _training(wells: Sequence[Well]) -> list[Well]:
    return sorted((well for well in wells if not well.blind), key=lambda well: well.name)


def _with_background(project: Project, ties: Ties, guides: Guides) -> Prepared:
    settings, training = project.background, _training(ties.wells)
    background = build_background(settings, ties.seismic, ties.target, training, guides)
    if guides.velocities:
        read_as = f"{guides.velocities.name} was read as {background.description['velocity']} velocities."
        ties = replace(ties, notes=tuple(dict.fromkeys([*ties.notes, read_as])))
    prepared = Prepared(
        **vars(ties),
        background=background,
        cutoff_hz=settings.cutoff_hz,
        horizons=list(guides.horizons),
        stand_ins=() if training else stand_ins(ties, background.at),
        sea_floor=guides.sea_floor,
    )
    if guides.cubes:
        _check_cube_units(project, prepared)
    return prepared


def _check_cube_units(project: Project, prepared: Prepared) -> None:
    ratios = np.exp(np.nanmedian(np.hstack(prepared.well_logs - prepared.well_backgrounds), axis=1))
    for path, ratio in zip(project.background.cube, ratios, strict=True):
        if not 0.6 < ratio < 1.6:
            raise InputError(
                f"The wells, in SI, are {ratio:.3g} times the background {path}. "
                "Set background.cube_scale to the factor that takes its units to SI."
            )


def save_with_sea_floor(ties: Ties, folder: Path, made_from: Mapping[str, Any]) -> None:
    """Write the folder, whole."""
    with atomic_write(folder) as draft:
        save_ties(ties, draft, made_from)
        if sea_floor := SeaFloor.of(ties.seismic):
            sea_floor.save(draft / _SEA_FLOOR)


def load_prepared(folder: Path, project: Project, seismic: Survey, guides: Guides) -> Prepared:
    """From what `save_with_sea_floor` wrote. The background is not kept, since it is quick to build."""
    guides = replace(guides, sea_floor=SeaFloor.load(folder / _SEA_FLOOR))
    return _with_background(project, load_ties(folder, seismic), guides)
