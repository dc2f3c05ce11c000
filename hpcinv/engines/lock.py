"""One run at a time in a folder, on any file system.

The file system's own locks cannot decide between nodes. They are local to a node on GPFS, on Lustre with `localflock`
and on NFS with `nolock`, and on NFSv3 they outlive a node that has crashed. So a run keeps rewriting a file, which
any other node can see it do. A lock serves only to know at once about a run on the same node.
"""

import errno
import fcntl
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from hpcinv.errors import InputError
from hpcinv.progress import log

_BEAT_SECONDS = 1.0
_MISSED_BEATS = 10


class FolderInUse(InputError):
    """Another run holds the folder."""


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder. A run that was killed holds it no longer, though another node needs ten seconds to see that."""
    path = folder / ".lock-holder"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = _claimed(path)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another with --output."
        ) from error
    with file:
        try:
            with _beating(file, path):
                yield
        finally:
            if not _is_replaced(file, path):
                path.unlink(missing_ok=True)


def _locked(file: BinaryIO) -> bool | None:
    """Whether the lock was had; None if the file system has no locks."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _claimed(path: Path) -> BinaryIO:
    """Create the holder's file, which only one of several runs can. One that a dead run left is replaced."""
    while True:
        with suppress(FileExistsError):
            file = path.open("xb", buffering=0)
            _locked(file)
            file.write(_record(0))
            return file
        with suppress(FileNotFoundError), path.open("r+b") as theirs:  # its run may just have ended
            if _is_alive(theirs, path):
                raise _in_use(path.parent, path.read_bytes())
            if not _is_replaced(theirs, path):
                path.unlink()


def _is_alive(theirs: BinaryIO, path: Path) -> bool:
    """The lock and the process must agree, since a number may be another process's, or be from another container."""
    record = theirs.read()
    if here := re.match(rf"process (\d+) on {re.escape(socket.gethostname())}\n".encode(), record):
        is_free, is_running = _locked(theirs), Path("/proc", here[1].decode()).exists()
        if is_free is False and is_running:
            return True
        if is_free and (not is_running or int(here[1]) == os.getpid()):
            return False
    return _changes(path, record)


def _is_replaced(file: BinaryIO, path: Path) -> bool:
    """Whether another run has put its own file at `path`."""
    try:
        return not os.path.samestat(path.stat(), os.fstat(file.fileno()))
    except OSError as error:
        return (
            error.errno == errno.ESTALE and path.exists()
        )  # NFS has no more of a file that another node removed


def _changes(path: Path, record: bytes) -> bool:
    for _ in range(5 * _MISSED_BEATS):
        time.sleep(_BEAT_SECONDS / 5)
        if path.read_bytes() != record:  # opening it anew gets past an NFS client's cache
            return True
    return False


@contextmanager
def _beating(file: BinaryIO, path: Path) -> Iterator[None]:
    ended = threading.Event()

    def beat() -> None:
        for number in count(1):
            with suppress(OSError):  # the work itself reports a full disk
                os.pwrite(file.fileno(), _record(number), 0)
                os.fsync(file.fileno())
            if _is_replaced(file, path):
                # This run was suspended, and was taken for dead. Even an orderly stop would write into the folder.
                log.error("Another run has taken over %s, so this one stops.", path.parent)
                os._exit(1)
            if ended.wait(_BEAT_SECONDS):
                return

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _record(beat: int) -> bytes:
    return f"process {os.getpid()} on {socket.gethostname()}\n{beat}\n".encode()


def _in_use(folder: Path, record: bytes) -> FolderInUse:
    holder = record.decode(errors="replace").partition("\n")[0]
    return FolderInUse(
        f"{folder} is in use by another run ({holder}). Wait for it, or choose another folder with --output."
    )
