"""The response of a stack of layers at normal incidence, with all internal multiples and transmission loss."""

import numpy as np


def layered_response(reflectivity: np.ndarray) -> np.ndarray:
    """The pressure that returns from a unit impulse, with no free surface above.

    Each layer takes one sample of two-way time (Goupillaud, 1961, Geophysics 26, 754). An interface of
    coefficient r, met by the waves d from above and u from below, sends d + r (d − u) down and u + r (d − u) up.

    Args:
        reflectivity: [..., time] reflection coefficients, each within ±1.

    Returns:
        [..., time] on the same samples. It tends to `reflectivity` as the coefficients tend to 0.
    """
    samples = reflectivity.shape[-1]
    coefficients = np.ascontiguousarray(reflectivity.reshape(-1, samples).T)
    # In a frame that moves with them the waves need no copying: `down[i]` left the surface at sample i, and
    # `up[j]` reaches it at sample j. They meet at interface j − i, at the one-way time i + j.
    down, up = np.zeros_like(coefficients), np.zeros_like(coefficients)
    down[0] = 1
    for time in range(2 * samples - 1):
        first, last = (time + 1) // 2, min(time, samples - 1)
        rising, falling = up[first : last + 1], down[time - last : time - first + 1][::-1]
        scattered = falling - rising
        scattered *= coefficients[2 * first - time : 2 * last - time + 1 : 2]
        rising += scattered
        falling += scattered
    return up.T.reshape(reflectivity.shape)
