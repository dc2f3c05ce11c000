"""The parts of a survey that the report draws. Each reads a bounded amount, however large the cube."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from hpcinv.physics.filters import interpolate
from hpcinv.physics.modelling import synthetic
from hpcinv.preparation.sampling import random_chunks, read_scaled
from hpcinv.qc import metrics
from hpcinv.qc.evidence import Evidence
from hpcinv.store.grid import Block
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.wells.well import Well

MOST_COLUMNS = 1200
SLICE_SIDE = 256
_MOST_CHUNKS = 256
_MOST_WELLS_IN_A_FENCE = 10
_WINDOW_SAMPLES = 1 << 26
_MOST_BLOCKS_MAPPED = 64
_MAP_CELLS, _MOST_CLARITY_CELLS = 160, 600


@dataclass(frozen=True)
class Section:
    """A whole line, or a fence through the wells of a cube.

    Attributes:
        cells: [columns, 2].
        position: [columns] evenly spaced: the line's own numbers, or traces along the fence.
        wells: those that it passes through.
        seismic: [columns, angles, time] over the survey's rms, NaN where dead.
        result: [columns, channels, result's time] the properties, then any standard deviations.
        background: [columns, properties, time] in SI.
    """

    evidence: Evidence
    cells: np.ndarray
    position: np.ndarray
    wells: list[Well]
    seismic: np.ndarray
    result: np.ndarray
    background: np.ndarray

    def gather(self, values_in: Callable[[Block], np.ndarray]) -> np.ndarray:
        """[columns, ...] of whatever is given as [inlines, crosslines, ...]."""
        return self.evidence.seismic.at_cells(self.cells, values_in)

    @property
    def label(self) -> str:
        """Of `position`."""
        is_line = self.evidence.seismic.shape[0] == 1
        return "Trace along the line" if is_line else "Distance along the section (traces)"

    def path_of(self, well: Well, time_ms: np.ndarray) -> np.ndarray:
        """[time] where a well is drawn: at the nearest columns, without the steps from one to the next."""
        distinct, which = np.unique(well.path(time_ms), axis=0, return_inverse=True)
        steps = self.position[np.square(distinct[:, None] - self.cells).sum(axis=-1).argmin(axis=1)][which]
        return ndimage.uniform_filter1d(steps, len(steps) // 8 + 1, mode="nearest")

    @cached_property
    def remodelled(self) -> np.ndarray:
        """The seismic that the result gives with the survey's wavelets."""
        setup, wavelets = self.evidence.setup, self.evidence.wavelet.samples
        reflecting = setup.target.reflecting(np.log(self.result[:, : setup.properties]))
        traces = [synthetic(reflecting[:, at], each, setup.upsampling) for at, each in enumerate(wavelets)]
        return np.stack(traces, axis=1)

    def seismic_fit(self) -> list[dict[str, float]]:
        """For each angle, the correlation of the re-modelled seismic and the share of energy that it misses."""
        pairs = zip(self.seismic.swapaxes(0, 1), self.remodelled.swapaxes(0, 1), strict=True)
        return [
            {"angle": angle, "pcc": metrics.pcc(*pair), "nmse": metrics.nmse(*pair)}
            for angle, pair in zip(self.evidence.setup.target.angles, pairs, strict=True)
        ]


def read_section(evidence: Evidence) -> Section:
    seismic, wells = evidence.seismic, evidence.wells
    if seismic.shape[0] == 1:
        corners = np.array([[0, 0], [0, seismic.shape[1] - 1]])
    else:
        wells = _tour(sorted(wells, key=lambda well: not well.blind)[:_MOST_WELLS_IN_A_FENCE])
        corners = _fence(seismic, wells)
    along = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    for columns in (MOST_COLUMNS, MOST_COLUMNS // 2, _MOST_CHUNKS):
        position = np.linspace(0, along[-1], min(columns, round(along[-1]) + 1))
        cells = np.rint([np.interp(position, along, axis) for axis in corners.T]).astype(int).T
        if len(set(seismic.chunks.numbers_of(cells))) <= _MOST_CHUNKS:
            break
    if seismic.shape[0] == 1:
        position = np.linspace(seismic.crosslines[0], seismic.crosslines[-1], len(cells))
    traces = seismic.at_cells(cells, lambda block: read_scaled(seismic, block))
    result = seismic.at_cells(cells, evidence.result.read_channels)
    background = np.exp(seismic.at_cells(cells, evidence.background.at))
    background[np.isnan(result[:, 0, 0])] = np.nan
    return Section(evidence, cells, position, wells, traces, result, background)


def _tour(wells: Sequence[Well]) -> list[Well]:
    """The shortest of the routes that go from some well to the nearest one not yet visited."""
    cells = np.array([well.cells[well.middle] for well in wells]).reshape(-1, 2)
    apart = np.linalg.norm(cells[:, None] - cells, axis=-1)
    routes = [[start] for start in range(len(wells))]
    for route in routes:
        while len(route) < len(wells):
            route.append(next(int(at) for at in np.argsort(apart[route[-1]]) if at not in route))
    shortest = min(routes, key=lambda route: apart[route[:-1], route[1:]].sum(), default=[])
    return [wells[index] for index in shortest]


def live_cell(seismic: Survey) -> np.ndarray:
    """The middle of the survey, unless that is dead."""
    middle = np.array(seismic.shape) // 2
    if seismic.live(Block.of_cell(middle)).all():
        return middle
    chunk = next(random_chunks(seismic, np.random.default_rng(0)))
    return np.argwhere(seismic.live(chunk))[0] + chunk.origin


def _fence(seismic: Survey, wells: Sequence[Well]) -> np.ndarray:
    """[corners, 2] a path that follows each well from end to end, and runs on beyond the outer ones."""
    corners: list[np.ndarray] = []
    for well in wells:
        ends = list(well.path(seismic.time_ms[[0, -1]]))
        corners += sorted(ends, key=lambda end: np.hypot(*(end - corners[-1]))) if corners else ends
    path = np.array(corners or [live_cell(seismic)])
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    last = np.array(seismic.shape) - 1
    if len(path) == 1:
        along = np.arange(2) == last.argmax()
        return np.array([np.where(along, 0, path[0]), np.where(along, last, path[0])])
    outward = path[[0, -1]] - path[[1, -2]]
    beyond = path[[0, -1]] + outward / np.linalg.norm(outward, axis=1, keepdims=True) * last.max() / 8
    return np.vstack([beyond[0], path, beyond[1]]).clip(0, last)


@dataclass(frozen=True)
class Slices:
    """Maps of a window of a cube. The arrays are [inlines, crosslines, channels, slices]."""

    window: Block
    titles: list[str]
    seismic: np.ndarray
    result: np.ndarray
    faults: np.ndarray | None


def read_slices(evidence: Evidence, horizons: Sequence[Horizon]) -> Slices:
    """Three slices: along up to two horizons, and at times within the logs."""
    seismic, fine_ms, window = evidence.seismic, evidence.result.time_ms, _window(evidence)
    first, last = seismic.time_ms[[0, -1]]
    surfaces = [(f"Along {horizon.name}", horizon.time_at(seismic, window)) for horizon in horizons]
    surfaces = [surface for surface in surfaces if first < np.median(surface[1]) < last]
    surfaces = [surfaces[at] for at in sorted({len(surfaces) // 3, 2 * len(surfaces) // 3}) if surfaces]
    logged = seismic.time_ms[evidence.logged] if evidence.logged.any() else seismic.time_ms
    for time in np.quantile(logged, np.linspace(0, 1, 5 - len(surfaces))[1:-1], method="nearest"):
        surfaces.append((f"{time:g} ms", np.full(window.shape, time)))
    surfaces.sort(key=lambda surface: surface[1].mean())
    times = np.stack([time for _, time in surfaces], axis=-1)[:, :, None]
    times = np.where((first <= times) & (times <= last), times, np.nan)

    def sliced(values_in: Callable[[Block], np.ndarray], axis_ms: np.ndarray) -> np.ndarray:
        strips = []
        for strip in window.strips(seismic.chunks.block_shape[0]):
            position = (times[strip.index_in(window)] - first) / (axis_ms[1] - axis_ms[0])
            strips.append(interpolate(values_in(strip), np.nan_to_num(position)) + 0 * position)
        return np.concatenate(strips)

    amplitudes = sliced(lambda block: read_scaled(seismic, block), seismic.time_ms)
    structure, titles = evidence.background.structure, [title for title, _ in surfaces]
    faults = sliced(partial(structure.in_block, "fault_likelihood"), seismic.time_ms) if structure else None
    return Slices(window, titles, amplitudes, sliced(evidence.result.read_channels, fine_ms), faults)


def _window(evidence: Evidence) -> Block:
    """A chunk holds whole traces, so a slice costs all the traces under it. These are around the middle well."""
    seismic, setup = evidence.seismic, evidence.setup
    cells = np.array([well.cells[well.middle] for well in evidence.wells] or [live_cell(seismic)])
    centre = cells[np.square(cells - cells.mean(axis=0)).sum(axis=1).argmin()]
    per_cell = len(seismic.time_ms) * (setup.angles + 2 * setup.properties * setup.upsampling)
    return window_about(centre, [min(SLICE_SIDE, round(np.sqrt(_WINDOW_SAMPLES / per_cell)))] * 2, seismic)


def window_about(centre: np.ndarray, shape: Sequence[int], seismic: Survey) -> Block:
    """A block of up to this shape, as near to being centred on a cell as the survey's edges allow."""
    starts = np.clip(centre - np.array(shape) // 2, 0, np.subtract(seismic.shape, shape).clip(0))
    return Block(*map(slice, starts.tolist(), np.minimum(starts + shape, seismic.shape).tolist()))


def read_clarity(structure: Structure) -> np.ndarray:
    """[rows, columns] the map `clear` at evenly spaced traces, NaN where they are dead."""
    steps = (slice(None, None, -(-size // _MOST_CLARITY_CELLS)) for size in structure.shape)
    return structure.values("clear", tuple(steps))


def read_outline(seismic: Survey) -> tuple[np.ndarray, np.ndarray]:
    """A coarse grid over a cube: its [rows, columns, 2] coordinates, and where it is live."""
    if len(seismic.blocks) <= _MOST_BLOCKS_MAPPED:
        everything = Block.covering(seismic.shape)
        live = seismic.live(everything)
    else:
        live = np.isfinite(seismic.values("block_limits")[:, 0, 0]).reshape(seismic.blocks.counts)
    rows, columns = (np.linspace(0, 1, min(size, _MAP_CELLS)) for size in seismic.shape)
    corners = np.array(
        [
            [seismic.xy(Block.of_cell((i, j)))[0, 0] for j in (0, seismic.shape[1] - 1)]
            for i in (0, seismic.shape[0] - 1)
        ]
    )
    xy = np.einsum("ai,bj,abc->ijc", [1 - rows, rows], [1 - columns, columns], corners)
    picks = [
        np.rint(share * (size - 1)).astype(int)
        for share, size in zip((rows, columns), live.shape, strict=True)
    ]
    return xy, live[np.ix_(*picks)]
