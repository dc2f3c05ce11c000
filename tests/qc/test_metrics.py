import numpy as np
import pytest
from scipy import signal

from hpcinv.qc import metrics

TRUTH, ESTIMATE = np.array([1, 2, np.nan, 3, 4, 9]), np.array([2, 2, 7, 3, 2, np.nan])


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (metrics.mse, 5 / 4),
        (metrics.nmse, 1),
        (metrics.r2, 0),
        (metrics.mape, 37.5),
        (metrics.pcc, 0.5 / np.sqrt(5 * 0.75)),
    ],
)
def test_known_answers_leave_out_what_either_lacks(measure, expected):
    assert measure(TRUTH, ESTIMATE) == pytest.approx(expected)
    assert np.isnan(measure(TRUTH, np.full(6, np.nan)))


def test_nothing_is_rescaled():
    truth = np.arange(1.0, 6)
    assert metrics.pcc(truth, 2 * truth) == pytest.approx(1)
    assert metrics.r2(truth, 2 * truth) == pytest.approx(1 - 11 / 2)


def test_a_constant_truth_has_no_nmse():
    assert np.isnan(metrics.nmse(np.full(7, 6.1e6), np.arange(7.0)))


def test_the_trend_earns_no_band_correlation():
    seconds = np.arange(500) * 0.004
    trend, beds = 20 * np.cos(np.pi * seconds), np.sin(2 * np.pi * 30 * seconds)
    truth = trend + beds
    truth[200:230] = np.nan
    assert metrics.pcc(truth, trend - beds) > 0.99
    assert metrics.band_correlation(truth, trend - beds, (8, 60), 4) < -0.98
    assert metrics.band_correlation(truth, beds, (8, 60), 4) > 0.98


def test_mssim_is_the_mean_of_the_formula_over_whole_windows():
    random = np.random.default_rng(0)
    truth = random.normal(5, 1, (14, 16))
    estimate = 0.8 * truth + random.normal(0, 0.5, truth.shape)
    estimate[0, 0] = np.nan
    weights = np.outer(*[signal.windows.gaussian(11, 1.5)] * 2).ravel()
    c1, c2 = (0.01 * np.ptp(truth)) ** 2, (0.03 * np.ptp(truth)) ** 2
    local = []
    for i, j in list(np.ndindex(4, 6))[1:]:
        pair = [image[i : i + 11, j : j + 11].ravel() for image in (truth, estimate)]
        (x, y), spread = np.average(pair, 1, weights), np.cov(pair, aweights=weights, ddof=0)
        local.append(
            (2 * x * y + c1) / (x * x + y * y + c1) * (2 * spread[0, 1] + c2) / (spread.trace() + c2)
        )
    assert metrics.mssim(truth, estimate) == pytest.approx(np.mean(local))
    assert metrics.mssim(truth, truth) == pytest.approx(1)


def test_coverage_of_normal_errors():
    errors = np.random.default_rng(0).normal(0, 2, 100_000)
    zero = np.zeros_like(errors)
    assert metrics.coverage(errors, zero, zero + 2) == pytest.approx(0.9, abs=0.005)
    assert metrics.coverage(errors, zero, zero + 1) == pytest.approx(0.589, abs=0.005)
