"""The part of a project that a stage may read, and that part as JSON for its fingerprint."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

PLACEMENT = (
    "invert",
    *(
        f"train.{key}"
        for key in ("workers", "cluster", "interface", "device", "checkpoint_seconds", "cuda_graphs")
    ),
)
"""The keys that say where work runs, and not what comes of it. Every stage may read them."""


def _inside(keys: Iterable[str], name: str) -> list[str]:
    """Of dotted keys, what follows `name`. An empty one stands for all of it."""
    return [key.partition(".")[2] for key in keys if key.partition(".")[0] == name]


def with_only(table: Any, keys: Iterable[str]) -> Any:
    """A copy that has only these dotted keys. Reading another raises AttributeError, and so shows in any test."""
    keys = list(keys)
    if "" in keys or not isinstance(table, BaseModel):
        return table
    copy = table.model_copy()
    for name in type(table).model_fields:
        if inside := _inside(keys, name):
            vars(copy)[name] = with_only(getattr(table, name), inside)
        else:
            del vars(copy)[name]
    return copy


def with_defaults(table: Any, keys: Iterable[str]) -> Any:
    """A copy with these dotted keys at their defaults, in every entry of a list on the way."""
    keys = list(keys)
    if isinstance(table, list):
        return [with_defaults(entry, keys) for entry in table]
    changes = {
        name: field.get_default() if "" in inside else with_defaults(getattr(table, name), inside)
        for name, field in type(table).model_fields.items()
        if (inside := _inside(keys, name))
    }
    return table.model_copy(update=changes)


def non_defaults(table: BaseModel) -> dict[str, Any]:
    """The keys of a table that differ from their defaults.

    A key written at its default then equals an absent one, and a later release's new keys change nothing.
    """
    fields = type(table).model_fields
    return {
        key: value
        for key, value in sorted(dict(table).items())
        if key not in fields or value != fields[key].get_default(call_default_factory=True)
    }


def described(value: Any, describe_file: Callable[[Path], Any]) -> Any:
    """Settings as JSON. A user's own tables keep their order, which matters for the rules of facies."""
    if isinstance(value, BaseModel):
        keys = described(non_defaults(value), describe_file)
        return {key: each for key, each in keys.items() if each != {}}
    if isinstance(value, Mapping):
        return {key: described(each, describe_file) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [described(each, describe_file) for each in value]
    return describe_file(value) if isinstance(value, Path) else value


def files_named(value: Any) -> list[Path]:
    files: list[Path] = []
    described(value, files.append)
    return files


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:24]
