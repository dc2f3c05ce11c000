"""A survey of 12 x 20 traces of noise, and a plane on it."""

import numpy as np

from hpcinv.formats.segy.writer import write_segy
from hpcinv.ingestion.ingest import ingest
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey

ROW, COLUMN = np.indices((12, 20))
X, Y = 900.0 + 25 * COLUMN, 1900.0 + 25 * ROW
INLINE, CROSSLINE = 100 + 2 * ROW, 300 + COLUMN
PLANE = 200.0 + 3 * ROW + 2 * COLUMN
WHOLE = Block(slice(0, 12), slice(0, 20))


def store(folder, inlines):
    traces = np.random.default_rng(0).standard_normal((12, 20, 100))[inlines]
    xy = np.stack([X, Y], axis=-1)[inlines]
    write_segy(folder / "s.sgy", traces, INLINE[inlines, 0], CROSSLINE[0], xy, interval_ms=4)
    ingest(SeismicSettings(path=folder / "s.sgy"), folder / "s.zarr", {})
    return Survey.open(folder / "s.zarr")
