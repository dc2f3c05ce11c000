"""Fill the store of realisations, a block at a time."""

from dataclasses import dataclass, replace

import numpy as np

from hpcinv.networks.devices import reserved_gpu
from hpcinv.preparation.target import Target
from hpcinv.products.realisations.drawing import Realiser
from hpcinv.store.realisation_store import RealisationStore
from hpcinv.store.result_store import Variable
from hpcinv.threads import gpu_turn

_BITS = 11  # 0.02 %, which is far under the spread of any result


def realisation_variables(target: Target) -> list[Variable]:
    return [replace(each, bits=_BITS) for each in target.variables]


@dataclass(frozen=True)
class RealisationWorker:
    """Writes every realisation of whichever block it is called with."""

    realiser: Realiser
    store: RealisationStore

    def __call__(self, index: int) -> int:
        seismic, numbers = self.realiser.prepared.seismic, range(self.store.count)
        block = seismic.blocks[index]
        stores = [RealisationStore(self.store.path, number) for number in numbers]
        if not seismic.live(block).any():
            for store in stores:
                store.write_dead(seismic, block)
            return index
        with reserved_gpu(self.realiser.device):
            for store, drawn in zip(stores, self.realiser.draws(block, numbers), strict=True):
                with gpu_turn(False):
                    store.write_channels(seismic, block, np.exp(drawn, out=drawn))
        return index
