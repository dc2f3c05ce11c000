"""Refuse wrong product keys before training, and not after it."""

import numpy as np

from hpcinv.errors import InputError
from hpcinv.methods.registry import method_of
from hpcinv.pipeline.products.background import background_variables
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.preparation.target import Target
from hpcinv.preparation.tied_well import AS_GOOD_AS_MEASURED
from hpcinv.products.coloured import relative_variable
from hpcinv.products.cut_offs import PROBABILITY, Range
from hpcinv.products.maps.store import check_name, surfaces_of
from hpcinv.products.rock.cubes import ELASTIC_VARIABLES, elastic_cubes, rock_variables
from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.products.rock.logs import range_of
from hpcinv.products.rock.predictor import probability_name
from hpcinv.settings.products import MapSettings, ProductSettings, VolumeSettings, file_stem
from hpcinv.store.named_cubes import file_stems, seismic_variable
from hpcinv.stratigraphy.picks.horizons import Horizon

_OF_SHEAR = ("vs", "vp_vs", "s_impedance")


def check_products(
    stages: SurveyStages, settings: ProductSettings, rock: RockAtWells | None, horizons: list[Horizon]
) -> None:
    for each in settings.maps:
        check_name(each, "of", each.of, cube_names(stages, settings, rock, on_a_grid=False))
        surfaces_of(each, horizons, None)
    check_map_cut_offs(stages, settings, rock)


def check_map_cut_offs(stages: SurveyStages, settings: ProductSettings, rock: RockAtWells | None) -> None:
    if not stages.has_background:
        return
    for each in settings.maps:
        if each.above or each.below:
            check_cut_offs(stages, rock, each, each.of)


def check_cut_offs(
    stages: SurveyStages, rock: RockAtWells | None, settings: MapSettings | VolumeSettings, cube: str
) -> None:
    where, prepared = f"{settings.kind.title()} '{settings.name}'", stages.prepared
    is_measured = np.isfinite(prepared.well_logs) & (prepared.well_log_stds < AS_GOOD_AS_MEASURED)
    if cube in _OF_SHEAR and not is_measured.all(axis=1).any():
        raise InputError(
            f"{where}: no training well has measured shear, so {cube} only follows a prediction from Vp, and a cut-off "
            "on it means nothing. Add a well with a shear log, or cut on p_impedance."
        )
    if found := cube_ranges(stages, rock).get(cube):
        found.check(where, str(settings.of), settings.above, settings.below)


def cube_ranges(stages: SurveyStages, rock: RockAtWells | None) -> dict[str, Range]:
    """What the wells have of each cube that has a unit, by its name."""
    prepared = stages.prepared
    units = {
        name: each.units for each in prepared.target.variables for name in file_stems(stages.seismic, each)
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


def cube_names(
    stages: SurveyStages, settings: ProductSettings, rock: RockAtWells | None, on_a_grid: bool = True
) -> list[str]:
    """Of the cubes that the project will have. A grid can take the background and the realisations too."""
    variables = rock_variables(settings.elastic, *((rock.facies, rock.units) if rock else ([], {})))
    seismic, properties = stages.seismic, Target(stages.project.target).variables
    variables += [seismic_variable(seismic), *properties]
    if method_of(stages.project.method).has_uncertainty:
        variables += [each.spread for each in properties]
    if settings.relative_impedance:
        variables.append(relative_variable(seismic))
    if on_a_grid and stages.project.export.background:
        variables += background_variables(properties)
    drawn = [name for variable in properties for name in file_stems(seismic, variable)] * on_a_grid
    return [name for variable in variables for name in file_stems(seismic, variable)] + [
        f"{name}_realisation_{number}" for name in drawn for number in range(settings.realisations)
    ]
