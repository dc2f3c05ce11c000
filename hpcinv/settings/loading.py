"""Read a project file, with settings given on the command line laid over it."""

import codecs
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hpcinv.errors import InputError
from hpcinv.settings.project import Project

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file, which Windows editors may have given a byte-order mark."""
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with / or in 'single quotes'." if b"\\" in raw else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn `key=value` words into settings. A value that is not TOML is taken as text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write key=value, as in --set method.name=cycle-gan.")
        try:
            settings[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key.strip()] = text
    return settings


def assign(content: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. An entry of a list is picked by name or index: `wells.A-1.blind`, `wells[0].blind`."""
    *parents, last = key.replace("[", ".").replace("]", "").split(".")
    table: Any = content
    for part in parents:
        if isinstance(table, list):
            table = table[_position(table, part, key)]
        elif isinstance(table, dict):
            table = table.setdefault(part, {})
    if isinstance(table, list):
        table[_position(table, last, key)] = value
    elif isinstance(table, dict):
        table[last] = value
    else:
        raise InputError(f"{key} cannot be set: {'.'.join(parents)} is {table!r}, not a table.")


def value_of(content: Any, key: str) -> Any:
    """What `assign` would replace; None if that is not set."""
    for part in key.replace("[", ".").replace("]", "").split("."):
        content = (
            content[_position(content, part, key)] if isinstance(content, list) else (content or {}).get(part)
        )
    return content


def _position(entries: list[Any], part: str, key: str) -> int:
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(entries):
        return int(part)
    choices = [name or index for index, name in enumerate(names)]
    raise InputError(f"{key} cannot be set: there is no '{part}'. Choose from {choices}.")


def checked(model: type[Model], content: Mapping[str, Any], where: str, folder: Path | None = None) -> Model:
    """Validate a table. Each complaint starts with `where`, then names the key and its value."""
    try:
        return model.model_validate(content, context={"folder": folder or Path.cwd()})
    except ValidationError as error:
        raise InputError("\n".join(_complaint(where, problem) for problem in error.errors())) from None


def _complaint(where: str, problem: Mapping[str, Any]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    if problem["type"] == "missing":
        return f"{where}: {key} is missing. Add it."
    value = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r}"
    message = problem["msg"].removeprefix("Value error, ")
    return f"{where}: {f'{key}{value}: ' if key else ''}{message}{'' if message[-1] in '.?' else '.'}"


def load_project(path: Path, settings: Mapping[str, Any] | None = None) -> Project:
    """Read and check a project file. `settings` maps dotted keys to values that replace the file's."""
    content = read_toml(path)
    for key, value in (settings or {}).items():
        assign(content, key, value)
    return checked(Project, content, str(path), path.absolute().parent)


def changed(project: Project, settings: Mapping[str, Any]) -> Project:
    """The project with some dotted keys set anew."""
    content = as_toml(project)
    for key, value in settings.items():
        assign(content, key, value)
    return checked(Project, content, "settings")


def as_toml(project: Project) -> dict[str, Any]:
    """What the user has set, with absolute paths, ready to be written as a project file anywhere."""
    return project.model_dump(mode="json", exclude_unset=True, exclude_none=True)
