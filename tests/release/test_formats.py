"""What each format version wrote still opens, whole."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import segyio
import xarray

import hpcinv
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.saved import load_model
from hpcinv.pipeline.api import opened
from hpcinv.preparation.background.building import Guides
from hpcinv.preparation.background.interpolated_logs import Prior
from hpcinv.preparation.prepared import load_prepared
from hpcinv.settings.loading import load_project
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey
from hpcinv.version import FORMAT_VERSION
from tests.release.archive import archive_of, priors_of
from tests.support.stages import everything, result


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    shutil.unpack_archive(archive_of(request.param), tmp_path)
    return tmp_path


def traces(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:], [dict(header) for header in file.header]


@pytest.mark.parametrize(("survey", "name", "seismic"), [("cube", "impedance", ""), ("stacks", "vs", "-05")])
def test_a_finished_run_keeps_its_ingest_and_its_model_and_is_brought_up_to_date(
    stored, survey, name, seismic
):
    output = stored / survey / "out"
    before = {path: path.stat().st_mtime_ns for path in (output / "seismic.zarr").rglob("*")}
    weights = (output / "model/weights.safetensors").read_bytes()
    hpcinv.export(stored / survey / "project.toml")
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert weights in [path.read_bytes() for path in output.glob("model*/weights.safetensors")]
    assert xarray.open_zarr(output / "result.zarr").made_from["stage"] == "result"

    amplitudes, headers = traces(stored / survey / f"seismic{seismic}.sgy")
    kept = xarray.open_zarr(output / "seismic.zarr").amplitude.values
    np.testing.assert_array_equal(kept.reshape(len(amplitudes), -1, kept.shape[-1])[:, 0], amplitudes)
    exported, exported_headers = traces(output / f"{name}.sgy")
    np.testing.assert_array_equal(exported, result(output, name))
    assert exported.min() > 0 and exported_headers == headers


def inverted(survey, method):
    """[traces, channels, time] from the stored ties, and the background that the release itself made of them."""
    seismic, project = Survey.open(survey / "out/seismic.zarr"), load_project(survey / "project.toml")
    prepared = load_prepared(survey / "out/prepared", project, seismic, Guides())
    kept = np.load(priors_of(seismic.attributes["format_version"]))
    prior = Prior(*(kept[f"{survey.name}.{field}"] for field in Prior._fields))
    inverter = Inverter(method, prepared.seismic, SimpleNamespace(prior=lambda *_: prior))
    cube = inverter.invert(everything(seismic))
    return cube.reshape(-1, *cube.shape[2:])


def test_every_model_gives_the_cube_that_it_gave(stored):
    for name, expected in np.load(stored / "models/impedance.npz").items():
        cube = inverted(stored / "cube", load_model(stored / "models" / name))
        np.testing.assert_allclose(cube[:, 0], expected, rtol=1e-4, err_msg=name)


def test_an_old_model_serves_with_new_ties(stored):
    """Its network must add to the linear inversion what it added before."""
    model, expected = stored / "models/guided", np.load(stored / "models/impedance.npz")["guided"]
    found = result(hpcinv.invert(stored / "cube/project.toml", model=model, output=stored / "new").parent)
    np.testing.assert_allclose(found, expected, rtol=0.1)

    silent = load_model(model)
    for weight in silent.network.parameters():
        weight.data.zero_()
    with opened(stored / "cube/project.toml", stored / "new", None) as stages:
        inverter = Inverter(silent, stages["prepared"].seismic, stages["prepared"].background)
        added = found / inverter.invert(everything(stages["seismic"]))[:, :, 0].reshape(found.shape) - 1
    before = expected / inverted(stored / "cube", silent)[:, 0] - 1
    assert np.linalg.norm(added - before) < 0.5 * np.linalg.norm(before)


def test_a_prestack_model_gives_the_cube_and_uncertainty_that_it_gave(stored):
    output = stored / "stacks/out"
    again = inverted(stored / "stacks", load_model(output / "model"))
    for channel, name in {0: "vp", 1: "vs", 2: "density", 5: "density_std"}.items():
        [stored_as] = [each for each in Result.open(output / "result.zarr").variables if each.name == name]
        rounding = 2.0 ** -(stored_as.bits + 1) if stored_as.bits else 0  # from format 3 on
        np.testing.assert_allclose(again[:, channel], result(output, name), rtol=1e-3 + rounding)


@pytest.mark.parametrize(
    "record", ["seismic.zarr/zarr.json", "result.zarr/zarr.json", "model/model.json", "prepared/ties.json"]
)
def test_a_newer_format_is_refused_by_name_and_left_alone(stored, record):
    path = stored / "cube/out" / record
    content = json.loads(path.read_text())
    content.get("attributes", content).update(format_version=FORMAT_VERSION + 1, hpcinv_version="9.0")
    path.write_text(json.dumps(content))
    with pytest.raises(
        hpcinv.InputError, match=f"{path.parent.name} has format version .* hpcinv 9.0.*Upgrade"
    ):
        hpcinv.run(stored / "cube/project.toml")
    assert json.loads(path.read_text()) == content
