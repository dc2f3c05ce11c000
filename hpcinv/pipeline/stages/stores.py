"""Open what a stored stage wrote, from the paths of its entries."""

from collections.abc import Sequence
from pathlib import Path

from hpcinv.settings.project import Project
from hpcinv.store.added_cubes import additions
from hpcinv.store.named_cubes import NamedCube, named_cubes
from hpcinv.store.result import Result, open_realisations
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey


def store_path(entries: Sequence[Path]) -> Path:
    return entries[0] if entries[0].suffix == ".zarr" else entries[0].parent


def seismic(entries: Sequence[Path]) -> Survey:
    return Survey.open(store_path(entries))


def structure(entries: Sequence[Path]) -> Structure:
    return Structure.open(store_path(entries))


def cubes(entries: Sequence[Path]) -> Result:
    return Result.open(store_path(entries))


def added_cubes(entries: Sequence[Path]) -> Result:
    return additions(entries)[0]


def realisations(entries: Sequence[Path]) -> list[Result]:
    return open_realisations(store_path(entries))


def by_name(_: Project, seismic: Survey, *stores: Result) -> dict[str, NamedCube]:
    """The seismic and every cube of the stores, each under the name of its SEG-Y file."""
    return named_cubes(seismic, stores)


def as_seismic(_: Project, store: Survey) -> Survey:
    """Refuse a cube that can be ingested and not inverted."""
    store.require_seismic()
    return store
