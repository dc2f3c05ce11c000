"""Maps of the cubes, in maps.zarr and as files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hpcinv.depth.calibration import DepthModel
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_store
from hpcinv.pipeline.stages.stores import store_path
from hpcinv.products.maps.files import write_map_files
from hpcinv.products.maps.store import MapPlan, MapStore, MapWorker, create_maps, with_depth_maps
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore
from hpcinv.stratigraphy.picks.horizons import Horizon


def extract(
    job: Job,
    seismic: SeismicStore,
    cubes: Mapping[str, NamedCube],
    horizons: list[Horizon],
    structure: StructureStore | None,
    depths: DepthModel | None,
) -> None:
    plans = [MapPlan.of(each, cubes, horizons, structure, depths) for each in job.project.products.maps]
    plans = with_depth_maps(plans)
    fill_store(
        job,
        len(seismic.blocks),
        create=lambda path: create_maps(
            path, seismic, {plan.array: plan.attributes for plan in plans}, job.made_from
        ),
        writer=lambda path: MapWorker(seismic, plans, MapStore(path)),
    )


def open_maps(entries: Sequence[Path]) -> MapStore:
    return MapStore(store_path(entries))


def write_files(job: Job, seismic: SeismicStore, maps: MapStore) -> None:
    write_map_files(seismic, maps, job.path.parent)
