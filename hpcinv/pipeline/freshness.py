"""Whether a stage's output was made from today's inputs and settings."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hpcinv.errors import InputError
from hpcinv.storage import check_format

_HASHED_UP_TO = 32 << 20


def _file(path: Path) -> dict[str, Any]:
    """Small files are known by their content. Reading a large one would take as long as the stage."""
    try:
        status = path.stat()
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name the file itself in the project.")
        if status.st_size > _HASHED_UP_TO:
            return {"file": path.name, "bytes": status.st_size, "modified_ns": status.st_mtime_ns}
        return {"file": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path, which is relative to the project file."
        ) from error


def _described(value: Any) -> Any:
    if isinstance(value, BaseModel):
        # Defaults are left out, so that a later release's new keys leave finished stages fresh.
        fields = type(value).model_fields
        value = {key: item for key, item in value if key not in fields or item != fields[key].default}
    if isinstance(value, Mapping):
        return {key: _described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    return _file(value) if isinstance(value, Path) else value


def origin(**inputs: Any) -> dict[str, Any]:
    """What an output is made from: settings, the files named in them, and a `fingerprint` of it all."""
    described = _described(inputs)
    text = json.dumps(described, sort_keys=True, default=str)
    return json.loads(text) | {"fingerprint": hashlib.sha256(text.encode()).hexdigest()[:24]}


def is_fresh(record: Path, made_from: Mapping[str, Any]) -> bool:
    """Whether the JSON file that describes an output, or a store's zarr.json, has this fingerprint."""
    try:
        content = json.loads(record.read_text(encoding="utf-8"))
        attributes = content.get("attributes", content)
        fingerprint = attributes["made_from"]["fingerprint"]
    except (OSError, ValueError, KeyError, AttributeError):
        return False
    check_format(record.parent, attributes)
    return bool(fingerprint == made_from["fingerprint"])
