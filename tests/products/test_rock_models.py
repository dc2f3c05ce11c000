"""The statistics of rock, on samples drawn from known distributions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hpcinv.products.rock.logs import RockLogs
from hpcinv.products.rock.models import Estimates, FaciesClassifier, PropertyRegression
from hpcinv.products.rock.proportions import ProportionCurve

TIME_MS = np.arange(500) * 4.0
SAND_SHARE, SAND_STEP, SCATTER, COMPACTION = 0.25, -0.1, 0.03, 2e-4
VARIANCE = SCATTER**2 + SAND_SHARE * (1 - SAND_SHARE) * SAND_STEP**2


def drawn_well(seed):
    """Facies 0 is a soft sand. Over the well, compaction is four times the step between the two."""
    rng = np.random.default_rng(seed)
    is_sand = rng.random(len(TIME_MS)) < SAND_SHARE
    local = SAND_STEP * (is_sand - SAND_SHARE) + SCATTER * rng.standard_normal(len(TIME_MS))
    porosity = 0.1 + 1.5 * np.abs(local) - 2e-5 * TIME_MS + 0.005 * rng.standard_normal(len(TIME_MS))
    elastic = 15.5 + COMPACTION * TIME_MS + local
    return RockLogs(f"W{seed}", elastic[:, None], np.where(is_sand, 0, 1), {"porosity": porosity}, TIME_MS)


def inverted(wells, noise):
    """The best linear estimate from a noisy measurement, as an inversion gives it; and that measurement."""
    trend = 15.5 + COMPACTION * TIME_MS
    local = np.array([well.elastic[:, 0] - trend for well in wells])
    measured = local + noise * np.random.default_rng(0).standard_normal(local.shape)
    gain = VARIANCE / (VARIANCE + noise**2)
    elastic, levels = (trend + gain * measured)[:, None], np.broadcast_to(TIME_MS, local.shape)
    variances = np.full(elastic.shape, (1 - gain) * VARIANCE)
    return Estimates.of_traces(elastic, variances, levels, TIME_MS)[0], measured.ravel()


TRAINING, UNSEEN = [drawn_well(seed) for seed in range(6)], [drawn_well(seed) for seed in range(6, 14)]


@pytest.fixture(scope="module")
def classifier():
    return FaciesClassifier.fitted(TRAINING, TIME_MS, 2, np.array([[1e-3]]))


@pytest.mark.parametrize("noise", [0.01, 0.04, 0.07])
def test_probabilities_are_those_of_bayes_rule_whatever_the_error(classifier, noise):
    estimates, measured = inverted(UNSEEN, noise)
    spread = np.hypot(SCATTER, noise)
    sand = SAND_SHARE * stats.norm.pdf(measured, SAND_STEP * (1 - SAND_SHARE), spread)
    shale = (1 - SAND_SHARE) * stats.norm.pdf(measured, -SAND_STEP * SAND_SHARE, spread)
    found = classifier.predict(estimates)
    assert np.allclose(found.sum(axis=0), 1, atol=1e-5)
    assert np.abs(found[0] - sand / (sand + shale)).mean() < 0.02


def test_an_inversion_that_knows_nothing_gives_the_prior(classifier):
    estimates, _ = inverted(UNSEEN, noise=10)
    assert np.abs(classifier.predict(estimates)[0] - SAND_SHARE).max() < 0.09


def test_rock_harder_than_any_drilled_is_not_taken_for_the_soft_facies(classifier):
    estimates, _ = inverted(UNSEEN, 0.01)
    assert classifier.predict(replace(estimates, elastic=estimates.elastic + 2))[0].max() < 0.01


def test_a_property_that_no_line_fits_is_predicted_with_an_honest_spread():
    regression = PropertyRegression.fitted(TRAINING, TIME_MS, ["porosity"], np.array([[1e-3]]))
    truth = np.concatenate([well.properties["porosity"] for well in UNSEEN])
    errors = []
    for noise in (0.005, 0.04):
        estimates, _ = inverted(UNSEEN, noise)
        mean, std = regression.predict(estimates)
        assert 0.85 < np.mean(np.abs(truth - mean) < 1.645 * std) < 0.97
        errors.append(np.std(truth - mean) / np.std(truth - regression.prior(estimates)[0]))
    assert errors[0] < 0.3 < errors[1] < 0.9


def test_proportions_follow_depth_only_as_far_as_the_wells_agree():
    rng, wells, levels = np.random.default_rng(0), np.repeat(np.arange(4), 500), np.tile(TIME_MS, 4)
    zoned = ProportionCurve.fitted(levels, rng.binomial(1, np.where(levels < 1000, 0.1, 0.9)), wells, 2)
    assert np.allclose(zoned.at(np.array([400, 1600, 9000]))[1], [0.1, 0.9, 0.5], atol=0.1)
    beds_of_its_own = np.repeat(rng.integers(0, 2, 100), 20)
    assert np.ptp(ProportionCurve.fitted(levels, beds_of_its_own, wells, 2).at(TIME_MS)[1]) < 0.2
