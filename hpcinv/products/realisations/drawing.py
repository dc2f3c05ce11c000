"""Realisations of any block. Each follows from the seed, its number and the position, so blocks leave no seams."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import torch
from scipy import ndimage

from hpcinv.methods.sampling.sampler import Sampler
from hpcinv.networks.devices import choose_device, gpu_among
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.numerics.loops import read, read_at
from hpcinv.preparation.background.frames import Frame, ages_along
from hpcinv.preparation.background.overburden import LIKE_WATER, ln_water
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.realisations.noise import Beds
from hpcinv.store.grid import Block
from hpcinv.store.result import Result
from hpcinv.threads import gpu_turn
from hpcinv.wells.well import Well

_QUICK, _SLOW = {1 / 8: 1.0}, {1: 0.7, 8: 0.3}
"""The parts of each field: a multiple of the range, and its share. A bed that is misjudged is so from afar."""
_WELL_SHARE = 1 / 4  # the range of a well's pull, over the rock's
_WELL_RADIUS = 2.5  # in such ranges
_FADE_MS = 24  # beyond the end of a log
_GENERATOR_HALO = 64  # of its own samples
_ALIGNMENT = 64  # a multiple of any generator's period
_SAMPLES_IN_A_BATCH = {"cpu": 96 << 10, "cuda": 4096 << 10}


@dataclass(frozen=True)
class Realiser:
    """It can be pickled, and called from several threads.

    Attributes:
        frame: gives the beds that the noise follows.
        ranges: in inlines and in crosslines, the distance at which the slow noise correlates at 1/e.
    """

    sampler: Sampler
    prepared: Prepared
    result: Result
    frame: Frame
    ranges: tuple[float, float]
    seed: int
    device: str

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def draws(self, block: Block, numbers: Sequence[int], span: slice = slice(None)) -> Iterator[np.ndarray]:
        """[inlines, crosslines, properties, time] ln(properties) at a `span` of the samples; NaN where dead."""
        start, stop, _ = span.indices(len(self.result.time_ms))
        extra, multiple = (
            self.sampler.margin + _GENERATOR_HALO * self.sampler.step,
            _ALIGNMENT * self.sampler.step,
        )
        wider = slice(
            max(0, start - extra) // multiple * multiple, min(stop + extra, len(self.result.time_ms))
        )
        live, ages = self.prepared.seismic.live(block), self.ages(block)
        pulls = self.pulls(block, ages, slice(start, stop))
        misses = [self._misses(well, numbers) for well, *_ in pulls]
        for free, *missed in zip(self._free_draws(block, live, ages, numbers, wider), *misses, strict=True):
            drawn = np.full((*block.shape, free.shape[1], stop - start), np.nan, np.float32)
            drawn[live] = free[..., start - wider.start : stop - wider.start]
            for (_, near, position, weight), miss in zip(pulls, missed, strict=True):
                pulled = read(miss, position.reshape(-1)).reshape(len(miss), *position.shape)
                drawn[near] += (weight * pulled).swapaxes(0, 1)
            yield drawn

    def ages(self, block: Block) -> np.ndarray:
        """[inlines, crosslines, time] geological time in the result's samples."""
        return self._on_result_axis(self.frame.ages(block))

    def beds(self, block: Block, live: np.ndarray, ages: np.ndarray, span: slice, margin: int = 0) -> Beds:
        """Of the `live` traces, for a `span` of samples and a margin on each side, which may lie beyond the record."""
        edges = np.arange(span.start - margin, span.stop + margin + 1, dtype=np.float32) - 0.5
        older = read(ages[live] - np.arange(ages.shape[-1], dtype=np.float32), edges)
        return Beds.of(block, np.flatnonzero(live), edges + older, self._gpu)

    def noise(self, beds: Beds, number: int, field: int, is_slow: bool = True) -> torch.Tensor:
        """[traces, time] of one realisation. Fields under 0 are free for any use."""
        ranges = {
            (times * self.ranges[0], times * self.ranges[1]): share
            for times, share in (_SLOW if is_slow else _QUICK).items()
        }
        period = len(self.result.time_ms) + 2 * self.sampler.margin
        return torch.as_tensor(beds.noise((self.seed, number, field % 2**32), ranges, period))

    def noise_on_host(self, beds: Beds, number: int, field: int) -> np.ndarray:
        """Of the fields that are free for any use, counted from 0. The thread need not have the GPU's turn."""
        with gpu_turn(bool(self._gpu)):
            return self.noise(beds, number, -1 - field).cpu().numpy()

    @cached_property
    def _gpu(self) -> torch.device | None:
        return gpu_among(choose_device(self.device))

    @cached_property
    def _sampler(self) -> Sampler:
        sampler = copy.deepcopy(self.sampler).to(self._gpu or "cpu")
        if isinstance(sampler.generator, ResidualUNet) and not self._gpu:
            from hpcinv.networks.onnx_unet import OnnxUNet

            sampler.generator = OnnxUNet(sampler.generator)
        return sampler

    def _on_result_axis(self, ages_ms: np.ndarray) -> np.ndarray:
        time_ms, factor = self.result.time_ms, len(self.result.time_ms) // ages_ms.shape[-1]
        older = ((ages_ms - time_ms[::factor]) / (time_ms[1] - time_ms[0])).astype(np.float32)
        samples = np.arange(len(time_ms), dtype=np.float32)
        return samples + (older if factor == 1 else read(older, samples, step=factor))

    def _free_draws(
        self, block: Block, live: np.ndarray, ages: np.ndarray, numbers: Sequence[int], span: slice
    ) -> Iterator[np.ndarray]:
        """[traces, properties, time] at the `live` traces, before the wells are honoured."""
        sampler, beds = self._sampler, self.beds(block, live, ages, span, self.sampler.margin)
        with gpu_turn(False):
            result = [each[live][..., span] for each in self._result_in(block)]
        mean, spread = (torch.from_numpy(each).to(self._gpu or "cpu") for each in result)
        size = max(1, _SAMPLES_IN_A_BATCH[mean.device.type] // mean.shape[-1])
        parts = [slice(at, at + size) for at in range(0, len(mean), size)]
        estimates, properties = [sampler.estimate(mean[part], spread[part]) for part in parts], mean.shape[1]
        for number in numbers:
            noise = [
                self.noise(beds, number, 2 * channel + is_slow, is_slow)
                for is_slow in (False, True)
                for channel in range(properties)
            ]
            turn, drawn = sampler.turn(np.random.default_rng([self.seed, number])), torch.empty_like(mean)
            with torch.no_grad():
                for part, estimate in zip(parts, estimates, strict=True):
                    white = torch.stack([each[part] for each in noise], dim=1).unflatten(1, (2, properties))
                    drawn[part] = sampler(estimate, white, turn)
            yield drawn.cpu().numpy()

    def _result_in(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """[inlines, crosslines, properties, time] ln(properties), and their standard deviation over its usual value."""
        unit, errors = self.sampler.unit.numpy(), self.sampler.errors
        cubes = self.result.read_channels(block)
        values, std = cubes[:, :, : len(unit)], cubes[:, :, len(unit) :]
        mean = np.log(values)
        if std.size:
            return mean, std / values / unit
        # A method that gives none is as wrong in the low band as its background is, and in a mute in every band.
        kriging_error = self.prepared.background.prior(block, detailed=False).kriging_error
        variance = 1 + errors.low_share * (
            kriging_error.repeat(mean.shape[-1] // kriging_error.shape[-1], -1) ** 2 - 1
        )
        is_muted = self.prepared.seismic.is_muted(block, self.result.time_ms)
        variance = np.maximum(variance, is_muted * (self.prepared.contrast / unit) ** 2)
        is_rock = np.abs(mean - ln_water(self.prepared.target)).max(axis=2, keepdims=True) > LIKE_WATER
        return mean, np.broadcast_to(np.sqrt(variance, dtype=np.float32) * is_rock, mean.shape)

    def pulls(
        self, block: Block, ages: np.ndarray, span: slice
    ) -> list[tuple[Well, np.ndarray, np.ndarray, np.ndarray]]:
        """Each well that is near, with the [inlines, crosslines] traces that it pulls on, and at their [traces, time]
        samples in the `span` the well's sample of the same age and its weight. The weight is 1 on the well's path."""
        cells, found = block.cells.reshape(*block.shape, 2), []
        ages, samples = ages[..., span], np.arange(ages.shape[-1], dtype=np.float32)
        ranges, total = np.maximum(_WELL_SHARE * np.array(self.ranges), 1), np.ones_like(ages)
        for well in (each for each in self.prepared.wells if not each.blind):
            path = well.path(self.result.time_ms)
            is_near = (
                np.abs(cells - cells.clip(path.min(axis=0), path.max(axis=0))) <= _WELL_RADIUS * ranges
            ).all(axis=-1)
            if not is_near.any():
                continue
            own_ages = self._on_result_axis(ages_along(self.frame, self.prepared.seismic, well))
            position = read_at(samples, np.maximum.accumulate(own_ages), ages[is_near])
            # A deviated well may climb through the beds, and so meet one age twice.
            is_on_path = (path[span] == cells[is_near][:, None]).all(axis=-1)
            position = np.where(is_on_path, samples[span], position)
            apart = (path[np.rint(position).astype(int)] - cells[is_near][:, None]) / ranges
            likeness = (np.exp(-np.square(apart).sum(axis=-1)) - np.exp(-(_WELL_RADIUS**2))).clip(0)
            likeness /= 1 - np.exp(-(_WELL_RADIUS**2))
            odds = (likeness / (1 + 1e-6 - likeness)).astype(np.float32)
            total[is_near] += odds
            found.append((well, is_near, position, odds))
        return [(well, is_near, position, odds / total[is_near]) for well, is_near, position, odds in found]

    def _misses(self, well: Well, numbers: Sequence[int]) -> Iterator[np.ndarray]:
        """[properties, time] the log less each free draw along the well. It fades out where there is no log."""
        time_ms = self.result.time_ms
        path, logs = well.path(time_ms), np.log(well.measured(time_ms))
        box = Block.bounding(path)
        is_on_path = np.zeros(box.shape, bool)
        is_on_path[*(path - box.origin).T] = True
        trace = (is_on_path.cumsum().reshape(box.shape) - 1)[*(path - box.origin).T]
        gaps = [ndimage.distance_transform_edt(np.isnan(log), return_indices=True) for log in logs]
        fade = np.exp(-np.array([distance for distance, _ in gaps]) * (time_ms[1] - time_ms[0]) / _FADE_MS)
        nearest = np.concatenate([index for _, index in gaps]).clip(0)
        for free in self._free_draws(box, is_on_path, self.ages(box), numbers, slice(0, len(time_ms))):
            missed = logs - free[trace, :, np.arange(len(trace))].T
            yield np.nan_to_num(fade * np.take_along_axis(missed, nearest, axis=1)).astype(np.float32)
