"""Stream SEG-Y into seismic.zarr, in flat memory and for any order of traces."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.segy.geometry import Sample
from hpcinv.formats.segy.patterns import first_occurrences, fit_plane
from hpcinv.ingestion.block_copy import BlockCopier, Copied
from hpcinv.ingestion.cube_kind import objection
from hpcinv.ingestion.empty_store import create_seismic_store
from hpcinv.ingestion.layout import Layout, angles_of, lay_out, reading_notes, require_match
from hpcinv.ingestion.source import Extent, Source, open_source
from hpcinv.ingestion.trace_index import read_entries, sort_by_block
from hpcinv.progress import log
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.storage import atomic_write, provenance, publish
from hpcinv.store.layout import zarr_group
from hpcinv.store.layout.integrity import seal
from hpcinv.store.ledger import Ledger, discard, work_folder
from hpcinv.threads import MapTasks, copying_threads, map_in_threads

_COUNT_NOTES = {
    "dead": "{:,} cells have no live trace: it is missing, flagged dead, or all zeros or NaN.",
    "incomplete": "{:,} of those are live at only some angles.",
    "not finite": "{:,} NaN or infinite samples of live traces are set to 0.",
    "with nulls": "{:,} more traces start or end in a usual null value, which counts as NaN there.",
    "repeats": "{:,} traces repeat an earlier trace's position, and are merged as seismic.duplicates says.",
}
_REPAIR_NOTES = {
    "spikes": "{:,} spikes, over ten times the rest of their trace and the survey's peaks, are bridged.",
    "corrupt": "{:,} corrupt traces, over a hundred times the survey's peaks, are taken as dead.",
    "loud": "{:,} traces are over ten times the survey's peaks. They are kept, but left out of its rms.",
}
_PADDING_AT_ONCE = 1 << 14


def ingest(
    settings: SeismicSettings,
    path: Path,
    made_from: Mapping[str, Any],
    map_tasks: MapTasks | None = None,
    should_stop: Callable[[], bool] = bool,
) -> None:
    """Write the store at `path`, whole, continuing an interrupted ingest that has the same fingerprint.

    The workers of `map_tasks` must see the files and that folder. Once `should_stop`, raises `Interrupted`.
    """
    sources, samples = zip(*(open_source(file, settings) for file in settings.files), strict=True)
    attributes = provenance(made_from) | label_attributes(sources, samples)
    work = work_folder(path, made_from)
    run = _Ingest(sources, work, map_tasks or partial(map_in_threads, threads=copying_threads()), should_stop)
    try:
        extents = [run.read_headers(number) for number in range(len(sources))]
        layouts = list(map(lay_out, sources, extents))
        require_match(sources, layouts)
        plane = _coordinate_plane(sources[0], samples[0], extents[0], layouts[0])
        copier, starts = run.start_store(layouts, plane, attributes)
        counts, summary = _sum_up(copier, starts, run.copy_blocks(copier, starts))
    except InputError:
        discard(work)
        raise
    copier.store.group.update_attributes(summary | {"notes": _notes(sources, extents, counts)})
    zarr_group.consolidate(copier.store.path)
    seal(copier.store.path)
    publish(copier.store.path, path, is_synced=True)
    discard(work)


@dataclass(frozen=True)
class _Ingest:
    """The steps that leave their work in the folder `work`. Each skips what an earlier run has done."""

    sources: tuple[Source, ...]
    work: Path
    map_tasks: MapTasks
    should_stop: Callable[[], bool]

    def read_headers(self, number: int) -> Extent:
        source, folder = self.sources[number], self.work / f"keys-{number}"
        folder.mkdir(exist_ok=True)
        ledger = Ledger(self.work / f"headers-{number}", source.pieces)
        ledger.keep_only([piece for piece in ledger.summaries() if (folder / str(piece)).exists()])
        ledger.complete(
            f"Reading the headers of {source.file.path.name}",
            lambda pieces: self.map_tasks(partial(source.write_keys, folder), pieces),
            self.should_stop,
        )
        extent = Extent()
        for summary in ledger.summaries().values():
            extent.add(Extent.from_json(summary))
        return extent

    def start_store(
        self, layouts: Sequence[Layout], plane: np.ndarray | None, attributes: dict[str, Any]
    ) -> tuple[BlockCopier, np.ndarray]:
        """Make the empty store, and sort the traces by its blocks. Also returns where each block starts."""
        angles, *_ = map(angles_of, self.sources, layouts)  # which checks every file
        draft, index, starts = self.work / "cube", self.work / "index", self.work / "starts.npy"
        if not draft.exists():
            attributes = attributes | {"has_coordinates": plane is not None}
            with atomic_write(draft) as empty:
                create_seismic_store(empty, self.sources, layouts[0], angles, attributes)
        store = zarr_group.Store(draft)
        if not (starts.exists() and index.exists()):
            keys = [self.work / f"keys-{number}" for number in range(len(self.sources))]
            with (
                atomic_write(starts) as starts_draft,
                atomic_write(index) as index_draft,
                starts_draft.open("wb") as file,
            ):
                np.save(
                    file,
                    sort_by_block(
                        self.sources, keys, layouts[0], store.cube("amplitude").blocks, index_draft
                    ),
                )
        return BlockCopier(self.sources, layouts[0], index, store, plane), np.load(starts)

    def copy_blocks(self, copier: BlockCopier, starts: np.ndarray) -> list[Copied]:
        cube = copier.store.cube("amplitude")
        ledger = Ledger(self.work / "done", len(cube.blocks))
        ledger.keep_only(ledger.summaries().keys() & cube.stored_blocks())
        ledger.complete(
            "Ingest",
            lambda blocks: self.map_tasks(copier, ((n, int(starts[n]), int(starts[n + 1])) for n in blocks)),
            self.should_stop,
        )
        return list(ledger.summaries().values())


def _notes(sources: Sequence[Source], extents: Sequence[Extent], counts: Counter[str]) -> list[str]:
    notes = []
    for source, extent in zip(sources, extents, strict=True):
        for note in reading_notes(source, extent):
            if isinstance(note, Caution):
                log.warning("  %s", note)
            notes.append(f"{source.file.path.name}: {note}" if len(sources) > 1 else str(note))
    notes += [note.format(counts[name]) for name, note in _COUNT_NOTES.items() if counts[name]]
    repairs = [note.format(counts[name]) for name, note in _REPAIR_NOTES.items() if counts[name]]
    if repairs:
        log.warning("  %s To keep every sample, set seismic.keep_samples = true.", " ".join(repairs))
    return notes + repairs


def label_attributes(sources: Sequence[Source], samples: Sequence[Sample]) -> dict[str, Any]:
    """The store's attributes that say where the survey lies, and why it cannot be inverted, if so.

    Raises if any of the files should not be ingested.
    """
    objections = list(filter(None, map(objection, sources, samples)))
    attributes = asdict(sources[0].frame)
    attributes["frame_notes"] = list(attributes.pop("notes"))
    return attributes | {"objection": objections[0] if objections else None}


def _coordinate_plane(source: Source, sample: Sample, extent: Extent, layout: Layout) -> np.ndarray | None:
    """What takes a cell to its coordinates, fitted to the sample. None if there are none that vary."""
    if source.geometry.coordinates is None:
        return None
    xy, numbers = source.geometry.xy(sample.headers), source.geometry.numbers(sample.headers)
    known = np.isfinite(xy[:, 0])
    if source.geometry.in_file_order:
        cells = np.c_[np.zeros(len(sample)), sample.traces // layout.traces_per_cell]
    else:
        axes = (layout.inlines, layout.crosslines)
        cells = (numbers - [axis.first for axis in axes]) / [axis.step or 1 for axis in axes]
        inside = known & ((cells >= 0) & (cells < layout.shape)).all(axis=1)
        known = inside if inside.sum() > min(100, extent.placed / 2) else known  # corrupt numbers stay out
    return fit_plane(cells[known], xy[known])


def _sum_up(
    copier: BlockCopier, starts: np.ndarray, blocks: Sequence[Copied]
) -> tuple[Counter[str], dict[str, Any]]:
    """Write the store's tables. Returns the counts of traces and samples, and the attributes that sum them up."""
    store = copier.store
    counts: Counter[str] = Counter()
    for name in ("extra_headers", "extra_traces"):
        store.array(name).resize((0, *store.array(name).shape[1:]))
    for number, copied in enumerate(blocks):
        counts.update(copied["counts"])
        if copied["counts"].get("repeats"):
            entries = read_entries(copier.index_path, starts[number], starts[number + 1])
            firsts = first_occurrences(*entries["cell"].T, entries["channel"])
            _keep_extra_traces(copier, np.delete(entries, firsts))
    for start in range(starts[-2], starts[-1], _PADDING_AT_ONCE):
        stop = min(start + _PADDING_AT_ONCE, starts[-1])
        _keep_extra_traces(copier, read_entries(copier.index_path, start, stop))
    store.array("block_limits")[...] = np.array([copied["limits"] for copied in blocks])
    energy, spacing = [copied["energy"] for copied in blocks], [copied["spacing"] for copied in blocks]

    if not counts["live"] and copier.layout.time.samples > 1:
        raise InputError(
            f"{' and '.join(str(source.file.path) for source in copier.sources)}: no position has a live "
            f"trace{' at every angle' if counts['incomplete'] else ''}. Traces that are flagged dead, or are "
            "all zeros or NaN, do not count. Check the export, and any range set under [seismic]."
        )
    counts["dead"] = math.prod(copier.layout.shape) - counts["live"]
    live_samples = (counts["live"] - counts["loud"]) * math.prod(store.cube("amplitude").trace_shape)
    return counts, {
        "live_traces": counts["live"],
        "rms": math.sqrt(math.fsum(energy) / max(1, live_samples)),
        "spacing": float(np.nanmedian(spacing)) if np.isfinite(spacing).any() else 1.0,
    }


def _keep_extra_traces(copier: BlockCopier, entries: np.ndarray) -> None:
    """Record traces that have no cell of their own, so that export gives them back."""
    for source, rows in copier.by_source(entries):
        part = entries[rows]
        copier.store.array("extra_headers").append(source.file.headers(part["trace"])[0])
        copier.store.array("extra_traces").append(np.c_[part["cell"], part["channel"], part["position"]])
