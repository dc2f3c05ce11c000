"""Settings and surveys at the edges give the right result, or say what is wrong."""

import re
import tomllib

import numpy as np
import pytest
import segyio
import tomli_w
import xarray

import hpcinv
from hpcinv.inference.rock_limits import hold_to_rock
from hpcinv.pipeline.stages import Stages
from hpcinv.preparation.target import Target
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.survey import FIRST_CROSSLINE, FIRST_INLINE
from tests.support.surveys import prepared_copy, small_survey

CLASSICAL = {"method": {"name": "model-based"}}


def test_a_cube_that_no_rock_can_be_is_not_written(tmp_path, caplog):
    project = prepared_copy(tmp_path, CLASSICAL, line=True)
    with pytest.raises(hpcinv.InputError, match=r"outside what rock can be .* Raise method.damping"):
        hpcinv.export(project, settings={"method.damping": 1e-12})
    assert not list((tmp_path / "out").glob("*.sgy")) and not (tmp_path / "out/result.zarr").exists()

    values = np.full((1, 96, 1, 128), 5e6)
    values[0, 3, 0, 7:9] = 1e12
    seismic = Stages(load_project(project), tmp_path / "out").seismic
    hold_to_rock(values, Target("impedance"), seismic, Block.covering((1, 96)))
    assert values.max() == 4e7 and "2 samples that no rock has" in caplog.text


def test_keys_with_no_effect_are_named_even_when_there_is_nothing_to_do(tmp_path, caplog):
    project = prepared_copy(tmp_path, CLASSICAL, line=True)
    model = hpcinv.train(project)
    assert "no effect" not in caplog.text
    idle = {"method.width": 8, "method.preset": "large", "train.iterations": 50}
    hpcinv.train(project, settings=idle)
    assert set(re.findall(r"(\S+) has no effect on model-based", caplog.text)) == set(idle)
    hpcinv.invert(project, model=model, settings={"method.damping": 3})
    assert "method.damping has no effect with --model" in caplog.text


@pytest.mark.slow
def test_what_is_muted_is_less_sure_and_stays_rock(tmp_path):
    project = small_survey(tmp_path, line=True, settings={"train": {"iterations": 20}})
    with segyio.open(tmp_path / "seismic.sgy", "r+", ignore_geometry=True) as file:
        for trace in range(36, 45):
            file.trace[trace] = file.trace[trace] * (np.arange(128) >= 100)
    result = xarray.open_zarr(hpcinv.invert(project))
    truth = segyio.tools.cube(tmp_path / "true-impedance.sgy")
    muted, live = np.s_[0, 38:43, :95], np.s_[0, 50:55, :95]
    values, std = result.impedance.values, result.impedance_std.values
    assert std[muted].mean() > 1.3 * std[live].mean()
    assert np.mean(np.abs(values - truth)[muted] < 1.645 * std[muted]) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "source"), [((1, 1), "well"), ((1, 1), "velocities"), ((1, 1), "seismic"), ((9, 1), "well")]
)
def test_every_figure_is_drawn_of_the_smallest_surveys(tmp_path, shape, source):
    zone = {"top": 100, "base": 400}
    products = {
        "relative_impedance": True,
        "facies": {"sand": "FACIES = 1"},
        "properties": {"porosity": "PHIE"},
        "realisations": 1,
        "bin_m": [25, 25],
        "maps": [{"name": "map", "of": "relative_impedance", **zone}],
        "volumes": [{"name": "gross", "realisations": 10, **zone}],
    }
    settings = CLASSICAL | {"products": products} | ({} if source == "seismic" else {"depth": {"step_m": 5}})
    project = small_survey(tmp_path, shape=(*shape, 128), wells=[WellPlan("W", (0, 0))], settings=settings)
    content = tomllib.loads(project.read_text("utf-8")) | {"background": {}}
    if shape == (1, 1):  # one trace has no coordinates
        well = {key: value for key, value in content.pop("wells")[0].items() if key not in ("x", "y")}
        well |= {"inline": FIRST_INLINE, "crossline": FIRST_CROSSLINE}
        content["wells"] = [well] if source == "well" else []
    if source == "velocities":
        rows = (f"{FIRST_INLINE} {FIRST_CROSSLINE} {ms} {1900 + ms / 4}\n" for ms in (0, 300, 600))
        (tmp_path / "v.txt").write_text("Inline Crossline TWT(ms) Vrms(m/s)\n" + "".join(rows))
        content["background"] = {"velocity": "v.txt"}
    project.write_text(tomli_w.dumps(content), "utf-8")
    page = (hpcinv.run(project) / "report.html").read_text("utf-8")
    sections = {
        "well": "maps volumes realisations rock depth",
        "velocities": "maps volumes depth",
        "seismic": "maps",
    }
    assert all(f'id="{name}"' in page for name in sections[source].split())
    assert page.count("data:image") >= {"well": 25, "velocities": 15, "seismic": 4}[source]
