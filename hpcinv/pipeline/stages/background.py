"""The background as cubes of result.zarr."""

from dataclasses import dataclass, replace

import numpy as np

from hpcinv.methods.base.setup import Setup
from hpcinv.networks.devices import reserved_gpu
from hpcinv.numerics.arrays import on_host
from hpcinv.physics.filters import upsample
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_cubes
from hpcinv.preparation.background.sources import Background
from hpcinv.store.result_store import ResultStore
from hpcinv.store.seismic_store import SeismicStore


@dataclass(frozen=True)
class _BackgroundWorker:
    seismic: SeismicStore
    background: Background
    store: ResultStore
    device: str

    def __call__(self, index: int) -> int:
        block = self.seismic.blocks[index]
        with reserved_gpu(self.device) as gpu:
            low = self.background.prior(block, detailed=False, gpu=gpu).low
            values = np.exp(on_host(upsample(low, len(self.store.time_ms) // len(self.seismic.time_ms))))
        self.store.write_channels(self.seismic, block, values)
        return index


def add_to_result(
    job: Job, seismic: SeismicStore, result: ResultStore, setup: Setup, background: Background
) -> None:
    """Its cube is `background`; or, of several properties, `background_vp` and the like."""
    own, device = setup.target.variables, job.project.invert.device
    variables = [
        replace(each, name=f"background_{each.name}" if len(own) > 1 else "background") for each in own
    ]
    fill_cubes(
        job,
        seismic,
        variables,
        result.time_ms,
        lambda store: _BackgroundWorker(seismic, background, store, device),
    )
