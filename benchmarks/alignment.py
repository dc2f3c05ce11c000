"""How much of a delay between angle stacks is left, on many modelled surveys. See docs/benchmarks.md."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import get_args

import numpy as np
from scipy import ndimage, signal

from hpcinv.physics.filters import interpolate, upsample
from hpcinv.physics.wavelets import ricker
from hpcinv.preparation.ties.mean_delays import mean_delays
from hpcinv.synthetic.earth import Geology, make_earth
from hpcinv.synthetic.recording import Recording, Troubles, model_seismic

_TIME_MS = 4.0 * np.arange(375)
_DOWN = _TIME_MS / _TIME_MS[-1]
_SHARES = np.array([0, 0.4, 1])[:, None]  # of the far stack's delay and turn
_FINE = 8
_CASES = {
    "none": (0 * _DOWN, 0),
    "2 to 14 ms": (2 + 12 * _DOWN, 0),
    "2 to 14 ms, and a turn of 40°": (2 + 12 * _DOWN, 40),
    "a bulge of 8 ms": (8 * np.exp(-(((_DOWN - 0.5) / 0.25) ** 2)), 0),
}


def _surveys() -> Iterator[np.ndarray]:
    """[traces, angles, time] of each geology, band and noise."""
    for geology, seed in product(get_args(Geology), (4, 5)):
        earth = make_earth((1, 96, 4 * len(_TIME_MS)), geology, seed)
        for hertz, noise_db in product((15, 20, 30, 40), (15, 5)):
            shot = Recording(
                ricker(hertz, 1), angles=(10, 22, 34), troubles=Troubles(coloured_noise_db=noise_db)
            )
            yield model_seismic(earth, shot)[0]


def _own(stacks: np.ndarray) -> np.ndarray:
    at_ms = np.linspace(0, _TIME_MS[-1], 17)
    return np.interp(_TIME_MS, at_ms, mean_delays(stacks, _TIME_MS, at_ms)[-1])


def _by_correlation(stacks: np.ndarray) -> np.ndarray:
    """The usual way: the peak of each stack's correlation with the one before, in a sliding window."""
    fine, lags, delay = upsample(stacks, _FINE), np.arange(-6 * _FINE, 6 * _FINE + 1), 0 * _TIME_MS
    for angle in range(1, stacks.shape[1]):
        moved = (np.roll(fine[:, angle], -lag, axis=-1)[:, ::_FINE] for lag in lags)
        products = [np.sum(stacks[:, angle - 1] * each, axis=0) for each in moved]
        step = lags[ndimage.gaussian_filter1d(products, 150 / 4).argmax(axis=0)] * 4 / _FINE
        delay = delay + np.interp(_TIME_MS + delay, _TIME_MS, step)
    return delay


def _left_ms(stacks: np.ndarray, delay_ms: np.ndarray, turn_deg: float, measure: Callable) -> float:
    """The rms of the far stack's delay that is left, away from the ends of the record."""
    turned = (signal.hilbert(stacks) * np.exp(1j * _SHARES * np.radians(turn_deg))).real
    found = measure(interpolate(upsample(turned, _FINE), _FINE * (_TIME_MS - _SHARES * delay_ms) / 4))
    left = found - np.interp(_TIME_MS + found, _TIME_MS, delay_ms)
    return float(np.sqrt(np.mean(left[np.abs(_DOWN - 0.5) < 0.4] ** 2)))


def main() -> None:
    surveys = list(_surveys())
    for (name, (delay_ms, turn_deg)), measure in product(_CASES.items(), (_own, _by_correlation)):
        left = np.array([_left_ms(stacks, delay_ms, turn_deg, measure) for stacks in surveys])
        figures = f"mean {left.mean():.2f} ms, worst {left.max():.1f} ms, {np.sum(left < 1)} of {len(left)} under 1 ms"
        print(f"{name}, {measure.__name__.strip('_')}: {figures}", flush=True)


if __name__ == "__main__":
    main()
