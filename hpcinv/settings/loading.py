"""Read a project file, with settings given on the command line laid over it."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hpcinv.errors import InputError
from hpcinv.progress import log
from hpcinv.settings.project import WELLS_FOR_LARGE, Project

Model = TypeVar("Model", bound=BaseModel)

_QUOTED_FILE = re.compile(r'"[^"\n]*\.\w{1,8}"')
_KEY_PART = re.compile(r"""\.?(?:\[?"([^"]*)"\]?|\[?'([^']*)'\]?|\[([^\]]*)\]|([^.\[]*))""")


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file. As Windows saves it, it may be UTF-16, and have bare backslashes in its paths."""
    try:
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw))  # UTF-8, 16 or 32, with or without a byte-order mark
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # Windows paths between double quotes hold invalid escapes
            return tomllib.loads(_QUOTED_FILE.sub(lambda path: re.sub(r"\\+", "/", path[0]), text))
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
    table: Any = content
    rest = key
    while isinstance(table, list | dict):
        place, rest = _first_step(table, rest, key)
        if not rest:
            table[place] = value
            return
        table = table.setdefault(place, {}) if isinstance(table, dict) else table[place]
    raise InputError(f"{key} cannot be set: {key.removesuffix(rest)} is {table!r}, not a table.")


def value_of(content: Any, key: str) -> Any:
    """What `assign` would replace; None if that is not set."""
    rest = key
    while rest and isinstance(content, list | dict):
        place, rest = _first_step(content, rest, key)
        content = content.get(place) if isinstance(content, dict) else content[place]
    return None if rest else content


def _first_step(table: list[Any] | dict[str, Any], rest: str, key: str) -> tuple[Any, str]:
    """The index or key in `table` that `rest` starts with, and what follows. A name may hold dots."""
    if isinstance(table, list):
        names = [str(entry.get("name", "")) for entry in table if isinstance(entry, dict)]
        for name in sorted(filter(None, names), key=len, reverse=True):
            if f"{rest}.".startswith(f".{name}."):
                return _position(table, name, key), rest[len(name) + 1 :]
    found = _KEY_PART.match(rest)
    if found is None or not found[0]:
        raise InputError(f"{key} cannot be set: a bracket is not closed.")
    part = next(group for group in found.groups() if group is not None)
    return _position(table, part, key) if isinstance(table, list) else part, rest[found.end() :]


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
    return with_preset_that_pays(checked(Project, content, str(path), path.absolute().parent))


def with_preset_that_pays(project: Project) -> Project:
    """It is chosen once, so that `validate` and a sweep, which leave wells out, test the project's own."""
    method = project.method
    if method.preset != "large" or method.name not in ("guided", "cycle-gan") or project.has_wells_for_large:
        return project
    log.warning("method.preset = 'large' needs %d wells that train, so it has no effect.", WELLS_FOR_LARGE)
    return project.model_copy(update={"method": method.model_copy(update={"preset": "default"})})


def changed(project: Project, settings: Mapping[str, Any]) -> Project:
    """The project with some dotted keys set anew."""
    content = as_toml(project)
    for key, value in settings.items():
        assign(content, key, value)
    return checked(Project, content, "settings")


def as_toml(project: Project) -> dict[str, Any]:
    """What the user has set, with absolute paths, ready to be written as a project file anywhere."""
    return project.model_dump(mode="json", exclude_unset=True, exclude_none=True)
