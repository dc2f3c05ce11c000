"""Awkward SEG-Y files, written byte by byte without the product's code."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.ingestion.ingest import ingest
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.grid import Block
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey
from hpcinv.store.writing import create_result

Fields = Mapping[int | tuple[int, str], Any]
"""Header values by first byte, or by first byte and struct code where the width is not the standard's."""

_TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_SHORT = {29, 69, 71, 215, *range(89, 180), *range(3213, 3260), 3501, 3503, 3505}


def ibm_words(values: np.ndarray, spare_digits: int = 0) -> np.ndarray:
    """IBM floats. With spare digits, the fraction starts with that many zeros."""
    exponent = (np.frexp(values.astype(float))[1] + 3) // 4 + spare_digits
    fraction = (abs(values) * 2.0 ** (24 - 4 * exponent)).astype(np.uint32)
    return np.where(values == 0, 0, (values < 0) << 31 | (exponent + 64) << 24 | fraction).astype(np.uint32)


def _encode(values: np.ndarray, code: int, order: str) -> bytes:
    if code == 1:
        return ibm_words(values).astype(order + "u4").tobytes()
    if code in (7, 15):
        name = "big" if order == ">" else "little"
        return b"".join(int(value).to_bytes(3, name, signed=code == 7) for value in values)
    return values.astype(order + _TYPES[code]).tobytes()


def _put(buffer: bytearray, key: int | tuple[int, str], value: Any, order: str) -> None:
    byte, kind = key if isinstance(key, tuple) else (key, "h" if key in _SHORT else "i")
    struct.pack_into(order + kind, buffer, byte - 1, value if kind == "d" else int(value))


@dataclass(frozen=True)
class Segy:
    """Traces [n, time] with their headers: each field is one number, or one for each trace."""

    traces: np.ndarray
    fields: Fields = field(default_factory=dict)

    def having(self, fields: Fields) -> "Segy":
        return replace(self, fields={**self.fields, **fields})

    def moving(self, moves: Mapping[int, int | tuple[int, str] | None]) -> "Segy":
        """With fields at other bytes, or at none."""
        moved = {moves.get(key, key): values for key, values in self.fields.items()}
        return replace(self, fields={key: values for key, values in moved.items() if key})

    def __getitem__(self, rows: Any) -> "Segy":
        count = len(self.traces)
        return Segy(self.traces[rows], {k: np.broadcast_to(v, count)[rows] for k, v in self.fields.items()})

    def write(
        self,
        path: Path,
        code: int = 5,
        order: str = ">",
        binary: Fields | None = None,
        text: str = "",
        extended: bytes = b"",
        extra_headers: int = 0,
    ) -> Path:
        samples = self.traces.shape[1]
        content = bytearray(text.ljust(3200).encode("cp037") + bytes(400) + extended)
        for key, value in {3217: 4000, 3221: samples, 3225: code, **(binary or {})}.items():
            _put(content, key, value, order)
        fields = self.having({115: self.fields.get(115, samples), 117: self.fields.get(117, 4000)})[:].fields
        for row, trace in enumerate(self.traces):
            header = bytearray(240 * (1 + extra_headers))
            for key, values in fields.items():
                _put(header, key, values[row], order)
            content += header + _encode(trace, code, order)
        path.write_bytes(content)
        return path


def located(inlines: np.ndarray, crosslines: np.ndarray) -> np.ndarray:
    """The coordinates [..., 2] of line numbers, on a rotated grid of 25 m bins."""
    return np.stack(
        [600_000 + 20 * crosslines - 15 * inlines, 6_000_000 + 15 * crosslines + 20 * inlines], -1
    )


def survey(inlines: np.ndarray, crosslines: np.ndarray, samples: int = 12, seed: int = 0) -> Segy:
    """A trace of whole numbers from 1 to 100 at each pair of line numbers."""
    xy = 10 * located(inlines, crosslines)
    traces = np.random.default_rng(seed).integers(1, 101, (len(inlines), samples)).astype(np.float32)
    return Segy(traces, {189: inlines, 193: crosslines, 181: xy[:, 0], 185: xy[:, 1], 71: -10})


def cube(shape: tuple[int, int] = (6, 9), steps: tuple[int, int] = (1, 1), **options: int) -> Segy:
    """A full grid in inline order, numbered from inline 100 and crossline 300."""
    i, j = np.indices(shape).reshape(2, -1)
    return survey(100 + steps[0] * i, 300 + steps[1] * j, **options)


def gathers(positions: Segy, offsets: list[int]) -> Segy:
    """Each trace once for each offset, with the offset added to its samples."""
    repeated = positions[np.repeat(np.arange(len(positions.traces)), len(offsets))]
    column = np.tile(offsets, len(positions.traces))
    return Segy(repeated.traces + column[:, None].astype(np.float32), {**repeated.fields, 37: column})


def ingested(path: Path, **settings: Any) -> Survey:
    """Ingest a file into a store beside it. With `stacks`, the file is one of them."""
    table = SeismicSettings(**settings) if "stacks" in settings else SeismicSettings(path=path, **settings)
    ingest(table, path.with_name("seismic.zarr"), {})
    return Survey.open(path.with_name("seismic.zarr"))


def everything(store: Survey) -> Block:
    return Block.covering(store.shape)


def traces_of(store: Survey) -> np.ndarray:
    """All traces [n, time], by inline, crossline and angle."""
    return store.read(everything(store)).reshape(-1, len(store.time_ms))


def written(
    path, seismic, variables, traces_in=None, time_ms=None, made_from=None, attributes=None
) -> Result:
    """A result whose variables each have the traces that `traces_in` gives of a block: by default the seismic's."""
    time_ms = seismic.time_ms if time_ms is None else time_ms
    writer = create_result(path, seismic, variables, time_ms, made_from or {}, more_attributes=attributes)
    for block in seismic.blocks:
        traces = (traces_in or seismic.read)(block)
        writer.write(block, {each.name: traces if each.per_angle else traces[:, :, :1] for each in variables})
    return Result.open(path)
