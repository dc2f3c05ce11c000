"""From delays between pairs of traces to surfaces of one age, by weighted least squares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from hpcinv.physics.filters import interpolate
from hpcinv.stratigraphy.warping import at_samples
from hpcinv.threads import computing_threads

_PASSES = ((3, np.geomspace(30, 3, 12)), (1, np.geomspace(6, 1, 10)))
"""Every how many surfaces are solved for, and each round's tolerance in samples. The large shapes come first."""
_CG_STEPS = 5
_PARALLEL = 0.2  # the weight that keeps neighbouring surfaces parallel, where a perfect match has 1
_LEVEL = 0.003  # the weight that keeps a surface level where nothing else holds it

Index = tuple[slice, ...]


def ends(axis: int, offset: int) -> tuple[Index, Index]:
    """What selects, from [rows, columns, ...] values, the nodes that have one `offset` further on, and those."""
    before = (slice(None),) * axis
    return (*before, slice(None, -offset)), (*before, slice(offset, None))


@dataclass(frozen=True)
class Links:
    """Each node joined to the one that is `offset` further along an `axis` of the grid.

    Attributes:
        delay: [rows, columns, knots], less `offset` along the axis: samples from the first node to the second.
        weight: the same shape, from 0 to 1.
    """

    axis: int
    offset: int
    delay: np.ndarray
    weight: np.ndarray

    @property
    def ends(self) -> tuple[Index, Index]:
        return ends(self.axis, self.offset)

    def misfit(self, times: np.ndarray, samples: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """How many samples too early each surface is at the second node, and the weight of that.

        The weight is Cauchy's: it halves at `tolerance`, so a match that the others contradict drops out.
        """
        first, second = (times[end] for end in self.ends)
        residual = first + at_samples(self.delay, first) - second
        recorded = (first > 0) & (first < samples - 1)
        return residual, at_samples(self.weight, first) * recorded / (1 + (residual / tolerance) ** 2)


def rising(times: np.ndarray) -> np.ndarray:
    """[..., surfaces] times, with surfaces that cross made to meet halfway."""
    from_base = np.minimum.accumulate(times[..., ::-1], axis=-1)[..., ::-1]
    return (np.maximum.accumulate(times, axis=-1) + from_base) / 2


def flatten(start: np.ndarray, links: Sequence[Links], samples: int) -> np.ndarray:
    """The times T of surfaces that follow the delays u, from a first guess.

    It minimises Σ w (Tᵢ + uᵢⱼ(Tᵢ) − Tⱼ)² over the links, plus a penalty on changes of thickness from node to
    node, by Gauss-Newton rounds with robust weights. Dips alone give the method of Lomask et al. (2006,
    Geophysics 71(4), P13). Long links stop its drift, and carry a surface over a fault or a dead zone.
    Where beds are eroded or never were, their surfaces meet. Each surface keeps its mean time.

    Args:
        start: [rows, columns, surfaces] times in samples, float32.
        samples: the length of the traces.
    """
    times, count = start, start.shape[-1]
    for step, tolerances in _PASSES:
        before = found = np.ascontiguousarray(times[..., ::step])
        for tolerance in tolerances.tolist():
            found = rising(found + _gauss_newton_step(found, links, samples, tolerance))
        position = np.arange(count, dtype=np.float32)[None, None] / step
        times = rising(times + interpolate(found - before, position))
    return times


def _gauss_newton_step(
    times: np.ndarray, links: Sequence[Links], samples: int, tolerance: float
) -> np.ndarray:
    gradient = np.zeros_like(times)
    weights: list[tuple[np.ndarray, np.ndarray | None]] = []
    for link in links:
        residual, weight = link.misfit(times, samples, tolerance)
        pull, stiffness = weight * residual, None
        first, second = link.ends
        if link.offset == 1:
            dip = times[second] - times[first]
            stiffness = _PARALLEL / np.sqrt(1 + (np.diff(dip) / (0.3 * tolerance)) ** 2)
            pull -= _LEVEL * dip / (1 + (dip / tolerance) ** 2) + _bending(dip, stiffness)
            weight += _LEVEL
        gradient[second] += pull
        gradient[first] -= pull
        weights.append((weight, stiffness))

    def normal(step: np.ndarray) -> np.ndarray:
        product = np.zeros_like(step)
        for link, (weight, stiffness) in zip(links, weights, strict=True):
            first, second = link.ends
            dip = step[second] - step[first]
            pull = weight * dip if stiffness is None else weight * dip + _bending(dip, stiffness)
            product[second] += pull
            product[first] -= pull
        return product

    def operator(function: Callable[[np.ndarray], np.ndarray]) -> LinearOperator:
        return LinearOperator(
            (times.size, times.size), lambda flat: function(flat.reshape(times.shape)).ravel(), dtype="f4"
        )

    if np.abs(gradient).max() < 1e-6:
        return np.zeros_like(times)
    inverse = operator(_inverse_for_even_weights(times.shape, links, weights))
    return cg(operator(normal), gradient.ravel(), M=inverse, maxiter=_CG_STEPS)[0].reshape(times.shape)


def _bending(dip: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """Dᵀ S D dip, where D is the difference from one surface to the next."""
    force, bend = np.zeros_like(dip), np.diff(dip) * stiffness
    force[..., 1:] = bend
    force[..., :-1] -= bend
    return force


def _inverse_for_even_weights(
    shape: tuple[int, ...], links: Sequence[Links], weights: Sequence[tuple[np.ndarray, np.ndarray | None]]
) -> Callable[[np.ndarray], np.ndarray]:
    """The preconditioner: were each set of links of one weight, a cosine transform would solve the system."""
    padded = [fft.next_fast_len(size, real=True) for size in shape]
    waves = np.ix_(*(np.pi * np.arange(size, dtype=np.float32) / size for size in padded))
    spectrum = np.zeros(padded, np.float32)
    for link, (weight, stiffness) in zip(links, weights, strict=True):
        level = weight.sum() / np.prod(shape)
        if stiffness is not None:
            level = level + stiffness.mean() * (2 - 2 * np.cos(waves[2]))
        spectrum += level * (2 - 2 * np.cos(link.offset * waves[link.axis]))
    spectrum[0, 0] = np.inf  # moving a whole surface changes no delay
    unpadded = tuple(map(slice, shape))
    options: dict[str, Any] = {"norm": "ortho", "workers": computing_threads()}
    return lambda values: fft.idctn(fft.dctn(values, s=padded, **options) / spectrum, **options)[unpadded]
