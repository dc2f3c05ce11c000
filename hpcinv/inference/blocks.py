"""Invert a survey's blocks with a saved model, in any process."""

import threading
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcinv.inference.kernel import Inverter, result_variables
from hpcinv.inference.rock_limits import hold_to_rock
from hpcinv.methods.saved import load_model
from hpcinv.networks.devices import choose_device, reserved_gpu
from hpcinv.preparation.background.sources import Background
from hpcinv.store.grid import Block
from hpcinv.store.result import by_variable
from hpcinv.store.survey import Survey


class BlockInverter:
    """Gives the result's variables in whichever block it is called with, from any thread.

    Each copy loads the model once, so its folder must be visible to every worker.
    """

    def __init__(self, model: Path, seismic: Survey, background: Background, device: str):
        self._model, self._seismic, self._background, self._device = model, seismic, background, device
        self._loading = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self._model, self._seismic, self._background, self._device)

    @cached_property
    def _inverter(self) -> Inverter:
        method = load_model(self._model).to(choose_device(self._device))
        method.accelerate()
        return Inverter(method, self._seismic, self._background)

    def __call__(self, block: Block) -> dict[str, np.ndarray]:
        with self._loading:
            inverter = self._inverter
        with reserved_gpu(self._device):
            values = inverter.invert(block)
        hold_to_rock(values, inverter.method.setup.target, self._seismic, block)
        return by_variable(result_variables(inverter.method), values)
