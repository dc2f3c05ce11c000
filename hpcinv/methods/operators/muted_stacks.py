"""Angle stacks of which only some are muted. Zeros, or a mute's taper, would pass for a change with angle.

So each muted stack is filled with what the others predict, and the inversion there is that of the others alone.
"""

import numpy as np
import torch
from torch import Tensor

from hpcinv.methods.base.traces import between_own_mutes

_TAPER_MS = 60, 100
"""From the edge of its own mute, a stack is believed not at all as far as the first, and wholly beyond the second."""
_NO_EDGE = 1e6


def believed(seismic: Tensor, interval_ms: float) -> Tensor:
    """[batch, angles, time] 0 to 1. Where all stacks share a mute, or none has one, it is 1."""
    is_live = between_own_mutes(seismic)
    below = is_live.cumsum(dim=-1) + _NO_EDGE * is_live[..., 1:2]
    above = is_live.flip(-1).cumsum(dim=-1).flip(-1) + _NO_EDGE * is_live[..., -2:-1]
    from_edge_ms = torch.minimum(below, above).clamp(max=_NO_EDGE) * is_live * interval_ms
    behind_ms = from_edge_ms.amax(dim=1, keepdim=True) - from_edge_ms
    ramp_ms = _TAPER_MS[1] - _TAPER_MS[0]
    weights = (torch.maximum(from_edge_ms - _TAPER_MS[0], ramp_ms - behind_ms) / ramp_ms).clamp(0, 1)
    return weights * (is_live | (behind_ms == 0))


def filled(residual: Tensor, weights: Tensor, covariance: np.ndarray, size: int) -> Tensor:
    """[batch, angles, time] with r[a] = S[a, k] S[k, k]⁻¹ r[k] where it is not `believed`, for the nearer stacks k.

    Where none of those is believed, as under an inner mute, k is the next stack out.

    Args:
        covariance: [frequencies, angles, angles] S, that of the residual in a transform of `size`.
    """

    def predicted(angle: int, known: slice) -> Tensor:
        filters = covariance[:, [angle], known] @ np.linalg.inv(covariance[:, known, known])
        transform = torch.fft.rfft(found[:, known], size)
        whole = torch.fft.irfft((transform * transform.new_tensor(filters[:, 0].T)).sum(dim=1), size)
        return whole[:, : residual.shape[-1]]

    found, angles = residual * weights, residual.shape[1]
    for angle in reversed(range(angles - 1)):
        found[:, angle] += (1 - weights[:, angle]) * predicted(angle, slice(angle + 1, angle + 2))
    for angle in range(1, angles):
        own = torch.lerp(predicted(angle, slice(angle)), residual[:, angle], weights[:, angle])
        found[:, angle] = torch.lerp(found[:, angle], own, weights[:, :angle].amax(dim=1))
    return found
