"""Maps of the cubes, in maps.zarr and as files."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from hpcinv.depth.calibration import DepthModel
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_store
from hpcinv.pipeline.stages.stores import store_path
from hpcinv.products.maps.files import write_map_files
from hpcinv.products.maps.store import MapPlan, Maps, create_maps, with_depth_maps, write_maps
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon


def extract(
    job: Job,
    seismic: Survey,
    cubes: Mapping[str, NamedCube],
    horizons: list[Horizon],
    structure: Structure | None,
    depths: DepthModel | None,
) -> None:
    plans = [MapPlan.of(each, cubes, horizons, structure, depths) for each in job.project.products.maps]
    plans = with_depth_maps(plans)
    fill_store(
        job,
        seismic,
        create=lambda path: create_maps(
            path, seismic, {plan.array: plan.attributes for plan in plans}, job.made_from
        ),
        write=partial(write_maps, plans),
    )


def open_maps(entries: Sequence[Path]) -> Maps:
    return Maps.open(store_path(entries))


def write_files(job: Job, seismic: Survey, maps: Maps) -> None:
    write_map_files(seismic, maps, job.path.parent)
