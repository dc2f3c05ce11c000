"""From delays between pairs of traces to surfaces of one age, by weighted least squares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from hpcinv.stratigraphy.compiled import kernel
from hpcinv.stratigraphy.warping import KNOT, between, read

_PASSES = ((3, np.geomspace(100, 3, 12)), (1, np.geomspace(6, 1, 10)))
"""Every how many surfaces are solved for, and each round's tolerance in samples. The large shapes come first."""
_CG_STEPS = 5
_PARALLEL = 0.2  # the weight that keeps neighbouring surfaces parallel, where a perfect match has 1
_LEVEL = 0.003  # the weight that keeps a surface to its first guess where nothing else holds it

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
        bond: the same shape: 1 between neighbours, whose beds are about as thick; 0 across a fault and further off.
    """

    axis: int
    offset: int
    delay: np.ndarray
    weight: np.ndarray
    bond: np.ndarray | None = None

    @property
    def ends(self) -> tuple[Index, Index]:
        return ends(self.axis, self.offset)

    def misfit(self, times: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """How many samples too early each surface is at the second node, and the weight of that.

        The weight is Cauchy's: it halves at `tolerance`, so a match that the others contradict drops out.
        """
        residual, weight = np.empty((2, *self.delay.shape[:2], times.shape[-1]), np.float32)
        _misfit(times, self.delay, self.weight, tolerance, residual, weight)
        return residual, weight


def rising(times: np.ndarray) -> np.ndarray:
    """[..., surfaces] times, with surfaces that cross made to meet halfway."""
    times = np.array(times, np.float32, order="C")
    _untangle(times.reshape(-1, times.shape[-1]))
    return times


def flatten(start: np.ndarray, links: Sequence[Links]) -> np.ndarray:
    """The times T of surfaces that follow the delays u, from a first guess.

    It minimises Σ w (Tᵢ + uᵢⱼ(Tᵢ) − Tⱼ)² over the links, plus a penalty on changes of thickness from node to
    node, by Gauss-Newton rounds with robust weights. Dips alone give the method of Lomask et al. (2006,
    Geophysics 71(4), P13). Long links stop its drift, and carry a surface over a fault or a dead zone.
    Where beds are eroded or never were, their surfaces meet. Each surface keeps its mean time.

    Args:
        start: [rows, columns, surfaces] times in samples, float32. Where no link has weight, its dips are kept.
    """
    times, surfaces = start, np.arange(start.shape[-1])
    for step, tolerances in _PASSES:
        before = found = np.ascontiguousarray(times[..., ::step])
        for tolerance in tolerances.tolist():
            found = rising(found + _gauss_newton_step(found, found - start[..., ::step], links, tolerance))
        times = rising(times + read(found - before, surfaces, step=step))
    return times


def _gauss_newton_step(
    times: np.ndarray, change: np.ndarray, links: Sequence[Links], tolerance: float
) -> np.ndarray:
    """`change` is how far the surfaces have come from their first guess."""
    gradient, loose = np.zeros_like(times), np.zeros((0, 0, 0), np.float32)
    springs: list[tuple[np.ndarray, np.ndarray]] = []
    for link in links:
        residual, weight = link.misfit(times, tolerance)
        first, second = link.ends
        residual *= weight
        gradient[second] += residual
        gradient[first] -= residual
        stiffness = loose
        if link.bond is not None:
            level, stiffness = np.empty((2, *weight.shape), np.float32)
            _priors(times, change, link.bond, tolerance, level, stiffness)
            _add_forces(-change, level, stiffness, gradient)
            weight += _LEVEL
        springs.append((weight, stiffness))

    def normal(step: np.ndarray) -> np.ndarray:
        product = np.zeros_like(step)
        for weight, stiffness in springs:
            _add_forces(step, weight, stiffness, product)
        return product

    def operator(function: Callable[[np.ndarray], np.ndarray]) -> LinearOperator:
        return LinearOperator(
            (times.size, times.size), lambda flat: function(flat.reshape(times.shape)).ravel(), dtype="f4"
        )

    if np.abs(gradient).max() < 1e-6:
        return np.zeros_like(times)
    inverse = operator(_inverse_for_even_weights(times.shape, links, springs))
    return cg(operator(normal), gradient.ravel(), M=inverse, maxiter=_CG_STEPS)[0].reshape(times.shape)


def _inverse_for_even_weights(
    shape: tuple[int, ...], links: Sequence[Links], springs: Sequence[tuple[np.ndarray, np.ndarray]]
) -> Callable[[np.ndarray], np.ndarray]:
    """The preconditioner: were each set of links of one weight, a cosine transform would solve the system."""
    padded = [fft.next_fast_len(size, real=True) for size in shape]
    waves = np.ix_(*(np.pi * np.arange(size, dtype=np.float32) / size for size in padded))
    spectrum = np.zeros(padded, np.float32)
    for link, (weight, stiffness) in zip(links, springs, strict=True):
        level = (weight.sum() + stiffness.sum() * (2 - 2 * np.cos(waves[2]))) / np.float32(np.prod(shape))
        spectrum += level * (2 - 2 * np.cos(link.offset * waves[link.axis]))
    spectrum[0, 0] = np.inf  # moving a whole surface changes no delay
    unpadded, axes = tuple(map(slice, shape)), [axis for axis, size in enumerate(shape) if size > 1]

    def solved(values: np.ndarray) -> np.ndarray:
        transform = fft.dctn(values, s=[padded[axis] for axis in axes], axes=axes, norm="ortho")
        return fft.idctn(transform / spectrum, axes=axes, norm="ortho", overwrite_x=True)[unpadded]

    return solved


# In the kernels, a link's arrays are shorter than the nodes' by its offset, which says where its second end is.


@kernel
def _misfit(
    times: np.ndarray,
    delay: np.ndarray,
    belief: np.ndarray,
    tolerance: float,
    residual: np.ndarray,
    weight: np.ndarray,
) -> None:
    down, across, knots = len(times) - len(delay), times.shape[1] - delay.shape[1], delay.shape[2]
    for row, column in np.ndindex(delay.shape[:2]):
        first, second = times[row, column], times[row + down, column + across]
        delays, beliefs = delay[row, column], belief[row, column]
        for surface in range(len(first)):
            knot = (first[surface] - (KNOT - 1) / 2) / KNOT
            miss = first[surface] + between(delays, knot) - second[surface]
            is_recorded = 0 < first[surface] < knots * KNOT - 1
            residual[row, column, surface] = miss
            weight[row, column, surface] = (
                is_recorded * between(beliefs, knot) / (1 + (miss / tolerance) ** 2)
            )


@kernel
def _priors(
    times: np.ndarray,
    change: np.ndarray,
    bond: np.ndarray,
    tolerance: float,
    level: np.ndarray,
    stiffness: np.ndarray,
) -> None:
    """The robust weights against a dip, and against its change from the surface above."""
    down, across = len(times) - len(bond), times.shape[1] - bond.shape[1]
    for row, column in np.ndindex(bond.shape[:2]):
        first, second, bonds = change[row, column], change[row + down, column + across], bond[row, column]
        above = second[0] - first[0]
        for surface in range(len(first)):
            dip = second[surface] - first[surface]
            bonded = _PARALLEL * between(bonds, (times[row, column, surface] - (KNOT - 1) / 2) / KNOT)
            level[row, column, surface] = _LEVEL / (1 + (dip / tolerance) ** 2)
            stiffness[row, column, surface] = bonded / np.sqrt(1 + ((dip - above) / (0.3 * tolerance)) ** 2)
            above = dip


@kernel
def _add_forces(times: np.ndarray, weight: np.ndarray, stiffness: np.ndarray, total: np.ndarray) -> None:
    """Add Gᵀ (W + Dᵀ S D) G `times`, where G is the difference along the links, and D that down the surfaces."""
    down, across, count = len(times) - len(weight), times.shape[1] - weight.shape[1], times.shape[2]
    dip, force, bend = (
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
        np.zeros(count + 1, np.float32),
    )
    for row, column in np.ndindex(weight.shape[:2]):
        first, second, weights = times[row, column], times[row + down, column + across], weight[row, column]
        for surface in range(count):
            dip[surface] = second[surface] - first[surface]
        if stiffness.size:
            stiff = stiffness[row, column]
            for surface in range(count - 1):
                bend[surface + 1] = stiff[surface + 1] * (dip[surface + 1] - dip[surface])
        for surface in range(count):
            force[surface] = weights[surface] * dip[surface] + bend[surface] - bend[surface + 1]
        first, second = total[row, column], total[row + down, column + across]
        for surface in range(count):
            first[surface] -= force[surface]
        for surface in range(count):
            second[surface] += force[surface]


@kernel
def _untangle(times: np.ndarray) -> None:
    latest = np.empty(times.shape[1], np.float32)
    for row in times:
        latest[0], earliest = row[0], row[-1]
        for surface in range(1, len(row)):
            latest[surface] = max(latest[surface - 1], row[surface])
        for surface in range(len(row) - 1, -1, -1):
            earliest = min(earliest, row[surface])
            row[surface] = (earliest + latest[surface]) / 2
