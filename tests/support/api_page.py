"""The text of docs/api.md and docs/arrays.md, from the docstrings. Run this module to rewrite the pages."""

import inspect
import re
import textwrap
from pathlib import Path

import hpcinv
from hpcinv import arrays
from hpcinv.pipeline import api

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
ARRAYS_PAGE = PAGE.with_name("arrays.md")

_OPENING = """# The commands in Python

Each command but `cluster` and `doctor` is a function of the same name. With the two errors and `__version__`,
and with [`hpcinv.arrays`](arrays.md), they are the whole public API. Progress goes to the logger `hpcinv`.

```python
import hpcinv
import xarray

output = hpcinv.run("project.toml", settings={"method.name": "model-based"})
impedance = xarray.open_zarr(output / "result.zarr").impedance
```
"""
_ORDER = ("read_seismic", "read_well", "Well", "geological_time", "tie", "Tie", "Inversion")
_CLOSING = """
## Errors

Wrong input raises `hpcinv.InputError`, for which the command line exits with 2. It is a kind of `hpcinv.HpcinvError`,
which other explained failures raise (1).

This page is written from the docstrings by `python -m tests.support.api_page`, and a test keeps it so.
"""


def _section(function, owner="hpcinv.", level="##"):
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    prose, _, example = inspect.getdoc(function).partition("\n\nExample:\n")
    prose = re.sub(r"Returns:\n +", "**Returns:** ", prose).replace("Args:\n", "")
    prose = prose.replace("Attributes:\n", "**It has:**\n\n")
    prose = re.sub(r"^ {4}([\w, ]+): ", r"- `\1`: ", prose, flags=re.MULTILINE).replace("\n    ", "\n")
    example = f"\n```pycon\n{textwrap.dedent(example)}\n```\n" * bool(example)
    call = f"{owner}{function.__name__}{inspect.Signature(bare)}"
    return f"\n{level} `{function.__name__}`\n\n`{call}`\n\n{prose}\n{example}"


def arrays_text():
    parts = [
        f"# `hpcinv.arrays`\n\n{inspect.getdoc(arrays)}\n",
        "\n[The first tutorial](tutorials/first-inversion.md) uses most of it.\n",
    ]
    for name in sorted(arrays.__all__, key=_ORDER.index):
        parts.append(_section(value := getattr(arrays, name), "arrays."))
        methods = [getattr(value, key) for key in vars(value) if not key.startswith("_")]
        parts += [_section(each, f"{name}.", "###") for each in methods if inspect.isroutine(each)]
    return "".join(parts)


def text():
    functions = [each for each in vars(api).values() if getattr(each, "__name__", "") in hpcinv.__all__]
    shared = inspect.getdoc(api).partition("\n\n")[2]
    return "".join([_OPENING, f"\n{shared}\n", *map(_section, functions), _CLOSING])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
    ARRAYS_PAGE.write_text(arrays_text(), encoding="utf-8")
