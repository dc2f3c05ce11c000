import numpy as np
import pytest

from hpcinv.physics.elastic import aki_richards, elastic_impedance, exponents

ANGLES = [0, 10, 20, 30]
# Vp, Vs and density above and below an interface: a hard bed, a gas sand, a shale on shale.
INTERFACES = [
    np.array([[2700.0, 2900], [1250, 1400], [2300, 2360]]),
    np.array([[2700.0, 2520], [1250, 1380], [2300, 2180]]),
    np.array([[2000.0, 2060], [700, 740], [2100, 2120]]),
]


def zoeppritz(rock, angle):
    """The exact P-to-P coefficient, from continuity of displacement and traction."""
    (a1, a2), (b1, b2), (r1, r2) = rock
    i1, i2, j1, j2 = np.arcsin(np.sin(np.radians(angle)) / a1 * np.array([a1, a2, b1, b2]))
    sin, cos = np.sin, np.cos
    system = np.array(
        [
            [-sin(i1), -cos(j1), sin(i2), cos(j2)],
            [cos(i1), -sin(j1), cos(i2), -sin(j2)],
            [
                r1 * b1**2 / a1 * sin(2 * i1),
                r1 * b1 * cos(2 * j1),
                r2 * b2**2 / a2 * sin(2 * i2),
                r2 * b2 * cos(2 * j2),
            ],
            [-r1 * a1 * cos(2 * j1), r1 * b1 * sin(2 * j1), r2 * a2 * cos(2 * j2), -r2 * b2 * sin(2 * j2)],
        ]
    )
    return np.linalg.solve(system, system[:, 0] * [-1, 1, 1, -1])[0]


@pytest.mark.parametrize("rock", INTERFACES)
def test_both_approximations_follow_zoeppritz(rock):
    exact = np.array([zoeppritz(rock, angle) for angle in ANGLES])
    means = rock.mean(axis=1)
    above, below = elastic_impedance(*rock, ANGLES, (means[1] / means[0]) ** 2, means).T

    assert np.ptp(exact) > 0.002, "the angles must matter"
    for approximate in (aki_richards(*rock, ANGLES)[:, 0], (below - above) / (below + above)):
        assert np.abs(approximate - exact).max() < 0.15 * np.ptp(exact)


def test_normalised_elastic_impedance_is_acoustic_at_zero_degrees_and_for_the_reference_rock():
    rock = INTERFACES[0]
    values = elastic_impedance(*rock, ANGLES, 0.25, rock[:, 0])
    np.testing.assert_allclose(values[0], rock[0] * rock[2])
    np.testing.assert_allclose(values[:, 0], 2700 * 2300)


def test_the_sea_floor_reflects_finitely():
    rock = np.array([[1500.0, 1500, 1600], [0, 0, 300], [1010, 1010, 1900]])
    coefficients = aki_richards(*rock, ANGLES)
    assert (coefficients[:, 0] == 0).all()
    assert coefficients[0, 1] == pytest.approx(0.335, abs=0.005)


def test_the_exponents_at_thirty_degrees():
    np.testing.assert_allclose(exponents([30], 0.25), [[4 / 3, -0.5, 0.75]])
