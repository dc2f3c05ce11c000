"""The second pass of ingest: copy one block's traces from the SEG-Y files into the store."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.headers import TRACE_HEADER_BYTES, flagged_dead
from hpcinv.ingestion.layout import Layout, TimeAxis
from hpcinv.ingestion.source import Source, limits_of
from hpcinv.ingestion.trace_index import read_entries
from hpcinv.store.grid import Block, groups
from hpcinv.store.layout.integrity import sync_array_folders
from hpcinv.store.layout.zarr_group import Store


class Copied(TypedDict):
    """What the whole survey needs to know of one block. It is kept as JSON."""

    counts: dict[str, int]
    energy: float
    """The sum of squares of the live samples, but for those of loud traces."""
    limits: list[list[float]]
    """The smallest and largest (x, y) of the live traces."""
    spacing: float


@dataclass(frozen=True)
class BlockCopier:
    """Takes (a block's number, its first entry in the index, the entry after its last)."""

    sources: tuple[Source, ...]
    layout: Layout
    index_path: Path
    store: Store
    plane: np.ndarray | None
    """[3, 2], from (i, j, 1) to roughly (x, y); None if the files have no coordinates."""

    def __call__(self, task: tuple[int, int, int]) -> tuple[int, Copied]:
        number, start, stop = task
        cube = self.store.cube("amplitude")
        block = cube.blocks[number]
        entries = read_entries(self.index_path, start, stop)
        shape = (*block.shape, cube.trace_shape[0])
        slots = np.ravel_multi_index((*(entries["cell"] - block.origin).T, entries["channel"]), shape)
        filled, firsts = np.unique(slots, return_index=True)
        repeats = len(entries) - len(firsts)
        if repeats and self.sources[0].settings.duplicates == "refuse":
            self._refuse_duplicates(entries, slots)

        counts: Counter[str] = Counter(repeats=repeats)
        traces = np.empty((np.prod(shape), self.layout.time.samples), np.float32)
        headers, energy, is_loud = self._read(entries, slots, traces, counts)
        energy, traces = energy.reshape(shape), traces.reshape(*shape, -1)
        live = np.asarray((energy > 0).all(axis=-1))
        traces[~live] = np.nan
        is_typical = live & ~is_loud.reshape(shape).any(axis=-1)
        counts["loud"] = int((live & ~is_typical).sum())
        counts.update(live=int(live.sum()), incomplete=int(((energy > 0).any(axis=-1) & ~live).sum()))

        def gridded(values: np.ndarray, fill: float) -> np.ndarray:
            """Values of the entries as [inline, crossline, channel, ...]."""
            grid = np.full((energy.size, *values.shape[1:]), fill, values.dtype)
            grid[filled] = values[firsts]
            return grid.reshape(shape + values.shape[1:])

        numbers, located = np.empty((len(entries), 2)), np.empty((len(entries), 2))
        for source, rows in self.by_source(entries):
            numbers[rows] = source.geometry.numbers(headers[rows])
            located[rows] = source.geometry.xy(headers[rows])
        numbers = self._line_numbers(block, gridded(numbers, np.nan))
        located = gridded(located, np.nan)
        xy = numbers[..., ::-1] * 1.0 if self.plane is None else _complete(block, located, self.plane)
        spacing = cell_spacing(xy, live)
        positions = gridded(entries["position"], -1)
        if len(self.sources) > 1:
            self._require_same_places(numbers, positions >= 0, located, spacing)

        maps = {"cdp_x": xy[..., 0], "cdp_y": xy[..., 1], "trace_mask": live}
        if len(entries):
            maps |= {"headers": gridded(headers, 0), "trace_position": positions}
        cube.write(block, traces)
        if self.store.attributes["has_line_numbers"]:
            maps["line_numbers"] = numbers
        for name, values in maps.items():
            array = self.store.array(name)
            array[block.index] = values.reshape(block.shape + array.shape[2:])
        sync_array_folders(self.store.path)
        limits, total = limits_of(xy[live]).tolist(), float(energy[is_typical].sum())
        return number, Copied(counts=+counts, energy=total, limits=limits, spacing=spacing)

    def by_source(self, entries: np.ndarray) -> list[tuple[Source, np.ndarray]]:
        """Each file, with the rows of `entries` that are in it."""
        files = entries["channel"] * (len(self.sources) > 1)
        return [(self.sources[number], rows) for number, rows in groups(files)]

    def _read(
        self, entries: np.ndarray, slots: np.ndarray, out: np.ndarray, counts: Counter[str]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fill the `slots` of `out` [slot, time].

        Returns the entries' headers, each slot's energy, and which slots are too loud to set the scale.
        """
        headers = np.empty((len(entries), TRACE_HEADER_BYTES), np.uint8)
        energy, fold = np.zeros(len(out)), np.zeros(len(out), np.int64)
        is_loud = np.zeros(len(out), bool)
        is_repeated = np.bincount(slots, minlength=len(out))[slots] > 1
        for source, all_rows in self.by_source(entries):
            for part, records in source.file.slabs(entries["trace"][all_rows]):
                rows = all_rows[part]
                headers[rows] = records[:, :TRACE_HEADER_BYTES]
                traces = _on_axis(source, records, self.layout.time, counts)
                power = finite_energy(traces, counts)
                is_dead = flagged_dead(records, source.file.order)
                traces[is_dead], power[is_dead] = 0, 0
                is_loud[slots[rows]] = source.cleaning.mend(traces, power, counts)
                if not is_repeated[rows].any():
                    out[slots[rows]], energy[slots[rows]] = traces, power
                    continue
                for slot, trace in zip(slots[rows][power > 0], traces[power > 0], strict=True):
                    fold[slot] += 1
                    if fold[slot] == 1 or source.settings.duplicates == "last":
                        out[slot] = trace
                    elif source.settings.duplicates == "mean":
                        out[slot] = out[slot] * (1 - 1 / fold[slot]) + trace / fold[slot]
        energy[fold > 0] = finite_energy(out[fold > 0], counts)
        return headers, energy, is_loud

    def _line_numbers(self, block: Block, in_headers: np.ndarray) -> np.ndarray:
        """int [inline, crossline, 2], given those of each channel's headers."""
        if not self.store.attributes["has_line_numbers"]:
            axes = (
                self.layout.inlines.values()[block.inlines],
                self.layout.crosslines.values()[block.crosslines],
            )
            return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        if len(mismatches := np.argwhere((in_headers != in_headers[:, :, :1]).any(axis=-1))):
            _, j, channel = mismatches[0]
            first, other = (tuple(map(int, in_headers[0, j, each])) for each in (0, channel))
            raise InputError(
                f"The angles do not match at position {block.origin[1] + j + 1} of the line: it is (inline, "
                f"crossline) {first} in {self.sources[0].file.path}, and {other} for angle {channel + 1} in "
                f"{self._source_of(channel).file.path}. Export the same traces for each angle."
            )
        return in_headers[:, :, 0].astype(np.int64)

    def _require_same_places(
        self, numbers: np.ndarray, present: np.ndarray, located: np.ndarray, spacing: float
    ) -> None:
        mismatches = np.argwhere(present.any(axis=-1) & ~present.all(axis=-1))
        if len(mismatches) and not self.sources[0].settings.uneven_stacks:
            (inline, crossline), has = numbers[*mismatches[0]], present[*mismatches[0]]
            raise InputError(
                f"The angle stacks do not match in their traces: inline {inline}, crossline {crossline} is in "
                f"{self.sources[has.argmax()].file.path} but not in {self.sources[has.argmin()].file.path}. "
                "Set seismic.uneven_stacks = true to invert only the positions that all have."
            )
        apart = np.linalg.norm(located - located[:, :, :1], axis=-1)
        if len(mismatches := np.argwhere(apart > spacing / 2)):
            i, j, channel = mismatches[0]
            first, other = (tuple(located[i, j, each].tolist()) for each in (0, channel))
            raise InputError(
                f"The angle stacks do not match in their coordinates: inline {numbers[i, j, 0]}, crossline "
                f"{numbers[i, j, 1]} is at {first} in {self.sources[0].file.path} and at {other} in "
                f"{self._source_of(channel).file.path}. Export them on one grid."
            )

    def _source_of(self, channel: int) -> Source:
        return self.sources[min(channel, len(self.sources) - 1)]

    def _refuse_duplicates(self, entries: np.ndarray, slots: np.ndarray) -> None:
        twins = entries[slots == np.bincount(slots).argmax()]
        source, (i, j) = self._source_of(twins["channel"][0]), twins["cell"][0]
        one, other = source.geometry.xy(source.file.headers(twins["trace"][:2])[0])
        merge = 'set seismic.duplicates to "first", "last" or "mean"'
        is_line = self.layout.shape[0] == 1
        if (apart := float(np.hypot(*(one - other)))) > 0:
            remedy = (
                f"They lie {apart:.6g} apart on the map, so those numbers do not tell the traces' places. "
                + (
                    'If the file holds several lines, export each alone; if it is one, set seismic.geometry = "line".'
                    if is_line
                    else "Set seismic.inline_byte and seismic.crossline_byte to the bytes that do."
                )
            )
        elif is_line and len(np.unique(slots)) < 0.8 * len(slots):
            remedy = 'So are many others. If the numbers are shotpoints, set seismic.geometry = "line".'
        else:
            remedy = f"To keep one trace at each place, {merge}."
        raise InputError(
            f"{source.file.path} has duplicate traces: {len(twins)} are at inline {self.layout.inlines.values()[i]}, "
            f"crossline {self.layout.crosslines.values()[j]}, among them traces {twins['trace'][0] + 1} and "
            f"{twins['trace'][1] + 1}. {remedy} If they are gathers, set seismic.angles and seismic.offset_byte."
            + ("" if merge in remedy else f" Only if they are repeats, {merge}.")
        )


def _on_axis(source: Source, records: np.ndarray, time: TimeAxis, counts: Counter[str]) -> np.ndarray:
    """The samples of `records` at the survey's times; zero before and after each trace."""
    traces = source.cleaning.blank_nulls(source.file.amplitudes(records), counts)
    firsts = np.rint((time.start_ms - source.delays_ms(records)) / time.interval_ms).astype(np.int64)
    if (firsts == firsts[0]).all() and 0 <= firsts[0] <= traces.shape[1] - time.samples:
        return traces[:, firsts[0] : firsts[0] + time.samples]
    placed = np.zeros((len(traces), time.samples), np.float32)
    for first, rows in groups(firsts):
        start, stop = max(0, first), min(traces.shape[1], first + time.samples)
        if start < stop:
            placed[rows, start - first : stop - first] = traces[rows, start:stop]
    return placed


def finite_energy(traces: np.ndarray, counts: Counter[str]) -> np.ndarray:
    """Set samples that are not finite to zero, and return each trace's sum of squares as float64."""
    with np.errstate(all="ignore"):
        energy = np.einsum("nt,nt->n", traces, traces).astype(np.float64)
    # float32 is quick, and right except for NaN and for amplitudes whose squares overflow or vanish.
    if len(inexact := np.flatnonzero(~((energy > 1e-24) & (energy < 1e36)))):
        finite = np.isfinite(traces[inexact])
        traces[inexact] = values = np.where(finite, traces[inexact], 0)
        energy[inexact] = np.square(values, dtype=np.float64).sum(axis=1)
        counts["not finite"] += int((~finite[energy[inexact] > 0]).sum())
    return energy


def _complete(block: Block, located: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """Coordinates [inline, crossline, 2] for every cell, from those that some channel's header has."""
    first_known = np.isfinite(located[..., :1]).argmax(axis=2)[..., None]
    xy = np.take_along_axis(located, first_known, axis=2)[:, :, 0]
    known = np.isfinite(xy[..., 0])
    implied = np.moveaxis(np.mgrid[block.index], 0, -1) @ plane[:2] + plane[2]
    if block.shape[0] == 1 and known.any():  # a line may bend, so it follows its nearest traces
        along, bend = np.arange(block.shape[1]), (xy - implied)[known]
        implied += np.stack([np.interp(along, along[known[0]], each) for each in bend.T], axis=-1)
    return np.where(known[..., None], xy, implied.round(6))


def cell_spacing(xy: np.ndarray, live: np.ndarray) -> float:
    """The median distance between neighbouring cells; NaN for a dead block."""
    steps = np.concatenate([np.linalg.norm(np.diff(xy, axis=axis), axis=-1).ravel() for axis in (0, 1)])
    return float(np.median(steps[steps > 0])) if live.any() and steps.any() else np.nan
