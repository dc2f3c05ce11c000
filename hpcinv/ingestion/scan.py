"""What is in a SEG-Y file, and which header bytes hold its geometry."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hpcinv.errors import InputError
from hpcinv.ingestion.cube_kind import Content, kind_of, objection
from hpcinv.ingestion.layout import TimeAxis, lay_out, reading_notes
from hpcinv.ingestion.source import Numbering, open_source, sampled_amplitudes
from hpcinv.settings.seismic import SeismicSettings


@dataclass(frozen=True)
class Scan:
    """A file as ingest would read it. Every trace header is read, and the samples of some traces."""

    path: str
    kind: Literal["cube", "line", "gathers"]
    content: Content
    domain: Literal["time", "depth"]
    angle: float | None
    """In degrees, if the name or the text header gives that of a partial stack."""
    format: str
    revision: int
    byte_order: str
    sample_format: str
    traces: int
    dead_traces: int
    """Those that are flagged dead or are all zeros."""
    shape: tuple[int, int]
    """The inlines and crosslines of the store."""
    inlines: Numbering
    """The numbers in the file, which on a crooked line are not those of the store."""
    crosslines: Numbering
    offsets: tuple[int, ...]
    """Those of gathers."""
    samples: int
    interval_ms: float
    start_ms: float
    x_range: tuple[float, float] | None
    y_range: tuple[float, float] | None
    xy_unit: str | None
    crs: str | None
    datum_m: float | None
    amplitude_range: tuple[float, float] | None
    settings: dict[str, int | str]
    """What was detected, as keys of the [seismic] table."""
    notes: list[str]
    text_header: list[str]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def describe(self) -> str:
        """A summary to read in a terminal."""
        holds = {"cube": "a stacked cube", "line": "a stacked 2D line"}.get(self.kind, "gathers")
        if self.content == "one gather":
            holds = self.content
        elif self.content in ("velocity", "impedance"):
            holds = f"a {self.kind} of {self.content} values"
        encoding = f"revision {self.revision}, {self.byte_order}-endian, {self.sample_format} samples"
        rows = {
            "holds": f"{holds}, in depth" if self.domain == "depth" else holds,
            "angle": None if self.angle is None else f"{self.angle:g}°",
            "encoding": encoding if self.format == "SEG-Y" else self.format,
            "traces": f"{self.traces:,} ({self.dead_traces:,} dead)",
            "grid": "{} x {}".format(*self.shape),
            "inlines": self.inlines,
            "crosslines": self.crosslines,
            "offsets": ", ".join(map(str, self.offsets)),
            "time": TimeAxis(self.start_ms, self.interval_ms, self.samples),
            "x": self.x_range and "{:.2f} to {:.2f}".format(*self.x_range),
            "y": self.y_range and "{:.2f} to {:.2f}".format(*self.y_range),
            "map": ", ".join(filter(None, [self.crs, self.x_range and self.xy_unit])),
            "amplitudes": self.amplitude_range and "about {:.4g} to {:.4g}".format(*self.amplitude_range),
            "detected": ", ".join(f"{key} = {value!r}" for key, value in self.settings.items()),
        }
        lines = [self.path, *(f"  {name:<11} {value}" for name, value in rows.items() if value), "Notes"]
        lines += [f"  {note}" for note in self.notes]
        if cards := [f"  {card}" for card in self.text_header if card[4:].strip()]:
            lines += ["Text header", *cards]
        return "\n".join(lines)


def scan(path: Path, settings: SeismicSettings | None = None) -> Scan:
    """Describe a file, read with the defaults or with `settings`."""
    source, sample = open_source(path, settings or SeismicSettings(path=path))
    file, geometry = source.file, source.geometry
    extent = source.read_extent()
    layout = lay_out(source, extent)

    fields = {"inline_byte": geometry.inline, "crossline_byte": geometry.crossline}
    fields |= dict(zip(("x_byte", "y_byte"), geometry.coordinates or (), strict=False))
    detected: dict[str, int | str] = {key: field.byte for key, field in fields.items() if field}
    if geometry.crossline and geometry.crossline.kind == "i2":
        detected["line_number_bytes"] = 2
    if geometry.in_file_order:
        detected["geometry"] = "line"
    notes = reading_notes(source, extent)
    if layout.offsets:
        detected["offset_byte"] = geometry.offset.byte
        notes.append('To invert these gathers, set seismic.angles to a list of degrees, or to "header".')
    if (surplus := extent.placed - layout.shape[0] * layout.shape[1] * layout.traces_per_cell) > 0:
        notes.append(f"At least {surplus:,} traces repeat the numbers of others, which stops a run.")

    try:
        notes[:0] = filter(None, [objection(source, sample)])
    except InputError as refusal:
        notes.insert(0, str(refusal))
    kind = kind_of(source, sample)

    return Scan(
        path=str(path),
        kind="gathers" if layout.offsets else "line" if layout.shape[0] == 1 else "cube",
        content=kind.content,
        domain=kind.domain,
        angle=kind.angle,
        format=file.format_name,
        revision=file.revision,
        byte_order=file.order,
        sample_format=file.sample_format,
        traces=file.traces,
        dead_traces=extent.dead + extent.padding,
        shape=layout.shape,
        inlines=extent.numbering[0],
        crosslines=extent.numbering[1],
        offsets=layout.offsets,
        samples=layout.time.samples,
        interval_ms=layout.time.interval_ms,
        start_ms=layout.time.start_ms,
        x_range=_range(extent.xy_limits[:, 0]),
        y_range=_range(extent.xy_limits[:, 1]),
        xy_unit=source.frame.xy_unit,
        crs=source.frame.crs,
        datum_m=source.frame.datum_m,
        amplitude_range=_range(sampled_amplitudes(file)),
        settings=detected,
        notes=notes,
        text_header=file.text(),
    )


def _range(values: np.ndarray) -> tuple[float, float] | None:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else None
