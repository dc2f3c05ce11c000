import numpy as np
import pytest
import xarray

from hpcinv.pipeline.api import opened
from hpcinv.qc import excerpts
from hpcinv.stratigraphy.picks.horizons import Horizon
from tests.support.surveys import small_survey


@pytest.fixture(scope="module")
def evidence(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    project = small_survey(folder, shape=(36, 40, 64), settings={"method": {"name": "model-based"}})
    with opened(project, None, None) as stages:
        return stages["evidence"]


def test_the_section_passes_through_every_well(evidence):
    section = excerpts.read_section(evidence)
    cube = xarray.open_zarr(evidence.result.path).impedance.values
    np.testing.assert_array_equal(section.result[:, 0], cube[*section.cells.T])
    for well in evidence.wells:
        assert (section.cells == well.cells[0]).all(axis=1).any()


def test_a_cube_over_the_limits_is_windowed_and_sampled(evidence, monkeypatch):
    monkeypatch.setattr(excerpts, "_WINDOW_SAMPLES", 20 * 20 * 64 * 3)
    monkeypatch.setattr(excerpts, "MOST_COLUMNS", 30)
    monkeypatch.setattr(excerpts, "_MOST_BLOCKS_MAPPED", 1)
    samples = np.add.outer(np.arange(36), np.arange(40)) // 2
    slices = excerpts.read_slices(evidence, [Horizon("dipping", 4.0 * samples, 1, ())])
    cube = xarray.open_zarr(evidence.result.path).impedance.values
    expected = np.take_along_axis(cube, samples[..., None], -1)[slices.window.index][..., 0]
    assert expected.shape == (20, 20)
    np.testing.assert_allclose(slices.result[..., 0, slices.titles.index("Along dipping")], expected, 1e-6)

    assert len(excerpts.read_section(evidence).cells) == 30
    xy, live = excerpts.read_outline(evidence.seismic)
    assert live.all()
    np.testing.assert_allclose(xy[..., 0], evidence.seismic.values("cdp_x"), rtol=0, atol=0.02)
