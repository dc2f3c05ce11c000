"""Open what a stored stage wrote, from the paths of its entries."""

from collections.abc import Sequence
from pathlib import Path

from hpcinv.settings.project import Project
from hpcinv.store.added_cubes import AddedCubes
from hpcinv.store.named_cubes import NamedCube, named_cubes
from hpcinv.store.realisation_store import RealisationStore
from hpcinv.store.result_store import ResultStore
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore


def store_path(entries: Sequence[Path]) -> Path:
    return entries[0] if entries[0].suffix == ".zarr" else entries[0].parent


def seismic(entries: Sequence[Path]) -> SeismicStore:
    return SeismicStore(store_path(entries))


def structure(entries: Sequence[Path]) -> StructureStore:
    return StructureStore(store_path(entries))


def cubes(entries: Sequence[Path]) -> ResultStore:
    return ResultStore(store_path(entries))


def added_cubes(entries: Sequence[Path]) -> AddedCubes:
    return AddedCubes.among(entries)[0]


def realisations(entries: Sequence[Path]) -> RealisationStore:
    return RealisationStore(store_path(entries))


def by_name(_: Project, seismic: SeismicStore, *stores: ResultStore) -> dict[str, NamedCube]:
    """The seismic and every cube of the stores, each under the name of its SEG-Y file."""
    return named_cubes(seismic, stores)
