"""The text of docs/project-file.md, from the settings' own docstrings. Run this module to rewrite the page."""

import json
from collections import defaultdict
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from hpcinv.methods.registry import METHODS, PUBLISHED_FORMS
from hpcinv.settings.project import Project

PAGE = Path(__file__).parents[2] / "docs" / "project-file.md"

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

This page is written from the code by `python -m tests.support.reference`, and a test keeps it so.
"""


def _table_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, [], (), {}) or isinstance(value, BaseModel) else f"`{json.dumps(value)}`"


def _meaning(field):
    return " ".join((field.description or "").split())


def tables(model=Project, prefix=""):
    """Each table's dotted name and model."""
    yield prefix, model
    for key, field in model.model_fields.items():
        if inner := _table_in(field.annotation):
            yield from tables(inner, f"{prefix}.{key}".lstrip("."))


def _method_lines():
    uses, meanings = defaultdict(lambda: defaultdict(list)), defaultdict(dict)
    published = {f"{name} (published)": method for name, method in PUBLISHED_FORMS.items()}
    for name, method in (METHODS | published).items():
        for key, field in method.Settings.model_fields.items():
            if not field.is_required():
                uses[key][_default(field)].append(name)
            if field.description:
                meanings[key].setdefault(_meaning(field), name)
    yield "\n## `method`: the methods' own keys\n"
    yield "A key that only other methods have is passed over, with a warning. [Methods](methods.md) explains them.\n"
    yield "| Key | Default, by method | Meaning |\n| --- | --- | --- |"
    for key, defaults in uses.items():
        listed = "; ".join(f"{default}: {', '.join(names)}" for default, names in defaults.items())
        several = len(meanings[key]) > 1
        meaning = "<br>".join(f"{name}: {text}" if several else text for text, name in meanings[key].items())
        yield f"| `{key}` | {listed} | {meaning} |"


def text():
    lines, seen = [_OPENING.rstrip()], {}
    for name, model in tables():
        lines.append(f"\n## {f'`{name}`' if name else 'Top level'}\n")
        if seen.setdefault(model, name) != name:
            lines.append(f"The keys of `{seen[model]}`.")
            continue
        if name:
            lines.append(" ".join(model.__doc__.split()) + "\n")
        lines.append("| Key | Default | Meaning |\n| --- | --- | --- |")
        fields = model.model_fields.items()
        lines += [
            f"| `{key}` | {_default(field)} | {_meaning(field)} |"
            for key, field in fields
            if field.description
        ]
    return "\n".join([*lines, *_method_lines()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
