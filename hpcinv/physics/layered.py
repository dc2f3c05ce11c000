"""The response of a stack of layers at normal incidence, with all internal multiples and transmission loss."""

from scipy.fft import next_fast_len

from hpcinv.numerics.arrays import Array, as_float64, fourier, library_of

_WRAPPED = 1e-9  # what is left of an echo that has gone once round the last transform
_STACK = 64  # interfaces, a power of two. The terms of a much thicker stack can cancel beyond any precision


def layered_response(reflectivity: Array) -> Array:
    """The pressure that returns from a unit impulse, with no free surface above.

    Each layer takes one sample of two-way time, z (Goupillaud, 1961, Geophysics 26, 754). An interface of
    coefficient r over a response R gives (r + z R) / (1 + r z R). So n interfaces give B / A, where A and B are
    polynomials of n terms. With A′ and B′ the same terms reversed, a stack 1 over a stack 2 has

        A = A₁ A₂ + z B₁′ B₂,   B = B₁ A₂ + z A₁′ B₂.

    Thin stacks are joined so in pairs, by Fourier transforms. From the bottom up, each of the thick ones then turns
    R into (B + z A′ R) / (A + z B′ R).

    Args:
        reflectivity: [..., time] reflection coefficients, each within ±1.

    Returns:
        [..., time] float64, on the same samples. It tends to `reflectivity` as the coefficients tend to 0.
    """
    xp, fft, samples = library_of(reflectivity), fourier(reflectivity), reflectivity.shape[-1]
    given = as_float64(reflectivity, reflectivity)
    b = xp.concatenate([given, *[0 * given[..., :1]] * (-samples % _STACK)], -1)
    stacks = xp.stack([xp.ones_like(b), b])[..., None]  # [A and B, ..., stacks, terms]
    while (terms := stacks.shape[-1]) < _STACK:
        upper, lower = stacks[..., ::2, :], stacks[..., 1::2, :]
        upper, delayed, lower = (fft.rfft(each, 2 * terms) for each in (upper, _delayed(upper), lower))
        stacks = fft.irfft(upper * lower[0] + delayed * lower[1], 2 * terms)
    size, ones = next_fast_len(2 * b.shape[-1], real=True), xp.ones_like(b).reshape(-1, b.shape[-1])[0]
    fade, response = _WRAPPED ** ((xp.concatenate([ones, ones[:1]]).cumsum(0) - 1) / size), 0
    for at in reversed(range(stacks.shape[-2])):
        stack = stacks[..., at, :]
        own, delayed = (fft.rfft(each * fade[: each.shape[-1]], size) for each in (stack, _delayed(stack)))
        denominator, numerator = own + delayed * response
        response = numerator / denominator
    return fft.irfft(response, size)[..., :samples] / fade[:samples]


def _delayed(stacks: Array) -> Array:
    """z B′ and z A′, from [A and B, ..., terms]."""
    xp = library_of(stacks)
    return xp.concatenate([0 * stacks[..., :1], xp.flip(stacks, (0, -1))], -1)
