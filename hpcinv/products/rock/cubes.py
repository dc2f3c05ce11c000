"""Fill the store of rock, a block at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcinv.networks.devices import reserved_gpu
from hpcinv.numerics.arrays import on_host, to_device
from hpcinv.physics.filters import interpolate
from hpcinv.preparation.background.overburden import SeaFloor
from hpcinv.products.rock.predictor import RockPredictor, probability_name
from hpcinv.settings.products import file_stem
from hpcinv.store.grid import Block
from hpcinv.store.result import Result, Variable
from hpcinv.store.structure import Structure
from hpcinv.store.survey import Survey

ELASTIC_VARIABLES = (
    Variable("p_impedance", "kg/(m2 s)"),
    Variable("s_impedance", "kg/(m2 s)"),
    Variable("vp_vs", "1"),
)


def elastic_cubes(vp: np.ndarray, vs: np.ndarray, density: np.ndarray) -> dict[str, np.ndarray]:
    """Those of `ELASTIC_VARIABLES` by name, from values of any shape in SI."""
    return {"p_impedance": vp * density, "s_impedance": vs * density, "vp_vs": vp / vs}


def rock_variables(elastic: bool, facies: Sequence[str], units: Mapping[str, str]) -> list[Variable]:
    """The variables of rock.zarr. `units` are those of the properties, by name."""
    variables = list(ELASTIC_VARIABLES) if elastic else []
    variables += [Variable(probability_name(name), "1") for name in facies]
    for name, unit in units.items():
        variables += [variable := Variable(file_stem(name), unit), variable.spread]
    return variables


def levels_in(structure: Structure | None, block: Block, time_ms: np.ndarray) -> np.ndarray:
    """[inlines, crosslines, time] geological time in ms on the axis `time_ms`; without a structure, that axis."""
    if structure is None:
        return np.broadcast_to(time_ms.astype(np.float32), (*block.shape, len(time_ms)))
    levels = structure.in_block("geological_time", block)[:, :, 0]
    if len(time_ms) == len(structure.time_ms):
        return levels
    position = np.interp(time_ms, structure.time_ms, np.arange(len(structure.time_ms)))
    return interpolate(levels, np.broadcast_to(position.astype(np.float32), (*block.shape, len(time_ms))))


@dataclass(frozen=True)
class RockCubes:
    """Gives the `rock_variables` in whichever block it is called with.

    With no `predictor` it gives only the elastic cubes, and needs no `structure` or `sea_floor`.
    """

    seismic: Survey
    result: Result
    variables: Sequence[Variable]
    device: str
    predictor: RockPredictor | None = None
    structure: Structure | None = None
    sea_floor: SeaFloor | None = None

    def __call__(self, block: Block) -> dict[str, np.ndarray]:
        result, time_ms = self.result.read_channels(block), self.result.time_ms
        cubes: list[np.ndarray] = []
        if ELASTIC_VARIABLES[0] in self.variables:
            cubes += elastic_cubes(*np.moveaxis(result[:, :, :3], 2, 0)).values()
        if self.predictor:
            levels = levels_in(self.structure, block, time_ms)
            if self.sea_floor:  # water would pass for the softest rock that was drilled
                levels = np.where(time_ms < self.sea_floor.top_of_rock(block)[..., None], np.nan, levels)
            if not self.predictor.has_spread(result):
                result = self.predictor.with_spread(result, self.seismic.is_muted(block, time_ms))
            with reserved_gpu(self.device) as gpu:
                result, levels = (
                    to_device(each.reshape(-1, *each.shape[2:]), gpu) for each in (result, levels)
                )
                cubes += list(on_host(self.predictor.predict(result, levels, time_ms)))
        return {
            variable.name: cube.reshape(*block.shape, 1, -1)
            for variable, cube in zip(self.variables, cubes, strict=True)
        }
