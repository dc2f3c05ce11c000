"""Read the wells and the horizons, tie the wells, and build the background."""

from collections.abc import Sequence
from pathlib import Path

from hpcinv.errors import InputError
from hpcinv.pipeline.runner.stage import Job
from hpcinv.preparation.background.building import Guides
from hpcinv.preparation.background.velocity import VelocityFunctions
from hpcinv.preparation.prepared import Prepared, load_prepared, save_with_sea_floor, tie_survey
from hpcinv.preparation.ties.record import log_ties
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon, horizons_of
from hpcinv.wells.loading import WellFiles, read_well
from hpcinv.wells.placing import place_well
from hpcinv.wells.well import Well


def wells_to_read(project: Project) -> bool:
    """Whether there are any to tie. A project that can have no background is refused."""
    if not project.has_background:
        raise InputError(
            "The project has no well that is not blind. Add a [[wells]] table, unset `blind`, or give "
            "background.velocity."
        )
    if project.wells and not project.has_training_wells:
        log.warning("Blind wells are tied to the wavelet of the others. With no other, they are not used.")
    return project.has_training_wells


def read_files(project: Project) -> list[WellFiles]:
    wells = project.wells if wells_to_read(project) else []
    return [read_well(well, project.target != "impedance", project.seismic) for well in wells]


def not_blind(_: Project, files: Sequence[WellFiles]) -> list[WellFiles]:
    return [each for each in files if not each.settings.blind]


def place(_: Project, files: Sequence[WellFiles], seismic: Survey) -> list[Well]:
    """The wells on the survey's grid, before their ties."""
    return [place_well(each, seismic) for each in files]


def background_horizons(project: Project, seismic: Survey) -> list[Horizon]:
    return horizons_of(project.background.horizons, seismic)


def all_horizons(project: Project, seismic: Survey, of_background: Sequence[Horizon]) -> list[Horizon]:
    """The background's, and those that are only mapped and drawn."""
    files = [each for each in project.products.horizons if each not in project.background.horizons]
    return [*of_background, *horizons_of(files, seismic)]


def guides(
    _: Project,
    horizons: Sequence[Horizon],
    structure: Structure | None,
    velocities: VelocityFunctions | None,
    *cubes: Survey,
) -> Guides:
    return Guides(horizons, cubes, structure, velocities)


def tie(job: Job, seismic: Survey, wells: Sequence[Well], guides: Guides) -> None:
    ties = tie_survey(job.project, seismic, wells, guides)
    save_with_sea_floor(ties, job.path.parent, job.made_from)
    log_ties(ties)


def with_background(project: Project, ties: Path, seismic: Survey, guides: Guides) -> Prepared:
    return load_prepared(ties.parent, project, seismic, guides)
