"""Write a result as SEG-Y, with the input's traces in the input's order under the input's headers."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from hpcinv.formats.segy.file import decode_text
from hpcinv.formats.segy.headers import (
    TEXT_BYTES,
    TRACE_FIELDS,
    TRACE_HEADER_BYTES,
    Binary,
    Field,
    Trace,
    delays_ms,
    flagged_dead,
    swapped,
)
from hpcinv.formats.segy.writer import LENGTH_CODES, file_header_for, trace_records, with_text
from hpcinv.ingestion.export_text import cards, description
from hpcinv.storage import atomic_write, publish
from hpcinv.store.ledger import Ledger, discard, work_folder
from hpcinv.store.named_cubes import file_stems
from hpcinv.store.result import Result, Variable
from hpcinv.store.survey import Survey
from hpcinv.threads import MapTasks, copying_threads, map_in_threads

_IN_DEPTH = 25  # the code of such a trace, from revision 2 on
_ELEVATION_BYTES, _DATUM_BYTES = set(range(41, 69)), set(range(53, 61))
_TIME_BYTES = {*range(95, 115), 215, 216}
_EXTRA_AT_ONCE = 4096
_TRACES_AT_ONCE = 512


@dataclass(frozen=True)
class _Output:
    """One SEG-Y file: a channel of a variable, under the headers of the same channel of the seismic.

    Attributes:
        to_clear: the indices of the trace headers' bytes that would be untrue in this file.
    """

    path: Path
    channel: int
    header: bytes
    to_swap: list[Field]
    interval_ms: float
    start_ms: float
    is_in_depth: bool
    to_clear: list[int]

    def write(self, positions: np.ndarray, headers: np.ndarray, traces: np.ndarray) -> None:
        """Put traces [n, time] on disk, at their positions in the file. A position of -1 is no trace."""
        order = np.argsort(positions)[np.count_nonzero(positions < 0) :]
        # Write-only: an NFS client that had read a page would write back its neighbours' stale bytes with it.
        with os.fdopen(os.open(self.path, os.O_WRONLY), "wb") as file:
            for first in range(0, len(order), _TRACES_AT_ONCE):
                rows = order[first : first + _TRACES_AT_ONCE]
                samples = traces[rows]
                samples[np.isnan(samples)] = 0
                records = self._records(headers[rows], samples)
                edges = [0, *(np.flatnonzero(np.diff(positions[rows]) != 1) + 1).tolist(), len(rows)]
                for start, stop in pairwise(edges):
                    file.seek(len(self.header) + int(positions[rows[start]]) * records.shape[1])
                    file.write(records[start:stop].data)
            file.flush()
            os.fsync(file.fileno())
            if hasattr(os, "posix_fadvise"):  # nothing here reads the file, so it need not fill the cache
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def _records(self, headers: np.ndarray, samples: np.ndarray) -> np.ndarray:
        headers = swapped(headers, self.to_swap) if self.to_swap else headers
        headers[:, self.to_clear] = 0
        has_new_start = self.is_in_depth | (abs(delays_ms(headers, "big") - self.start_ms) > 1e-3)
        records = trace_records(headers, samples, self.interval_ms, self.start_ms)
        # Some programs take the first sample from the lag time, with its sign turned, and not from the delay.
        Trace.LAG.view(records)[has_new_start] = -Trace.DELAY.read(records)[has_new_start]
        if self.is_in_depth:
            Trace.KIND.view(records)[~flagged_dead(records, "big")] = _IN_DEPTH
        return records


@dataclass(frozen=True)
class _BlockExporter:
    """Writes the block of an index into every file. `outputs` has those of each variable."""

    seismic: Survey
    result: Result
    outputs: dict[str, list[_Output]]

    def __call__(self, index: int) -> tuple[int, None]:
        block = self.seismic.blocks[index]
        cells = block.shape[0] * block.shape[1]
        positions = self.seismic.values("trace_position", block.index).reshape(cells, -1)
        if (positions >= 0).any():
            headers = self.seismic.values("headers", block.index).reshape(*positions.shape, -1)
            for name, files in self.outputs.items():
                traces = self.result.in_block(name, block).reshape(cells, len(files), -1)
                for file in files:
                    file.write(positions[:, file.channel], headers[:, file.channel], traces[:, file.channel])
        return index, None


def export(
    seismic: Survey,
    result: Result,
    folder: Path,
    map_tasks: MapTasks | None = None,
    should_stop: Callable[[], bool] = bool,
    method: str = "",
) -> list[Path]:
    """Write one file for each variable and angle into `folder`, each whole, and return their paths.

    `method` is named in their text headers. An interrupted export of the same result is continued.
    Once `should_stop`, raises `Interrupted`.
    """
    names = {each.name: [f"{stem}.sgy" for stem in file_stems(seismic, each)] for each in result.variables}
    paths = [folder / name for name in chain(*names.values())]
    work = work_folder(paths[0], result.made_from)
    outputs = {
        each.name: [
            _output(work / name, seismic, result, each, channel, method)
            for channel, name in enumerate(names[each.name])
        ]
        for each in result.variables
    }
    files = list(chain(*outputs.values()))
    ledger = Ledger(work / "done", len(seismic.blocks))
    if not all(file.path.exists() for file in files):
        ledger.keep_only(())
        # Several hosts must not each extend a file: they would fill the ends of their pages with zeros.
        counts = _count_traces(seismic, map_tasks) if map_tasks else None
        for file in files:
            with atomic_write(file.path) as draft, draft.open("wb") as stream:
                stream.write(file.header)
                if counts is not None:
                    record_bytes = TRACE_HEADER_BYTES + 4 * len(result.vertical)
                    stream.truncate(len(file.header) + int(counts[file.channel]) * record_bytes)
    map_tasks = map_tasks or partial(map_in_threads, threads=copying_threads())
    exporter = _BlockExporter(seismic, result, outputs)
    ledger.complete("Export", partial(map_tasks, exporter), should_stop)
    _write_extra_traces(seismic, result, outputs)
    for file, path in zip(files, paths, strict=True):
        publish(file.path, path)
    discard(work)
    return paths


def _count_traces(seismic: Survey, map_tasks: MapTasks) -> np.ndarray:
    """For each channel, how many traces its file has up to the last one that has a cell."""
    return 1 + np.max(list(map_tasks(partial(_last_positions, seismic), range(len(seismic.blocks)))), axis=0)


def _last_positions(seismic: Survey, index: int) -> np.ndarray:
    return np.atleast_1d(seismic.values("trace_position", seismic.blocks[index].index).max(axis=(0, 1)))


def _output(
    path: Path, seismic: Survey, result: Result, variable: Variable, channel: int, method: str
) -> _Output:
    number = min(channel, len(seismic.attributes["files"]) - 1)
    source, time_ms = seismic.attributes["files"][number], result.vertical
    interval_ms = float(np.ptp(time_ms) / (len(time_ms) - 1)) if len(time_ms) > 1 else seismic.interval_ms
    original = seismic.values(f"file_header_{number}")
    is_converted = result.attributes.get("depth_below") == "sea level"
    is_in_whole_units = Binary.INTERVAL.read(original, source["byte_order"]) == seismic.interval_ms
    if seismic.depth_unit and not is_converted and is_in_whole_units and interval_ms == seismic.interval_ms:
        interval_ms /= 1000
    header = file_header_for(original, source["byte_order"], source["revision"], len(time_ms), interval_ms)
    own = description(seismic, result, variable, channel, method)
    text = cards(own, decode_text(original[:TEXT_BYTES]), seismic, result)
    headers = np.frombuffer(with_text(header, text), np.uint8).copy()
    untrue = _TIME_BYTES | _DATUM_BYTES if is_converted else set()
    if result.depth_unit:
        if Binary.LENGTH_UNIT.read(headers) not in (0, LENGTH_CODES[result.depth_unit]):
            untrue |= _ELEVATION_BYTES
        Binary.LENGTH_UNIT.write(headers, LENGTH_CODES[result.depth_unit])
    placing = [Field(**field) for field in source["fields"]]
    untrue -= {at + 1 for field in placing for at in range(field.span.start, field.span.stop)}
    return _Output(
        path,
        channel,
        headers.tobytes(),
        to_swap=[*TRACE_FIELDS, *placing] if source["byte_order"] == "little" else [],
        interval_ms=interval_ms,
        start_ms=float(time_ms[0]),
        is_in_depth=bool(result.depth_unit),
        to_clear=[byte - 1 for byte in untrue],
    )


def _write_extra_traces(seismic: Survey, result: Result, outputs: dict[str, list[_Output]]) -> None:
    """Duplicates get the result of their cell, and padding without a cell gets zeros."""
    for first in range(0, seismic.dataset.sizes["extra"], _EXTRA_AT_ONCE):
        part = slice(first, first + _EXTRA_AT_ONCE)
        table, headers = seismic.values("extra_traces", part), seismic.values("extra_headers", part)
        cells, channels, positions = table[:, :2], table[:, 2], table[:, 3]
        for name, files in outputs.items():
            traces = result.in_cells(name, np.maximum(cells, 0))
            traces[cells[:, 0] < 0] = 0
            for file in files:
                in_file = np.where(channels == file.channel, positions, -1)
                file.write(in_file, headers, traces[:, file.channel])
