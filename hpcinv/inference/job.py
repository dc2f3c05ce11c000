"""Invert a survey's blocks into a draft of the result, remembering which are done."""

import threading
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hpcinv.inference.kernel import Inverter
from hpcinv.inference.rock_limits import hold_to_rock
from hpcinv.methods.saved import load_model
from hpcinv.networks.devices import choose_device, reserved_gpu
from hpcinv.preparation.background.sources import Background
from hpcinv.store.result_store import ResultStore
from hpcinv.store.seismic_store import SeismicStore


@dataclass(frozen=True)
class InversionJob:
    """All that a worker needs. It can be pickled, and every path in it must be visible to every worker."""

    model: Path
    seismic: SeismicStore
    background: Background
    result: Path
    device: str


class BlockWorker:
    """Inverts whichever of `seismic.blocks` it is called with. Each copy loads the model once.

    Call it from several threads.
    """

    def __init__(self, job: InversionJob):
        self._job, self._loading = job, threading.Lock()
        self._result = ResultStore(job.result)

    def __reduce__(self) -> tuple[type, tuple[InversionJob]]:
        return type(self), (self._job,)

    @cached_property
    def _inverter(self) -> Inverter:
        method = load_model(self._job.model).to(choose_device(self._job.device))
        method.accelerate()
        return Inverter(method, self._job.seismic, self._job.background)

    def __call__(self, index: int) -> int:
        """Returns the index once that block is written."""
        with self._loading:
            inverter = self._inverter
        block = inverter.seismic.blocks[index]
        if not inverter.seismic.live(block).any():
            self._result.write_dead(inverter.seismic, block)
            return index
        with reserved_gpu(self._job.device):
            values = inverter.invert(block)
        hold_to_rock(values, inverter.method.setup.target, inverter.seismic, block)
        self._result.write_channels(inverter.seismic, block, values)
        return index
