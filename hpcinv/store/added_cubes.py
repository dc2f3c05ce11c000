"""Cubes that join a finished result.zarr, and leave it, without touching the inversion's own.

The folder of the first cube of an addition has a *record*, with the attributes of the store that it was written in.
"""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Self

from hpcinv.storage import write_json
from hpcinv.store.result_store import ResultStore, Variable

_RECORD = "added.json"


class AddedCubes(ResultStore):
    """A view of result.zarr whose variables are those of one record."""

    def __init__(self, record: Path) -> None:
        super().__init__(record.parents[1])
        self._record = record

    @classmethod
    def among(cls, arrays: Iterable[Path]) -> list[Self]:
        """The additions that start with any of these folders."""
        return [cls(folder / _RECORD) for folder in arrays if (folder / _RECORD).exists()]

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self._record,)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(Variable(**each) for each in json.loads(self._record.read_text("utf-8"))["variables"])


def mark_as_added(store: ResultStore) -> None:
    """Give a store's cubes their record, so that they can be moved into a result with the same axes."""
    write_json(store.path / store.variables[0].name / _RECORD, store.attributes)
