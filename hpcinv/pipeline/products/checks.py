"""Refuse wrong product keys before training, and not after it."""

from dataclasses import replace

from hpcinv.ingestion.export import file_stems
from hpcinv.methods.registry import method_of
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.preparation.target import Target
from hpcinv.products.coloured import relative_variable
from hpcinv.products.cubes import seismic_variable
from hpcinv.products.maps.store import check_name, surfaces_of
from hpcinv.products.rock.cubes import rock_variables
from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.settings.products import ProductSettings
from hpcinv.stratigraphy.horizons import Horizon


def check_products(
    stages: SurveyStages, settings: ProductSettings, rock: RockAtWells | None, horizons: list[Horizon]
) -> None:
    variables = rock_variables(settings.elastic, *((rock.facies, rock.units) if rock else ([], {})))
    seismic, properties = stages.seismic, Target(stages.project.target).variables
    variables += [seismic_variable(seismic), *properties]
    if method_of(stages.project.method).has_uncertainty:
        variables += [replace(each, name=f"{each.name}_std") for each in properties]
    if settings.relative_impedance:
        variables.append(relative_variable(seismic))
    cubes = [name for variable in variables for name in file_stems(seismic, variable)]
    for each in settings.maps:
        check_name(each, "of", each.of, cubes)
        surfaces_of(each, horizons, None)
