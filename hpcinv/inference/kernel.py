"""Invert one block of traces, or the traces along a well."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from hpcinv.methods.base.data import live_traces
from hpcinv.methods.base.method import Method
from hpcinv.networks.devices import gpu_among
from hpcinv.numerics.arrays import Array, library_of, on_host, to_device
from hpcinv.physics.filters import upsample
from hpcinv.preparation.background.interpolated_logs import Prior
from hpcinv.preparation.background.sources import Background
from hpcinv.preparation.decimation import decimated_traces
from hpcinv.preparation.sampling import follow, read_scaled
from hpcinv.store.grid import Block
from hpcinv.store.result import Variable
from hpcinv.store.survey import Survey
from hpcinv.threads import gpu_turn
from hpcinv.wells.well import Well

_SAMPLES_IN_A_BATCH = {"cpu": 48 << 10, "cuda": 1536 << 10}
"""On a CPU the batch must stay in cache; a GPU must be kept full."""


@dataclass(frozen=True)
class Inputs:
    """What `Inverter.compute` needs for one block, read ahead of it.

    The arrays cover the block and the margin that `Method.finish` needs; `inner` finds the block within them.
    """

    section: Array
    live: np.ndarray
    prior: Prior
    inner: tuple[slice, slice]


def result_variables(method: Method) -> list[Variable]:
    """The variables of the result, in the order of `Inverter`'s channels."""
    variables = method.setup.target.variables
    return variables + [each.spread for each in variables if method.has_uncertainty]


class Inverter:
    """A trained method, in evaluation mode, applied to one survey."""

    def __init__(self, method: Method, seismic: Survey, background: Background):
        self.method, self.seismic, self._step = method, seismic, method.setup.decimation
        self.background = background if self._step == 1 else replace(background, step=self._step)
        self._gpu = gpu_among(method.device)
        self._is_line = seismic.shape[0] == 1

    def read(self, block: Block) -> Inputs:
        outer = block.grown(self.method.finish_halo(self._is_line), self.seismic.shape)
        with gpu_turn(False):
            section, live = (
                read_scaled(self.seismic, outer, self.method.halo(self._is_line)),
                self.seismic.live(outer),
            )
        return Inputs(
            decimated_traces(to_device(section, self._gpu), self._step),
            live,
            self.background.prior(outer, self.method.uses_detail, self._gpu),
            block.index_in(outer),
        )

    @torch.no_grad()
    def compute(self, inputs: Inputs) -> np.ndarray:
        """[inlines, crosslines, channels, time * upsampling] in SI, NaN where dead.

        The channels are the properties, then their standard deviations if the method has any.
        """
        method, setup = self.method, self.method.setup
        arrays = (
            inputs.section,
            setup.relative_time(self.seismic.time_ms[:: self._step]),
            inputs.live,
            *inputs.prior,
        )
        section, times, live, *prior = (torch.as_tensor(to_device(each, self._gpu)) for each in arrays)
        seismic = method.condition(section)
        traces = live_traces(seismic, prior, times, live)
        channels = setup.properties * (1 + method.has_uncertainty)
        estimates = seismic.new_zeros(live.numel(), channels, len(times) * method.upsampling)
        rows = live.flatten().nonzero()[:, 0]
        size = max(1, _SAMPLES_IN_A_BATCH[method.device.type] // len(times))
        for start in range(0, len(traces), size):
            estimates[rows[start : start + size]] = method.predict(traces[start : start + size])
        estimates = method.finish(estimates.unflatten(0, live.shape), seismic, live, self._is_line)[
            inputs.inner
        ]

        values = upsample(
            estimates if self._gpu else estimates.numpy(), self._step * setup.upsampling // method.upsampling
        )
        xp, values = library_of(values), values[..., : len(self.seismic.time_ms) * setup.upsampling]
        properties, spreads = values[:, :, : setup.properties], values[:, :, setup.properties :]
        xp.exp(properties, out=properties)
        if method.has_uncertainty:
            xp.abs(spreads * properties, out=spreads)
        values = on_host(values)
        values[~inputs.live[inputs.inner]] = np.nan
        return values

    def invert(self, block: Block) -> np.ndarray:
        return self.compute(self.read(block))

    def along(self, well: Well, time_ms: np.ndarray) -> np.ndarray:
        """[channels, time] the result along a well's path. `time_ms` is the result's axis."""
        return follow(well.path(time_ms), self.invert)[0, 0]
