"""Tops tie the wells together where the frame does not."""

import numpy as np
import pytest

from hpcinv.pipeline.planning import run_of
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block
from hpcinv.stratigraphy import surfaces, throws, warping
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.survey import write_survey
from tests.support.faulted import Throw, faulted_earth

CROSSLINES = (15, 55, 105, 145)


def prepared_of(project, name, settings):
    (output := project.with_name(name)).mkdir()
    return run_of(load_project(project, settings), output)["prepared"]


@pytest.mark.parametrize("follow", ["seismic", "horizons"])
def test_tops_carry_logs_over_a_throw_that_was_missed_and_wrong_ones_are_rejected(
    tmp_path, monkeypatch, follow
):
    monkeypatch.setattr(throws, "_LEAST_EVIDENCE", np.inf)
    monkeypatch.setattr(warping, "FAR", warping.Prices(2, 100, stray=1))
    if follow == "horizons":  # no structure shows anywhere
        monkeypatch.setattr(surfaces, "_AGREEMENT", (2, 3))
    earth = faulted_earth((1, 160, 800), [Throw(78, 140, 0.005)])
    project = write_survey(tmp_path, earth, [WellPlan(f"W{at}", (0, at)) for at in CROSSLINES])
    base, truth = (
        {"background.follow": "seismic"},
        np.log(earth.impedance[0].reshape(160, -1, 4).mean(axis=-1)),
    )

    def error(prepared):
        prior = prepared.background.prior(Block.covering((1, 160)))
        return np.mean(((prior.low + prior.detail)[0, :, 0] - truth)[100:, 140:] ** 2)

    base |= {
        f"wells.W{at}.base_m": 700 for at in CROSSLINES[2:]
    }  # below, their block rests on the other wells
    plain = prepared_of(project, "plain", base)
    ages = np.quantile(earth.age_ms, np.linspace(0.2, 0.45, 5))

    def tops(wrong_ms):
        settings = {}
        for well, at, wrong in zip(plain.wells, CROSSLINES, wrong_ms, strict=True):
            depths = np.interp(
                np.interp(ages, earth.age_ms[0, at], np.arange(800)) + wrong, well.time_ms, well.depth_m
            )
            named = {
                f"Top {number}": depth for number, depth in enumerate(depths.tolist()) if number != at % 7
            }
            settings[f"wells.{well.name}.tops"] = named
        return base | settings

    tied = prepared_of(project, "tied", tops([0] * 4))
    seen = tied.background.description["left_out_error"]
    assert tied.background.description["tied_by_tops"] and seen["tops"] < 0.8 * seen[follow]
    assert error(tied) < 0.7 * error(plain)
    assert not prepared_of(project, "wrong", tops([60, -70, -60, 70])).background.description["tied_by_tops"]
