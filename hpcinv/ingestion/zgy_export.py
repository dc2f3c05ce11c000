"""Write a result as ZGY, for Petrel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.patterns import fit_plane
from hpcinv.formats.volumes.zgy_writer import BRICK, HISTOGRAM_BINS, Statistics, ZgyLayout
from hpcinv.ingestion.export_text import description
from hpcinv.storage import atomic_write, publish
from hpcinv.store.grid import Blocks
from hpcinv.store.ledger import Ledger, discard, work_folder
from hpcinv.store.named_cubes import file_stems
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey
from hpcinv.threads import MapTasks, copying_threads, map_in_threads

_BLOCKS_FOR_CORNERS = 32


def export_zgy(
    seismic: Survey,
    result: Result,
    folder: Path,
    map_tasks: MapTasks | None = None,
    should_stop: Callable[[], bool] = bool,
    method: str = "",
) -> list[Path]:
    """Write one file for each variable and angle into `folder`, each whole. Dead traces are zeros.

    An interrupted export of the same result is continued. Once `should_stop`, raises `Interrupted`.
    """
    corners, axes = grid_corners(seismic), (seismic.inlines, seismic.crosslines, result.vertical)
    starts, steps = tuple(float(axis[0]) for axis in axes), tuple(float(axis[1] - axis[0]) for axis in axes)
    layout = ZgyLayout(
        tuple(map(len, axes)), starts, steps, corners, seismic.xy_unit or "m", result.depth_unit
    )
    names = [f"{stem}.zgy" for variable in result.variables for stem in file_stems(seismic, variable)]
    work = work_folder(folder / names[0], result.made_from)
    files = _Files(layout, [work / name for name in names])
    # Even a cube of one brick takes a second pass, in which its histogram is made.
    columns = [*(level[:2] for level in layout.levels), (1, 1)][: max(2, len(layout.levels))]
    ledgers = [Ledger(work / f"done-{level}", math.prod(each)) for level, each in enumerate(columns)]
    if not all(map(Path.exists, files.paths)):
        for ledger in ledgers:
            ledger.keep_only(())
        for path in files.paths:
            with atomic_write(path) as draft:
                layout.create(draft)

    map_tasks = map_tasks or partial(map_in_threads, threads=copying_threads())
    ledgers[0].complete("ZGY", partial(map_tasks, partial(files.copy, result)), should_stop)
    moments = np.array(list(ledgers[0].summaries().values()))
    limits = np.column_stack([moments[..., 3].min(axis=0), moments[..., 4].max(axis=0)])
    for level, ledger in enumerate(ledgers[1:], 1):
        task = partial(files.halve, level, columns[level][1], limits)
        ledger.complete(f"ZGY overview {level}", partial(map_tasks, task), should_stop)
    histograms = np.sum(list(ledgers[1].summaries().values()), axis=0)
    texts = [
        "; ".join(description(seismic, result, variable, channel, method)[:3])
        for variable in result.variables
        for channel, _ in enumerate(file_stems(seismic, variable))
    ]
    for path, sums, ends, histogram, text in zip(
        files.paths, moments.sum(axis=0), limits, histograms, texts, strict=True
    ):
        statistics = Statistics(int(sums[0]), sums[1], sums[2], ends[0], ends[1], histogram.tolist())
        layout.write_headers(path, statistics, text)
    for path in files.paths:
        publish(path, folder / path.name)
    discard(work)
    return [folder / name for name in names]


@dataclass(frozen=True)
class _Files:
    """The tasks of an export. Each does the column of bricks of a number, in every file."""

    layout: ZgyLayout
    paths: list[Path]

    def copy(self, result: Result, number: int) -> tuple[int, list[list[float]]]:
        """Its summary has, for each file, the samples' count, sum, sum of squares, least and greatest."""
        column, moments = Blocks((self.layout.shape[0], self.layout.shape[1]), (BRICK, BRICK))[number], []
        channels = (
            each
            for variable in result.variables
            for each in np.moveaxis(result.in_block(variable.name, column), 2, 0)
        )
        for path, traces in zip(self.paths, channels, strict=True):
            traces[np.isnan(traces)] = 0
            self.layout.write_column(path, 0, divmod(number, self.layout.levels[0][1]), traces)
            sums = (each.sum(axis=-1).sum(dtype=float) for each in (traces, traces**2))
            moments.append([traces.size, *map(float, (*sums, traces.min(), traces.max()))])
        return number, moments

    def halve(
        self, level: int, across: int, limits: np.ndarray, number: int
    ) -> tuple[int, list[list[int]] | None]:
        """From the four columns under it. At level 1 its summary has their histograms, between the `limits`."""
        layout, (row, column), histograms = self.layout, divmod(number, across), []
        rows, columns = (
            range(2 * at, min(2 * at + 2, count))
            for at, count in zip((row, column), layout.levels[level - 1], strict=False)
        )
        for path, (least, greatest) in zip(self.paths, limits.tolist(), strict=True):
            histogram, halves = np.zeros(HISTOGRAM_BINS, int), {}
            for place in product(rows, columns):
                traces = layout.read_column(path, level - 1, place)
                if level == 1:
                    bins = (traces - least) * ((HISTOGRAM_BINS - 1) / ((greatest - least) or 1)) + 0.5
                    histogram += np.bincount(bins.astype(np.uint8).ravel(), minlength=HISTOGRAM_BINS)
                # Every second trace, since a mean of neighbours would blur what dips.
                pairs = np.pad(traces[::2, ::2], [(0, 0), (0, 0), (0, traces.shape[-1] % 2)], "edge")
                halves[place] = (pairs[..., ::2] + pairs[..., 1::2]) / 2
            if level < len(layout.levels):
                joined = np.vstack([np.hstack([halves[i, j] for j in columns]) for i in rows])
                layout.write_column(path, level, (row, column), joined)
            histograms.append(histogram.tolist())
        return number, histograms if level == 1 else None


def grid_corners(seismic: Survey) -> np.ndarray:
    """[4, 2] the x and y of the grid's corners, in ZGY's order. Refuses a survey that ZGY cannot hold."""
    if min(seismic.shape) < 2:
        raise InputError("ZGY holds only 3D cubes, and this survey is a line. Remove export.zgy.")
    numbers = np.unique(np.linspace(0, len(seismic.blocks) - 1, _BLOCKS_FOR_CORNERS).astype(int))
    blocks = [seismic.blocks[int(number)] for number in numbers]
    cells = np.concatenate([block.cells for block in blocks])
    xy = np.concatenate([seismic.xy(block).reshape(-1, 2) for block in blocks])
    plane = fit_plane(cells, xy)
    if (misfit := np.quantile(np.hypot(*(cells @ plane[:2] + plane[2] - xy).T), 0.99)) > seismic.spacing / 2:
        raise InputError(
            f"ZGY holds only regular grids, and this survey's traces lie up to {misfit:.3g} from one. Check "
            "seismic.x_byte and seismic.y_byte, or remove export.zgy."
        )
    last_i, last_j = seismic.shape[0] - 1, seismic.shape[1] - 1
    return np.array([[0, 0], [last_i, 0], [0, last_j], [last_i, last_j]]) @ plane[:2] + plane[2]
