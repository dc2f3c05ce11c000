"""What a project's files held when a run began."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hpcinv.errors import InputError
from hpcinv.formats.volumes import is_mdio

_READ_WHOLE_UP_TO = 256 << 20  # reading all of a larger file would take about as long as its ingest
_PIECES, _PIECE_BYTES = 256, 1 << 16


def content_digest(path: Path, whole_up_to: int) -> str:
    """Of a file; or if it has more than `whole_up_to` bytes, of pieces from all over it."""
    with path.open("rb") as file:
        if (size := path.stat().st_size) <= whole_up_to:
            return hashlib.file_digest(file, "sha256").hexdigest()
        starts = (piece * (size - _PIECE_BYTES) // (_PIECES - 1) for piece in range(_PIECES))
        return hashlib.sha256(
            b"".join(os.pread(file.fileno(), _PIECE_BYTES, at) for at in starts)
        ).hexdigest()


def _sizes_and_times(path: Path) -> dict[Path, tuple[int, int]]:
    """Of a file, or of each in an MDIO store."""
    files = sorted(filter(Path.is_file, path.rglob("*"))) if is_mdio(path) else [path]
    return {file: ((status := file.stat()).st_size, status.st_mtime_ns) for file in files}


def _description(path: Path, statuses: dict[Path, tuple[int, int]]) -> dict[str, Any]:
    is_small = sum(size for size, _ in statuses.values()) <= _READ_WHOLE_UP_TO
    if path.is_file():
        time = {} if is_small else dict(zip(("bytes", "modified_ns"), statuses[path], strict=True))
        return {"file": path.name, "sha256": content_digest(path, _READ_WHOLE_UP_TO)} | time
    if not is_mdio(path):
        raise InputError(f"{path} is not a file. Name the file itself in the project.")
    digest = hashlib.sha256()
    for number, (file, status) in enumerate(statuses.items()):
        digest.update(os.fsencode(file.relative_to(path)))
        digest.update(file.read_bytes() if is_small else str(status).encode())
        if not is_small and number % max(1, len(statuses) // _PIECES) == 0:
            with file.open("rb") as stream:
                digest.update(stream.read(_PIECE_BYTES))
    return {"folder": path.name, "sha256": digest.hexdigest()}


class InputFiles:
    """Each file is looked at once, so that every fingerprint of a run is of the same content.

    `in_memory` are the paths that stand for data which the caller has read already.
    """

    def __init__(self, in_memory: Iterable[Path] = ()):
        self._descriptions: dict[Path, dict[str, Any]] = {path: {} for path in in_memory}
        self._statuses: dict[Path, dict[Path, tuple[int, int]]] = {}

    def describe(self, path: Path) -> dict[str, Any]:
        if path not in self._descriptions:
            try:
                statuses = _sizes_and_times(path)
                self._descriptions[path], self._statuses[path] = _description(path, statuses), statuses
            except OSError as error:
                raise InputError(
                    f"{path} cannot be read: {error.strerror}. Check the path. A project file's are relative to it."
                ) from error
        return self._descriptions[path]

    def changed_since(self, paths: Iterable[Path] | None = None) -> list[Path]:
        """Those of these files, or of all, that no longer hold what they held when they were described."""
        described = self._statuses.keys() if paths is None else filter(self._statuses.__contains__, paths)
        return [path for path in described if not (path.exists() and self._is_unchanged(path))]

    def _is_unchanged(self, path: Path) -> bool:
        statuses = _sizes_and_times(path)
        return statuses == self._statuses[path] or _description(path, statuses) == self._descriptions[path]
