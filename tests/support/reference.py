"""The text of docs/project-file.md, from the settings' own docstrings. Run this module to rewrite the page."""

import json
from collections import defaultdict
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from hpcinv.methods.base.network_settings import NetworkSettings
from hpcinv.methods.registry import METHODS
from hpcinv.settings.project import MethodChoice, Project
from hpcinv.settings.search import SearchSpace

PAGE = Path(__file__).parents[2] / "docs" / "project-file.md"


_MAIN_METHODS = {"guided", "cycle-gan", "model-based"}

_OPENING = """# The project file

A project is one TOML file. Paths are relative to it, and an unknown key is an error. `--set key=value` replaces any
key for one command: `--set method.name=cycle-gan`, `--set wells.A-1.blind=true`, `--set 'ties.max_shift_ms=12'`.

```toml
[seismic]
path = "stack.sgy"

[[wells]]
name = "A-1"
logs = "wells/A-1.las"
time_depth = "wells/A-1.csv"
x = 606554
y = 6080126
```

Each table has a section below, and a key that is itself a table links to its section. A key with no default shown may
be left out. [The methods' own keys](#the-methods-own-keys) and [a sweep's search space](#a-sweeps-search-space) come
last.

This page is written from the code by `python -m tests.support.reference`, and a test keeps it so."""

_METHODS_OPENING = """## The methods' own keys

These go in `[method]`, beside `name`. A key that only other methods have is passed over with a warning, so one project
file serves them all. [Methods](methods.md) explains the three main methods, and [the papers' page](papers.md) the rest.

```toml
[method]
name = "guided"
damping = 2
```

Every method but `model-based` trains a neural network, in steps that each lessen a *loss*: a weighted sum of errors.
A *pseudo-well* is a made-up log with its synthetic seismic, to train on. The *linear inversion* is that of
`model-based`, which `guided` and `cycle-gan` then correct.

The keys' defaults are those of `preset = "default"`.
"""

_METHOD_SECTIONS = {
    "Keys of every network": "Every method but `model-based` has these.",
    "Further keys of the main methods": (
        "`guided`, `cycle-gan` or `model-based` has each of these. A row holds for the methods that it names."
    ),
    "Further keys of the papers' methods": (
        "Only the papers' methods have these. A key that is also listed above means something else here."
    ),
}


def _table_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, [], (), {}) or isinstance(value, BaseModel) else f"`{json.dumps(value)}`"


def _one_line(text):
    return " ".join((text or "").split())


def _owner(model, key):
    """The class that describes a key. One that only changes a default leaves that to its base."""
    declaring = (each for each in model.__mro__ if key in vars(each).get("__annotations__", ()))
    return next((each for each in declaring if each.model_fields[key].description), model)


def meaning(model, key):
    return _one_line(_owner(model, key).model_fields[key].description)


def _listed(keys):
    *most, last = (f"`{key}`" for key in keys)
    return f"{', '.join(most)} and {last}" if most else last


def _link(label, table):
    return f"[`{label}`](#{table.replace('.', '')})"


def _grid(headings, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def tables(model=Project, prefix=""):
    """Each table's dotted name and model."""
    yield prefix, model
    for key, field in model.model_fields.items():
        if inner := _table_in(field.annotation):
            yield from tables(inner, f"{prefix}.{key}".lstrip("."))


def _file_paragraphs(root):
    """A section for each table, but for the top one's heading. A key that tables share is described at the first."""
    first_with = {}
    for name, model in tables(root):
        rows, shared = [], defaultdict(list)
        for key, field in model.model_fields.items():
            if (first := first_with.setdefault((_owner(model, key), key), name)) != name:
                shared[first].append(key)
            else:
                label = _link(key, f"{name}.{key}") if _table_in(field.annotation) else f"`{key}`"
                rows.append([label, _default(field), meaning(model, key)])
        if name:
            yield f"{'#' * (2 + name.count('.') + (root is not Project))} `{name}`"
            yield _one_line(model.__doc__)
        if shared:
            groups = "; and ".join(f"{_listed(keys)} with {_link(at, at)}" for at, keys in shared.items())
            yield f"It shares the keys {groups}.{' These are its own:' if rows else ''}"
        if rows:
            yield _grid(["Key", "Default", "Meaning"], rows)
        if model is MethodChoice:
            yield "[The methods' own keys](#the-methods-own-keys) lists every method, with its further keys."


def _defaults_cell(methods_by_default, names_all):
    """Unless it `names_all` the methods, the commonest default is that of "the others"."""
    groups = {default or "none": ", ".join(names) for default, names in methods_by_default.items()}
    if not names_all:
        commonest = max(methods_by_default, key=lambda default: len(methods_by_default[default]))
        del groups[commonest]
        groups[commonest] = "the others" if groups else "all"
    return "<br>".join(f"{default}: {names}" for default, names in groups.items())


def _method_paragraphs():
    """A list of the methods, and then a row for each meaning of each key."""
    uses, overview = defaultdict(lambda: defaultdict(list)), []
    for name, method in METHODS.items():
        keys, lengths = method.Settings.model_fields, method.iterations
        for key, field in keys.items():
            uses[key, meaning(method.Settings, key)][_default(field)].append(name)
        further = ", ".join(f"`{key}`" for key in keys if key not in NetworkSettings.model_fields)
        iterations = ", ".join(f"{count:,}" for count in lengths.values()) if lengths["default"] else "none"
        overview.append([name, iterations, further])
    yield _METHODS_OPENING.rstrip()
    yield _grid(
        ["Method", "`train.iterations`: default, `paper`, `large`", "Its further keys"],
        overview,
    )

    every, main, papers = sections = [], [], []
    for (key, text), by_default in uses.items():
        is_main = any(_MAIN_METHODS.intersection(names) for names in by_default.values())
        rows = every if key in NetworkSettings.model_fields else main if is_main else papers
        rows.append([f"`{key}`", _defaults_cell(by_default, names_all=rows is not every), text])
    for (heading, opening), rows in zip(_METHOD_SECTIONS.items(), sections, strict=True):
        yield from (f"### {heading}", opening, _grid(["Key", "Default, by method", "Meaning"], rows))


def text():
    paragraphs = [
        _OPENING,
        "## Top level",
        *_file_paragraphs(Project),
        *_method_paragraphs(),
        "## A sweep's search space",
        f"{_one_line(SearchSpace.__doc__)} [Sweeps](sweeps.md#the-search-space) has an example.",
        *_file_paragraphs(SearchSpace),
    ]
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
