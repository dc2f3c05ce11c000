"""Facies, rock properties and elastic cubes, in rock.zarr."""

from functools import partial

from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_cubes
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.rock.cubes import RockWorker, rock_variables
from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.products.rock.logs import read_curves
from hpcinv.qc.wells import scoring_band
from hpcinv.settings.project import Project
from hpcinv.store.result_store import ResultStore
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore


def at_wells(project: Project, prepared: Prepared, structure: StructureStore | None) -> RockAtWells:
    """Rules that find no facies, and properties with too little log, are refused here."""
    curves = read_curves(project.products, project.wells)
    band = scoring_band(prepared.wavelet.samples, prepared.seismic.interval_ms, prepared.cutoff_hz)
    rock = RockAtWells(project.products, curves, prepared, structure, band[1])
    _ = rock.facies, rock.units
    return rock


def predict(job: Job, seismic: SeismicStore, result: ResultStore, rock: RockAtWells | None) -> None:
    """With no `rock`, only the elastic cubes."""
    variables = rock_variables(
        job.project.products.elastic, *((rock.facies, rock.units) if rock else ([], {}))
    )
    writer = partial(RockWorker, seismic, result, device=job.project.invert.device)
    if rock:
        predictor, floor = rock.predictor(rock.error_covariance(result)), rock.prepared.confirmed_sea_floor
        writer = partial(writer, predictor=predictor, structure=rock.structure, sea_floor=floor)
    fill_cubes(job, seismic, variables, result.time_ms, writer)
