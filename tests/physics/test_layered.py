import numpy as np
import pytest
import torch

from hpcinv.physics.layered import layered_response


def test_two_interfaces_give_a_weakened_primary_and_a_train_of_multiples():
    top, base = 0.5, -0.3
    primary = (1 - top**2) * base
    expected = [0, top, 0, primary, 0, primary * (-top * base), 0, primary * (top * base) ** 2]
    np.testing.assert_allclose(
        layered_response(np.array([0, top, 0, base, 0, 0, 0, 0])), expected, atol=1e-12
    )


def test_a_perfect_reflector_under_the_layers_returns_all_the_energy():
    reflectivity = np.zeros((3, 600))
    reflectivity[:, :8], reflectivity[:, 8] = np.random.default_rng(0).uniform(-0.2, 0.2, (3, 8)), 1
    np.testing.assert_allclose(np.square(layered_response(reflectivity)).sum(axis=1), 1, atol=1e-3)


@pytest.mark.parametrize("library", [np.asarray, torch.from_numpy])
def test_a_long_sequence_of_strong_beds_keeps_its_precision(library):
    """Against the recursion for one interface at a time, just inside the unit circle."""
    reflectivity = np.tanh(0.25 * np.diff(np.random.default_rng(0).normal(size=3001)))
    z, response = 0.998 * np.exp(-2j * np.pi * np.fft.rfftfreq(16_384)), 0
    for r in reflectivity[::-1]:
        response = (r + z * response) / (1 + r * z * response)
    expected = np.fft.irfft(response)[:3000] / 0.998 ** np.arange(3000)
    np.testing.assert_allclose(layered_response(library(reflectivity)), expected, atol=1e-6)
