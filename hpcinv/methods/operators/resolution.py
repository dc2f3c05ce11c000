"""Which of Vp/Vs and density the angles resolve.

The three properties are seen as P impedance, Vp/Vs and density. Any stack resolves the first. Each of the others keeps
the share of its update that holds at the wells, and none if that would explain next to nothing.
"""

import numpy as np

from hpcinv.physics.filters import fill_gaps

NAMES = ("P impedance", "Vp/Vs", "density")
COMBINATIONS = np.array([[1.0, 0, 1], [1, -1, 0], [0, 0, 1]])
"""The logarithms of `NAMES`, from those of Vp, Vs and density."""

_LEAST_EXPLAINED = 0.08
_SLOPE_SCATTER = 0.4  # the standard deviation, about 1, of an update's worth before the wells are looked at
_LEAST_RESOLUTION = 0.2


def kept_shares(update: np.ndarray, wanted: np.ndarray, measured: np.ndarray, band: np.ndarray) -> np.ndarray:
    """[3] 0 to 1, for each of `NAMES`.

    Args:
        update, wanted: [wells, 3, time] what the inversion and the logs add to the background; NaN where unlogged.
        measured: [wells, time] where shear is logged, and not predicted.
        band: [frequencies] 0 to 1, from 0 to Nyquist's frequency: where the seismic is strong.
    """
    samples, logged = update.shape[-1], np.isfinite(wanted[:, 0])
    gain = np.interp(np.fft.rfftfreq(2 * samples), np.linspace(0, 0.5, len(band)), band)
    both = COMBINATIONS @ np.array([update, np.nan_to_num(fill_gaps(wanted))])
    both = np.fft.irfft(np.fft.rfft(np.concatenate([both, both[..., ::-1]], axis=-1)) * gain)[..., :samples]
    shares = np.ones(3)
    for at, judged in ((1, measured & logged), (2, logged)):
        (offered, needed), count = both[:, :, at][:, judged], judged.sum() * band.mean()
        noise = np.sum(needed**2) / (count + 1e-9) + 1e-12
        shares[at] = np.clip(
            1 + offered @ (needed - offered) / (offered @ offered + noise / _SLOPE_SCATTER**2), 0, 1
        )
        offered, needed = both[:, :, at][:, logged]
        shares[at] *= shares[at] ** 2 * (offered @ offered) > _LEAST_EXPLAINED * (needed @ needed)
    return shares


def keeping(shares: np.ndarray) -> np.ndarray:
    """[3, 3] what multiplies an update of ln Vp, ln Vs and ln(density) so that each of `NAMES` keeps its share."""
    return np.linalg.solve(COMBINATIONS, shares[:, None] * COMBINATIONS)


def remarks(shares: np.ndarray, resolution: np.ndarray) -> list[str]:
    """For the report. `resolution` [3, 3] takes true changes of the properties to estimated ones, in the band."""
    own = np.diag(COMBINATIONS @ resolution @ np.linalg.inv(COMBINATIONS))
    return [
        f"The angles cannot resolve {name}, so it stays at its background, which the wells alone give."
        if not share
        else f"The angles say little of {name} by itself: it mostly follows P impedance, as it does in the wells."
        for name, share, each in list(zip(NAMES, shares, own, strict=True))[1:]
        if not share or each < _LEAST_RESOLUTION
    ]
