"""The response of a stack of layers at normal incidence, with all internal multiples and transmission loss."""

import math

from hpcinv.numerics.arrays import Array, fourier, in_double, space

_WRAPPED = 1e-9  # what is left of an echo that has gone once round the last transform


def layered_response(reflectivity: Array) -> Array:
    """The pressure that returns from a unit impulse, with no free surface above.

    Each layer takes one sample of two-way time, z (Goupillaud, 1961, Geophysics 26, 754). An interface of
    coefficient r over a response R gives (r + z R) / (1 + r z R). So n interfaces give B / A, where A and B are
    polynomials of n terms. With A′ and B′ the same terms reversed, a stack 1 over a stack 2 has

        A = A₁ A₂ + z B₁′ B₂,   B = B₁ A₂ + z A₁′ B₂.

    Stacks are joined in pairs, by Fourier transforms, in log₂ n rounds.

    Args:
        reflectivity: [..., time] reflection coefficients, each within ±1.

    Returns:
        [..., time] float64, on the same samples. It tends to `reflectivity` as the coefficients tend to 0.
    """
    xp, fft, samples = space(reflectivity), fourier(reflectivity), reflectivity.shape[-1]
    size, given = 2 ** math.ceil(math.log2(samples)), in_double(reflectivity, reflectivity)
    ones = xp.ones_like(xp.concatenate([given, given], -1)[..., :size])
    b = 0 * ones
    b[..., :samples] = given
    stacks = xp.stack([ones, b])[..., None]  # [A and B, ..., stacks, terms]
    while (terms := stacks.shape[-1]) < size:
        upper, lower = stacks[..., ::2, :], stacks[..., 1::2, :]
        delayed = xp.concatenate([0 * upper[..., :1], xp.flip(upper, (0, -1))], -1)  # z B′ and z A′
        upper, delayed, lower = (fft.rfft(each, 2 * terms) for each in (upper, delayed, lower))
        stacks = fft.irfft(upper * lower[0] + delayed * lower[1], 2 * terms)
    fade = _WRAPPED ** ((ones.reshape(-1, size)[0].cumsum(0) - 1) / (2 * size))
    a, b = fft.rfft(stacks[..., 0, :] * fade, 2 * size)
    return fft.irfft(b / a, 2 * size)[..., :samples] / fade[:samples]
