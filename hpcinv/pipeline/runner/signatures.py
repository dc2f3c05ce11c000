"""Tell what hpcinv wrote from what has been changed since, or put in its place.

An *entry* of the output folder is a file, or one array of a store. Stores have too many files to sign each.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any, Literal

from hpcinv.pipeline.runner.input_files import content_digest
from hpcinv.pipeline.runner.keys import digest
from hpcinv.storage import check_format
from hpcinv.store.layout.integrity import count_files

Signature = dict[str, Any]
State = Literal["intact", "lost", "changed"]

STORE_ROOT = "zarr.json"
_READ_WHOLE_UP_TO = 32 << 20


def store_of(entry: str) -> str | None:
    """The store that an entry is part of, if any."""
    folder = PurePath(entry).parent
    return folder.as_posix() if folder.suffix == ".zarr" else None


def provenance_in(file: Path) -> dict[str, Any]:
    """The content of a JSON file that hpcinv wrote, or a store's attributes. It is empty for any other file.

    A newer format is refused.
    """
    try:
        content = json.loads(file.read_text(encoding="utf-8"))
        attributes = content.get("attributes", content)
        if not (isinstance(attributes["made_from"], dict) and "hpcinv_version" in attributes):
            return {}
    except (OSError, ValueError, KeyError, AttributeError, TypeError):
        return {}
    check_format(file.parent, attributes)
    return dict(attributes)


def signature_of(path: Path) -> Signature:
    if path.is_symlink():
        return {"link": str(path.readlink())}
    if path.is_dir():
        return {"files": count_files(path), "attributes": _attributes_digest(path / STORE_ROOT)}
    if path.name == STORE_ROOT:  # its list of arrays changes as cubes join the store
        fingerprint = provenance_in(path).get("made_from", {}).get("fingerprint")
        return {"store": fingerprint, "attributes": _attributes_digest(path)}
    status = path.stat()
    content = content_digest(path, _READ_WHOLE_UP_TO)
    return {"bytes": status.st_size, "modified_ns": status.st_mtime_ns, "sha256": content}


def _attributes_digest(metadata: Path) -> str | None:
    try:
        return digest(json.dumps(json.loads(metadata.read_bytes())["attributes"], sort_keys=True))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def annotated(path: Path, signed: Signature) -> Path | None:
    """The file with the attributes of a store or an array, if a user has changed them."""
    metadata = path / STORE_ROOT if path.is_dir() else path
    return (
        metadata
        if "attributes" in signed and _attributes_digest(metadata) not in (None, signed["attributes"])
        else None
    )


def states_of(folder: Path, signatures: Mapping[str, Signature]) -> dict[str, State]:
    """Of each entry. An array that has lost files is still hpcinv's; all of a store that was replaced is not."""
    states = {entry: _state(folder / entry, signature) for entry, signature in signatures.items()}
    for entry in states:
        if states.get(f"{store_of(entry)}/{STORE_ROOT}") == "changed" and os.path.lexists(folder / entry):
            states[entry] = "changed"
    return states


def _state(path: Path, signed: Signature) -> State:
    if not os.path.lexists(path):
        return "lost"
    status = path.lstat()
    if (status.st_size, status.st_mtime_ns) == (signed.get("bytes"), signed.get("modified_ns")):
        return "intact"
    found = signature_of(path)
    if found.get("files", float("inf")) < signed.get("files", 0):
        return "lost"
    # A copy has another time, and a note spoils no cube.
    unimportant = {"modified_ns": None, "attributes": None}
    if found | unimportant == signed | unimportant:
        return "intact"
    if path.suffix == ".json":
        provenance_in(path)
    return "changed"
