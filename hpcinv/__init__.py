"""Seismic impedance inversion as a batch job. The names in `__all__` and in `arrays` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpcinv.errors import HpcinvError, InputError
from hpcinv.version import __version__

if TYPE_CHECKING:
    from hpcinv.pipeline.api import (
        batch,
        demo,
        explain,
        export,
        ingest,
        init,
        invert,
        prepare,
        report,
        run,
        scan,
        structure,
        sweep,
        train,
        validate,
        view,
    )

__all__ = [
    "HpcinvError",
    "InputError",
    "__version__",
    "batch",
    "demo",
    "explain",
    "export",
    "ingest",
    "init",
    "invert",
    "prepare",
    "report",
    "run",
    "scan",
    "structure",
    "sweep",
    "train",
    "validate",
    "view",
]


def __getattr__(name: str) -> Any:
    if name == "arrays":
        return import_module("hpcinv.arrays")
    if name not in __all__:
        raise AttributeError(f"module 'hpcinv' has no attribute '{name}'")
    return getattr(import_module("hpcinv.pipeline.api"), name)


def __dir__() -> list[str]:
    return __all__
