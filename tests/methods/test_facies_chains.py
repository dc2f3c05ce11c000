import lasio
import numpy as np
import pytest

from hpcinv.methods.papers.facies_chains import FaciesModel
from tests.support.stages import prepared_survey
from tests.support.surveys import small_survey

TRANSITIONS = np.array([[0.93, 0.07, 0], [0.02, 0.97, 0.01], [0.05, 0.1, 0.85]])


def test_fitting_recovers_what_was_simulated():
    means = np.array([[-1.0], [0], [1]])
    true = FaciesModel(
        np.ones(3) / 3, TRANSITIONS, means, np.full((3, 1, 1), 0.05**2), np.array([3.0, 12, 6])
    )
    logs = true.simulate(np.random.default_rng(0), 60, 1000)
    values = np.pad(logs[:, 0], [(0, 0), (0, 1)], constant_values=np.nan).reshape(-1, 1)
    found = FaciesModel.from_samples(values, np.rint(values[:, 0]))

    np.testing.assert_allclose(found.transitions, TRANSITIONS, atol=0.02)
    np.testing.assert_allclose(found.means, means, atol=0.01)
    np.testing.assert_allclose(found.covariances, true.covariances, rtol=0.15)
    np.testing.assert_allclose(found.ranges, true.ranges, rtol=0.25)


@pytest.mark.slow
def test_facies_curves_are_preferred_to_clusters(tmp_path):
    project = small_survey(tmp_path, line=True)
    assert len(FaciesModel.fitted(prepared_survey(project), 4).means) == 4

    for path in (tmp_path / "wells").glob("*.las"):
        las = lasio.read(path)
        las.append_curve("LITH", np.where(las["DT"] < np.median(las["DT"]), 7.0, 2.0))
        las.write(str(path))
    prepared = prepared_survey(project, {f"wells.{n}.curves.facies": "LITH" for n in range(5)})
    soft, hard = FaciesModel.fitted(prepared, 4).means[:, 0]
    assert soft < hard
