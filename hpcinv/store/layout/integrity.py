"""Tell a lost file from one that a store never had. Zarr reads either as empty, without a word."""

import json
import os
from pathlib import Path
from typing import Any

from hpcinv.storage import sync, sync_all, write_json

FILE_COUNTS = "file_counts"
"""The attribute that names each array of a finished store, with the number of its files. Format 1 lacks it."""


def seal(draft: Path) -> None:
    """Record how many files each array of a finished store has, and put the store on disk.

    The files of its blocks must be on disk already: there are too many to sync here.
    """
    for abandoned in draft.glob("*/*.partial"):  # by writers that were killed
        abandoned.unlink(missing_ok=True)
    content = _metadata(draft)
    counts = {folder.name: count_files(folder) for folder in array_folders(draft)}
    content.get("attributes", content)[FILE_COUNTS] = counts
    write_json(draft / "zarr.json", content)
    sync_all(draft, but="c.*")


def arrays_that_lost_files(store: Path) -> list[str]:
    """The names of those with fewer files than they were sealed with. A store of format 1 names none."""
    counts = _metadata(store).get("attributes", {}).get(FILE_COUNTS, {})
    return [name for name, count in counts.items() if count_files(store / name) < count]


def array_folders(store: Path) -> list[Path]:
    return sorted(path for path in store.iterdir() if path.is_dir())


def sync_array_folders(store: Path) -> None:
    """Put on disk the names of the files that were written to a store's arrays of blocks."""
    for folder in array_folders(store):
        if not (folder / "c").exists():  # only tables nest their chunks
            sync(folder)


def _metadata(store: Path) -> dict[str, Any]:
    return dict(json.loads((store / "zarr.json").read_text(encoding="utf-8")))


def count_files(folder: Path) -> int:
    return sum(not name.startswith(".") for _, _, names in os.walk(folder) for name in names)
