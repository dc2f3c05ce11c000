"""Finished work is neither repeated, lost, nor mixed up with other work."""

import shutil

import numpy as np
import pytest
import segyio
import tomli_w
from safetensors.numpy import save_file

import hpcinv
from hpcinv.methods.registry import method_settings
from hpcinv.physics.filters import low_pass
from hpcinv.pipeline.planning import run_of
from hpcinv.pipeline.stages.training import switch_checkpoint
from hpcinv.settings.loading import load_project
from hpcinv.store.result import Result
from tests.support.surveys import small_survey

QUICK = {"train": {"iterations": 2}, "method": {"name": "cnn"}, "ties": {"max_stretch": 0}}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return small_survey(tmp_path_factory.mktemp("keeping"), shape=(1, 24, 96), settings=QUICK)


def fingerprint(project, stage, settings=None):
    return run_of(load_project(project, settings), project.parent / "none").fingerprint(stage)


@pytest.mark.parametrize(
    "settings",
    [
        {"method.preset": "default", "train.seed": 0, "background.cutoff_hz": 6, "wells.W1.units": {}},
        {"method.decay": True},
        {"method.splices": 3},  # another method's key
        {"wells.W1.validation": True},
        {"wells.W5.shift_ms": 9, "wells.W5.logs": "wells/W1.las"},
    ],
)
def test_what_cannot_change_a_model_is_no_part_of_its_fingerprint(project, settings):
    assert fingerprint(project, "train", settings) == fingerprint(project, "train")


@pytest.mark.parametrize(
    "settings",
    [{"method.decay": False}, {"train.iterations": 3}, {"wells.W1.shift_ms": 9}, {"wells.W5.blind": False}],
)
def test_what_can_change_a_model_is_part_of_its_fingerprint(project, settings):
    assert fingerprint(project, "train", settings) != fingerprint(project, "train")


def test_no_key_that_is_written_at_its_default_changes_the_models_fingerprint(project):
    loaded = load_project(project)
    content = loaded.model_dump(mode="json", exclude_none=True)
    content["method"] |= method_settings(loaded.method).model_dump(mode="json", exclude_none=True)
    (spelt_out := project.with_name("spelt-out.toml")).write_text(tomli_w.dumps(content))
    assert fingerprint(spelt_out, "train") == fingerprint(project, "train")


def test_a_blind_well_is_tied_again_when_it_changes(project):
    assert fingerprint(project, "prepared", {"wells.W5.shift_ms": 9}) != fingerprint(project, "prepared")


def test_every_trained_model_is_kept_and_comes_back_with_its_settings(project, tmp_path):
    def trained(seed):
        return (
            hpcinv.train(project, output=tmp_path, settings={"train.seed": seed}) / "model.json"
        ).read_text()

    first, *others = [trained(seed) for seed in (1, 2, 3)]
    assert trained(1) == first  # with the seconds that it took, so it was not trained again
    kept = [path.read_text() for path in tmp_path.glob("model-previous*/model.json")]
    assert sorted(kept) == sorted([first, *others])


def test_a_checkpoint_outlasts_a_training_with_other_settings(tmp_path):
    path = tmp_path / "checkpoint.safetensors"
    save_file({"weight": np.ones(1)}, path, {"fingerprint": "a1"})
    first = path.read_bytes()
    switch_checkpoint(path, "b2")
    assert not path.exists()
    switch_checkpoint(path, "a1")
    assert path.read_bytes() == first


def test_a_new_result_has_no_files_of_the_old_one_beside_it(project, tmp_path):
    settings = {"method.name": "model-based"}
    old = hpcinv.export(project, output=tmp_path, settings=settings)[0].read_bytes()
    hpcinv.invert(project, output=tmp_path, settings=settings | {"wells.W5.shift_ms": 9})
    assert (tmp_path / "impedance.sgy").exists()

    hpcinv.invert(project, output=tmp_path, settings=settings | {"method.damping": 3})
    assert not [*tmp_path.glob("*.sgy"), *tmp_path.glob("*.html"), *tmp_path.glob("*.json")]
    assert (tmp_path / "outdated/impedance.sgy").read_bytes() == old
    hpcinv.export(project, output=tmp_path, settings=settings | {"method.damping": 3})
    assert not (tmp_path / "outdated/impedance.sgy").exists()


def test_an_output_that_cannot_be_written_is_named(project, tmp_path):
    (tmp_path / "impedance.sgy").mkdir()
    with pytest.raises(hpcinv.InputError, match=r"no record of writing .*impedance\.sgy"):
        hpcinv.export(project, output=tmp_path, settings={"method.name": "model-based"})


def test_a_borrowed_model_warns_of_another_band_or_gain_and_of_nothing_else(project, tmp_path):
    model = hpcinv.train(project, output=tmp_path, settings={"method.name": "model-based"})
    (tmp_path / "bare.toml").write_text('[seismic]\npath = "other.sgy"')

    def doubts_after(change):
        shutil.copy(project.with_name("seismic.sgy"), tmp_path / "other.sgy")
        with segyio.open(tmp_path / "other.sgy", "r+", ignore_geometry=True) as file:
            file.trace = change(file.trace.raw[:]).astype(np.float32)
        return " ".join(Result.open(hpcinv.invert(tmp_path / "bare.toml", model=model)).attributes["doubts"])

    assert not doubts_after(lambda traces: 1e6 * traces)
    assert "band is" in doubts_after(lambda traces: 1e6 * low_pass(traces, 15, 4))
    assert "typical amplitude" in doubts_after(lambda traces: 1e6 * traces * np.geomspace(1, 300, 96))
    assert "rms amplitude is 2 times" in doubts_after(lambda traces: 2 * traces)


def test_zgy_is_written_on_request_and_is_refused_for_a_line_before_training(project, tmp_path):
    pytest.importorskip("openzgy")
    with pytest.raises(hpcinv.InputError, match="only 3D"):
        hpcinv.export(project, output=tmp_path / "line", settings={"export.zgy": True})
    assert not (tmp_path / "line/model").exists()

    cube = small_survey(tmp_path, shape=(4, 6, 64), settings={"method": {"name": "model-based"}})
    [segy] = hpcinv.export(cube)
    written = segy.stat().st_mtime_ns
    assert hpcinv.export(cube, settings={"export.zgy": True}) == [segy, segy.with_suffix(".zgy")]
    assert segy.stat().st_mtime_ns == written
    with_relative = hpcinv.export(cube, settings={"export.zgy": True, "products.relative_impedance": True})
    assert segy.with_name("relative_impedance.zgy") in with_relative
    hpcinv.invert(cube, settings={"method.damping": 3})
    assert not segy.with_suffix(".zgy").exists()
