import json
import tomllib

import numpy as np
import pytest
import segyio
import tomli_w
import xarray

import hpcinv
from hpcinv.pipeline.api import opened
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.recording import Troubles
from tests.support.surveys import small_survey

AWKWARD = "<script>$\\oops{$ ../井"
CLASSICAL = {"method": {"name": "model-based"}}


def edit(project, change):
    content = tomllib.loads(project.read_text(encoding="utf-8"))
    change(content)
    project.write_text(tomli_w.dumps(content), encoding="utf-8")


def read(page):
    numbers = json.loads(page.with_name("metrics.json").read_text("utf-8"), parse_constant=pytest.fail)
    return page.read_text("utf-8"), numbers


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    """Dead traces, a deviated blind well of an awkward name, uncertainty, and a result finer than the seismic."""
    wells = [WellPlan("A", (1, 1)), WellPlan("B", (10, 3)), WellPlan("C", (9, 14))]
    wells.append(WellPlan("D", (3, 8), blind=True, reach=(3, 4)))
    settings = {"upsampling": 2, "method": {"width": 4, "depth": 2}, "train": {"iterations": 3}}
    project = small_survey(tmp_path_factory.mktemp("cube"), wells=wells, settings=settings)
    with segyio.open(project.with_name("seismic.sgy"), "r+", ignore_geometry=True) as file:
        for trace in range(5 * 16, 5 * 16 + 6):
            file.trace[trace] = np.zeros(128, np.float32)
    edit(project, lambda content: content["wells"][3].update(name=AWKWARD))
    return project, *read(hpcinv.report(project))


def test_blind_scores_are_those_of_the_stored_cube_along_the_path(cube):
    project, _, numbers = cube
    result = xarray.open_zarr(project.parent / "out/result.zarr")
    with opened(project, None, None) as stages:
        well = stages["prepared"].wells[3]
    time_ms = result.time.values
    along = (*well.path(time_ms).T, np.arange(256))
    log, estimate, std = (
        well.sampled(time_ms)[0],
        result.impedance.values[along],
        result.impedance_std.values[along],
    )
    error = (estimate - log)[np.isfinite(log)]

    scores = numbers["verdict"]["scores"]["impedance"]
    assert len(set(along[1])) == 5
    assert numbers["verdict"]["wells"] == [AWKWARD]
    assert scores["result"]["nmse"] == pytest.approx(np.mean(error**2) / np.nanvar(log))
    inside = np.abs(error) < 1.64485 * std[np.isfinite(log)]
    assert scores["result"]["coverage_90"] == pytest.approx(inside.mean())
    assert scores["model_based"]["band_correlation"] > 0.9 > 0.5 > scores["background"]["band_correlation"]
    assert numbers["seismic_fit"][0]["pcc"] > 0.9
    assert len(numbers["training"]["hosts"]) == 1


def test_the_page_is_whole_and_names_stay_text(cube):
    _, page, numbers = cube
    assert "<script" not in page
    assert "&lt;script&gt;$\\oops{$" in page
    assert page.count("<img") == page.count('<img src="data:image/') >= 15
    assert page.index(numbers["verdict"]["headline"]) < page.index("<img")
    assert numbers["assumptions"][0] in page


def test_a_borrowed_model_without_wells_is_called_untested(cube, tmp_path):
    project = small_survey(tmp_path, line=True, seed=1)
    edit(project, lambda content: [content.pop(key) for key in ("wells", "background")])
    page, numbers = read(hpcinv.report(project, model=cube[0].parent / "out/model"))
    assert "No well was tied to this survey" in page
    assert (numbers["verdict"]["outcome"], numbers["wells"]) == ("untested", [])
    assert numbers["unlogged_ms"] == [[0, 508]]


def test_one_short_well_gives_no_verdict_and_shows_what_it_leaves_uncovered(tmp_path):
    wells, troubles = [WellPlan("A", (0, 40))], Troubles(log_coverage=0.6)
    project = small_survey(tmp_path, line=True, wells=wells, troubles=troubles, settings=CLASSICAL)
    page, numbers = read(hpcinv.report(project))
    assert "No well was blind" in page
    assert "No training log covers" in page
    assert sum(last - first + 4 for first, last in numbers["unlogged_ms"]) == pytest.approx(0.4 * 512, abs=12)
