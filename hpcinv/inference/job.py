"""Invert a survey's blocks into a draft of the result, remembering which are done."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcinv.errors import HpcinvError
from hpcinv.inference.kernel import Inverter, result_variables
from hpcinv.methods.parts.devices import choose_device
from hpcinv.methods.saved import load_model
from hpcinv.prepare.background import Background
from hpcinv.survey.result_store import ResultStore
from hpcinv.survey.seismic_store import SeismicStore


@dataclass(frozen=True)
class InversionJob:
    """All that a worker needs. It can be pickled, and every path in it must be visible to every worker."""

    model: Path
    seismic: SeismicStore
    background: Background
    result: Path
    device: str


class BlockWorker:
    """Holds the model, loaded once, and inverts whichever blocks it is given."""

    def __init__(self, job: InversionJob):
        method = load_model(job.model).to(choose_device(job.device))
        self._inverter = Inverter(method, job.seismic, job.background)
        self._names = [variable.name for variable in result_variables(method)]
        self._result = ResultStore(job.result)

    def invert(self, indices: Sequence[int]) -> Iterator[int]:
        """Write these of `seismic.blocks`, yielding each index once it is written. Reading runs one block ahead."""
        inverter, blocks = self._inverter, self._inverter.seismic.blocks
        with ThreadPoolExecutor(1) as reader:
            reading = [reader.submit(inverter.read, blocks[index]) for index in indices[:1]]
            for position, index in enumerate(indices):
                inputs = reading.pop().result()
                reading = [
                    reader.submit(inverter.read, blocks[ahead])
                    for ahead in indices[position + 1 : position + 2]
                ]
                values = inverter.compute(inputs)
                if not np.isfinite(values[inputs.live[inputs.inner]]).all():
                    inline, crossline = inverter.seismic.line_numbers(blocks[index])[0, 0]
                    raise HpcinvError(
                        f"The result is not finite in the block that starts at inline {inline}, crossline "
                        f"{crossline}. Look for spikes in the seismic there, or train with a lower learning rate."
                    )
                parts = np.split(values, len(self._names), axis=2)
                self._result.write(blocks[index], dict(zip(self._names, parts, strict=True)))
                yield index


class Ledger:
    """One byte for each block, set once the block is written. Only the driver writes it."""

    def __init__(self, path: Path, blocks: int):
        self._path = path
        if not path.exists() or path.stat().st_size != blocks:
            path.write_bytes(bytes(blocks))

    def remaining(self) -> np.ndarray:
        return np.flatnonzero(np.fromfile(self._path, np.uint8) == 0)

    def mark(self, index: int) -> None:
        with self._path.open("r+b", buffering=0) as file:
            os.pwrite(file.fileno(), b"\1", index)
