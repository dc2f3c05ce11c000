"""Whether a file that ends with a whole trace has lost the traces after it."""

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.segy import text_header
from hpcinv.formats.segy.headers import Binary
from hpcinv.ingestion.source import Extent, Source


def refuse_cut_off(source: Source, extent: Extent) -> None:
    """Refuse a survey that is whole up to the middle of its last line, or that stops short of its stated end."""
    file, geometry, settings = source.file, source.geometry, source.settings
    is_as_asked = settings.geometry or settings.inline_range or settings.crossline_range
    if is_as_asked or geometry.in_file_order or extent.placed != file.traces:
        return
    first, last = geometry.numbers(file.headers(np.array([0, file.traces - 1]))[0]).tolist()
    text, fold = "\n".join(file.text()), max(1, len(extent.offsets))
    spans = [(each.first, each.last) for each in extent.numbering]
    stated = [text_header.line_range(text, axis) for axis in (0, 1)]
    for slow, fast in (0, 1), (1, 0):
        lines, along = extent.numbering[slow], extent.numbering[fast]
        if {first[slow], last[slow]} != set(spans[slow]):
            continue
        reached = abs(last[fast] - first[fast]) // (along.step or 1) + 1
        is_whole_so_far = -(-file.traces // fold) == (len(lines) - 1) * len(along) + reached
        promised = (
            stated[slow] if settings.content != "property" and stated[fast] in (None, spans[fast]) else None
        )
        if is_whole_so_far and reached < len(along) and first[fast] in spans[fast]:
            sign = f"every line has {len(along)} traces but the last, which stops after {reached}"
        elif (
            promised
            and promised[0] == lines.first == first[slow]
            and promised[1] >= lines.last + max(lines.step, 1)
        ):
            sign = f"its text header gives the numbers {promised[0]} to {promised[1]}, and it stops at {lines.last}"
        else:
            continue
        raise InputError(
            f"{file.path} is truncated, or was cut off between two traces: {sign}. Copy or export it again. "
            'If the survey does end there, set seismic.geometry = "grid".'
        )


def count_cautions(source: Source, extent: Extent) -> list[str]:
    """A count of traces in the headers may be left over from a larger file, so one that is too high only warns."""
    file = source.file
    count = text_header.trace_count("\n".join(file.text()))
    if not count and not extent.offsets and (source.geometry.inline is None or len(extent.numbering[0]) == 1):
        count = int(Binary.ENSEMBLE_TRACES.read(file.file_header(), file.order))
    if not count or count <= file.traces:
        return []
    return [
        Caution(
            f"{file.path.name} has {file.traces:,} traces, and its headers say {count:,}: it may be cut short."
        )
    ]
