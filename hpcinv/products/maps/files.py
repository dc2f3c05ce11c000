"""Maps as the text files that workstations load. They are written in strips, however large the survey."""

from pathlib import Path

import numpy as np

from hpcinv.products.maps.store import Maps
from hpcinv.progress import log
from hpcinv.storage import atomic_write
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey

_IRAP_NULL = 9999900
_IRAP_SCALES = {"kg/(m2 s)": 1e-3}  # to (m/s)(g/cm3): readers take all that is over the null for no value
_IRAP_VALUES_ON_A_LINE = 6
_LARGEST_MISFIT = 0.5  # of a trace's spacing, between its coordinates and its node of the regular grid
_BLOCKS_FITTED = 64


def write_map_files(seismic: Survey, maps: Maps, folder: Path) -> list[Path]:
    """Write each map as a table and, where the survey is a regular grid, as an IRAP grid. Returns the files."""
    grid = _regular_grid(seismic)
    paths = []
    for name in maps.names:
        paths.append(folder / f"{name}.xyz")
        with atomic_write(paths[-1]) as draft:
            _write_table(draft, seismic, maps, name)
        if grid is None:
            continue
        scale = _IRAP_SCALES.get(str(maps.attributes_of(name)["units"]), 1)
        if any((scale * maps.values(name, strip.index) >= _IRAP_NULL).any() for strip in _strips(seismic)):
            log.warning("The map %s has values over IRAP's null, so it is written as .xyz alone.", name)
            continue
        paths.append(folder / f"{name}.irap")
        with atomic_write(paths[-1]) as draft:
            _write_irap(draft, seismic, maps, name, grid, scale)
    return paths


def _strips(seismic: Survey) -> list[Block]:
    return Block.covering(seismic.shape).strips(seismic.blocks.block_shape[0])


def _write_table(path: Path, seismic: Survey, maps: Maps, name: str) -> None:
    """A row for each trace that has a value."""
    with path.open("w", encoding="ascii") as file:
        file.write("# X Y Value Inline Crossline\n")
        for strip in _strips(seismic):
            values = maps.values(name, strip.index)
            rows = np.dstack([seismic.xy(strip), values, seismic.line_numbers(strip)])[np.isfinite(values)]
            np.savetxt(file, rows, "%.11g %.11g %.7g %d %d")


def _regular_grid(seismic: Survey) -> np.ndarray | None:
    """[3, 2] the x and y of the first cell, and the steps to the next inline and to the next crossline.

    None for a line, or where the traces do not lie on a grid with right angles.
    """
    if min(seismic.shape) == 1:
        return None
    blocks = seismic.blocks
    chosen = [blocks[int(at)] for at in np.unique(np.linspace(0, len(blocks) - 1, _BLOCKS_FITTED).round())]
    cells = np.concatenate([block.cells for block in chosen])
    xy = np.concatenate([seismic.xy(block).reshape(-1, 2) for block in chosen])
    design, xy = (
        np.column_stack([np.ones(len(cells)), cells])[np.isfinite(xy[:, 0])],
        xy[np.isfinite(xy[:, 0])],
    )
    origin, next_inline, next_crossline = np.linalg.lstsq(design, xy)[0]
    spacings = np.hypot(*next_inline), np.hypot(*next_crossline)
    if min(spacings) > 0:
        across = np.array([-next_crossline[1], next_crossline[0]]) / spacings[1]
        grid = np.array([origin, across * (next_inline @ across), next_crossline])
        if np.percentile(np.hypot(*(design @ grid - xy).T), 99) <= _LARGEST_MISFIT * min(spacings):
            return grid
    log.warning("The traces do not lie on a rectangular grid, so maps are written as .xyz alone.")
    return None


def _write_irap(path: Path, seismic: Survey, maps: Maps, name: str, grid: np.ndarray, scale: float) -> None:
    """IRAP classic ASCII. Its rows run along a turned x axis, and follow one another 90° anticlockwise of it.

    surfio would need the whole map in memory, and keeps six decimals however small the values are.
    """
    (rows, columns), (origin, next_inline, next_crossline) = seismic.shape, grid
    order = 1 if np.linalg.det([next_crossline, next_inline]) > 0 else -1
    x, y = origin if order == 1 else origin + (rows - 1) * next_inline
    x_step, y_step = np.hypot(*next_crossline), np.hypot(*next_inline)
    rotation = np.degrees(np.arctan2(next_crossline[1], next_crossline[0])) % 360
    with path.open("w", encoding="ascii") as file:
        file.write(f"-996 {rows} {x_step:.6f} {y_step:.6f}\n")
        file.write(f"{x:.6f} {x + (columns - 1) * x_step:.6f} {y:.6f} {y + (rows - 1) * y_step:.6f}\n")
        file.write(f"{columns} {rotation:.8f} {x:.6f} {y:.6f}\n0 0 0 0 0 0 0\n")
        waiting = np.empty(0)
        for strip in _strips(seismic)[::order]:
            values = scale * maps.values(name, strip.index)[::order].astype(float).ravel()
            waiting = np.append(waiting, np.nan_to_num(values, nan=_IRAP_NULL))
            full = len(waiting) - len(waiting) % _IRAP_VALUES_ON_A_LINE
            np.savetxt(file, waiting[:full].reshape(-1, _IRAP_VALUES_ON_A_LINE), "%.7g")
            waiting = waiting[full:]
        if len(waiting):
            np.savetxt(file, waiting[None], "%.7g")
