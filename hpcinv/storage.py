"""Outputs that appear whole or not at all, and that say what they were made from."""

import json
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcinv.errors import InputError
from hpcinv.version import FORMAT_VERSION, __version__


def remove(path: Path) -> None:
    """Delete a file or folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def draft_of(path: Path) -> Path:
    """Where `path` is written until it is whole."""
    return path.with_name(f".{path.name}.partial")


def publish(draft: Path, path: Path) -> None:
    """Put a finished file or folder in the place of `path`."""
    if not draft.is_dir():
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
        return
    # A folder cannot be renamed over another, so the old one steps aside first.
    replaced = path.with_name(f".{path.name}.replaced")
    remove(replaced)
    if path.exists():
        path.rename(replaced)
    draft.rename(path)
    remove(replaced)


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yield a free path to write a file or folder to. It becomes `path` if the block succeeds."""
    draft = draft_of(path)
    remove(draft)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        publish(draft, path)
    finally:
        remove(draft)


def strict(content: Any) -> Any:
    """The same as strict JSON holds it: lists for arrays, and null for NaN."""
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [strict(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON, whole."""
    with whole(path) as draft:
        draft.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def provenance(made_from: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that every store and model carries."""
    return {"format_version": FORMAT_VERSION, "hpcinv_version": __version__, "made_from": dict(made_from)}


def check_format(path: Path, attributes: Mapping[str, Any]) -> None:
    """Refuse a store or model that this version cannot read."""
    version = attributes.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{path} has no format version, so hpcinv did not write it. Check the path.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, written by hpcinv {attributes.get('hpcinv_version')}. "
            f"This is hpcinv {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade hpcinv."
        )
