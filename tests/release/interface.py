"""The commands, flags, keys and public names, one fact a line. Run this module to record them again."""

import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from typer.main import get_command

import hpcinv
from hpcinv import arrays
from hpcinv.cli import app
from hpcinv.methods.registry import METHODS
from hpcinv.settings.project import Project
from hpcinv.settings.search import SearchSpace
from tests.support.reference import tables

RECORD = Path(__file__).with_name("interface.txt")


def _commands():
    top = get_command(app)
    for name, command in {"": top, **top.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield " ".join(filter(None, ["command hpcinv", name, *(each.metavar for each in arguments)]))
        for option in (each for each in command.params if each not in arguments):
            words = [
                "flag hpcinv",
                name,
                *option.opts,
                "VALUE" * (not option.is_flag),
                "required" * option.required,
            ]
            yield " ".join(filter(None, words))


def _public():
    yield from ((name, getattr(hpcinv, name)) for name in hpcinv.__all__)
    for name in arrays.__all__:
        yield f"arrays.{name}", (value := getattr(arrays, name))
        yield from (
            (f"arrays.{name}.{key}", getattr(value, key)) for key in vars(value) if not key.startswith("_")
        )


def _python():
    for name, value in _public():
        yield f"name hpcinv.{name}"
        is_called = inspect.isfunction(value) or (name.startswith("arrays.") and callable(value))
        parameters = inspect.signature(value).parameters.values() if is_called else ()
        for place, each in enumerate(parameters):
            where = "by keyword" if each.kind == each.KEYWORD_ONLY else f"at {place}"
            yield f"argument hpcinv.{name} {each.replace(annotation=each.empty)} {where}"


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for each in get_args(annotation) for choice in _choices(each)]


def _keys(kind, table, model):
    for key, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        has_own = not field.is_required() and not isinstance(default, BaseModel)
        name = f"{table}.{key}".lstrip(".")
        yield f"{kind} {name}{f' = {json.dumps(default)}' if has_own else ' required' * field.is_required()}"
        yield from (f"choice {name} {choice}" for choice in _choices(field.annotation))


def facts():
    found = [*_commands(), *_python()]
    for kind, top in {"key": Project, "space key": SearchSpace}.items():
        for table, model in tables(top):
            found += _keys(kind, table, model)
    for name, method in METHODS.items():
        found += [f"method {name}", *_keys(f"method {name} key", "", method.Settings)]
    return set(found)


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(facts())) + "\n", encoding="utf-8")
