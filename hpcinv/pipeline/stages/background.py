"""The background as cubes of result.zarr."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcinv.methods.base.setup import Setup
from hpcinv.networks.devices import reserved_gpu
from hpcinv.numerics.arrays import on_host
from hpcinv.physics.filters import upsample
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import fill_cubes
from hpcinv.preparation.background.sources import Background
from hpcinv.store.grid import Block
from hpcinv.store.result import Result, Variable, by_variable
from hpcinv.store.survey import Survey


def _in_block(
    background: Background, variables: Sequence[Variable], upsampling: int, device: str, block: Block
) -> dict[str, np.ndarray]:
    with reserved_gpu(device) as gpu:
        low = background.prior(block, detailed=False, gpu=gpu).low
        return by_variable(variables, np.exp(on_host(upsample(low, upsampling))))


def add_to_result(job: Job, seismic: Survey, result: Result, setup: Setup, background: Background) -> None:
    """Its cube is `background`; or, of several properties, `background_vp` and the like."""
    own, device = setup.target.variables, job.project.invert.device
    variables = [
        replace(each, name=f"background_{each.name}" if len(own) > 1 else "background") for each in own
    ]
    cubes_in = partial(_in_block, background, variables, len(result.time_ms) // len(seismic.time_ms), device)
    fill_cubes(job, seismic, variables, result.time_ms, cubes_in)
