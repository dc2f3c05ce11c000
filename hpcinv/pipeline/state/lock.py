"""One run at a time in an output folder, and plain words when that folder or the memory fails it."""

import errno
import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcinv.errors import HpcinvError, InputError, is_out_of_memory, is_unwritable
from hpcinv.progress import log


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system releases it when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("a+", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another with --output."
        ) from error
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                file.seek(0)
                raise InputError(
                    f"{folder} is in use by another run ({file.read().strip()}). "
                    "Wait for it, or choose another folder with --output."
                ) from None
            log.warning("The file system of %s has no locks. Start only one run there at a time.", folder)
        file.truncate(0)
        print(f"process {os.getpid()} on {socket.gethostname()}", file=file, flush=True)
        with _failures_explained(folder):
            yield


@contextmanager
def _failures_explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not is_unwritable(error) or not Path(str(error.filename)).is_relative_to(folder):
            raise
        raise InputError(
            f"{error.filename2 or error.filename} cannot be written: {error.strerror}. Give it the permission, "
            "move what is in its way, or choose another folder with --output."
        ) from error
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
        raise HpcinvError(
            f"There is not enough memory ({str(error) or 'MemoryError'}). Ask for more, use fewer workers, or "
            "lower the sizes under [method], such as batch_size. Finished work is kept."
        ) from error
