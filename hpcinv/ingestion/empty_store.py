"""The arrays of a new seismic.zarr, before its blocks are written."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.formats.segy.headers import TRACE_HEADER_BYTES
from hpcinv.ingestion.layout import Layout
from hpcinv.ingestion.source import Source
from hpcinv.store.grid import tiling
from hpcinv.store.layout import zarr_group


def create_seismic_store(
    path: Path,
    sources: Sequence[Source],
    layout: Layout,
    angles: tuple[float, ...] | None,
    attributes: Mapping[str, Any],
) -> None:
    """`angles` are None for a stack."""
    has_line_numbers = all(each.geometry.in_file_order and each.geometry.crossline for each in sources)
    described = {
        "kind": zarr_group.SEISMIC,
        "interval_ms": layout.time.interval_ms,
        "has_line_numbers": has_line_numbers,
        "files": [
            {
                "name": source.file.path.name,
                "byte_order": source.file.order,
                "revision": source.file.revision,
                "fields": [asdict(field) for field in source.geometry.fields],
            }
            for source in sources
        ],
    }
    axes = {"inline": layout.inlines.values(), "crossline": layout.crosslines.values()}
    vertical = zarr_group.vertical_name(attributes)
    axes |= {vertical: layout.time.values()} | ({"angle": np.array(angles)} if angles else {})
    group = zarr_group.create_group(path, {**attributes, **described}, axes)

    channel = {"angle": len(angles)} if angles else {}
    blocks, chunks = tiling(layout.shape, 4 * layout.time.samples * channel.get("angle", 1))
    zarr_group.add_cube(group, "amplitude", blocks, chunks, channel | {vertical: layout.time.samples}, "1")
    zarr_group.add_surface(group, blocks)
    zarr_group.add_map(group, "headers", blocks, np.uint8(0), channel | {"byte": TRACE_HEADER_BYTES})
    zarr_group.add_map(group, "trace_position", blocks, np.int64(-1), channel)
    if has_line_numbers:
        zarr_group.add_map(group, "line_numbers", blocks, np.int64(0), {"axis": 2})
    for number, source in enumerate(sources):
        zarr_group.add_table(group, f"file_header_{number}", source.file.file_header(), [f"byte_{number}"])
    no_headers = np.zeros((0, TRACE_HEADER_BYTES), np.uint8)
    zarr_group.add_table(group, "extra_headers", no_headers, ["extra", "byte"])
    zarr_group.add_table(group, "extra_traces", np.zeros((0, 4), np.int64), ["extra", "column"])
    zarr_group.add_table(group, "block_limits", np.zeros((len(blocks), 2, 2)), ["block", "limit", "axis"])
