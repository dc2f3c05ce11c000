"""Refuse wrong product keys before training, and not after it."""

from collections.abc import Sequence

import numpy as np

from hpcinv.errors import InputError
from hpcinv.methods.registry import method_of
from hpcinv.pipeline.cube_names import EACH_ANGLE
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.target import Target
from hpcinv.products.cut_offs import PROBABILITY, Range
from hpcinv.products.maps.store import check_name, surfaces_of
from hpcinv.products.rock.cubes import ELASTIC_VARIABLES, elastic_cubes
from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.products.rock.logs import range_of
from hpcinv.products.rock.predictor import probability_name
from hpcinv.settings.products import MapSettings, VolumeSettings, file_stem
from hpcinv.settings.project import Project
from hpcinv.store.named_cubes import file_stems, seismic_variable
from hpcinv.store.result import Variable
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.wells.well import AS_GOOD_AS_MEASURED

_OF_SHEAR = ("vs", "vp_vs", "s_impedance")


def check_maps(
    project: Project,
    names: Sequence[str] | None,
    horizons: list[Horizon],
    prepared: Prepared | None,
    rock: RockAtWells | None,
) -> None:
    for each in project.products.maps:
        if names:
            check_name(each, "of", each.of, list(names))
        surfaces_of(each, horizons, None)
        if prepared and (each.above or each.below):
            check_cut_offs(prepared, rock, each, each.of)


def check_cut_offs(
    prepared: Prepared, rock: RockAtWells | None, settings: MapSettings | VolumeSettings, cube: str
) -> None:
    where = f"{settings.kind.title()} '{settings.name}'"
    is_measured = np.isfinite(prepared.well_logs) & (prepared.well_log_stds < AS_GOOD_AS_MEASURED)
    if cube in _OF_SHEAR and not is_measured.all(axis=1).any():
        raise InputError(
            f"{where}: no training well has measured shear, so {cube} only follows a prediction from Vp, and a cut-off "
            "on it means nothing. Add a well with a shear log, or cut on p_impedance."
        )
    if found := cube_ranges(prepared, rock).get(cube):
        found.check(where, str(settings.of), settings.above, settings.below)


def cube_ranges(prepared: Prepared, rock: RockAtWells | None) -> dict[str, Range]:
    """What the wells have of each cube that has a unit, by its name."""
    units = {
        name: each.units for each in prepared.target.variables for name in file_stems(prepared.seismic, each)
    }
    logs = dict(zip(units, np.exp(np.hstack(list(prepared.well_logs))), strict=True))
    if "vp" in logs:
        logs |= elastic_cubes(**logs)
        units |= {each.name: each.units for each in ELASTIC_VARIABLES}
    ranges = {name: Range.of(values, units[name]) for name, values in logs.items()}
    if rock:
        ranges |= {file_stem(name): range_of(rock.curves[name]) for name in rock.units}
    ranges |= {f"{name}_std": each.of_spread for name, each in ranges.items()}
    return ranges | {probability_name(name): PROBABILITY for name in (rock.facies if rock else [])}


def known_cubes(
    project: Project, seismic: Survey, rock: RockAtWells | None, names: Sequence[str]
) -> list[str]:
    """Those of the table's `names` that the project will have, with the seismic's, and one for each angle."""
    lacking = (
        {probability_name(name) for name in rock.settings.facies_names if name not in rock.facies}
        if rock
        else set()
    )
    if not method_of(project.method).has_uncertainty:
        lacking |= {each.spread.name for each in Target(project.target).variables}
    variables = [Variable(name.removesuffix(EACH_ANGLE), "", name.endswith(EACH_ANGLE)) for name in names]
    variables = [seismic_variable(seismic), *(each for each in variables if each.name not in lacking)]
    return [name for variable in variables for name in file_stems(seismic, variable)]
