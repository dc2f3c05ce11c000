"""Reflection at an angle. Velocities are in m/s, density in kg/m3 and angles in degrees."""

from collections.abc import Sequence

import numpy as np

MAX_ANGLE = 45.0
"""Beyond this the linear approximations below are far from Zoeppritz's equations even for mild contrasts."""


def exponents(angles: Sequence[float], k: float | np.ndarray) -> np.ndarray:
    """[..., angles, 3] Connolly's exponents of Vp, Vs and density, for K = (Vs/Vp)² of shape [...]."""
    radians = np.radians(np.asarray(angles, float))
    shear = 4 * np.asarray(k)[..., None] * np.sin(radians) ** 2
    return np.stack(np.broadcast_arrays(1 + np.tan(radians) ** 2, -2 * shear, 1 - shear), axis=-1)


def elastic_impedance(
    vp: np.ndarray,
    vs: np.ndarray,
    density: np.ndarray,
    angles: Sequence[float],
    k: float,
    reference: Sequence[float],
) -> np.ndarray:
    """[..., angles, time] Connolly's elastic impedance of [..., time] logs, normalised as by Whitcombe.

    EI = Vp₀ ρ₀ (Vp/Vp₀)^a (Vs/Vs₀)^b (ρ/ρ₀)^c, with `reference` = (Vp₀, Vs₀, ρ₀). It is in kg/(m2 s) at
    every angle, and undefined in fluids.
    """
    relative = np.stack([vp, vs, density], axis=-2) / np.asarray(reference)[:, None]
    return reference[0] * reference[2] * np.exp(exponents(angles, k) @ np.log(relative))


def aki_richards(vp: np.ndarray, vs: np.ndarray, density: np.ndarray, angles: Sequence[float]) -> np.ndarray:
    """[..., angles, time - 1] reflection coefficients between the samples of [..., time] logs.

    Each interface has its own K. Vs may be 0.
    """
    logs = np.stack([vp, vs, density], axis=-1)
    means = (logs[..., 1:, :] + logs[..., :-1, :]) / 2
    contrasts = np.diff(logs, axis=-2) / np.maximum(means, 1e-9)
    weights = exponents(angles, (means[..., 1] / means[..., 0]) ** 2)
    return np.einsum("...tap,...tp->...at", weights, contrasts) / 2
