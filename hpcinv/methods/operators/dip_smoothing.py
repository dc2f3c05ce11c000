"""Average neighbouring traces along the dip of the reflections, and not across faults.

Sections are [inlines, crosslines, channels, time]. Each value depends on a fixed neighbourhood alone, so results
do not depend on how the survey is cut into blocks.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hpcinv.methods.base.traces import between_own_mutes
from hpcinv.numerics.compiled import kernel

_HALF_WINDOW = 8  # a power of two
_SAMPLES_IN_CACHE = 2**18
_MAX_DIP = 2.0
"""Samples for each trace."""


def without_halo(section: Tensor, halo: int) -> Tensor:
    """Cut off the halo, which a section of one inline has along the line only."""
    inlines = slice(halo, len(section) - halo) if len(section) > 1 else slice(None)
    return section[inlines, halo : section.shape[1] - halo]


def _running_mean(values: Tensor) -> Tensor:
    """[..., 1, time] the mean over the channels and a window of time."""
    channels = values.shape[-2]
    summed = values.sum(-2, keepdim=True) if channels > 1 else values
    sums = padded = functional.pad(summed, (_HALF_WINDOW, _HALF_WINDOW))
    for doubling in range(_HALF_WINDOW.bit_length()):  # quicker than a cumulative sum, and more exact
        sums = sums[..., : -(2**doubling)] + sums[..., 2**doubling :]
    return sums[..., :-1].add_(padded[..., 2 * _HALF_WINDOW :]).mul_(1 / (2 * _HALF_WINDOW + 1) / channels)


def _across(values: Tensor) -> Tensor:
    """The sum of each trace and its two neighbours."""
    total = values.clone()
    total[:, 1:] += values[:, :-1]
    total[:, :-1] += values[:, 1:]
    return total


def _dips(seismic: Tensor, live: Tensor) -> Tensor:
    """[inlines, crosslines - 1, 1, time] the delay, in samples, from each trace to the next.

    This is plane-wave destruction (Fomel, 2002, Geophysics 67, 1946) with the three-point filter, linear in the delay.
    """
    both = (live[:, 1:] & live[:, :-1])[..., None, None]
    padded = functional.pad(seismic, (1, 1))
    change = ((padded[..., 2:] + padded[..., :-2]).add_(seismic, alpha=4)).diff(dim=1)
    slope = padded[..., 2:] - padded[..., :-2]
    slope = (slope[:, 1:] + slope[:, :-1]).mul_(both)
    product, energy = (_across(_running_mean(slope * v)) for v in (change, slope))
    return (product / (-1.5 * energy.clamp(min=0) - 1e-2)).clamp_(-_MAX_DIP, _MAX_DIP)


class _Sampler:
    """Reads traces between their samples, by a parabola through the nearest three."""

    def __init__(self, section: Tensor):
        padded = torch.cat([section[..., :1], section, section[..., -1:]], dim=-1)
        before, after = padded[..., :-2], padded[..., 2:]
        terms = section, (after - before).div_(2), (after + before).div_(2).sub_(section)
        self._terms = [term.flatten() for term in terms]
        samples, device = section.shape[-1], section.device
        self._times = torch.arange(samples, device=device, dtype=section.dtype)
        starts = torch.arange(0, section.numel(), samples, device=device, dtype=torch.int32)
        self._starts = starts.view(*section.shape[:-1], 1)

    def at(self, traces: slice, delay: Tensor) -> Tensor:
        whole = delay.round()
        rest = delay - whole
        index = whole.add_(self._times).clamp_(0, len(self._times) - 1).int() + self._starts[:, traces]
        value, slope, curve = (term.index_select(0, index.flatten()).view_as(index) for term in self._terms)
        return value.addcmul_(slope.addcmul_(curve, rest), rest)


def _neighbours(section: Tensor, dips: Tensor, radius: int) -> Iterator[tuple[slice, slice, Tensor]]:
    """For each offset: which traces have a neighbour there, those neighbours, and their aligned values."""
    sampler, count = _Sampler(section), section.shape[1]
    delay = dips
    for offset in range(1, min(radius, count - 1) + 1):
        if offset > 1:
            delay = delay[:, :-1] + dips[:, offset - 1 :]
        left, right = slice(0, count - offset), slice(offset, count)
        yield left, right, sampler.at(right, delay)
        yield right, left, sampler.at(left, -delay)


def _along_crosslines(section: Tensor, live: Tensor, radius: int, tolerance: float, guides: int) -> Tensor:
    dips, total = _dips(section[:, :, :guides], live), section.clone()
    if section.device.type == "cpu" and section.dtype == torch.float32:
        given, delays, alive = (each.contiguous().numpy() for each in (section, dips[:, :, 0], live))
        _average_lines(given, delays, alive, total.numpy(), radius, np.float32(tolerance), guides)
        return total
    weights = torch.ones_like(section[:, :, :1])
    for here, there, values in _neighbours(section, dips, radius):
        misfit = _running_mean((values[:, :, :guides] - section[:, here, :guides]).square_())
        weight = live[:, there, None, None] * tolerance**2 / misfit.square_().add_(tolerance**2)
        total[:, here].addcmul_(values, weight)
        weights[:, here] += weight
    return total.div_(weights)


@kernel
def _average_lines(
    section: np.ndarray,
    dips: np.ndarray,
    live: np.ndarray,
    total: np.ndarray,
    radius: int,
    tolerance: np.float32,
    guides: int,
) -> None:
    """The rest of `_along_crosslines` as one loop, which on a CPU takes a third of the time."""
    lines, count, channels, samples = section.shape
    values, squares = (
        np.empty((channels, samples), np.float32),
        np.zeros(samples + 2 * _HALF_WINDOW, np.float32),
    )
    delay, weight, weights = (
        np.empty(samples, np.float32),
        np.empty(samples, np.float32),
        np.empty(samples, np.float32),
    )
    inside, scale = squares[_HALF_WINDOW:], np.float32(1 / (2 * _HALF_WINDOW + 1) / guides) / tolerance
    for line, here in np.ndindex(lines, count):
        weights[:] = 1
        for side in (-1, 1):
            delay[:] = 0
            for there in range(here + side, min(max(here + side * (radius + 1), -1), count), side):
                step = dips[line, min(there, there - side)]
                for time in range(samples):
                    delay[time] += np.float32(side) * step[time]
                if not live[line, there]:
                    continue
                squares[:], weight[:] = 0, 0
                for channel in range(channels):
                    _read_late(section[line, there, channel], delay, values[channel])
                for channel in range(guides):
                    own, found = section[line, here, channel], values[channel]
                    for time in range(samples):
                        inside[time] += (found[time] - own[time]) ** 2
                for time in range(samples):
                    misfit = np.float32(0)
                    for tap in range(2 * _HALF_WINDOW + 1):
                        misfit += squares[time + tap]
                    weight[time] = np.float32(1) / (np.float32(1) + (scale * misfit) ** 2)
                    weights[time] += weight[time]
                for channel in range(channels):
                    summed, found = total[line, here, channel], values[channel]
                    for time in range(samples):
                        summed[time] += weight[time] * found[time]
        for channel in range(channels):
            summed = total[line, here, channel]
            for time in range(samples):
                summed[time] /= weights[time]


@kernel
def _read_late(trace: np.ndarray, delay: np.ndarray, out: np.ndarray) -> None:
    """As `_Sampler.at`."""
    last, half = len(trace) - 1, np.float32(0.5)
    for time in range(len(trace)):
        whole = np.rint(delay[time])
        at, rest = min(max(time + int(whole), 0), last), delay[time] - whole
        before, value, after = (
            trace[np.uint32(max(at - 1, 0))],
            trace[np.uint32(at)],
            trace[np.uint32(min(at + 1, last))],
        )
        out[time] = value + rest * (half * (after - before) + rest * (half * (after + before) - value))


def mean_along_dips(section: Tensor, live: Tensor, radius: int, tolerance: float, guides: int) -> Tensor:
    """Smooth every channel along the dips of the first `guides`. It reaches `radius` + 1 traces.

    A neighbour counts half when its mean squared difference from the trace equals `tolerance`.
    """
    if not tolerance:
        return section
    for _ in range(2):
        if section.shape[1] > 1:
            # A few lines at a time stay in the processor's cache.
            lines = (
                max(1, _SAMPLES_IN_CACHE // section[0].numel())
                if section.device.type == "cpu"
                else len(section)
            )
            parts = zip(section.contiguous().split(lines), live.split(lines), strict=True)
            section = torch.cat([_along_crosslines(*part, radius, tolerance, guides) for part in parts])
        section, live = section.transpose(0, 1), live.T
    return section


class DipSmoothing(nn.Module):
    """Structure-oriented smoothing of the seismic, as strong as best improves the well ties.

    On a line it reaches `radius` traces. In 3D it reaches a quarter as far, but both ways.
    """

    tolerance: Tensor

    def __init__(self, radius: int):
        super().__init__()
        self.radius = radius
        self.register_buffer("tolerance", torch.zeros(()))

    def fit(self, sections: Sequence[Tensor], synthetics: Tensor) -> Tensor:
        """Choose the tolerance, and return the smoothed seismic at the wells.

        Args:
            sections: the seismic around each well, with the `halo`.
            synthetics: [wells, angles, time], as the result is; NaN where there is no log.
        """

        def at_wells(tolerance: float) -> Tensor:
            self.tolerance.fill_(tolerance)
            return torch.stack([self(section)[0, 0] for section in sections])

        def misfit(tolerance: float) -> float:
            return float((at_wells(tolerance) - synthetics).square().nanmean())

        noise = misfit(0)
        return at_wells(min((factor * noise for factor in (0, 0.1, 0.3, 1, 3)), key=misfit))

    def halo(self, is_line: bool) -> int:
        return self.radius and 1 + (self.radius if is_line else math.ceil(self.radius / 4))

    def smooth(self, section: Tensor, live: Tensor, guides: int) -> Tensor:
        halo = self.halo(len(section) == 1)
        return mean_along_dips(section, live, halo - 1, float(self.tolerance), guides) if halo else section

    def forward(self, section: Tensor) -> Tensor:
        known, halo = section.nan_to_num(), self.halo(len(section) == 1)
        smoothed = without_halo(self.smooth(known, section[:, :, 0, 0].isfinite(), section.shape[2]), halo)
        # What leaks into a mute is faint, and would be read as rock without contrast.
        return smoothed * between_own_mutes(without_halo(known, halo)) if self.tolerance else smoothed
