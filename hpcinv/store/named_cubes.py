"""Every cube of a project under one name: that of its SEG-Y file."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hpcinv.store.dataset import GridData
from hpcinv.store.grid import Block
from hpcinv.store.result import Result, Variable
from hpcinv.store.survey import Survey


@dataclass(frozen=True)
class NamedCube:
    """One channel of a Dataset's cube. It can be pickled."""

    name: str
    units: str
    data: GridData
    array: str
    channel: int = 0

    @property
    def time_ms(self) -> np.ndarray:
        return self.data.time_ms

    def read(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, time], NaN where dead."""
        return self.data.in_block(self.array, block)[:, :, self.channel]

    def read_traces(self, cells: np.ndarray) -> np.ndarray:
        """[n, time] at `cells` [n, 2]."""
        return self.data.in_cells(self.array, cells)[:, self.channel]

    def along(self, path: np.ndarray) -> np.ndarray:
        """[time] each sample from the cell that a [time, 2] path is in at that time."""
        cells, visit = np.unique(path, axis=0, return_inverse=True)
        return self.read_traces(cells)[visit, np.arange(len(path))]


def file_stems(seismic: Survey, variable: Variable) -> list[str]:
    """The name of each channel's file, without its extension."""
    suffixes = [f"_{angle:g}" for angle in seismic.angles or ()] if variable.per_angle else [""]
    return [variable.name + suffix for suffix in suffixes]


def seismic_variable(seismic: Survey) -> Variable:
    return Variable("seismic", "", per_angle=seismic.angles is not None)


def named_cubes(seismic: Survey, stores: Iterable[Result]) -> dict[str, NamedCube]:
    """The seismic, and then every variable of `stores`."""
    cubes = [
        NamedCube(name, "", seismic, "amplitude", channel)
        for channel, name in enumerate(file_stems(seismic, seismic_variable(seismic)))
    ]
    cubes += [
        NamedCube(name, variable.units, store, variable.name, channel)
        for store in stores
        for variable in store.variables
        for channel, name in enumerate(file_stems(seismic, variable))
    ]
    return {cube.name: cube for cube in cubes}


def realisation_cubes(
    seismic: Survey, realisations: Iterable[Result], gap: str = "_"
) -> dict[str, NamedCube]:
    """Named as in `impedance_realisation_3`, with `gap` between the words."""
    cubes = [
        replace(cube, name=gap.join([cube.name, "realisation", str(number)]))
        for number, realisation in enumerate(realisations)
        for cube in named_cubes(seismic, [realisation]).values()
        if cube.data is not seismic
    ]
    return {cube.name: cube for cube in cubes}
