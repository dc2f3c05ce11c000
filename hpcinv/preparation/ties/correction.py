"""A wavelet that changes, as a correction of the seismic.

At time t and angle a, the wavelet's transform is the survey's one wavelet times

    H(f) = exp(gain(t) - loss(t) (f - f₀) - 2π i f delay(a, t))

The seismic is divided by H as it is read. Ties, inversion, pseudo-wells and the re-modelled seismic then all work
with one stationary wavelet. For a constant Q, loss is π t / Q and a constant. Angle stacks are then aligned trace
by trace.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import fft

from hpcinv.physics.wavelets import from_spectrum, taper
from hpcinv.preparation.ties.alignment import aligned, delays_left, scatter_of_delays
from hpcinv.preparation.ties.mean_delays import mean_delays
from hpcinv.store.survey import Survey

_TIMES = 17
_TILE = 64
"""Samples filtered by one product of matrices."""
_LONGEST_HALF = 48
_MOST_LOSS_UNDONE = np.log(3)
_OTHER_SCALE = 20  # no rock makes one stack so much stronger than another
_NOTABLE_TURN = np.radians(20)


@dataclass(frozen=True)
class Correction:
    """Each term is given at `time_ms`, is linear between those times, and is constant beyond them.

    Attributes:
        band_hz: [3] the wavelet's lowest frequency, f₀, and its highest. No more loss is undone outside them.
        gain: [times] the logarithm of the amplitude.
        loss_s: [times] in nepers per Hz.
        delay_ms: [angles, times] how late each stack is against the first, at `delay_time_ms`. Those times span the
            record, since a delay is measured without the logs.
        scatter_ms, turn: [angles] what `aligned` takes, to remove the delays that are left at each trace.
        left_ms: [angles] the `delays_left` by all this.
        scale: [angles] a factor of each stack, which is 1 unless their files are on different scales.
    """

    time_ms: np.ndarray
    band_hz: np.ndarray
    gain: np.ndarray
    loss_s: np.ndarray
    delay_ms: np.ndarray
    scatter_ms: np.ndarray
    turn: np.ndarray
    delay_time_ms: np.ndarray
    left_ms: np.ndarray
    scale: np.ndarray

    @classmethod
    def none(cls, span_ms: np.ndarray, band_hz: np.ndarray, angles: int) -> Self:
        """One that changes nothing, with its times spread over [2] `span_ms`."""
        time_ms = np.linspace(span_ms[0], span_ms[1], _TIMES)
        scatter, turn, left = np.zeros((3, angles))
        delay = np.zeros((angles, _TIMES))
        return cls(
            time_ms, band_hz, 0 * time_ms, 0 * time_ms, delay, scatter, turn, time_ms, left, np.ones(angles)
        )

    def balancing(self, survey: np.ndarray) -> Self:
        """With the scales of the stacks of [traces, angles, time] seismic, whose rms is 1."""
        rms = np.sqrt(np.mean(survey**2, axis=(0, 2), dtype=float))
        return replace(self, scale=1 / rms) if rms.max() > _OTHER_SCALE * rms.min() > 0 else self

    def aligning(self, survey: np.ndarray, time_ms: np.ndarray) -> Self:
        """With the delays between the stacks of [traces, angles, time] seismic."""
        interval, times = time_ms[1] - time_ms[0], np.linspace(time_ms[0], time_ms[-1], _TIMES)
        found = replace(
            self, delay_ms=mean_delays(survey * self.scale[:, None], time_ms, times), delay_time_ms=times
        )
        scatter, turn = scatter_of_delays(Corrector(found, time_ms)(survey), interval)
        found = replace(found, scatter_ms=scatter, turn=turn)
        return replace(found, left_ms=delays_left(Corrector(found, time_ms)(survey), turn, interval))

    @property
    def is_needed(self) -> bool:
        return any(
            term.any() for term in (self.gain, self.loss_s, self.delay_ms, self.scatter_ms, self.scale - 1)
        )

    @property
    def q(self) -> float | None:
        """The apparent quality factor: negative if the seismic gains high frequencies with time."""
        change = self.loss_s[-1] - self.loss_s[0]
        return float(np.pi * np.ptp(self.time_ms) / 1000 / change) if change else None

    @property
    def words(self) -> list[str]:
        """A phrase for each term that is there."""
        phrases = []
        if q := self.q:
            phrases.append(
                f"attenuation, with Q = {q:.0f}" if q > 0 else "high frequencies that grow with time"
            )
        if self.gain.any():
            phrases.append(f"a gain that varies by a factor of {np.exp(np.ptp(self.gain)):.2f}")
        if (self.scale != 1).any():
            phrases.append(
                f"stacks whose scales differ by a factor of {self.scale.max() / self.scale.min():.0f}"
            )
        if self.delay_ms.any():
            phrases.append(f"shifts of up to {np.abs(self.delay_ms).max():.1f} ms between the stacks")
        if self.scatter_ms.any():
            rms = np.linalg.norm(self.scatter_ms)
            phrases.append(f"shifts between the stacks that vary from trace to trace, by {rms:.1f} ms")
        if (self.delay_ms.any() or self.scatter_ms.any()) and self.left_ms.any():
            phrases[-1] += f", of which up to {self.left_ms.max():.1f} ms is left"
            if (turn := np.abs(self.turn.cumsum()).max()) > _NOTABLE_TURN:
                as_delay = f"{1000 * turn / (2 * np.pi * self.band_hz[1]):.1f} ms"
                phrases[-1] += (
                    f", beside a turn of phase of {np.degrees(turn):.0f}° that may be {as_delay} more"
                )
        return phrases

    def to_json(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        absent_in_earlier_formats = dict.fromkeys(
            ("scatter_ms", "turn", "left_ms"), [0] * len(content["delay_ms"])
        )
        absent_in_earlier_formats |= {
            "delay_time_ms": content["time_ms"],
            "scale": [1] * len(content["delay_ms"]),
        }
        content = absent_in_earlier_formats | content
        return cls(**{key: np.array(value, float) for key, value in content.items()})

    def filters(self, time_ms: np.ndarray) -> np.ndarray:
        """[angles, time, length] the filter 1 / H at each time, centred like a wavelet."""
        interval = time_ms[1] - time_ms[0]
        gain, loss = (np.interp(time_ms, self.time_ms, term)[:, None] for term in (self.gain, self.loss_s))
        delay = np.array([np.interp(time_ms, self.delay_time_ms, row) for row in self.delay_ms])[..., None]
        # Two periods of f₀ on each side resolve the band.
        half = int(min(2000 / self.band_hz[1] / interval, _LONGEST_HALF) + np.abs(delay).max() / interval) + 4
        hertz = fft.rfftfreq(8 * half, interval / 1000)
        undone = loss * (hertz.clip(self.band_hz[0], self.band_hz[2]) - self.band_hz[1])
        exponent = undone.clip(-_MOST_LOSS_UNDONE, _MOST_LOSS_UNDONE) - gain
        exponent = exponent + 2j * np.pi * hertz * delay / 1000
        return from_spectrum(np.exp(exponent), 2 * half + 1) * taper(2 * half + 1) * self.scale[:, None, None]


class Corrector:
    """Applies a correction to [..., angles, time] traces on the axis `time_ms`."""

    def __init__(self, correction: Correction, time_ms: np.ndarray):
        self._correction, self._time_ms = correction, time_ms
        # The banded matrix of the filters in pieces: samples in, samples out, and [angles, in, out].
        self._tiles: list[tuple[slice, slice, np.ndarray]] = []
        filters = correction.filters(time_ms)
        samples, half = filters.shape[1], filters.shape[2] // 2
        for start in range(0, samples, _TILE):
            outputs = np.arange(start, min(start + _TILE, samples))
            inputs = np.arange(max(start - half, 0), min(start + _TILE + half, samples))
            lag = outputs - inputs[:, None]
            matrix = filters[:, outputs, (lag + half).clip(0, 2 * half)] * (np.abs(lag) <= half)
            spans = slice(inputs[0], inputs[-1] + 1), slice(start, outputs[-1] + 1)
            self._tiles.append((*spans, np.ascontiguousarray(matrix, np.float32)))

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self._correction, self._time_ms)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        flat, correction = traces.reshape(-1, *traces.shape[-2:]), self._correction
        found, interval_ms = np.empty_like(flat), float(self._time_ms[1] - self._time_ms[0])
        for inputs, outputs, matrices in self._tiles:
            for angle, matrix in enumerate(matrices):
                np.matmul(flat[:, angle, inputs], matrix, out=found[:, angle, outputs])
        if correction.scatter_ms.any():
            found = aligned(found, correction.scatter_ms, correction.turn, interval_ms)
        found *= flat != 0  # a mute stays one
        return found.reshape(traces.shape)


def corrected(seismic: Survey, correction: Correction) -> Survey:
    """Its traces pass through the correction as they are read. The store itself is left as it is."""
    dataset = seismic.passed_through("amplitude", Corrector(correction, seismic.time_ms))
    return Survey(dataset.assign_attrs(correction=correction))


def correction_of(seismic: Survey) -> Correction | None:
    return seismic.attributes.get("correction")
