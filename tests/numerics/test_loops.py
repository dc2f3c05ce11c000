"""The compiled loops and their forms for a GPU, against numpy and scipy."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import fft, ndimage

from hpcinv.numerics import loops
from hpcinv.numerics.arrays import cosine_transform, on_host, to_device
from hpcinv.stratigraphy import warping
from tests.support.pretended_cuda import CUDA, pretended_cuda

VALUES = np.random.default_rng(0).normal(size=(2, 3, 41)).astype(np.float32)


@pytest.fixture(params=[None, CUDA], ids=["cpu", "gpu"])
def gpu(request):
    with pretended_cuda() if request.param else nullcontext():
        yield request.param


def test_reading_is_linear_interpolation(gpu):
    wanted = np.random.default_rng(1).uniform(-9, 99, 50).astype(np.float32)
    places = np.sort(30 * VALUES + 40)
    regular, uneven = (
        loops.read(to_device(VALUES, gpu), wanted, 3, 2),
        loops.read_at(to_device(VALUES, gpu), places, wanted),
    )
    for row in np.ndindex(2, 3):
        expected = np.interp(wanted, 3 + 2 * np.arange(41), VALUES[row])
        np.testing.assert_allclose(on_host(regular)[row], expected, atol=1e-4)
        np.testing.assert_allclose(
            on_host(uneven)[row], np.interp(wanted, places[row], VALUES[row]), atol=1e-4
        )


@pytest.mark.parametrize("step", [1, 2, 3])
def test_filtering_is_scipys(gpu, step):
    found = loops.filtered(to_device(VALUES, gpu), loops.gaussian(6), step)
    np.testing.assert_allclose(on_host(found), ndimage.gaussian_filter1d(VALUES, 6)[..., ::step], atol=1e-5)


def test_decimation_keeps_the_band_and_drops_what_would_alias(gpu):
    low, high = np.sin(2 * np.pi * np.outer([0.08, 0.19], np.arange(400))).astype(np.float32)
    found = on_host(loops.decimated(to_device(low + high, gpu), 4))
    np.testing.assert_allclose(found[9:-9], low[::4][9:-9], atol=0.01)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_the_cosine_transform_is_scipys(gpu, axis):
    found = cosine_transform(to_device(VALUES, gpu), axis)
    np.testing.assert_allclose(on_host(found), fft.dct(VALUES, axis=axis, norm="ortho"), atol=1e-5)
    np.testing.assert_allclose(on_host(cosine_transform(found, axis, inverse=True)), VALUES, atol=1e-5)


def test_a_gpu_warps_as_a_cpu_does():
    """With two channels, a jump, a guide, a reach that varies, and a last knot that is not whole."""
    random = np.random.default_rng(0)
    first = 3 * ndimage.gaussian_filter1d(random.normal(size=(6, 2, 203)), 1.2).astype(np.float32)
    second = loops.read(first, np.arange(203) - np.where(np.arange(203) < 90, 2.4, -6.0))
    guide, reach = random.uniform(-0.3, 0.3, (6, 51)).astype(np.float32), random.uniform(7, 11, (6, 51))
    on_cpu = warping.match(first, second, guide, reach)
    with pretended_cuda():
        on_gpu = list(
            map(on_host, warping.match(*(to_device(each, CUDA) for each in (first, second, guide, reach))))
        )
    np.testing.assert_allclose(np.median(on_cpu[0][:, [10, 40]], axis=0), [2.4, -6], atol=0.3)
    np.testing.assert_allclose(on_gpu, on_cpu, atol=2e-3)
