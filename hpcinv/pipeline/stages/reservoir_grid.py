"""Average the cubes into the cells of a reservoir grid."""

from collections.abc import Collection, Sequence

import numpy as np

from hpcinv.depth import reservoir_grid as grids
from hpcinv.depth.calibration import DepthModel
from hpcinv.errors import InputError, suggestion
from hpcinv.formats.grids.corner_points import UNDEFINED
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import complete_tasks
from hpcinv.products.rock.cubes import ELASTIC_VARIABLES, elastic_cubes
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.store.ledger import Ledger
from hpcinv.store.named_cubes import named_cubes, realisation_cubes
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey


def read_corners(project: Project, seismic: Survey) -> np.ndarray:
    assert project.depth.grid
    return grids.read_corners(project.depth.grid, project.depth.grid_unit, seismic)


def check_names(project: Project, names: Sequence[str] | None, inverted: Sequence[str] | None) -> None:
    """Before training, where the project's cubes are known. Those that are `inverted` for have realisations."""
    if names and inverted:
        drawn = [name for name in inverted if not name.startswith("seismic")]
        numbers = range(project.products.realisations)
        _require_known(
            project, [*names, *(f"{name}_realisation_{number}" for name in drawn for number in numbers)]
        )


def _require_known(project: Project, known: Collection[str]) -> None:
    for name in project.depth.properties:
        if name not in known:
            raise InputError(f"depth.properties: '{name}' is not in the project. {suggestion(name, known)}")


def average(
    job: Job,
    seismic: Survey,
    corners: np.ndarray,
    depth_model: DepthModel,
    realisations: Sequence[Result] | None,
    *stores: Result,
) -> None:
    settings, cubes = job.project.depth, named_cubes(seismic, stores)
    names = list(dict.fromkeys(settings.properties)) or [n for n in cubes if cubes[n].data is not seismic]
    if realisations:
        cubes |= realisation_cubes(seismic, realisations)
    _require_known(job.project, cubes)
    # The mean of a product is not the product of the means, so these come from each cell's own parts.
    derived = {each.name for each in ELASTIC_VARIABLES if each.name in names}
    parts = ["vp", "vs", "density"] if derived else []
    averaged = [name for name in dict.fromkeys([*names, *parts]) if name not in derived]
    (work := job.draft / ".cells").mkdir(exist_ok=True)
    means = grids.GridAverage.begin(corners, depth_model, [cubes[name] for name in averaged], work)
    complete_tasks(job, Ledger(work / "done", len(means.tiles)), job.label, means)
    active, depths = np.isfinite(corners[..., 0, 0]).sum(), corners[..., 2]
    if not (filled := np.isfinite(means.values(averaged[0])).sum()):
        raise InputError(
            f"No cell of {settings.grid} lies within the seismic: it runs from {np.nanmin(depths):.0f} to "
            f"{np.nanmax(depths):.0f} m below sea level. Check depth.grid_unit and the sign of its depths."
        )
    if filled < active:
        log.warning(
            "  %d of its %d active cells lie off the seismic, and hold %g.",
            active - filled,
            active,
            UNDEFINED,
        )
    elastic = elastic_cubes(*map(means.values, parts)) if derived else {}
    for name, keyword in grids.keywords_of(names).items():
        values = elastic[name] if name in derived else means.values(name)
        grids.write_property(job.path.parent, cubes[name], keyword, values)
