"""The text of docs/api.md, from the public functions' docstrings. Run this module to rewrite the page."""

import inspect
import re
from pathlib import Path

import hpcinv
from hpcinv.pipeline import api

PAGE = Path(__file__).parents[2] / "docs" / "api.md"

_OPENING = """# The Python API

Each command but `cluster` and `doctor` is a function of the same name. With the two errors and `__version__`,
they are the whole public API. Progress goes to the logger `hpcinv`.

```python
import hpcinv
import xarray

output = hpcinv.run("project.toml", settings={"method.name": "model-based"})
impedance = xarray.open_zarr(output / "result.zarr").impedance
```
"""
_CLOSING = """
## Errors

Wrong input raises `hpcinv.InputError`, for which the command line exits with 2. It is a kind of `hpcinv.HpcinvError`,
which other explained failures raise (1).

This page is written from the docstrings by `python -m tests.support.api_page`, and a test keeps it so.
"""


def _section(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    prose = re.sub(r"Returns:\n +", "**Returns:** ", inspect.getdoc(function)).replace("Args:\n", "")
    prose = re.sub(r"^ {4}([\w, ]+): ", r"- `\1`: ", prose, flags=re.MULTILINE).replace("\n    ", "\n")
    return f"\n## `{function.__name__}`\n\n`hpcinv.{function.__name__}{inspect.Signature(bare)}`\n\n{prose}\n"


def text():
    functions = [each for each in vars(api).values() if getattr(each, "__name__", "") in hpcinv.__all__]
    shared = inspect.getdoc(api).partition("\n\n")[2]
    return "".join([_OPENING, f"\n{shared}\n", *map(_section, functions), _CLOSING])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
