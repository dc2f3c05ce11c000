"""Settings and surveys at the edges give the right result, or say what is wrong."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import segyio
import tomli_w
import xarray

import hpcinv
from hpcinv.inference.rock_limits import hold_to_rock
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.target import Target
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.recording import Recording
from hpcinv.synthetic.survey import FIRST_CROSSLINE, FIRST_INLINE, write_survey
from tests.support.surveys import prepared_copy, small_survey

CLASSICAL = {"method": {"name": "model-based"}}


def test_a_cube_that_no_rock_can_be_is_not_written(tmp_path, caplog):
    project = prepared_copy(tmp_path, CLASSICAL, line=True)
    with pytest.raises(hpcinv.InputError, match=r"outside what rock can be .* Raise method.damping"):
        hpcinv.export(project, settings={"method.damping": 1e-12})
    assert not list((tmp_path / "out").glob("*.sgy")) and not (tmp_path / "out/result.zarr").exists()

    values = np.full((1, 96, 1, 128), 5e6)
    values[0, 3, 0, 7:9] = 1e12
    seismic = run_of(load_project(project), tmp_path / "out")["seismic"]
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


def _edited(path, change):
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for trace in range(file.tracecount):
            file.trace[trace] = change(file.trace[trace])


@pytest.mark.parametrize("method", ["model-based", pytest.param("guided", marks=pytest.mark.slow)])
def test_a_mute_or_a_scale_of_one_stack_is_no_change_with_angle(tmp_path, method):
    settings = {"method": {"name": method}, "target": "vp-vs-density", "train": {"iterations": 60}}
    project = small_survey(tmp_path, prestack=True, shape=(1, 64, 200), seed=2, settings=settings)
    _edited(tmp_path / "seismic-18.sgy", lambda trace: trace * (np.arange(-50, 150) / 15).clip(0, 1))
    _edited(tmp_path / "seismic-30.sgy", lambda trace: 1000 * trace * (np.arange(200) > 100))
    result = xarray.open_zarr(hpcinv.invert(project))
    vp, vs, density = (segyio.tools.cube(tmp_path / f"true-{name}.sgy") for name in ("vp", "vs", "density"))

    def slope(truth, found, span):
        return np.polyfit(*(np.diff(np.log(each[..., span])).ravel() for each in (truth, found.values)), 1)[0]

    assert slope(vp / vs, result.vp / result.vs, np.s_[120:195]) > 0.5
    assert slope(vp * density, result.vp * result.density, np.s_[5:45]) > 0.5
    assert np.abs(np.log((result.vp / result.vs).values * vs / vp)).max() < 0.35


def test_a_mute_under_a_rig_on_high_ground_is_no_sea(tmp_path):
    project = small_survey(tmp_path, line=True, settings=CLASSICAL)
    _edited(tmp_path / "seismic.sgy", lambda trace: trace * (np.arange(128) > 25))
    keys = {f"wells.W{n}.{key}": value for n in range(1, 6) for key, value in (("kb_m", 325), ("top_m", 200))}
    assert (
        xarray.open_zarr(hpcinv.invert(project, settings=keys | {"seismic.datum_m": 300})).impedance.min()
        > 3e6
    )


def test_water_is_no_rock_and_muted_rock_is_not_known(tmp_path):
    earth, is_water = make_earth((1, 96, 700)), np.arange(700) < 160
    water = {"vp": 1500, "vs": 0, "density": 1030}
    earth = replace(
        earth, **{key: np.where(is_water, value, getattr(earth, key)) for key, value in water.items()}
    )
    net = [
        {"name": f"from{top}", "of": "soft_probability", "statistic": "net", "top": top, "base": 600}
        for top in (0, 150)
    ]
    products = {
        "facies": {"soft": "FACIES > 0"},
        "properties": {"porosity": "PHIE"},
        "realisations": 6,
        "maps": net,
        "volumes": [{"name": "gross", "top": 0, "base": 600, "realisations": 10}],
    }
    wells = [WellPlan(f"W{j}", (0, j)) for j in (5, 20, 70, 90)]
    project = write_survey(tmp_path, earth, wells, Recording(noise_db=30), CLASSICAL | {"products": products})
    with segyio.open(tmp_path / "seismic.sgy", "r+", ignore_geometry=True) as file:
        for trace in range(36, 45):
            file.trace[trace] = file.trace[trace] * (np.arange(175) >= 140)
    hpcinv.export(project, settings={f"wells.{well.name}.top_m": 260 for well in wells})
    rock, maps, drawn = (
        xarray.open_zarr(tmp_path / f"out/products/{name}.zarr") for name in ("rock", "maps", "realisations")
    )
    for cube in rock.soft_probability.values, rock.porosity.values:
        assert np.isnan(cube[..., :41]).all() and np.isfinite(cube[..., 43:]).all()
    assert maps.from0.min() > 0
    np.testing.assert_allclose(maps.from0, maps.from150, rtol=1e-5)
    gross = xarray.open_zarr(tmp_path / "out/products/volumes.zarr").gross_net.values[0]
    assert np.flatnonzero(np.isnan(gross)).tolist() == list(range(36, 45))
    muted, live = np.s_[0, 38:43, 70:130], np.s_[0, 50:55, 70:130]
    assert rock.porosity_std.values[muted].mean() > 1.3 * rock.porosity_std.values[live].mean()
    spread = np.log(drawn.impedance.values).std(axis=0)
    assert spread[muted].mean() > 1.1 * spread[live].mean()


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
