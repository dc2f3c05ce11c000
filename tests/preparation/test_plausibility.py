"""What was read is checked against the seismic."""

import numpy as np
import pytest

import hpcinv
from hpcinv.physics.wavelets import ricker, wavelet_times
from tests.support.surveys import small_survey
from tests.support.wells import rows


def cautions(project, caplog):
    hpcinv.prepare(project)
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


def test_a_horizon_that_follows_no_reflection(tmp_path, caplog):
    project = small_survey(tmp_path, line=True, settings={"background": {"follow": "horizons"}})
    path = sorted(tmp_path.glob("horizons/*"))[1]
    x, y, time_ms = np.loadtxt(path, skiprows=1).T
    path.write_text("X Y TWT\n" + rows(x, y, time_ms + 40 * np.sin(np.arange(len(x)) / 7)))
    (doubt,) = cautions(project, caplog)
    assert f"The horizon {path.stem}" in doubt and "follows no reflection" in doubt


@pytest.mark.parametrize(
    ("stretch", "late_ms", "words"), [(1, 0, None), (2, 0, "centres on"), (1, 16, "time zero")]
)
def test_a_wavelet_that_does_not_fit_the_seismic(tmp_path, caplog, stretch, late_ms, words):
    settings = {"wavelet": {"file": "w.txt"}, "background": {"follow": "horizons"}}
    project = small_survey(tmp_path, line=True, settings=settings)
    (tmp_path / "w.txt").write_text(rows(stretch * wavelet_times(2, 120) + late_ms, ricker(30, 2, 120)))
    found = " ".join(cautions(project, caplog))
    assert words in found if words else not found
