"""Work that goes block by block and survives a kill or a power cut: its draft, and which blocks are done."""

import json
import os
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.errors import Interrupted
from hpcinv.progress import log, track
from hpcinv.storage import atomic_write, draft_of, remove, sync

_SECONDS_BETWEEN_SYNCS = 1


def work_folder(path: Path, made_from: Mapping[str, Any]) -> Path:
    """The folder in which `path` is made: as an interrupted run with this fingerprint left it, or else empty."""
    folder, fingerprint = draft_of(path.absolute()), made_from.get("fingerprint")
    mark = folder / "fingerprint"
    with suppress(OSError, ValueError):
        if fingerprint and mark.read_text(encoding="utf-8") == fingerprint:
            return folder
    discard(folder)
    with atomic_write(mark) as draft:
        draft.write_text(fingerprint or "", encoding="utf-8")
    return folder


def discard(folder: Path) -> None:
    """Delete a `work_folder`. Its mark goes first, so that no ledger ever vouches for blocks that are gone."""
    if folder.is_dir():
        remove(folder / "fingerprint")
    remove(folder)


class Ledger:
    """One byte for each block, set once a worker has put the block on disk. Only the driver writes it.

    A block may have a summary, which is kept as a line of JSON in a second file. Both files are synced in
    batches: a mark that is lost costs a block's work again, and nothing else.
    """

    def __init__(self, path: Path, blocks: int):
        self._path, self._summaries_path, self._blocks = path, path.with_suffix(".jsonl"), blocks
        if not path.exists() or path.stat().st_size != blocks:
            path.write_bytes(bytes(blocks))
            sync(path.parent)

    def remaining(self) -> np.ndarray:
        return np.flatnonzero(np.fromfile(self._path, np.uint8) == 0)

    def keep_only(self, sound: Collection[int]) -> None:
        """Take back the marks of all other blocks."""
        marks = np.fromfile(self._path, np.uint8)
        if len(lost := np.setdiff1d(np.flatnonzero(marks), list(sound))):
            marks[lost] = 0
            self._path.write_bytes(marks.tobytes())

    def summaries(self) -> dict[int, Any]:
        """By block, in order."""
        found = {}
        with suppress(FileNotFoundError):
            for line in self._summaries_path.read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # a line that was cut short
                    index, summary = json.loads(line)
                    found[index] = summary
        return dict(sorted(found.items()))

    def complete(
        self,
        label: str,
        work_on: Callable[[Iterable[int]], Iterable[tuple[int, Any]]],
        should_stop: Callable[[], bool] = bool,
    ) -> None:
        """Have the remaining blocks done. `work_on` yields the index and the summary, or None, of each.

        Raises `Interrupted` after the block at which `should_stop` is true.
        """
        remaining = self.remaining()
        if done := self._blocks - len(remaining):
            log.info("%s continues: %d of %d blocks are done.", label, done, self._blocks)
        synced_at = time.monotonic()
        with (
            self._path.open("r+b", buffering=0) as marks,
            self._summaries_path.open("ab", buffering=0) as summaries,
            track(label, self._blocks, done) as advance,
        ):
            for index, summary in work_on(map(int, remaining)):
                if summary is not None:
                    summaries.write(b"\n" + json.dumps([index, summary]).encode())
                os.pwrite(marks.fileno(), b"\1", index)
                advance(1)
                if (stops := should_stop()) or time.monotonic() - synced_at > _SECONDS_BETWEEN_SYNCS:
                    os.fsync(summaries.fileno())
                    os.fsync(marks.fileno())
                    synced_at = time.monotonic()
                if stops:
                    raise Interrupted(f"{label} stopped, and the same command continues it.")
