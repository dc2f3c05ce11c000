"""Keep a store whose samples would come out the same: reading a large survey again takes hours."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.ingestion.ingest import label_attributes
from hpcinv.ingestion.source import Source, open_source
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.layout.integrity import arrays_that_lost_files
from hpcinv.store.layout.zarr_group import SURFACE_ARRAYS, Store, consolidate
from hpcinv.store.survey import Survey

_LABELS = ("xy_unit", "crs", "content")
"""The keys that, for a given file, may change only the store's attributes."""
_CELLS_COMPARED = 1024
_RMS_RATIO = 1.5  # beyond what sampling explains


def reuse(path: Path, settings: SeismicSettings, made_from: Mapping[str, Any]) -> bool:
    """Whether the store serves these settings, although its fingerprint is another. It may get new labels.

    So it is if only its map system or unit is to change, or if an earlier revision read the survey rightly. The first
    looked for no nulls, offsets or spikes, and the second for no weights or mislabelled floats.
    """
    try:
        store = Survey.open(path)
        earlier = store.made_from
    except (InputError, KeyError):
        return False
    is_first = "revision" not in earlier
    if _unlabelled(earlier) != _unlabelled(made_from):
        return False
    if earlier.get("revision", 1) not in (1, 2, made_from["revision"]):
        return False
    if arrays_that_lost_files(path) or (is_first and _lacks_files(store)):
        return False
    sources, samples = zip(*(open_source(file, settings) for file in settings.files), strict=True)
    labels = label_attributes(sources, samples)
    if sources[0].frame.angular_unit or store.attributes.get("angular_unit"):
        return False
    if earlier.get("revision") != made_from["revision"] and any(map(_was_misread, sources)):
        return False
    if is_first and not (all(map(_needs_no_cleaning, sources)) and _has_usual_rms(store, settings)):
        return False
    if not is_first and _is_property(earlier) != _is_property(made_from):
        return False
    if is_first:
        has_new_labels = any(value and value != "m" for value in labels.values())
    else:
        has_new_labels = earlier["seismic"] != made_from["seismic"]
    if has_new_labels:
        stale = {*store.attributes.get("frame_notes", [])}
        notes = [note for note in store.notes if note not in stale] + labels["frame_notes"]
        Store(path).group.update_attributes(labels | {"notes": notes, "made_from": dict(made_from)})
        consolidate(path)
    return True


def _lacks_files(store: Survey) -> bool:
    """For a store that does not count its files: a block with live traces has one in every array."""
    tables = ("inline/c/0", "crossline/c/0", "time/c/0", "block_limits/c/0/0/0", "file_header_0/c/0")
    if not all((store.path / chunk).exists() for chunk in tables):
        return True
    live = np.flatnonzero(np.isfinite(store.values("block_limits")[:, 0, 0]))
    wanted = {divmod(int(number), store.blocks.counts[1]) for number in live}
    for name in ("amplitude", "headers", "trace_position", *SURFACE_ARRAYS):
        keys = (file.name.split(".") for file in (store.path / name).glob("c.*"))
        if wanted - {(int(key[1]), int(key[2])) for key in keys}:
            return True
    return False


def _unlabelled(made_from: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in made_from.get("seismic", {}).items() if key not in _LABELS}


def _is_property(made_from: Mapping[str, Any]) -> bool:
    return bool(made_from["seismic"].get("content") == "property")


def _was_misread(source: Source) -> bool:
    file = source.file
    is_mislabelled = file.is_relabelled and file.sample_format == "ieee"
    return is_mislabelled or (file.is_weighted and not source.settings.weighted_traces)


def _needs_no_cleaning(source: Source) -> bool:
    file = source.file
    found_nulls = {*source.cleaning.nulls} - {source.settings.null_value}
    return not (file.zero_value or file.is_relabelled or found_nulls)


def _has_usual_rms(store: Survey, settings: SeismicSettings) -> bool:
    """Whether the rms of all samples is near that of the traces of some chunks, less their wildest."""
    if settings.content == "property":
        return True
    chunks = store.chunks
    numbers = np.unique(np.linspace(0, len(chunks) - 1, 32).astype(int))
    traces = np.concatenate([store.read(chunks[n])[store.live(chunks[n])] for n in numbers.tolist()])
    if not len(traces):
        return False
    power = np.square(traces[:: max(1, len(traces) // _CELLS_COMPARED)], dtype=float).mean(axis=(1, 2))
    usual = power[power <= 10 * np.quantile(power, 0.9, method="lower")]
    return bool(store.rms < _RMS_RATIO * np.sqrt(usual.mean()))
