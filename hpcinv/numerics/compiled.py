"""Loops that numba compiles on first use, and keeps on the node for the next process."""

import hashlib
import inspect
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_FINGERPRINTS: dict[str, str] = {}
"""Of each module that has kernels."""


class _OptionalCache(FunctionCache):
    """A cache only saves time, so no error of its own ends the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _cache_folder() -> Path:
    """Not beside the source, which may be read-only or shared by many nodes. It holds code, so it must be private."""
    folder = Path(tempfile.gettempdir()) / f"hpcinv-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


def _fingerprint(function: Callable[..., Any]) -> str:
    """Of a kernel's file, and of the kernels and numbers that the file imports. numba compiles all of them into the
    kernel, but itself notices a change only to the file.
    """
    if function.__module__ not in _FINGERPRINTS:
        digest = hashlib.sha256(Path(inspect.getfile(function)).read_bytes() + Path(__file__).read_bytes())
        for value in function.__globals__.values():
            if isinstance(value, int | float | np.generic | np.ndarray):
                digest.update(np.asarray(value).tobytes())
            elif module := inspect.getmodule(value):
                digest.update(_FINGERPRINTS.get(module.__name__, "").encode())
        _FINGERPRINTS[function.__module__] = digest.hexdigest()[:16]
    return _FINGERPRINTS[function.__module__]


def kernel(function: Function) -> Function:
    """Compile a function of arrays. It releases the interpreter's lock, so that blocks can run in threads."""
    compiled: Any = numba.njit(function, nogil=True, fastmath=True, error_model="numpy")
    config: Any = numba.config
    users = config.CACHE_DIR
    try:
        with suppress(OSError, RuntimeError):  # numba raises the second if no folder can be written
            fingerprint = _fingerprint(function)
            config.CACHE_DIR = str(Path(users or _cache_folder(), fingerprint))
            cache = _OptionalCache(function)
            if cache.cache_path.startswith(config.CACHE_DIR):  # else numba has chosen a folder of its own
                compiled._cache = cache
    finally:
        config.CACHE_DIR = users
    return cast(Function, compiled)
