"""Large surveys, made by mirroring a small modelled one."""

from pathlib import Path

import numpy as np
import segyio

from benchmarks.accuracy.protocols import well_cells
from hpcinv.synthetic.drilling import WellPlan, coordinates
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.recording import Recording
from hpcinv.synthetic.survey import FIRST_CROSSLINE, FIRST_INLINE, write_survey

TILE = 64
CUBE_TILES, SAMPLES = (5, 6), 1000
"""The cube of 0.5 GB that most studies share."""


def tiled_survey(work: Path, tiles: tuple[int, int], samples: int, interval_ms: int = 4) -> Path:
    """A modelled survey of 64 x 64 traces with six wells, mirrored to fill `tiles`. Returns its project file."""
    folder = work / (f"survey-{tiles[0]}x{tiles[1]}x{samples}" + f"-{interval_ms}ms" * (interval_ms != 4))
    project = folder / "project.toml"
    if (folder / "tile.sgy").exists():
        return project
    earth = make_earth((TILE, TILE, interval_ms * samples))
    plans = [WellPlan(f"W{number}", cell) for number, cell in enumerate(well_cells(6, TILE, TILE))]
    write_survey(folder, earth, plans, Recording(interval_ms=interval_ms))
    tile = segyio.tools.cube(folder / "seismic.sgy")
    rows, columns = (np.pad(np.arange(TILE), (0, TILE * (count - 1)), "symmetric") for count in tiles)
    raw = (folder / "seismic.sgy").read_bytes()
    records = np.zeros((len(columns), 60 + samples), ">i4")
    records[:, :60] = np.frombuffer(raw, ">i4", 60, 3600)
    scalar = abs(int.from_bytes(raw[3670:3672], signed=True))
    with (folder / "tiled.sgy").open("wb") as file:
        file.write(raw[:3600])
        for inline, row in enumerate(rows):
            cells = np.column_stack([np.full(len(columns), inline), np.arange(len(columns))])
            records[:, 45:47] = np.rint(scalar * coordinates(earth, cells))
            records[:, 47:49] = np.add(cells, (FIRST_INLINE, FIRST_CROSSLINE))
            records[:, 60:] = tile[row, columns].astype(">f4").view(">i4")
            file.write(records.tobytes())
    (folder / "seismic.sgy").rename(folder / "tile.sgy")
    (folder / "tiled.sgy").rename(folder / "seismic.sgy")
    return project
