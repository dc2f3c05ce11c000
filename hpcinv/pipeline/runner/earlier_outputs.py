"""Recognise outputs that no manifest lists: those of formats 1 to 3, and stores or models that were copied in.

Only hpcinv's own names are looked at, so that a copy which a user keeps under another is never taken.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hpcinv.pipeline.runner.signatures import STORE_ROOT, Signature, provenance_in, signature_of
from hpcinv.store.layout.integrity import FILE_COUNTS, count_files

Found = tuple[str, str, dict[str, Signature]]
"""The stage if it is known, the fingerprint, and the entries. A store or a model that is a link is one entry."""

_STORES = {
    "": "seismic structure result velocity depth-velocity background-[0-9] background-[0-9][0-9]",
    "time/": "seismic structure result background-[0-9] background-[0-9][0-9]",
    "products/": "rock maps realisations volumes",
    "products/time/": "rock realisations",
    "depth/": "seismic result rock realisations",
}
_LISTS_OF_FILES = (".exported*.json", ".relative.json", ".background.json", ".result.json")
_FOLDERS_OF_FILES = (
    "",
    "products",
    "products/maps",
    "products/volumes",
    "products/wells",
    "depth",
    "depth/grid",
)
_COMPANIONS = {
    "prepared/ties.json": ["wells.npz", "sea-floor.npz"],
    "metrics.json": ["report.html"],
    "explain.json": ["explain.html"],
    "validation.json": ["validation/fold-*/curves.json", "validation/fold-*/*/*"],
}
_SECONDS_TO_WRITE = 60  # a file that is this much newer than its record was changed by someone else


def stores_and_models(output: Path, is_listed: Callable[[str], bool]) -> Iterator[Found]:
    """They say themselves that hpcinv wrote them."""
    if not is_listed("model/model.json") and (model := provenance_in(file := output / "model/model.json")):
        files = _signed(output, file, [file.with_name("weights.safetensors")])
        fingerprint = _fingerprint(model) if len(files) == 2 else ""
        yield (
            "train",
            fingerprint,
            {"model": files.get("model/weights.safetensors", {})} if file.parent.is_symlink() else files,
        )
    for folder, names in _STORES.items():
        for store in (store for name in names.split() for store in output.glob(f"{folder}{name}.zarr")):
            place = store.relative_to(output).as_posix()
            is_new = not is_listed(place) and not _is_in_another(store.parent, output)
            if is_new and (attributes := provenance_in(store / STORE_ROOT)):
                yield from _store(store, place, attributes)


def _is_in_another(folder: Path, output: Path) -> bool:
    """Whether a subfolder is a link into another output folder."""
    place = folder.resolve()
    return not place.is_relative_to(output.resolve()) and any(
        (each / ".hpcinv").exists() for each in (place, *place.parents)
    )


def _store(store: Path, place: str, attributes: dict[str, Any]) -> Iterator[Found]:
    counts = attributes.get(FILE_COUNTS) or {  # format 1 has none
        array.parent.name: count_files(array.parent) for array in store.glob(f"*/{STORE_ROOT}")
    }
    entries: dict[str, Signature] = {f"{place}/{name}": {"files": count} for name, count in counts.items()}
    entries[f"{place}/{STORE_ROOT}"] = signature_of(store / STORE_ROOT)
    yield (
        "ingest" if place == "seismic.zarr" else "",
        _fingerprint(attributes),
        {place: {}} if store.is_symlink() else entries,
    )
    for added in filter(None, map(provenance_in, store.glob("*/added.json"))):
        names = [each["name"] for each in added["variables"] if (store / each["name"]).exists()]
        yield "", _fingerprint(added), {f"{place}/{name}": signature_of(store / name) for name in names}


def other_files(output: Path) -> Iterator[Found]:
    """Before there was a manifest, each stage left a JSON file beside its outputs."""
    for folder in _FOLDERS_OF_FILES:
        for record in (file for name in _LISTS_OF_FILES for file in (output / folder).glob(name)):
            if (content := provenance_in(record)) and not _is_in_another(record.parent, output):
                names = [
                    *content.get("files", []),
                    *([".generator"] if record.name == ".result.json" else []),
                ]
                yield "", "", _signed(output, record, [record.with_name(Path(name).name) for name in names])
    if provenance_in(trials := output / "sweep/trials.json"):
        files = [
            trials.with_name(name) for name in ("trials.csv", "best.toml", "history.png", "importance.png")
        ]
        yield (
            "sweep",
            "",
            {name: each for name, each in _signed(output, trials, files).items() if "json" not in name},
        )
    for name, patterns in _COMPANIONS.items():
        if (content := provenance_in(record := output / name)) and not _is_in_another(record.parent, output):
            files = [file for pattern in patterns for file in record.parent.glob(pattern)]
            if name.startswith("prepared"):
                from hpcinv.preparation.ties.record import table_files

                files += table_files(record.parent, [well["name"] for well in content["wells"]])
            yield "", _fingerprint(content), _signed(output, record, files)


def _fingerprint(attributes: dict[str, Any]) -> str:
    return str(attributes["made_from"].get("fingerprint", ""))


def _signed(output: Path, record: Path, files: list[Path]) -> dict[str, Signature]:
    latest = record.stat().st_mtime + _SECONDS_TO_WRITE
    return {
        file.relative_to(output).as_posix(): signature_of(file) if file.stat().st_mtime <= latest else {}
        for file in (*files, record)
        if file.is_file()
    }
