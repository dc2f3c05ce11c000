"""Pseudo-wells made by warping and splicing the real ones, each with a background that is wrong as theirs are."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hpcinv.methods.base.chance import choice, event_chances, events, smooth_noise
from hpcinv.numerics.loops import read
from hpcinv.physics.filters import finer_axis, low_pass, upsample
from hpcinv.preparation.background.interpolated_logs import LARGEST_KRIGING_ERROR, Prior
from hpcinv.preparation.prepared import Prepared

_KNOT_SPACING_MS = 300  # thickness changes from one formation to the next
_BODY_MS = (8, 600)  # from a thin bed to a salt body
_BODY_CONTRAST, _STRONGEST_BODY = 1.2, 0.8  # over the layering's, and in ln(property): salt against shale
_LEAST_DISTANCE = 0.05  # not even at a well is the background exact
_ERROR_SCATTER = 0.8  # of ln(a background's real error over its expected one)
_LOST_SHARE = 0.6
_LOST_MS, _THROW_MS = (200, 4000), 300
"""That far from the wells, this share of traces has a stretch of this length with a throw that the background lacks."""
_UNSEEN_FROM = 0.25  # beyond this distance a body is one that no well has met
_MADE_UP_OVER_SEEN = 3  # the most that made-up errors of the background may be, over those seen at the wells
_BEDS_IN_A_FORMATION, _BED_STRETCH = 6, 0.7  # beds thicken and thin this much more quickly, and this much
_STRETCH_RANGE = (0.2, 1.6)  # some pseudo-wells are near a well and hardly warped, and some are far
_OTHER_BEDS_MS = 100  # unfamiliar beds come from about this far up or down, where contrasts are still alike
_TRIAL_WELLS = 64


@dataclass(frozen=True)
class Variation:
    """How far pseudo-wells stray from the logs.

    Attributes:
        stretch: the typical standard deviation of ln(local rate of the warp).
        contrast: that of ln(factor on the contrasts).
        splices: the mean number of jumps to another well in a trace. Under 1, faults are rarer too.
        bodies: the mean number of beds in a trace that no well has met.
        likeness: 0 to 1, the share of a well's detail that the other wells predict, along the structure. At a
            kriging error k, 1 − likeness^(k²) of the pseudo-wells have other beds mixed in, and another level.
    """

    stretch: float
    contrast: float
    splices: float
    bodies: float
    likeness: float = 1


def averaged_down(ln_logs: Tensor, factor: int) -> Tensor:
    """[batch, properties, time] the mean of the property over the interval centred on every `factor`-th sample."""
    if factor == 1:
        return ln_logs
    values = functional.pad(ln_logs.exp(), (factor // 2, factor // 2), mode="replicate")
    count = ln_logs.shape[-1] // factor
    total = values[..., : count * factor].unflatten(-1, (count, factor)).sum(-1)
    if factor % 2 == 0:  # the interval ends in the middle of a sample
        total += values[..., ::factor].diff() / 2
    return (total / factor).log()


class PseudoWells(nn.Module):
    """An endless supply of whole-trace ln(property) logs, `oversampling` times finer than the seismic.

    Their backgrounds have the errors seen at their parent wells when left out, scaled to a distance from the wells.
    """

    _rock: Tensor
    _errors: Tensor
    _stds: Tensor
    _layering: Tensor
    _level_change: Tensor
    _is_parent: Tensor
    _gain: Tensor
    _splice_chances: Tensor
    _body_chances: Tensor

    def __init__(self, prepared: Prepared, oversampling: int, variation: Variation, withheld: np.ndarray):
        """`withheld` [wells, time] marks samples of the logs that no pseudo-well may be made from."""
        super().__init__()
        self._oversampling, self._variation = oversampling, variation
        time_ms, self._interval = prepared.seismic.time_ms, prepared.seismic.interval_ms
        self._knot_spacing = _KNOT_SPACING_MS / self._interval
        logs, backgrounds, held_out = prepared.well_logs, prepared.well_backgrounds, prepared.held_out_priors
        filled = np.where(np.isfinite(logs), logs, backgrounds)
        cutoff_hz, order = prepared.cutoff_hz, 4
        if prepared.background.given:
            cutoff_hz, order = _fitted_filter(filled, backgrounds, cutoff_hz, self._interval)
        low_band = low_pass(filled, cutoff_hz, self._interval, order)
        low_error = np.where(np.isfinite(logs), held_out.low - low_band, np.nan)
        background_error = np.sqrt(np.nanmean(low_error**2, axis=(0, 2)))

        usable = np.isfinite(logs[:, 0]) & ~withheld
        # Logs that go on above or below the seismic give the warps real rock to draw in.
        self._margin = margin = len(time_ms) // 8
        axis = finer_axis(
            time_ms[0] + np.arange(-margin, len(time_ms) + margin) * self._interval, oversampling
        )
        fine = np.log([well.sampled(axis) for well in prepared.training_wells])
        hidden = np.pad(withheld, [(0, 0), (margin, margin)]).repeat(oversampling, axis=1)
        level = upsample(np.pad(backgrounds, [(0, 0), (0, 0), (margin, margin)], "edge"), oversampling)
        whole_logs = level + _mirrored(fine - level, np.isfinite(fine[:, 0]) & ~hidden)
        trends = low_pass(whole_logs, prepared.cutoff_hz / 3, self._interval / oversampling)
        rock = _end_to_end(np.concatenate([trends, whole_logs - trends], axis=1))
        stds = np.array([well.sampled_std(axis) for well in prepared.training_wells])
        seen, padding = np.hstack([low_error, held_out.kriging_error]), [(0, 0), (0, 0), (margin, margin)]
        self._length, self._has_predicted_shear = fine.shape[-1], bool(stds.any())

        layering = rock[len(background_error) :]
        # Elastic impedances at over three angles are mixtures of three logs, so some of these variances are 0.
        variances, axes = np.linalg.eigh(layering.astype(float) @ layering.T / layering.shape[1])
        hertz = np.fft.rfftfreq(2 * len(time_ms), self._interval / 1000)
        tables = {
            "_rock": rock,
            "_errors": _end_to_end(_mirrored(np.pad(seen, padding), np.pad(usable, padding[1:]))),
            "_stds": _end_to_end(_mirrored(stds, np.isfinite(fine[:, 0]) & ~hidden)),
            "_layering": axes * np.sqrt(variances.clip(0)),
            "_level_change": np.median(np.sqrt(np.nanmean(low_error**2, axis=2)), axis=0)[:, None] / 2**0.5,
            "_is_parent": usable.any(axis=1),
            "_gain": 1 / (1 + (hertz / cutoff_hz) ** (2 * order)),
            "_splice_chances": event_chances(variation.splices),
            "_body_chances": event_chances(variation.bodies),
        }
        for name, values in tables.items():
            self.register_buffer(name, torch.as_tensor(values).float(), persistent=False)
        self._blindness = float(np.mean(background_error / (layering.std(axis=1) + 1e-9)))
        # Made-up errors must not swamp those that were seen, as where the user gives a true background.
        self._made_up_share = min(1.0, _MADE_UP_OVER_SEEN * float(np.mean(background_error / self._thrown())))

    def _thrown(self) -> np.ndarray:
        """[properties] the rms error that a missed fault gives a background, always from the same draws."""
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            distance = torch.ones(_TRIAL_WELLS, 1, 1)
            still = self._logs(self._positions(_TRIAL_WELLS, self._is_parent), distance)
            moved = self._faulted(still, distance)[0]
        error = averaged_down(moved, self._oversampling) - averaged_down(still, self._oversampling)
        return self._low_band(error).std((0, 2)).numpy() + 1e-9

    def draw(self, shares: Tensor, kriging_error: Tensor) -> tuple[Tensor, Prior]:
        """One pseudo-well for each [count] mean kriging error, from wells drawn with the probabilities `shares`.

        Returns [count, properties, time * oversampling] logs, and their [count, channels, time] backgrounds.
        """
        count, factor = len(kriging_error), self._oversampling
        position = self._positions(count, shares * self._is_parent)
        expected = kriging_error[:, None, None] + _LEAST_DISTANCE
        logs = self._logs(position, expected)
        carried, bodies = averaged_down(logs, factor), self._bodies(count, logs.shape[-1])

        distance = expected * self._normal(count, 1, 1, std=_ERROR_SCATTER).exp()
        errors = _read(self._errors, position[:, ::factor] / factor)
        seen, seen_kriging_error, samples = errors[:, :-1], errors[:, -1:], errors.shape[-1]
        # The error is of either sign, and partly another place's, or the network would learn it by heart.
        turn = self._uniform(count, 1, 1, low=-math.pi, high=math.pi)
        later = (self._indices(samples) + torch.randint(samples, (), device=seen.device)) % samples
        error = distance * (turn.cos() * seen + turn.sin() * seen.roll(1, 0)[..., later])
        logs, lost = self._faulted(logs, distance)
        rock, lost = averaged_down(logs, factor), lost[..., ::factor]
        met = (1 - distance * (self._blindness / _UNSEEN_FROM)).clamp(min=0)
        low = self._low_band(rock.lerp(carried, self._made_up_share) + error + met * bodies[..., ::factor])
        warning = lost * self._uniform(count, 1, 1)  # the structure may know that it is lost
        stated_error = (expected * seen_kriging_error + warning).clamp(max=LARGEST_KRIGING_ERROR)
        return logs + bodies, Prior.of(low)._replace(kriging_error=stated_error)

    def _uniform(self, *shape: int, low: float = 0, high: float = 1) -> Tensor:
        return self._rock.new_empty(shape).uniform_(low, high)

    def _normal(self, *shape: int, std: float = 1) -> Tensor:
        return self._rock.new_empty(shape).normal_(0, std)

    def _indices(self, count: int) -> Tensor:
        return torch.arange(count, device=self._rock.device)

    def _low_band(self, logs: Tensor) -> Tensor:
        """`filters.low_pass`, with its gain kept on the device."""
        level = logs[..., :1]  # taken out for the sake of float32
        mirrored = torch.cat([logs, logs.flip(-1)], dim=-1) - level
        return level + torch.fft.irfft(torch.fft.rfft(mirrored) * self._gain)[..., : logs.shape[-1]]

    def _logs(self, position: Tensor, distance: Tensor) -> Tensor:
        """The wells' rock at `position`, as unlike itself as it is at these [count, 1, 1] kriging errors."""
        trends, layerings = self._rock.chunk(2)
        (count, samples), spacing = position.shape, self._knot_spacing * self._oversampling
        unlike = 1 - (math.log(max(self._variation.likeness, 0.01)) * distance**2).exp()
        # A network that has seen only the wells' own sequences of beds finds them again where they are not.
        other = self._positions(count, self._is_parent, _OTHER_BEDS_MS / self._interval)
        turn = self._uniform(count, 1, 1, low=-math.pi / 2, high=math.pi / 2)  # it keeps the variance
        turn *= self._uniform(count, 1, 1) < unlike
        layering = turn.cos() * _read(layerings, position) + turn.sin() * _read(layerings, other)

        def wander(knots_apart: float) -> Tensor:
            return smooth_noise(count, samples, knots_apart * spacing, position.device)[:, None]

        logs = _read(trends, position) + layering * (self._variation.contrast * wander(2)).exp()
        logs += unlike * self._level_change * wander(3)
        if self._has_predicted_shear:  # it follows Vp too faithfully
            logs += _read(self._stds, position) * (wander(1 / 2) + wander(1 / 10) + wander(1 / 50)) / 3**0.5
        return logs

    def _faulted(self, logs: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        """Some of the [count, properties, time] logs with a stretch thrown up or down; and [count, 1, time] where.

        The stretch tends to begin at a strong contrast, as a fault block does under an unconformity.
        """
        (count, _, samples), step_ms = logs.shape, self._interval / self._oversampling
        times, top = self._indices(samples).float(), choice(logs[:, :1].diff().square() + 1e-12, 1).float()
        length = self._uniform(count, 1, 1, low=math.log(_LOST_MS[0]), high=math.log(_LOST_MS[1])).exp()
        length *= self._uniform(count, 1, 1) < _LOST_SHARE * min(self._variation.splices, 1) * (
            0.5 + distance
        )
        lost = (times > top) & (times < top + length / step_ms)
        source = times + lost * self._normal(count, 1, 1, std=_THROW_MS / step_ms).round()
        return read(logs, _reflected(source, samples - 1).expand_as(logs)), lost

    def _bodies(self, count: int, samples: int) -> Tensor:
        """[count, properties, samples] beds, thin and thick, whose contrasts are like those within the logs.

        Without them a network learns the wells by heart, and casts a shadow under the first gas sand that it meets.
        """
        is_there = events(self._body_chances, count)[..., None]
        shape = is_there.shape
        thickness_ms = self._uniform(*shape, low=math.log(_BODY_MS[0]), high=math.log(_BODY_MS[1])).exp()
        half = is_there * thickness_ms * (self._oversampling / 2 / self._interval)
        inside = (self._indices(samples).float() - self._uniform(*shape, high=samples)).abs_().lt_(half)
        contrast = self._normal(*shape[:2], len(self._layering)) @ self._layering.T
        contrast *= self._rock.new_empty(shape).exponential_(1 / _BODY_CONTRAST)
        return contrast.clamp(-_STRONGEST_BODY, _STRONGEST_BODY).mT @ inside

    def _positions(self, count: int, shares: Tensor, scatter: float = 0) -> Tensor:
        """[count, time * oversampling] where to read the logs, laid end to end.

        Each row is early or late by a standard deviation of `scatter` samples of the seismic.
        """
        factor, length, device = self._oversampling, self._length, shares.device
        samples = length // factor - 2 * self._margin + 1
        times = self._indices(samples).float()
        rate = smooth_noise(count, samples, self._knot_spacing, device)
        rate += _BED_STRETCH * smooth_noise(count, samples, self._knot_spacing / _BEDS_IN_A_FORMATION, device)
        stretch = self._variation.stretch * self._uniform(
            count, 1, low=_STRETCH_RANGE[0], high=_STRETCH_RANGE[1]
        )
        mean_of_exponential = 0.75 * stretch  # half the variance of `rate`: logs keep their length on average
        drift = (stretch * (rate - mean_of_exponential)).expm1().cumsum(1)
        drift -= drift.gather(1, torch.randint(samples, (count, 1), device=device))
        coarse = factor * (times + self._margin + drift + scatter * self._normal(count, 1))
        position = read(coarse, self._indices(factor * (samples - 1)).float(), step=factor)

        # A splice takes all that lies above or below its cut from another well. Later ones overlie the earlier.
        is_spliced = events(self._splice_chances, count)[..., None]
        shape, slots = is_spliced.shape, is_spliced.shape[1]
        spliced = (
            ((times - self._uniform(*shape, high=samples)) * self._normal(*shape)).gt_(0).mul_(is_spliced)
        )
        jumps = self._normal(count, 1, slots, std=self._knot_spacing * factor / 2) @ spliced
        latest = (spliced * (self._indices(slots)[:, None] + 1)).amax(1).long()
        starts = length * choice(shares, count * (slots + 1)).view(count, -1).float().gather(1, latest)
        position = position.unflatten(1, (-1, factor)) + jumps[:, 0, :-1, None]
        return _reflected(position, length - factor).clamp_(min=0).add_(starts[:, :-1, None]).flatten(1)


def _reflected(position: Tensor, last: int) -> Tensor:
    """Mirrored at 0 and at `last`."""
    return last - position.abs().sub_(last).abs_()


def _fitted_filter(
    logs: np.ndarray, backgrounds: np.ndarray, cutoff_hz: float, interval_ms: float
) -> tuple[float, int]:
    """The cut-off and order that turn logs into a background which hpcinv did not filter."""
    candidates = product(cutoff_hz * 2 ** (np.arange(-48, 33) / 12), (1, 2, 3, 4, 6, 8))
    return min(
        candidates,
        key=lambda pair: np.mean(
            (low_pass(logs[:12], pair[0], interval_ms, pair[1]) - backgrounds[:12]) ** 2
        ),
    )


def _mirrored(curves: np.ndarray, known: np.ndarray) -> np.ndarray:
    """[wells, channels, time] curves whose gaps, where [wells, time] is not `known`, mirror what lies above."""
    filled = np.zeros_like(curves)
    for curve, mask, out in zip(curves, known, filled, strict=True):
        if len(rows := np.flatnonzero(mask)):
            times = np.arange(len(mask))
            above = (np.searchsorted(rows, times, "right") - 1).clip(0)
            rank = np.abs(above - np.abs(times - rows[above])) % (2 * len(rows))
            out[:] = curve[:, rows[np.minimum(rank, 2 * len(rows) - 1 - rank)]]
    return filled


def _end_to_end(curves: np.ndarray) -> np.ndarray:
    """[wells, channels, time] as [channels, wells * time]."""
    return np.ascontiguousarray(curves.swapaxes(0, 1), np.float32).reshape(curves.shape[1], -1)


def _read(curves: Tensor, position: Tensor) -> Tensor:
    """[count, channels, time] from curves laid end to end."""
    return read(curves, position.reshape(-1)).reshape(-1, *position.shape).swapaxes(0, 1)
