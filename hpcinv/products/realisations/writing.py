"""Fill the store of realisations, a block at a time."""

from dataclasses import replace

import numpy as np

from hpcinv.networks.devices import reserved_gpu
from hpcinv.preparation.target import Target
from hpcinv.products.realisations.drawing import Realiser
from hpcinv.store.grid import Block
from hpcinv.store.result import Variable, by_variable
from hpcinv.store.writing import StoreWriter
from hpcinv.threads import gpu_turn

_BITS = 11  # 0.02 %, which is far under the spread of any result


def realisation_variables(target: Target) -> list[Variable]:
    return [replace(each, bits=_BITS) for each in target.variables]


def write_realisations(realiser: Realiser, count: int, store: StoreWriter, block: Block) -> None:
    writers = [replace(store, realisation=number) for number in range(count)]
    if not store.seismic.live(block).any():
        for writer in writers:
            writer.write_dead(block)
        return
    with reserved_gpu(realiser.device):
        for writer, drawn in zip(writers, realiser.draws(block, range(count)), strict=True):
            with gpu_turn(False):
                writer.write(block, by_variable(writer.variables, np.exp(drawn, out=drawn)))
