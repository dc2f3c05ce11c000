"""`hpcinv.arrays` gives what the stages give."""

import doctest
import inspect
import json
import pickle
import tempfile

import dask
import numpy as np
import pytest
import xarray

import hpcinv
from hpcinv import arrays
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.recording import Troubles
from tests.support.stages import truth
from tests.support.surveys import small_survey


@pytest.mark.parametrize("name", arrays.__all__)
def test_each_name_has_an_example_that_runs(name, project, seismic, wells, inversion, monkeypatch):
    monkeypatch.chdir(project.parent)
    monkeypatch.setenv("MPLBACKEND", "agg")
    given = {"arrays": arrays, "seismic": seismic, "wells": wells, "inversion": inversion}
    value, runner = getattr(arrays, name), doctest.DocTestRunner(verbose=False)
    assert ">>>" in inspect.getdoc(value)
    for test in doctest.DocTestFinder().find(value, globs=given):
        runner.run(test)
    assert runner.tries and not runner.failures


def test_it_gives_the_stages_result_and_leaves_nothing_on_disk(
    project, seismic, wells, tmp_path, monkeypatch
):
    settings = {"train.iterations": 4, "train.workers": 1}
    stored = xarray.open_zarr(hpcinv.invert(project, settings=settings))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    inversion = arrays.Inversion("guided", settings).fit(seismic, wells)
    found, structure = inversion.predict(seismic), arrays.geological_time(seismic)
    assert not list(tmp_path.iterdir())
    xarray.testing.assert_allclose(found.impedance, stored.impedance, rtol=1e-4)
    xarray.testing.assert_allclose(found.impedance_std, stored.impedance_std, rtol=0.02)
    xarray.testing.assert_equal(
        structure.confidence, xarray.open_zarr(project.parent / "out/structure.zarr").confidence
    )
    tied = json.loads((project.parent / "out/prepared/ties.json").read_text())["wells"]
    assert arrays.tie(seismic, wells).wells.shift_ms.values == pytest.approx(
        [well["shift_ms"] for well in tied], abs=0.01
    )

    borrowed = hpcinv.invert(project, output=tmp_path / "out", model=inversion.save("saved"))
    np.testing.assert_allclose(xarray.open_zarr(borrowed).impedance, found.impedance, rtol=1e-4)
    loaded = arrays.Inversion.load(project.parent / "out/model")
    np.testing.assert_allclose(loaded.predict(seismic, wells).impedance, stored.impedance, rtol=1e-4)
    with pytest.raises(hpcinv.InputError, match="holds more than a model"):
        inversion.save(tmp_path)


def test_a_model_remembers_its_backgrounds_band(project, seismic, wells, tmp_path, caplog):
    fitted = arrays.Inversion("model-based", {"background.cutoff_hz": 12}).fit(seismic, wells)
    model = fitted.save(tmp_path / "model")
    xarray.testing.assert_equal(arrays.Inversion.load(model).predict(seismic, wells), fitted.predict(seismic))
    assert "cutoff_hz" not in caplog.text
    hpcinv.invert(project, output=tmp_path / "out", model=model)
    assert "goes to 6 Hz. Set background.cutoff_hz = 12." in caplog.text


def test_predict_is_lazy_and_takes_any_part_in_any_order(seismic, inversion):
    def refuse(*_, **__):
        raise AssertionError("computed")

    whole = inversion.predict(seismic).impedance
    with dask.config.set(scheduler=refuse):
        lazy = inversion.predict(seismic.chunk(inline=5, time=50)).impedance
    xarray.testing.assert_allclose(pickle.loads(pickle.dumps(lazy)).compute(), whole)
    for part in (
        {"inline": 3},
        {"crossline": 4},
        {"inline": 3, "crossline": 4},
        {"inline": slice(None, None, -2), "crossline": slice(3, 9)},
    ):
        xarray.testing.assert_allclose(inversion.predict(seismic[part].T).impedance, whole[part].T)
    dead = inversion.predict(seismic.where(seismic.crossline != 205)).impedance
    assert np.array_equal(dead.isnull().any(["inline", "time"]), seismic.crossline == 205)


@pytest.mark.slow
def test_a_bare_line_of_angle_stacks_with_logs_from_arrays(tmp_path):
    project = small_survey(tmp_path, line=True, prestack=True, troubles=Troubles(moveout_ms=6))
    settings = load_project(project)
    read = arrays.read_seismic({stack.angle: stack.path for stack in settings.seismic.stacks})
    seismic = xarray.DataArray(
        read.values, {"time": read.time, "angle": read.angle}, ("crossline", "angle", "time")
    )
    wells = [
        arrays.Well(
            w.name,
            arrays.read_well(w.logs, time_depth=w.time_depth.path).logs[["vp", "vs", "density"]],
            crossline=at,
        )
        for w, at in zip(settings.wells, (9, 67, 28), strict=False)
    ]
    inversion = arrays.Inversion("model-based", {"target": "vp-vs-density", "damping": 1.5}).fit(
        seismic, wells
    )
    found, scores = inversion.predict(seismic.chunk(crossline=30)), inversion.cross_validate()
    assert found.vs.dims == ("crossline", "time") and found.vs.units == "m/s"
    assert nmse(truth(project, "vp"), found.vp.values) < 0.3
    errors = scores.nmse.mean(["well", "property"])
    assert errors.sel(estimate="result") < 0.7 * errors.sel(estimate="background alone")
    assert arrays.tie(seismic, wells, {"target": "vp-vs-density"})._repr_png_().startswith(b"\x89PNG")


def test_another_survey_gets_the_models_trend_and_a_warning(seismic, inversion, caplog):
    other = seismic.assign_coords(cdp_x=seismic.cdp_x + 9000).chunk()
    found = inversion.predict(other).impedance
    assert found.chunks and "mean trend" in caplog.text
    assert np.corrcoef(found.values.ravel(), inversion.predict(seismic).impedance.values.ravel())[0, 1] > 0.8


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.values, "must be a DataArray"),
        (lambda s: s.rename(time="twt"), "has the dimensions"),
        (lambda s: s.rename(time="depth"), "in depth"),
        (lambda s: s.sel(crossline=slice(210, 205)), "is empty"),
        (lambda s: s.isel(inline=[0, 0, 1]), "inline 101 more than once"),
        (lambda s: s.drop_vars("time"), "no two-way times"),
        (lambda s: s.assign_coords(time=s.time.values / 1000), "not in ms"),
        (lambda s: s.drop_isel(time=7), "at one interval"),
        (lambda s: s.drop_isel(inline=3), "even steps"),
        (lambda s: s.expand_dims(angle=[0.1, 0.5]), "in degrees"),
        (lambda s: s.expand_dims(angle=[10, 30]), "target"),
        (lambda s: s + 5, "does not swing about zero"),
        (lambda s: s * np.nan, "no live trace"),
        (lambda s: s.assign_coords(cdp_x=s.cdp_x + 9000), "km from the nearest trace"),
    ],
)
def test_wrong_seismic_is_refused(seismic, wells, spoil, message):
    with pytest.raises(hpcinv.InputError, match=message):
        arrays.tie(spoil(seismic), wells, {"background.follow": "horizons"})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda logs: logs.impedance, "must be a Dataset"),
        (lambda logs: logs[["vp"]], "This holds vp"),
        (lambda logs: logs.rename(vs="Vs"), "Vs would not be read"),
        (lambda logs: logs.assign(density=logs.density / 1000), "must be in kg/m3"),
        (lambda logs: logs.assign(vp=logs.vp.assign_attrs(units="ft/s")), "ft/s, and must be in m/s"),
        (lambda logs: logs.where(logs.time > 20, -999.25), "such as -999.25"),
        (lambda logs: logs.assign_coords(time=logs.time.values / 1000), "not in ms"),
        (lambda logs: logs.isel(time=slice(None, None, -1)), "do not rise"),
    ],
)
def test_wrong_logs_are_refused(wells, spoil, message):
    with pytest.raises(hpcinv.InputError, match=message):
        arrays.Well("W", spoil(wells[0].logs), crossline=205)


def test_wrong_calls_are_refused(seismic, wells, inversion):
    calls = {
        "Call fit": lambda: arrays.Inversion().predict(seismic),
        "guided": lambda: arrays.Inversion("guidde"),
        "iterations": lambda: arrays.Inversion(settings={"train.iteration": 5}),
        "Did you mean train.seed": lambda: arrays.Inversion(settings={"seed": 5}),
        "no well to tie": lambda: arrays.tie(seismic, None),
        "no effect on arrays": lambda: arrays.Inversion(settings={"products": {"realisations": 3}}),
        "select afterwards": lambda: inversion.predict(seismic.sel(time=slice(100, 400))),
        "other amplitudes": lambda: inversion.predict(3 * seismic),
        "not vp times density": lambda: arrays.Well(
            "W", (logs := wells[0].logs).assign(vp=1.2 * logs.vp), crossline=205
        ),
        "has no place": lambda: arrays.Well("W", wells[0].logs),
        "wells are named": lambda: arrays.tie(seismic, wells[:1] * 2),
    }
    for message, call in calls.items():
        with pytest.raises(hpcinv.InputError, match=message):
            call()
