"""A trained method applied to a DataArray, a block at a time: at once, or lazily if the array is."""

import threading
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray

from hpcinv.arrays.seismic import CheckedArray, cleaned, with_traces
from hpcinv.engines.dask.lazy import Tile, tiled
from hpcinv.engines.inversion import in_this_process
from hpcinv.errors import InputError
from hpcinv.inference.kernel import Inverter, result_variables
from hpcinv.inference.rock_limits import hold_to_rock
from hpcinv.ingestion.cleaning import Cleaning
from hpcinv.methods.base.method import Method
from hpcinv.networks.devices import choose_device, reserved_gpu
from hpcinv.physics.filters import finer_axis
from hpcinv.preparation.background.sources import Background
from hpcinv.preparation.ties.correction import Correction, corrected
from hpcinv.settings.compute import InvertSettings
from hpcinv.store.grid import Block
from hpcinv.store.result import by_variable
from hpcinv.store.survey import Survey

_UNLIKE = 0.5  # the energy of the difference, over the survey's own. A filtered copy has less
_LOADING = threading.Lock()


@dataclass
class Predictor:
    """All that is known of a survey but its amplitudes. It can be pickled, and called from several threads."""

    method: Method
    seismic: Survey
    cleaning: Cleaning
    correction: Correction | None
    background: Background
    compute: InvertSettings
    _accelerated: Method | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_accelerated": None}

    def cells_of(self, array: CheckedArray) -> list[np.ndarray] | None:
        """The indices of its inlines and of its crosslines here; None if it lies on another grid."""
        axes = self.seismic.inlines, self.seismic.crosslines
        wanted = array.cube.inline.values, array.cube.crossline.values
        if not all(np.isin(*pair).all() for pair in zip(wanted, axes, strict=True)):
            return None
        cells = [np.searchsorted(*pair) for pair in zip(axes, wanted, strict=True)]
        if array.has_coordinates and self.seismic.has_coordinates:
            here = self.seismic.xy(Block.covering(self.seismic.shape))[np.ix_(*cells)]
            return cells if np.abs(array.xy() - here).max() <= self.seismic.spacing / 2 else None
        return cells

    def predict(self, array: CheckedArray, cells: list[np.ndarray]) -> xarray.Dataset:
        seismic, variables = self.seismic, result_variables(self.method)
        time_ms, is_line = finer_axis(seismic.time_ms, self.method.setup.upsampling), seismic.shape[0] == 1
        halo, channels = (
            self.method.halo(is_line) + self.method.finish_halo(is_line),
            self.method.setup.properties,
        )
        shape = (channels * (1 + self.method.has_uncertainty), len(time_ms))
        rows: dict[int, list[Tile]] = {}
        for block in seismic.blocks:
            outer = block.grown(halo, seismic.shape)
            inner, window = (_places(cells, each) for each in (block, outer))
            if all(sizes := [part.stop - part.start for part in inner]):
                given, wanted = (
                    [axis[part] for axis, part in zip(cells, each, strict=True)] for each in (window, inner)
                )
                compute = partial(self._inverted, block, outer, given, wanted)
                rows.setdefault(block.origin[0], []).append(Tile(compute, window, inner, (*sizes, *shape)))
        source = array.cube.data
        if array.cube.chunks:
            values = tiled(source, list(rows.values()))
        else:
            tiles, values = (
                [tile for row in rows.values() for tile in row],
                np.empty((*source.shape[:2], *shape), np.float32),
            )
            with in_this_process(self.compute, len(tiles)) as map_tasks:
                for tile, found in map_tasks(lambda tile: (tile, tile.compute(source[tile.window])), tiles):
                    values[tile.place] = found
        width = shape[0] // len(variables)
        return xarray.Dataset(
            {
                each.name: array.labelled(values[:, :, at * width : (at + 1) * width], each, time_ms)
                for at, each in enumerate(variables)
            }
        )

    def _inverted(
        self,
        block: Block,
        outer: Block,
        given: list[np.ndarray],
        wanted: list[np.ndarray],
        values: np.ndarray,
    ) -> np.ndarray:
        """`values` are the traces of `outer` at the indices `given`. Any others are the survey's own."""
        traces = cleaned(values, self.cleaning, Counter())[0]
        places = np.ix_(*(axis - first for axis, first in zip(given, outer.origin, strict=True)))
        traces, own = self.seismic.read(outer), traces
        if np.nansum(np.square(own - traces[places], dtype=float)) > _UNLIKE * np.nansum(
            np.square(traces[places], dtype=float)
        ):
            raise InputError(
                "This seismic has the line numbers of the survey that the inversion was fitted to, but other "
                "amplitudes. For another survey, give its wells to predict, or use Inversion.load on a saved model."
            )
        traces[places] = own
        with _LOADING:
            if self._accelerated is None:
                method = deepcopy(self.method).to(choose_device(self.compute.device))
                method.accelerate()
                self._accelerated = method
        seismic = with_traces(self.seismic, outer, traces)
        seismic = corrected(seismic, self.correction) if self.correction else seismic
        with reserved_gpu(self.compute.device):
            found = Inverter(self._accelerated, seismic, self.background).invert(block)
        hold_to_rock(found, self.method.setup.target, seismic, block)
        found = found[np.ix_(*(axis - first for axis, first in zip(wanted, block.origin, strict=True)))]
        variables = result_variables(self.method)
        parts = by_variable(variables, found)
        return np.concatenate([each.rounded(parts[each.name]) for each in variables], axis=2)


def _places(cells: list[np.ndarray], block: Block) -> tuple[slice, slice]:
    """Which of the rising indices of inlines, and of crosslines, lie in a block."""
    rows, columns = (
        slice(*np.searchsorted(axis, [span.start, span.stop]).tolist())
        for axis, span in zip(cells, block.index, strict=True)
    )
    return rows, columns
