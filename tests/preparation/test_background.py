import numpy as np
import pytest

from hpcinv import InputError
from hpcinv.formats.segy.writer import write_segy
from hpcinv.physics.filters import fill_gaps, low_pass
from hpcinv.store.grid import Block
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import Earth, make_earth
from hpcinv.synthetic.recording import Troubles
from hpcinv.synthetic.survey import write_survey
from tests.support.stages import background, everything, prepared_survey, truth
from tests.support.surveys import prepared_copy, small_survey


def test_it_is_the_wells_low_band_at_a_well_and_does_not_depend_on_the_block(tmp_path):
    prepared = prepared_survey(small_survey(tmp_path), {"background.follow": "horizons"})
    well = prepared.wells[0]
    low = low_pass(fill_gaps(np.log(well.sampled(prepared.seismic.time_ms))), 6, 4)
    np.testing.assert_allclose(prepared.background_along(well)[:, 10:-10], low[:, 10:-10], atol=0.015)

    whole = prepared.background.at(everything(prepared.seismic))
    np.testing.assert_allclose(
        prepared.background.at(Block(slice(3, 7), slice(9, 16))), whole[3:7, 9:], atol=1e-4
    )
    kriging_error = prepared.background.prior(everything(prepared.seismic)).kriging_error.mean(axis=(2, 3))
    assert kriging_error[*well.cells[0]] < 0.3 * kriging_error[*prepared.wells[4].cells[0]]


def test_horizons_carry_the_low_band_along_the_structure(tmp_path):
    project = small_survey(tmp_path, shape=(1, 200, 200), geology="carbonate")
    low = low_pass(np.log(truth(project)), 6, 4)
    guided, flat = (
        np.mean((np.log(background(prepared_survey(project, settings))[:, 0]) - low) ** 2)
        for settings in (
            {"background.follow": "horizons"} | given for given in ({}, {"background.horizons": []})
        )
    )
    assert guided < 0.8 * flat


@pytest.mark.parametrize("cells", [[(0, 40)], [(0, 40), (0, 40), (0, 80)]])
def test_one_well_or_sidetracks_with_partial_logs_give_a_sound_background(tmp_path, cells):
    wells = [WellPlan(f"W{number}", cell) for number, cell in enumerate(cells)]
    project = small_survey(tmp_path, line=True, wells=wells, troubles=Troubles(log_coverage=0.5))
    ratio = background(prepared_survey(project))[:, 0] / low_pass(truth(project), 6, 4)
    assert 0.65 < ratio.min() <= ratio.max() < 1.4


@pytest.mark.slow
def test_a_supplied_cube_is_used_and_checked(tmp_path):
    project = prepared_copy(tmp_path, line=True)
    seismic = prepared_survey(project).seismic
    cube = low_pass(truth(project), 5, 4)[None] / 1000
    grid = seismic.inlines, seismic.crosslines, seismic.xy(everything(seismic)), 4
    write_segy(tmp_path / "low.sgy", cube, *grid)
    write_segy(tmp_path / "short.sgy", cube[..., :100], *grid)

    supplied = prepared_survey(project, {"background.cube": "low.sgy", "background.cube_scale": 1000})
    np.testing.assert_allclose(background(supplied)[:, 0], 1000 * cube[0], rtol=1e-5)
    with pytest.raises(InputError, match=r"times the background .*low.sgy.*cube_scale"):
        prepared_survey(project, {"background.cube": "low.sgy"})
    with pytest.raises(InputError, match=r"short\.sgy has 100"):
        prepared_survey(project, {"background.cube": "short.sgy"})


@pytest.mark.parametrize("at_sea", [True, False])
def test_above_the_logs_the_trend_leads_to_water_or_to_soft_ground(tmp_path, at_sea):
    """The logged rock gets softer with depth, so its own trend would harden toward the surface."""
    earth, time_ms = make_earth((1, 32, 1200)), np.arange(1200)
    vp = (earth.vp * np.exp(0.5 - time_ms / 1500)).astype(np.float32)
    vp[..., :600], density = np.linspace(1700, 2600, 600), earth.density.copy()
    if at_sea:
        vp[..., :200], density[..., :200] = 1500, 1030
    project = write_survey(
        tmp_path, Earth(vp, vp / 2, density), [WellPlan("A", (0, 5)), WellPlan("B", (0, 25))]
    )
    if not at_sea:
        for path in (tmp_path / "wells").glob("*.las"):
            path.write_text(path.read_text().replace("~Curve", "EGL.M 18 : Ground level\n~Curve"))
    prepared = prepared_survey(project, {"wells.A.top_m": 750, "wells.B.top_m": 750})
    found, floor_ms = background(prepared)[:, 0].mean(axis=0), prepared.background.description["sea_floor_ms"]
    assert found[75] < 0.8 * found[190]
    reopened = prepared_survey(project, {"wells.A.top_m": 750, "wells.B.top_m": 750})
    np.testing.assert_array_equal(background(reopened), background(prepared))
    if at_sea:
        assert floor_ms == pytest.approx(200, abs=16) and found[:25] == pytest.approx(1.545e6, rel=0.1)
    else:
        assert floor_ms is None and 2.5e6 < found[0] < 4e6


def test_the_kriging_error_is_bounded_whatever_the_logs_follow(tmp_path):
    project = small_survey(tmp_path, line=True, wells=[WellPlan(f"W{at}", (0, at)) for at in (1, 3, 5)])
    prepared = prepared_survey(project, {"background.follow": "horizons"})
    assert prepared.background.prior(everything(prepared.seismic)).kriging_error.max() == 2
