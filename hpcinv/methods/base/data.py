"""Training data: the wells, and unlabelled traces sampled from the store."""

import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Protocol, TypeVar

import numpy as np
import torch
from torch import Tensor

from hpcinv.methods.base.chance import choice
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.base.traces import Labelled, Traces, joined
from hpcinv.methods.base.well_arrays import WellArrays
from hpcinv.physics.filters import finer_axis, upsample
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.sampling import along_path, random_chunks, read_scaled, sample_traces
from hpcinv.store.grid import Block

Batch = TypeVar("Batch", bound=Traces)

_POOL_CHUNKS = 24
_TRACES_PER_CHUNK = 256
_ITERATIONS_PER_POOL = 500


class Consumer(Protocol):
    """What the data needs to know of the method that it feeds. `Method` describes each."""

    setup: Setup
    upsampling: int
    uses_detail: bool

    @property
    def device(self) -> torch.device: ...

    def halo(self, is_line: bool) -> int: ...

    def condition(self, section: Tensor) -> Tensor: ...


def _tensor(values: np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))


class TrainingData:
    """Draws batches on the method's device. What is drawn depends only on the seed, the worker and the iteration.

    Unlabelled traces come from a pool of random chunks. The next pool is read while this one is in use.

    Attributes:
        random: this worker's generator for work on the host. Batches are drawn with torch's own.
        sharing: how many workers share out one batch. `batch_size` in the method's settings is one's share.
    """

    def __init__(self, prepared: Prepared, method: Consumer, seed: int = 0, rank: int = 0, sharing: int = 1):
        self.prepared = prepared = prepared.decimated(method.setup.decimation)
        self.random = np.random.default_rng(seed)
        self.sharing = sharing
        self.waited_seconds = 0.0
        self._method, self._seed, self._rank = method, seed, rank
        self._time = _tensor(method.setup.relative_time(prepared.seismic.time_ms))
        self._halo = method.halo(prepared.seismic.shape[0] == 1)
        self._reader = ThreadPoolExecutor(1)
        self._pools: dict[tuple[int, int], Future[Traces]] = {}
        self._round, self._is_large = 0, len(prepared.seismic.chunks) > _POOL_CHUNKS
        self._pool: Traces | None = None
        weights = np.array([well.weight for well in prepared.training_wells])
        self.well_shares = weights / weights.sum()

    @property
    def device(self) -> torch.device:
        return self._method.device

    def begin(self, iteration: int) -> None:
        """Seed every random choice of an iteration."""
        self.random = np.random.default_rng([self._seed, self._rank, iteration])
        seed = int(self.random.integers(2**63))
        torch.default_generator.manual_seed(seed)  # `torch.manual_seed` would go through every backend
        if self.device.type == "cuda":
            torch.cuda.manual_seed(seed)
        if self._is_large and self._round != (number := iteration // _ITERATIONS_PER_POOL):
            self._round = number
            if self._pool is not None:
                self._pool.copy_(self._present_pool())

    def close(self) -> None:
        self._reader.shutdown(cancel_futures=True)

    @cached_property
    def well_arrays(self) -> WellArrays:
        prepared = self.prepared
        return WellArrays(
            prepared.well_logs,
            prepared.well_log_stds,
            prepared.held_out_backgrounds,
            prepared.well_synthetics,
            self.well_shares,
            sample_traces(prepared.seismic),
            prepared.cutoff_hz,
            prepared.wavelet.certainty,
        )

    @cached_property
    def well_sections(self) -> list[Tensor]:
        """[inlines, crosslines, angles, time] the seismic around each training well, with the method's halo."""
        seismic = self.prepared.seismic
        return [_tensor(along_path(seismic, well, self._halo)) for well in self.prepared.training_wells]

    @cached_property
    def wells(self) -> Labelled:
        """The training wells, whole, on the CPU."""
        prepared, factor = self.prepared, self._method.upsampling
        wells, background = prepared.training_wells, prepared.well_backgrounds
        logs = np.log([well.sampled(finer_axis(prepared.seismic.time_ms, factor)) for well in wells])
        return Labelled(
            seismic=torch.stack([self._method.condition(section)[0, 0] for section in self.well_sections]),
            background=_tensor(background),
            detail=torch.zeros(background.shape),
            kriging_error=torch.zeros(len(wells), 1, len(self._time)),
            support=torch.zeros(len(wells), 1, len(self._time)),
            time=self._time.expand(len(wells), 1, -1),
            logs=_tensor(np.where(np.isfinite(logs), logs, upsample(background, factor))),
            mask=_tensor(np.isfinite(logs[:, :1])),
            held_out_background=_tensor(prepared.held_out_backgrounds),
        )

    @cached_property
    def left_out_wells(self) -> Labelled:
        """The same, each with what the other wells alone say of its place."""
        low, detail, kriging_error, support = map(_tensor, self.prepared.held_out_priors)
        return replace(
            self.wells, background=low, detail=detail, kriging_error=kriging_error, support=support
        )

    def survey_sample(self, count: int) -> Traces:
        """Whole traces from all over the survey, on the CPU, the same for every worker and iteration."""
        pool = self._request(0, 0).result()
        return pool[np.linspace(0, len(pool) - 1, min(count, len(pool))).astype(int)]

    @cached_property
    def shares_on_device(self) -> Tensor:
        """[wells] `well_shares`."""
        return _tensor(self.well_shares).to(self.device)

    @cached_property
    def _wells_on_device(self) -> Labelled:
        return self.wells.to(self.device)

    def every_well(self, count: int) -> Tensor:
        """[count] indices in random order: this worker's share of all the wells, and others by tie quality."""
        own = torch.arange(len(self.well_shares), device=self.device)[
            self._rank % self.sharing :: self.sharing
        ]
        indices = torch.cat([own, choice(self.shares_on_device, count - len(own))])
        return indices[torch.rand(count, device=self.device).argsort()]

    def labelled(self, count: int, window: int | None, wells: Tensor | None = None) -> Labelled:
        """Windows of the wells, drawn by tie quality unless their indices are given."""
        if wells is None:
            wells = choice(self.shares_on_device, count)
        return windowed(self._wells_on_device[wells], window)

    def unlabelled(self, count: int, window: int | None) -> Traces:
        """Windows of random live traces."""
        if self._pool is None:
            self._pool = self._present_pool().to(self.device)
        return windowed(self._pool.any_of(count), window)

    def _present_pool(self) -> Traces:
        """On the host. The pools of a large survey all have one size, so that each can take the last one's place."""
        started, numbers = time.perf_counter(), [self._round, self._round + 1][: 1 + self._is_large]
        self._pools = {(self._rank, number): self._request(self._rank, number) for number in numbers}
        pool = self._pools[self._rank, self._round].result()
        self.waited_seconds += time.perf_counter() - started
        return pool[np.arange(_POOL_CHUNKS * _TRACES_PER_CHUNK) % len(pool)] if self._is_large else pool

    def _request(self, rank: int, number: int) -> Future[Traces]:
        """One of a worker's pools, which is read only if it is not at hand."""
        if (rank, number) not in self._pools:
            generator = np.random.default_rng([self._seed, rank, number, 1])
            self._pools[rank, number] = self._reader.submit(self._read_pool, generator)
        return self._pools[rank, number]

    def _read_pool(self, generator: np.random.Generator) -> Traces:
        chunks = list(islice(random_chunks(self.prepared.seismic, generator), _POOL_CHUNKS))
        limit = _TRACES_PER_CHUNK * _POOL_CHUNKS // len(chunks)
        batches = [self._read(chunk) for chunk in chunks]
        return joined(*(batch[generator.permutation(len(batch))[:limit]] for batch in batches))

    def _read(self, block: Block) -> Traces:
        prepared, method = self.prepared, self._method
        section = torch.from_numpy(read_scaled(prepared.seismic, block, self._halo))
        prior = prepared.background.prior(block, method.uses_detail)
        return live_traces(
            method.condition(section),
            [_tensor(values) for values in prior],
            self._time,
            torch.from_numpy(prepared.seismic.live(block)),
        )


def windowed(traces: Batch, window: int | None) -> Batch:
    """A random window of each trace, around a logged sample if it has logs."""
    samples = traces.seismic.shape[-1]
    if window is None or window >= samples:
        return traces
    if isinstance(traces, Labelled):
        centres = choice(traces.mask[:, 0], 1)[:, 0] * samples // traces.mask.shape[-1]
    else:
        centres = torch.randint(samples, (len(traces),), device=traces.seismic.device)
    return traces.windows((centres - window // 2).clamp(0, samples - window), window)


def live_traces(seismic: Tensor, prior: Sequence[Tensor], times: Tensor, live: Tensor) -> Traces:
    """The batch of a block's live traces, from tensors that start with [inlines, crosslines].

    `prior` holds the arrays of a `Prior`.
    """
    seismic, background, detail, kriging_error, support = (
        tensor.flatten(0, 1) if live.all() else tensor[live] for tensor in (seismic, *prior)
    )
    return Traces(seismic, background, detail, kriging_error, support, times.expand(len(seismic), 1, -1))
