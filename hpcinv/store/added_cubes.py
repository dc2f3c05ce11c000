"""Cubes that join a finished result.zarr, and leave it, without touching the inversion's own.

The folder of the first cube of an addition has a *record*, with the attributes of the store that it was written in.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from hpcinv.storage import write_json
from hpcinv.store.dataset import open_datasets
from hpcinv.store.layout.zarr_group import Store
from hpcinv.store.result import Result

_RECORD = "added.json"


def additions(arrays: Iterable[Path]) -> list[Result]:
    """For each addition that starts with one of these folders, result.zarr with the variables of its record."""
    found = []
    for record in (folder / _RECORD for folder in arrays if (folder / _RECORD).exists()):
        variables = json.loads(record.read_text("utf-8"))["variables"]
        [dataset] = open_datasets(record.parents[1], Result.kind, [each["name"] for each in variables])
        found.append(Result(dataset.assign_attrs(variables=variables)))
    return found


def mark_as_added(store: Store) -> None:
    """Give a store's cubes their record, so that they can be moved into a result with the same axes."""
    write_json(store.path / store.attributes["variables"][0]["name"] / _RECORD, store.attributes)
