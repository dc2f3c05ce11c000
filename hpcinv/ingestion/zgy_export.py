"""Write a result as ZGY, for Petrel."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.segy.patterns import fit_plane
from hpcinv.formats.volumes.volume import Area
from hpcinv.formats.volumes.zgy import BRICK, write_zgy
from hpcinv.ingestion.export import file_stems
from hpcinv.progress import track
from hpcinv.storage import atomic_write
from hpcinv.store.grid import Blocks
from hpcinv.store.result_store import ResultStore
from hpcinv.store.seismic_store import SeismicStore

_BLOCKS_FOR_CORNERS = 32


def export_zgy(seismic: SeismicStore, result: ResultStore, folder: Path) -> list[Path]:
    """Write one file for each variable and angle into `folder`, each whole. Dead traces are zeros."""
    corners, axes = grid_corners(seismic), (seismic.inlines, seismic.crosslines, result.time_ms)
    paths = []
    for variable in result.variables:
        for channel, stem in enumerate(file_stems(seismic, variable)):
            paths.append(folder / f"{stem}.zgy")
            with atomic_write(paths[-1]) as draft:
                parts = _brick_columns(result, variable.name, channel, Blocks(seismic.shape, (BRICK, BRICK)))
                write_zgy(draft, parts, axes, corners, seismic.xy_unit or "m")
    return paths


def _brick_columns(
    result: ResultStore, name: str, channel: int, columns: Blocks
) -> Iterator[tuple[Area, np.ndarray]]:
    with track(f"Writing {name} as ZGY", len(columns)) as advance:
        for column in columns:
            yield column.index, np.nan_to_num(result.read(name, column)[:, :, channel])
            advance(1)


def grid_corners(seismic: SeismicStore) -> np.ndarray:
    """[4, 2] the x and y of the grid's corners, in ZGY's order. Refuses a survey that ZGY cannot hold."""
    if min(seismic.shape) < 2:
        raise InputError("ZGY holds only 3D cubes, and this survey is a line. Remove export.zgy.")
    numbers = np.unique(np.linspace(0, len(seismic.blocks) - 1, _BLOCKS_FOR_CORNERS).astype(int))
    blocks = [seismic.blocks[int(number)] for number in numbers]
    cells = np.concatenate([np.mgrid[block.index].reshape(2, -1).T for block in blocks])
    xy = np.concatenate([seismic.xy(block).reshape(-1, 2) for block in blocks])
    plane = fit_plane(cells, xy)
    if (misfit := np.quantile(np.hypot(*(cells @ plane[:2] + plane[2] - xy).T), 0.99)) > seismic.spacing / 2:
        raise InputError(
            f"ZGY holds only regular grids, and this survey's traces lie up to {misfit:.3g} from one. Check "
            "seismic.x_byte and seismic.y_byte, or remove export.zgy."
        )
    last_i, last_j = seismic.shape[0] - 1, seismic.shape[1] - 1
    return np.array([[0, 0], [last_i, 0], [0, last_j], [last_i, last_j]]) @ plane[:2] + plane[2]
