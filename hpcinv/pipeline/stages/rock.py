"""Facies, rock properties and elastic cubes, in rock.zarr."""

from dataclasses import replace

from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_cubes
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.rock.cubes import RockCubes, rock_variables
from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.products.rock.logs import read_curves
from hpcinv.qc.wells import scoring_band
from hpcinv.settings.project import Project
from hpcinv.store.result import Result
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey


def at_wells(project: Project, prepared: Prepared, structure: Structure | None) -> RockAtWells:
    """Rules that find no facies, and properties with too little log, are refused here."""
    curves = read_curves(project.products, project.wells)
    band = scoring_band(prepared.wavelet.samples, prepared.seismic.interval_ms, prepared.cutoff_hz)
    rock = RockAtWells(project.products, curves, prepared, structure, band[1])
    _ = rock.facies, rock.units
    return rock


def predict(job: Job, seismic: Survey, result: Result, rock: RockAtWells | None) -> None:
    """With no `rock`, only the elastic cubes."""
    variables = rock_variables(
        job.project.products.elastic, *((rock.facies, rock.units) if rock else ([], {}))
    )
    cubes_in = RockCubes(seismic, result, variables, job.project.invert.device)
    if rock:
        predictor, floor = rock.predictor(rock.error_covariance(result)), rock.prepared.confirmed_sea_floor
        cubes_in = replace(cubes_in, predictor=predictor, structure=rock.structure, sea_floor=floor)
    fill_cubes(job, seismic, variables, result.time_ms, cubes_in)
