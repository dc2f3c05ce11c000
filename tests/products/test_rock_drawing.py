"""Facies and properties that are drawn together, against logs from known distributions."""

import numpy as np
import pytest

from hpcinv.products.rock.drawing import DrawnRock, NearWell, RockSampler
from hpcinv.products.rock.logs import RockLogs
from hpcinv.products.rock.models import Estimates, FaciesClassifier
from hpcinv.products.rock.predicted_shear import with_shear_imputed

TIME_MS = np.arange(300) * 4.0
TRACES = 60


def blind_to_sand(seed):
    """Impedance says nothing of the rock. Sand is facies 0, with a porosity of 0.28 and little clay."""
    rng = np.random.default_rng(seed)
    is_sand, noise = rng.random(len(TIME_MS)) < 0.4, rng.standard_normal((3, len(TIME_MS)))
    properties = {
        "porosity": np.where(is_sand, 0.28, 0.04) + 0.01 * noise[0],
        "clay": np.where(is_sand, 0.1, 0.7) + 0.02 * noise[1],
    }
    return RockLogs(f"W{seed}", 15.5 + 0.05 * noise[2, :, None], np.where(is_sand, 0, 1), properties, TIME_MS)


WELLS = [blind_to_sand(seed) for seed in range(3)]


def drawn(facies, names, near=()):
    def noise(field):
        return np.random.default_rng(field).standard_normal((TRACES, len(TIME_MS)))

    sampler = RockSampler.fitted(WELLS, TIME_MS, facies, [names])
    return DrawnRock(
        sampler, 15.5 + 0.05 * noise(9)[:, None], np.tile(TIME_MS, (TRACES, 1)), TIME_MS, noise, near
    )


def test_a_facies_has_its_own_porosity():
    rock = drawn(2, ("porosity",))
    porosity, is_sand = rock.properties(("porosity",))["porosity"], rock.facies == 0
    assert is_sand.mean() == pytest.approx(0.4, abs=0.04) and porosity[is_sand].min() > 0.2
    assert [porosity[is_sand].mean(), porosity[~is_sand].mean()] == pytest.approx([0.28, 0.04], abs=0.003)


def test_with_no_facies_a_cut_off_on_one_property_selects_the_other():
    found = drawn(0, ("clay", "porosity")).properties(("clay", "porosity"))
    is_clean = found["clay"] < 0.25
    assert is_clean.mean() == pytest.approx(0.4, abs=0.04)
    assert found["porosity"][is_clean].mean() == pytest.approx(0.28, abs=0.005)


def test_on_a_well_the_rock_is_the_logs():
    odds, samples = np.array([[1], [0.5]]) + 0 * TIME_MS, np.tile(np.arange(len(TIME_MS)), (2, 1))
    rock = drawn(2, ("porosity",), [NearWell(WELLS[1], np.array([7, 8]), samples, odds)])
    is_logged = rock.properties(("porosity",))["porosity"] == WELLS[1].properties["porosity"]
    assert (rock.facies[7] == WELLS[1].facies).all()
    assert is_logged[7:10].mean(axis=1) == pytest.approx([1, 0.5, 0], abs=0.08)


def elastic_well(seed, is_predicted):
    """Only shear sets facies 0 apart, and a prediction from Vp lacks that."""
    rng = np.random.default_rng(seed)
    is_gas, (vp, vs, density) = rng.random(len(TIME_MS)) < 0.3, rng.standard_normal((3, len(TIME_MS)))
    own = 0 if is_predicted else 0.2 * is_gas + 0.04 * vs
    elastic = np.column_stack([8 + 0.08 * vp, 7.2 + 0.12 * vp + own, 7.7 + 0.02 * density])
    std = np.tile([0, 0.09 * is_predicted, 0], (len(TIME_MS), 1))
    return RockLogs(f"W{seed}", elastic, np.where(is_gas, 0, 1), {}, TIME_MS, std)


@pytest.mark.parametrize(("measured", "bound"), [(1, 0.02), (0, 0.23)])
def test_predicted_shear_neither_hides_a_facies_nor_invents_one(measured, bound):
    """The proportions alone have a Brier score of 0.21."""
    wells, truth = [elastic_well(seed, seed >= measured) for seed in range(5)], elastic_well(9, False)
    estimates = Estimates(truth.elastic, 1e-4 + 0 * truth.elastic, TIME_MS, TIME_MS, np.arange(len(TIME_MS)))

    def brier(wells):
        found = FaciesClassifier.fitted(wells, TIME_MS, 2, 1e-4 * np.eye(3)).predict(estimates)[0]
        return np.mean((found - (truth.facies == 0)) ** 2)

    assert brier(with_shear_imputed(wells)) < bound
    scatter = (with_shear_imputed(wells)[-1].elastic - wells[-1].elastic)[wells[-1].facies == 1].std(axis=0)
    assert scatter == pytest.approx([0, 0.04 if measured else 0.09, 0], abs=0.012)
