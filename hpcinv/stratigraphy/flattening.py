"""From delays between pairs of traces to surfaces of one age, by weighted least squares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcinv.numerics.arrays import (
    Array,
    copied,
    cosine_transform,
    is_on_host,
    on_device_of,
    running_max,
    zeros,
)
from hpcinv.numerics.compiled import kernel
from hpcinv.numerics.loops import between, read
from hpcinv.stratigraphy.warping import KNOT, at_samples

_PASSES = ((3, np.geomspace(100, 3, 12)), (1, np.geomspace(5, 1, 6)))
"""Every how many surfaces are solved for, and each round's tolerance in samples. The large shapes come first."""
_CG_STEPS = 5
_PARALLEL = 0.2  # the weight that keeps neighbouring surfaces parallel, where a perfect match has 1
_LEVEL = 0.003  # the weight that keeps a surface to its first guess where nothing else holds it
_BEND_TOLERANCE = 0.3  # of a round's
_LOOSE = np.zeros((0, 0, 0), np.float32)

Index = tuple[slice, ...]
Operator = Callable[[Array], Array]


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
    delay: Array
    weight: Array
    bond: Array = None

    @property
    def ends(self) -> tuple[Index, Index]:
        return ends(self.axis, self.offset)

    def misfit(self, times: Array, tolerance: float) -> tuple[Array, Array]:
        """How many samples too early each surface is at the second node, and the weight of that.

        The weight is Cauchy's: it halves at `tolerance`, so a match that the others contradict drops out.
        """
        if is_on_host(times):
            residual, weight = np.empty((2, *self.delay.shape[:2], times.shape[-1]), np.float32)
            _misfit(times, self.delay, self.weight, np.float32(tolerance), residual, weight)
            return residual, weight
        first, second = (times[end] for end in self.ends)
        residual = first + at_samples(self.delay, first) - second
        is_recorded = (first > 0) & (first < self.delay.shape[-1] * KNOT - 1)
        return residual, is_recorded * at_samples(self.weight, first) / (1 + (residual / tolerance) ** 2)

    def priors(self, times: Array, change: Array, tolerance: float) -> tuple[Array, Array]:
        """The robust weights against a new dip, and against its change from the surface above."""
        if is_on_host(times):
            level, stiffness = np.empty((2, *self.delay.shape[:2], times.shape[-1]), np.float32)
            _priors(times, change, self.bond, np.float32(tolerance), level, stiffness)
            return level, stiffness
        first, second = self.ends
        dip = (change[second] - change[first]) / tolerance
        bend = dip.diff(prepend=dip[..., :1]) / _BEND_TOLERANCE
        return _LEVEL / (1 + dip**2), _PARALLEL * at_samples(self.bond, times[first]) * (1 + bend**2).rsqrt()

    def add_forces(self, times: Array, weight: Array, stiffness: Array | None, total: Array) -> None:
        """Add Gᵀ (W + Dᵀ S D) G `times`, where G is the difference along the links, and D that down the surfaces."""
        if is_on_host(times):
            return _add_forces(times, weight, _LOOSE if stiffness is None else stiffness, total)
        first, second = self.ends
        force = weight * (dip := times[second] - times[first])
        if stiffness is not None:
            bend = stiffness[..., 1:] * dip.diff()
            force[..., 1:] += bend
            force[..., :-1] -= bend
        total[first] -= force
        total[second] += force
        return None


def rising(times: Array) -> Array:
    """[..., surfaces] times, with surfaces that cross made to meet halfway."""
    if not is_on_host(times):
        return (running_max(times) - running_max(-times.flip(-1)).flip(-1)) / 2
    times = np.array(times, np.float32, order="C")
    _untangle(times.reshape(-1, times.shape[-1]))
    return times


def flatten(start: Array, links: Sequence[Links]) -> Array:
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
        before = found = copied(times[..., ::step])
        for tolerance in tolerances.tolist():
            found = rising(found + _gauss_newton_step(found, found - start[..., ::step], links, tolerance))
        times = rising(times + read(found - before, surfaces, step=step))
    return times


def _gauss_newton_step(times: Array, change: Array, links: Sequence[Links], tolerance: float) -> Array:
    """`change` is how far the surfaces have come from their first guess."""
    gradient, springs = zeros(times.shape, times), []
    for link in links:
        (residual, weight), stiffness = link.misfit(times, tolerance), None
        first, second = link.ends
        residual *= weight
        gradient[second] += residual
        gradient[first] -= residual
        if link.bond is not None:
            level, stiffness = link.priors(times, change, tolerance)
            link.add_forces(-change, level, stiffness, gradient)
            weight += _LEVEL
        springs.append((link, weight, stiffness))

    def normal(step: Array) -> Array:
        product = zeros(step.shape, step)
        for link, weight, stiffness in springs:
            link.add_forces(step, weight, stiffness, product)
        return product

    if not links or abs(gradient).max() < 1e-6:
        return zeros(times.shape, times)
    return _conjugate_gradients(normal, _inverse_for_even_weights(times, springs), gradient)


def _conjugate_gradients(product: Operator, preconditioner: Operator, residual: Array) -> Array:
    """A few steps toward the x for which product(x) is `residual`, which is used up."""
    solution, direction, last = zeros(residual.shape, residual), None, None
    for _ in range(_CG_STEPS):
        guess = preconditioner(residual)
        size = residual.reshape(-1) @ guess.reshape(-1) + 1e-20
        if direction is not None:
            direction *= size / last
            guess += direction
        direction, last, pull = guess, size, product(guess)
        length = size / (direction.reshape(-1) @ pull.reshape(-1) + 1e-20)
        solution += length * direction
        pull *= length
        residual -= pull
    return solution


def _inverse_for_even_weights(times: Array, springs: Sequence[tuple[Links, Array, Array | None]]) -> Operator:
    """The preconditioner: were each set of links of one weight, cosine transforms would solve the system."""
    shape, spectrum = times.shape, zeros(times.shape, times)
    waves = np.ix_(*(np.pi * np.arange(size, dtype=np.float32) / size for size in shape))
    for link, weight, stiffness in springs:
        level = weight.sum() + (
            0 if stiffness is None else stiffness.sum() * on_device_of(2 - 2 * np.cos(waves[2]), times)
        )
        spectrum += level * on_device_of(
            (2 - 2 * np.cos(link.offset * waves[link.axis])) / math.prod(shape), times
        )
    spectrum[0, 0] = np.inf  # moving a whole surface changes no delay
    axes = [axis for axis, size in enumerate(shape) if size > 1]

    def solved(values: Array) -> Array:
        for axis in axes:
            values = cosine_transform(values, axis)
        values /= spectrum
        for axis in axes:
            values = cosine_transform(values, axis, inverse=True)
        return values

    return solved


# In the kernels, a link's arrays are shorter than the nodes' by its offset, which says where its second end is.


@kernel
def _misfit(
    times: np.ndarray,
    delay: np.ndarray,
    belief: np.ndarray,
    tolerance: np.float32,
    residual: np.ndarray,
    weight: np.ndarray,
) -> None:
    down, across, end = len(times) - len(delay), times.shape[1] - delay.shape[1], delay.shape[2] * KNOT - 1
    for row, column in np.ndindex(delay.shape[:2]):
        first, second = times[row, column], times[row + down, column + across]
        delays, beliefs = delay[row, column], belief[row, column]
        misses, weights = residual[row, column], weight[row, column]
        for surface in range(len(first)):
            knot = _knot_of(first[surface])
            misses[surface], weights[surface] = between(delays, knot), between(beliefs, knot)
        for surface in range(len(first)):  # apart from the look-ups, this is vectorised
            misses[surface] += first[surface] - second[surface]
            is_recorded = np.float32((first[surface] > 0) & (first[surface] < end))
            weights[surface] *= is_recorded / (np.float32(1) + (misses[surface] / tolerance) ** 2)


@kernel
def _knot_of(time: np.float32) -> np.float32:
    return (time - np.float32((KNOT - 1) / 2)) * np.float32(1 / KNOT)


@kernel
def _priors(
    times: np.ndarray,
    change: np.ndarray,
    bond: np.ndarray,
    tolerance: np.float32,
    level: np.ndarray,
    stiffness: np.ndarray,
) -> None:
    down, across, one = len(times) - len(bond), times.shape[1] - bond.shape[1], np.float32(1)
    dip = np.empty(times.shape[2] + 1, np.float32)
    for row, column in np.ndindex(bond.shape[:2]):
        first, second, bonds = change[row, column], change[row + down, column + across], bond[row, column]
        here, levels, stiff = times[row, column], level[row, column], stiffness[row, column]
        for surface in range(len(first)):
            stiff[surface] = between(bonds, _knot_of(here[surface]))
        for surface in range(len(first)):
            dip[surface + 1] = (second[surface] - first[surface]) / tolerance
        dip[0] = dip[1]
        for surface in range(len(first)):
            bend = (dip[surface + 1] - dip[surface]) / np.float32(_BEND_TOLERANCE)
            levels[surface] = np.float32(_LEVEL) / (one + dip[surface + 1] ** 2)
            stiff[surface] *= np.float32(_PARALLEL) / np.sqrt(one + bend * bend)


@kernel
def _add_forces(times: np.ndarray, weight: np.ndarray, stiffness: np.ndarray, total: np.ndarray) -> None:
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
