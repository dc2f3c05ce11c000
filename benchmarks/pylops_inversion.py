"""PyLops at its best setting, with the product's own wavelet and background. The truth picks the setting."""

import warnings
from typing import Any

import numpy as np
from pylops.avo.poststack import PoststackInversion, PoststackLinearModelling
from pylops.utils.backend import get_array_module

from hpcinv.physics.wavelets import from_spectrum, pad_to, spectrum

_TRACE_BY_TRACE = [{"explicit": True, "epsI": damping} for damping in np.geomspace(1e-6, 10, 22).tolist()]
_LAPLACIAN = [
    {"epsR": weight, "damp": damp, "iter_lim": 100}
    for weight, damp in ((0.01, 0.003), (0.03, 0.01), (0.1, 0.03), (0.3, 0.1), (1, 0.3), (2, 0.7))
]
_BLOCKY = [
    {
        "epsR": lateral,
        "epsRL1": weight,
        "mu": 1.0,
        "niter_outer": 10,
        "niter_inner": 2,
        "iter_lim": 10,
        "damp": 1e-4,
    }
    for lateral, weight in ((0.03, 0.01), (0.1, 0.03), (0.1, 0.1), (0.3, 0.1))
]
FAMILIES: dict[str, list[dict[str, Any]]] = {
    "trace by trace": _TRACE_BY_TRACE,
    "Laplacian": _LAPLACIAN,
    "blocky": _BLOCKY,
}


def invert(
    seismic: np.ndarray,
    background: np.ndarray,
    wavelet: np.ndarray,
    setting: dict[str, Any],
    kind: Any = float,
) -> np.ndarray:
    """ln(impedance), from seismic and a ln(impedance) background that are [inlines, crosslines, time].

    Given CuPy's arrays, it runs on the GPU. It computes in floats of that `kind`.
    """
    # PyLops takes a centred difference, which dims high frequencies. It gets the wavelet that undoes that.
    wavelet = pad_to(wavelet, len(wavelet) + 8)
    samples = 8 * len(wavelet)
    cycles = np.fft.rfftfreq(samples)
    lift = 1 / np.maximum(np.sinc(2 * cycles) * np.sinc(cycles), 0.3)
    wavelet = from_spectrum(spectrum(wavelet, samples) * lift, len(wavelet))
    scale = np.abs(wavelet).max()
    data, start = (
        np.squeeze(np.moveaxis(values, -1, 0)).astype(kind) for values in (seismic / scale, background)
    )
    kernel = get_array_module(data).asarray(wavelet / scale / 2, kind)
    with warnings.catch_warnings(action="ignore"):
        if "niter" in setting:  # its solver for a GPU damps toward zero, so it must solve for the change
            data -= PoststackLinearModelling(kernel, len(data), data.shape[1:]) @ start
            model = start + PoststackInversion(data, kernel, **setting)[0]
        else:
            model = PoststackInversion(data, kernel, m0=start, **setting)[0]
    return np.moveaxis(model, 0, -1).reshape(seismic.shape)
