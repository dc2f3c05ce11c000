"""Read small parts of a survey, divided by its rms: along wells, and at random."""

from collections.abc import Callable, Iterator

import numpy as np

from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well


def read_scaled(seismic: Survey, block: Block, halo: int = 0) -> np.ndarray:
    """[inlines, crosslines, angles, time] with a halo, of rms 1 over the survey; NaN where dead."""
    traces = seismic.read(block, halo)
    traces /= np.float32(seismic.rms)
    return traces


def follow(path: np.ndarray, values_in: Callable[[Block], np.ndarray]) -> np.ndarray:
    """Join [..., time] values, each taken from the cell that a [time, 2] path is in at that time."""
    cells, visit = np.unique(path, axis=0, return_inverse=True)
    joined = values_in(Block.of_cell(cells[0])).copy()
    for index, cell in enumerate(cells[1:], 1):
        joined[..., visit == index] = values_in(Block.of_cell(cell))[..., visit == index]
    return joined


def along_path(seismic: Survey, well: Well, halo: int = 0) -> np.ndarray:
    """[inlines, crosslines, angles, time] the seismic along a well, with the halo around it."""
    return follow(well.path(seismic.time_ms), lambda block: read_scaled(seismic, block, halo))


def random_chunks(seismic: Survey, generator: np.random.Generator) -> Iterator[Block]:
    """Chunks that hold live traces, in random order and without repeats."""
    chunks = seismic.chunks
    for index in generator.choice(len(chunks), min(len(chunks), 100_000), replace=False):
        if seismic.live(chunks[int(index)]).any():
            yield chunks[int(index)]


def sample_traces(seismic: Survey, chunks: int = 16, per_chunk: int = 32) -> np.ndarray:
    """[traces, angles, time] live traces from all over the survey, always the same ones."""
    traces = []
    for _, chunk in zip(range(chunks), random_chunks(seismic, np.random.default_rng(0)), strict=False):
        live = read_scaled(seismic, chunk)[seismic.live(chunk)]
        traces.append(live[:: max(1, len(live) // per_chunk)])
    return np.concatenate(traces)
