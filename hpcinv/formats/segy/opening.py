"""Work out the layout and the encoding of a SEG-Y file, checked against its size and its samples."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.file import SegyFile, decode_text, read_bytes
from hpcinv.formats.segy.headers import (
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    Binary,
    ByteOrder,
    Field,
    Trace,
)
from hpcinv.formats.segy.samples import (
    FORMAT_OF_CODE,
    decode,
    integer_coding,
    sample_bytes,
    unnormalised_share,
)
from hpcinv.settings.seismic import SampleFormat, SeismicSettings

_MOST_EXTENDED_TEXTS = 1000
_SHORTEST_DEPTH_STEP = 0.1  # most writers give a step of 5 m as 5000, and some as 5


def open_segy(path: Path, settings: SeismicSettings) -> SegyFile:
    """Work out a file's layout, or say why it cannot be read."""
    head = read_bytes(path, 0, FILE_HEADER_BYTES)
    if len(head) < FILE_HEADER_BYTES:
        raise InputError(
            f"{path} is truncated or is not SEG-Y: it has {len(head)} bytes, and the file header alone takes "
            f"{FILE_HEADER_BYTES}. Copy or export it again."
        )
    order = settings.byte_order or _byte_order(head)
    try:
        file = _fit_to_size(path, head, order, settings.sample_format or _sample_format(path, head, order))
    except InputError:
        if settings.sample_format or not (relabelled := _with_other_width(path, head, order)):
            raise
        file = relabelled
    records = file.spread(32)
    file = _centred(file, settings)
    interval_ms, interval_notes = _interval(file, head, records, settings.interval_ms)
    if settings.domain == "depth" and not settings.interval_ms and interval_ms < _SHORTEST_DEPTH_STEP:
        interval_ms = round(1000 * interval_ms)
        interval_notes = [
            f"The depth step, {interval_ms}, is in whole units. If not, set seismic.interval_ms."
        ]
    notes = [*file.notes, *interval_notes]
    if settings.sample_format is None:
        file = _with_true_floats(file, records, notes)
    else:
        notes.append(f"Samples are read as {file.sample_format}, as seismic.sample_format says.")
    weights, is_weighted = Trace.WEIGHT.read(records, order), settings.weighted_traces
    if is_weighted is None and "int" in file.sample_format and np.ptp(weights):
        # Traces that were each scaled to fill their integers all peak within a factor of two.
        peaks = np.abs(file.amplitudes(records)).max(axis=1)
        is_weighted = bool(
            (peaks[peaks > 0] >= 0.45 * 2.0 ** (8 * sample_bytes(file.sample_format) - 1)).all()
        )
        notes.append(
            f"The traces have different weighting factors (byte 169). {'All' if is_weighted else 'Not all'} fill "
            f"their integers, so these are {'' if is_weighted else 'not '}applied: seismic.weighted_traces chooses."
        )
    elif is_weighted:
        notes.append(
            "Each trace is scaled by its weighting factor (byte 169), as seismic.weighted_traces says."
        )
    if order == "little":
        notes.append("The file is little-endian.")
    return replace(file, interval_ms=interval_ms, is_weighted=bool(is_weighted), notes=tuple(notes))


def _with_other_width(path: Path, head: np.ndarray, order: ByteOrder) -> SegyFile | None:
    """For a file that does not fit its format code: before revision 2, workstations wrote 6 for IEEE floats."""
    code = int(Binary.FORMAT.read(head, order))
    widths: tuple[SampleFormat, ...] = ("ieee", "int16", "int8")
    for sample_format in widths if code in FORMAT_OF_CODE else ():
        try:
            file = _fit_to_size(path, head, order, sample_format)
        except InputError:
            continue
        if file.traces < 2 or _stated_lengths(file) != {file.samples}:
            continue
        size = sample_bytes(sample_format)
        finding = f"format code {code} (byte 3225), but its traces hold {size}-byte samples"
        if (code, sample_format) != (6, "ieee"):
            raise InputError(f"{path} has the {finding}. Set seismic.sample_format.") from None
        note = f"The file has the {finding}: they are read as IEEE floats."
        return replace(file, notes=(*file.notes, note))
    return None


def _centred(file: SegyFile, settings: SeismicSettings) -> SegyFile:
    """With the sample value that stands for zero amplitude."""
    if settings.zero_value is not None:
        note = f"{settings.zero_value:g} is taken from every sample, as seismic.zero_value says."
        return replace(file, zero_value=settings.zero_value, notes=(*file.notes, note))
    if "int" not in file.sample_format or settings.content == "property":
        return file
    raw = file.spread(128)[:, file.header_bytes :]
    sample_format, zero = integer_coding(raw, file.sample_format, file.order, not settings.sample_format)
    notes = list(file.notes)
    if sample_format != file.sample_format:
        file = replace(file, is_relabelled=True)
        notes.append(
            f"The samples are labelled {file.sample_format}, but are seismic only as {sample_format}, and are "
            "read so. If the label is right, set seismic.sample_format."
        )
    if zero:
        notes.append(
            f"The samples are unsigned, and {zero:.0f} stands for zero. If not, set seismic.zero_value."
        )
    return replace(file, sample_format=sample_format, zero_value=zero, notes=tuple(notes))


def _byte_order(head: np.ndarray) -> ByteOrder:
    """Format codes are below 256, so only one order makes sense of one."""
    return "little" if 0 < Binary.FORMAT.read(head, "little") < 256 else "big"


def _sample_format(path: Path, head: np.ndarray, order: ByteOrder) -> SampleFormat:
    code = int(Binary.FORMAT.read(head, order))
    if code == 4:
        raise InputError(f"{path} has sample format 4, obsolete fixed point with gain. Export it as floats.")
    if code not in FORMAT_OF_CODE:
        raise InputError(
            f"{path} does not look like SEG-Y: its sample format code (byte 3225) is {code}. If it is SEG-Y, "
            "set seismic.sample_format, and seismic.byte_order if it is little-endian."
        )
    return FORMAT_OF_CODE[code]


def _fit_to_size(path: Path, head: np.ndarray, order: ByteOrder, sample_format: SampleFormat) -> SegyFile:
    """The first reading of the headers under which the file holds whole traces that agree in length."""
    major, minor = head[Binary.REVISION.span].tolist()
    revision = major or minor  # some writers store it as a plain 16-bit number
    revision = revision if revision <= 2 else 0

    def since_2(field: Field) -> int:
        return max(0, int(field.read(head, order))) if revision == 2 else 0

    extra = since_2(Binary.NARROW_EXTRA_HEADERS if major == 2 and minor else Binary.EXTRA_HEADERS)
    extra = extra if extra < 1 << 16 else extra >> 16  # some writers use the narrow field in revision 2.0 too
    end = path.stat().st_size - TEXT_BYTES * since_2(Binary.TRAILERS)
    stated_samples = since_2(Binary.LONG_SAMPLES) or int(Binary.SAMPLES.read(head, order))
    readings = []
    for texts in _extended_texts(path, int(Binary.EXTENDED_TEXTS.read(head, order)), end):
        first = FILE_HEADER_BYTES + TEXT_BYTES * texts
        if first < since_2(Binary.FIRST_TRACE) < end:
            first = since_2(Binary.FIRST_TRACE)
        for samples in dict.fromkeys([stated_samples, _samples_at(path, first, order)]):
            if samples:
                header_bytes = TRACE_HEADER_BYTES * (1 + extra)
                file = SegyFile(path, order, revision, sample_format, samples, texts, first, header_bytes)
                readings.append(replace(file, traces=max(0, end - first) // file.record_bytes))
    if not readings:
        raise InputError(f"{path} gives no number of samples (bytes 3221 and 115). Export it again.")

    whole = [each for each in readings if each.first_trace + each.traces * each.record_bytes == end]
    # A length that is too long can still land on headers, by skipping traces; one that is too short cannot.
    for file in sorted(whole, key=lambda each: each.samples):
        if file.traces >= max(1, since_2(Binary.TRACES)) and _lengths_agree(file, stated_samples):
            notes = []
            if file.samples != stated_samples:
                notes.append(
                    f"The binary header gives {stated_samples} samples, which does not fit the file's size: "
                    f"the trace header's {file.samples} is used."
                )
            if extra:
                notes.append(f"Each trace has {extra} more headers (revision 2), which are not read or kept.")
            return replace(file, notes=tuple(notes))

    file = readings[0]
    if file.traces and not _lengths_agree(file, stated_samples):
        cause = "has traces of different lengths, or is damaged. Export it again with one trace length"
    else:
        cause = "is truncated. Copy or export it again"
    promised = f" of the {since_2(Binary.TRACES)} that it lists" if since_2(Binary.TRACES) else ""
    raise InputError(
        f"{path} {cause}. Its {path.stat().st_size} bytes hold "
        f"{max(0, end - file.first_trace) / file.record_bytes:.2f} traces{promised}, at {file.samples} "
        f"{sample_format} samples each (SEG-Y revision {revision})."
    )


def _extended_texts(path: Path, stated: int, end: int) -> list[int]:
    """The numbers of extended text headers to try."""
    if stated == -1:
        for count in range(1, min(end // TEXT_BYTES, _MOST_EXTENDED_TEXTS) + 1):
            text = decode_text(read_bytes(path, FILE_HEADER_BYTES + TEXT_BYTES * (count - 1), TEXT_BYTES))
            if "((seg:endtext))" in text.lower().replace(" ", ""):
                return [count]
    if stated <= 0:
        return [0]
    # Old files may hold anything in this field, so none is tried too if what follows looks like a trace header.
    following = read_bytes(path, FILE_HEADER_BYTES, TRACE_HEADER_BYTES)
    return [stated, 0] if 0 < np.count_nonzero(following) < 0.75 * len(following) else [stated]


def _samples_at(path: Path, start: int, order: ByteOrder) -> int:
    header = read_bytes(path, start, TRACE_HEADER_BYTES)
    return int(Trace.SAMPLES.read(header, order)) if len(header) == TRACE_HEADER_BYTES else 0


def _stated_lengths(file: SegyFile) -> set[int]:
    """The numbers of samples in a few trace headers from all over the file."""
    return set(Trace.SAMPLES.read(file.spread(8), file.order).tolist())


def _lengths_agree(file: SegyFile, stated_samples: int) -> bool:
    """Whether trace headers lie where the layout puts them. A stale length, the same in all, is common."""
    stated = _stated_lengths(file)
    if file.samples != stated_samples:
        return stated == {file.samples}
    return len(stated) == 1 or stated == {0, file.samples}


def _interval(
    file: SegyFile, head: np.ndarray, records: np.ndarray, setting: float | None
) -> tuple[float, list[str]]:
    if setting is not None:
        return setting, [f"The sample interval is {setting:g} ms, as seismic.interval_ms says."]
    if file.revision == 2 and 0.01 < (exact := float(Binary.EXACT_INTERVAL.view(head, file.order))) < 1e6:
        return exact / 1000, []
    signed = [
        int(Binary.INTERVAL.read(head, file.order)),
        *np.unique(Trace.INTERVAL.read(records, file.order)).tolist(),
    ]
    # Over 32 ms, as in a cube of velocities, the field is unsigned. Rubbish makes no whole milliseconds.
    in_binary, *in_traces = (each % 2**16 if each % 2**16 % 1000 == 0 else each for each in signed)
    valid = {interval for interval in (in_binary, *in_traces) if interval > 0}
    if len(valid) != 1:
        raise InputError(
            f"{file.path} gives {'conflicting sample intervals' if valid else 'no valid sample interval'}: "
            f"{in_binary} µs in the binary header and {', '.join(map(str, in_traces[:4]))} µs in the trace "
            "headers. Set seismic.interval_ms."
        )
    interval_ms = valid.pop() / 1000
    notes = []
    if in_binary <= 0:
        notes.append(
            f"The binary header's sample interval ({in_binary}) is invalid: "
            f"the trace headers' {interval_ms:g} ms is used."
        )
    if interval_ms < 0.05:
        notes.append(
            f"The sample interval, {interval_ms:g} ms, is very short for seismic. If the header holds "
            "milliseconds and not microseconds, set seismic.interval_ms."
        )
    return interval_ms, notes


def _with_true_floats(file: SegyFile, records: np.ndarray, notes: list[str]) -> SegyFile:
    """Catch IBM floats labelled as IEEE, and the reverse: either decodes to plausible, wrong wiggles."""
    if file.sample_format not in ("ibm", "ieee"):
        return file
    share = unnormalised_share(raw := records[:, file.header_bytes :], file.order)
    if share == 0 and file.sample_format == "ieee":
        raise InputError(
            f"{file.path} is labelled as IEEE floats, but its samples have the bit patterns of IBM floats. "
            'Set seismic.sample_format to "ibm", or to "ieee" if the label is right.'
        )
    if share and share > 0.02 and file.sample_format == "ibm":
        as_ieee, as_ibm = (
            _roughness(decode(raw, "ieee", file.order)),
            _roughness(decode(raw, "ibm", file.order)),
        )
        if len(raw) > 1 and as_ieee < as_ibm / 2:  # one trace does not overrule a header
            notes.append(
                "The samples are labelled IBM floats, but are smooth only as IEEE floats, and are read so."
            )
            return replace(file, sample_format="ieee", is_relabelled=True)
        notes.append(
            f"{share:.0%} of the IBM floats are not normalised, and are read as they stand. IEEE floats "
            'under a wrong label look like this too: if they are, set seismic.sample_format = "ieee".'
        )
    return file


def _roughness(traces: np.ndarray) -> float:
    """How much of [trace, time] lies near the Nyquist frequency. The wrong kind of float adds overtones."""
    with np.errstate(all="ignore"):
        traces = traces.astype(float)
        return float(np.abs(np.diff(traces, 8)).sum() / np.abs(traces).sum())
