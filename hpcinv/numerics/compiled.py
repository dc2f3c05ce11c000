"""Loops that numba compiles on first use, and keeps on the node for the next process."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    """Not beside the source, which may be read-only or shared by many nodes. Empty if none is private."""
    folder = Path(tempfile.gettempdir()) / f"hpcinv-kernels-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return str(folder)
    return ""


def kernel(function: Function) -> Function:
    """Compile a function of arrays. It releases the interpreter's lock, so that blocks can run in threads."""
    config: Any = numba.config
    users = config.CACHE_DIR
    config.CACHE_DIR = users or _cache_folder()
    try:
        compiled = numba.njit(
            function, nogil=True, fastmath=True, error_model="numpy", cache=bool(config.CACHE_DIR)
        )
        return cast(Function, compiled)
    finally:
        config.CACHE_DIR = users
