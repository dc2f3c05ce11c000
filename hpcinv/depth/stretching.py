"""Cubes from depth to time, and from time to depth, a block at a time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import fft, linalg

from hpcinv.depth.calibration import DepthModel
from hpcinv.formats.units import LENGTH
from hpcinv.numerics.loops import read_at
from hpcinv.numerics.resampling import LOBES, resampled
from hpcinv.physics.filters import power_spectrum
from hpcinv.preparation.sampling import random_chunks
from hpcinv.storage import provenance
from hpcinv.store.dataset import GridData
from hpcinv.store.grid import Block
from hpcinv.store.layout import zarr_group
from hpcinv.store.survey import Survey
from hpcinv.store.velocity_model import VelocityModel
from hpcinv.store.writing import StoreWriter

_INTERVALS_MS = (4, 2, 1, 0.5, 0.25)
_MOST_LOSS = 0.008  # of a sample of the traces, so that the whole changes by under 1 %
_CHUNKS_TRIED, _TRACES_TRIED = 8, 32
_TAIL = 32  # samples
_ELASTIC = re.compile(r"((elastic_|[ps]_)?impedance|vp|vs|vp_vs|density)(_-?[\d.]+)?( realisation \d+)?")
_BAND_LIMITED = re.compile(r"(seismic|relative_impedance)(_-?[\d.]+)?")


def given_depths_m(source: Survey, velocities: VelocityModel) -> np.ndarray:
    """[samples] the depth below sea level of the samples of seismic in depth."""
    return source.vertical * LENGTH[source.depth_unit or "m"] - velocities.datum_m


def _positions(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (values - np.float32(axis[0])) / np.float32((axis[-1] - axis[0]) / (len(axis) - 1))


def _channels(traces: np.ndarray, position: np.ndarray, **options: bool) -> np.ndarray:
    """[n, channels, any] of [n, channels, samples] traces at [n, any] positions."""
    return np.stack([resampled(each, position, **options) for each in traces.swapaxes(0, 1)], axis=1)


def _live_ends(traces: np.ndarray) -> np.ndarray:
    """[n, 2] the first and the last sample of [n, channels, samples] traces that is not muted."""
    is_live = np.count_nonzero(traces, axis=1) > 0
    return np.column_stack([is_live.argmax(axis=1), is_live.shape[1] - 1 - is_live[:, ::-1].argmax(axis=1)])


@dataclass(frozen=True)
class Stretch:
    """From the depths of `source` to the times `time_ms`."""

    source: Survey
    velocities: VelocityModel
    time_ms: np.ndarray

    @classmethod
    def at_interval(cls, source: Survey, velocities: VelocityModel, interval_ms: float) -> Self:
        """Its times hold every trace, and the samples beyond that the way back will need."""
        nodes = velocities.grid.all_cells
        ends = velocities.time_at(nodes, given_depths_m(source, velocities)[[0, -1]]) / interval_ms
        first = np.floor(ends.min() + 1e-3)
        first = max(first - LOBES, min(first, 0))
        return cls(source, velocities, interval_ms * np.arange(first, np.ceil(ends.max()) + LOBES))

    @classmethod
    def lossless(cls, source: Survey, velocities: VelocityModel) -> Self:
        """At the longest interval at which the seismic comes back within 1 %, or after which little is gained."""
        tried = [cls.at_interval(source, velocities, each) for each in _INTERVALS_MS]
        losses = [each.loss() for each in tried]
        return next(
            each for each, loss in zip(tried, losses, strict=True) if loss <= max(_MOST_LOSS, 2 * losses[-1])
        )

    def loss(self) -> float:
        """The relative rms change of a sample of the traces, on their way to time and back."""
        cells, traces = self._sample
        times = self.velocities.time_at(cells, given_depths_m(self.source, self.velocities))
        back = _channels(self.to_time(cells, traces), _positions(self.time_ms, times), anti_alias=False)
        return float(np.linalg.norm((back - traces) * (traces != 0)) / np.linalg.norm(traces))

    def to_time(self, cells: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """[n, channels, time] of [n, channels, samples] traces at [n, 2] cells.

        The traces end at different times. Seismic that just stopped there would be inverted to a false step, so it
        dies away as is most likely, and then is muted.
        """
        depths = given_depths_m(self.source, self.velocities)
        position = _positions(depths, self.velocities.depth_at(cells, self.time_ms))
        if self.source.attributes["objection"]:  # a property
            return _channels(traces, position, rings=False)
        padded = np.pad(traces, [(0, 0), (0, 0), (_TAIL, _TAIL)])
        lasts, rows = _TAIL + _live_ends(traces)[:, 1:], np.arange(len(traces))[:, None]
        for row, tail in enumerate(
            padded[rows, :, lasts + np.arange(1 - _TAIL, 1)].swapaxes(1, 2) @ self._predictor
        ):
            padded[row, :, lasts[row, 0] + 1 :][:, :_TAIL] = tail
        padded[..., :_TAIL] = (padded[..., 2 * _TAIL - 1 : _TAIL - 1 : -1] @ self._predictor)[..., ::-1]
        found = _channels(padded, position + _TAIL, anti_alias=False)
        return found * ((position > -_TAIL) & (position < lasts))[:, None]

    @cached_property
    def _sample(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells of some live traces from all over the survey, and those traces."""
        chunks = islice(random_chunks(self.source, np.random.default_rng(0)), _CHUNKS_TRIED)
        live = [chunk.cells[self.source.live(chunk).ravel()] for chunk in chunks]
        cells = np.concatenate([each[:: len(each) // _TRACES_TRIED + 1] for each in live])
        return cells, self.source.read_traces(cells).astype(float)

    @cached_property
    def _predictor(self) -> np.ndarray:
        """[last samples, tail] the least-squares prediction of what follows a trace's end, tapered."""
        traces = self._sample[1]
        deep = traces[:, 0, : _live_ends(traces)[:, 1].max() + 1][:, -16 * _TAIL :]
        covariance = fft.irfft(power_spectrum(np.where(deep, deep, np.nan), 4 * _TAIL) + 1e-30)
        matrix = linalg.toeplitz(covariance[: 2 * _TAIL] / covariance[0])
        predictor = np.linalg.solve(matrix[:_TAIL, :_TAIL] + 1e-3 * np.eye(_TAIL), matrix[:_TAIL, _TAIL:])
        return (predictor * np.sin(np.pi / 2 * np.linspace(2, 0, _TAIL).clip(max=1)) ** 2).astype(np.float32)

    def create(self, path: Path, made_from: Mapping[str, Any]) -> None:
        """An empty store of the seismic in time. Its trace headers stay with the source."""
        source, time_ms, loss = self.source, self.time_ms, self.loss()
        interval_ms, name = round(float(time_ms[1] - time_ms[0]), 6), self.velocities.source or "the wells"
        note = (
            f"The seismic was stretched from depth to time at {interval_ms:g} ms, by the velocities of {name}. "
            f"Stretching it back changes it by {100 * loss:.2f} %."
        )
        attributes = source.attributes | provenance(made_from)
        attributes |= {"interval_ms": interval_ms, "depth_unit": None, "given_depth_unit": source.depth_unit}
        attributes |= {"stretch": self.velocities.to_json(), "stretch_loss": loss}
        attributes["given_depths_m"] = given_depths_m(source, self.velocities)[[0, -1]].tolist()
        attributes["notes"] = [*source.notes, *self.velocities.notes, note]
        angles = {"angle": np.array(source.angles)} if source.angles else {}
        axes = {"inline": source.inlines, "crossline": source.crosslines, **angles, "time": time_ms}
        group = zarr_group.create_group(path, attributes, axes)
        trailing = {name: len(axes[name]) for name in (*angles, "time")}
        zarr_group.add_cube(group, "amplitude", source.blocks, source.chunks, trailing, "1")
        zarr_group.add_surface(group, source.blocks)
        zarr_group.add_map(group, "recorded_ms", source.blocks, np.float32(np.nan), {"end": 2})
        zarr_group.add_table(
            group, "node_depth", self.velocities.depth_m, ["node_row", "node_column", "step"]
        )
        for table in (
            "block_limits",
            "file_header_0",
            *(["line_numbers"] if source.attributes["has_line_numbers"] else []),
        ):
            zarr_group.add_table(
                group, table, source.values(table), list(map(str, source.dataset[table].dims))
            )
        zarr_group.consolidate(path)

    def write(self, writer: StoreWriter, block: Block) -> None:
        """One block of that store."""
        source = self.source
        live, cube = source.live(block), writer.store.cube("amplitude")
        found = np.full(block.shape + cube.trace_shape, np.nan, np.float32)
        cells, traces = block.cells[live.ravel()], source.read(block)[live]
        found[live], recorded = self.to_time(cells, traces), np.full((*block.shape, 2), np.nan, np.float32)
        recorded[live] = self.velocities.time_at(
            cells, given_depths_m(source, self.velocities)[_live_ends(traces)]
        )
        cube.write(block, found)
        writer.write(block, {"recorded_ms": recorded})


def _interpolated(name: str, traces: np.ndarray, position: np.ndarray) -> np.ndarray:
    """[n, channels, any] of the [n, channels, samples] traces of the cube `name`, at [n, any] positions.

    Elastic properties go as logarithms, so their products and ratios hold between the samples, and they stay positive.
    A probability, a porosity or a spread must not overshoot, and so is read linearly.
    """
    if _ELASTIC.fullmatch(name):
        return np.exp(_channels(np.log(traces), position))
    return _channels(traces, position, rings=bool(_BAND_LIMITED.fullmatch(name)))


def in_depth(
    traces: np.ndarray,
    time_ms: np.ndarray,
    depths: np.ndarray,
    span_ms: np.ndarray,
    axis_m: np.ndarray,
    name: str,
) -> np.ndarray:
    """[n, channels, axis] of [n, channels, time] traces at [n, time] depths; NaN beyond their [n, 2] spans."""
    ends = read_at(depths, time_ms, span_ms)
    position = read_at(np.arange(len(time_ms)), depths, axis_m)
    is_within = (axis_m >= ends[:, :1] - 1e-2) & (axis_m <= ends[:, 1:] + 1e-2)
    return np.where(is_within[:, None], _interpolated(name, traces, position), np.nan)


@dataclass(frozen=True)
class DepthWorker:
    """Writes whichever block it is called with, of each of `cubes`, into a store in depth.

    Attributes:
        cubes: by realisation, or under None: for each variable of that store, its data in time and its name there.
        is_own_axis: whether the depths are those of the seismic as it came, which hold every sample.
    """

    model: DepthModel
    axis_m: np.ndarray
    cubes: Mapping[int | None, Sequence[tuple[GridData, str]]]
    is_own_axis: bool

    def __call__(self, writer: StoreWriter, block: Block) -> None:
        live, depths = writer.seismic.live(block), dict[int, np.ndarray]()
        for realisation, cubes in self.cubes.items():
            found = {}
            for variable, (source, name) in zip(writer.variables, cubes, strict=True):
                traces = source.in_block(name, block)[live]
                found[variable.name] = np.zeros((*block.shape, traces.shape[1], len(self.axis_m)), np.float32)
                found[variable.name][live] = self._converted(
                    traces, source.time_ms, block, depths, variable.name
                )
            replace(writer, realisation=realisation).write(block, found)

    def _converted(
        self, traces: np.ndarray, time_ms: np.ndarray, block: Block, known: dict[int, np.ndarray], name: str
    ) -> np.ndarray:
        """`known` keeps the block's conversion for each length of trace."""
        live = self.model.seismic.live(block)
        if self.is_own_axis:
            if not known:
                known[0] = self.model.velocities.time_at(block.cells[live.ravel()], self.axis_m)
            return _interpolated(name, traces, _positions(time_ms, known[0]))
        if len(time_ms) not in known:
            known[len(time_ms)] = self.model.in_block(block, time_ms)[live]
        span_ms = self.model.seismic.given_span_ms(block.cells[live.ravel()])
        return in_depth(traces, time_ms, known[len(time_ms)], span_ms, self.axis_m, name)
