"""The product as a user meets it."""

import json
import logging
import shutil
import subprocess
import sys

import lasio
import numpy as np
import pytest
import segyio

import hpcinv
from hpcinv.cli import main
from hpcinv.progress import log
from hpcinv.qc.metrics import nmse
from tests.support.stages import background, prepared_survey, result, truth
from tests.support.surveys import prepared_copy, small_survey

CLASSICAL = {"method": {"name": "model-based"}}
QUICK = {"train": {"iterations": 4}, "method": {"width": 4, "depth": 2}}


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process. Returns the exit status and all that was printed."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["hpcinv", *map(str, words)])
        for name, value in {"handlers": [], "propagate": True, "level": logging.NOTSET}.items():
            monkeypatch.setattr(log, name, value)
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return call


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_demo_writes_every_output_and_beats_its_background(tmp_path, command):
    assert command("demo", tmp_path, "--set", "train.iterations=10", "--set", "products.volumes=[]")[0] == 0
    output, project = tmp_path / "out", tmp_path / "project.toml"
    assert nmse(truth(project), result(output)) < 0.5 * nmse(
        truth(project), background(prepared_survey(project))[:, 0]
    )
    assert (result(output, "impedance_std") > 0).all()
    with segyio.open(output / "impedance.sgy") as written, segyio.open(tmp_path / "seismic.sgy") as given:
        np.testing.assert_array_equal(written.trace.raw[:], result(output))
        assert dict(written.header[77]) == dict(given.header[77])
    assert len(json.loads((output / "metrics.json").read_text())["training"]["hosts"]) == 1
    assert "B-1" in (output / "report.html").read_text()


def test_only_what_is_out_of_date_runs_again(tmp_path, command):
    project = small_survey(tmp_path, line=True, settings=CLASSICAL)

    def stages_run(*words):
        status, printed = command("export", project, *words)
        assert status == 0
        return [line.split()[0] for line in printed.splitlines() if line.endswith("...")]

    assert stages_run() == ["ingest", "structure", "prepare", "train", "invert", "export"]
    assert stages_run("--set", "train.workers=2", "--set", "invert.workers=2") == []
    (tmp_path / "out/impedance.sgy").unlink()
    assert stages_run() == ["export"]
    table = tmp_path / "wells/W1.csv"
    table.write_text("\n".join(table.read_text().splitlines()[:-2]))
    assert stages_run() == ["prepare", "train", "invert", "export"]
    assert stages_run("--set", "method.damping=3") == ["train", "invert", "export"]


def test_a_trained_model_is_kept_when_another_replaces_it(tmp_path):
    project = prepared_copy(tmp_path, line=True, settings=QUICK)
    weights = (hpcinv.train(project) / "weights.safetensors").read_bytes()
    for damping in (1, 2):  # the second replaces a model that took no training
        hpcinv.train(project, settings={"method.name": "model-based", "method.damping": damping})
        assert (tmp_path / "out/model-previous/weights.safetensors").read_bytes() == weights


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = prepared_copy(tmp_path_factory.mktemp("finished"), line=True, settings=QUICK)
    hpcinv.run(project)
    folder = project.parent
    (folder / "cut.sgy").write_bytes((folder / "seismic.sgy").read_bytes()[:-100])
    (folder / "no-sonic.las").write_text((folder / "wells/W1.las").read_text().replace("DT.US/M", "GR.API"))
    return project


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("seismic.path=absent.sgy", "absent.sgy"),
        ("seismic.path=cut.sgy", "truncated"),
        ("train.iteration=5", "Did you mean 'iterations'"),
        ("method.widht=5", "Did you mean 'width'"),
        ("method.name=cyclegan", "Did you mean 'cycle-gan'"),
        ("method.width=wide", "width = 'wide'"),
        ("wells.W2.x=1", "from the nearest"),
        ("wells.W9.x=1", "no 'W9'"),
        ("wells.W1.logs=no-sonic.las", "no sonic"),
        ("wells=[]", "no well"),
        ("background.horizons=['absent.txt']", "absent.txt"),
        ("seed", "key=value"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_changes_nothing(finished, command, assignment, cause):
    before = files_in(finished.parent / "out")
    status, printed = command("run", finished, "--set", assignment)
    assert status == 2
    assert cause in printed
    assert files_in(finished.parent / "out") == before


def test_help_scan_ingest_and_an_idle_run_import_nothing_heavy(finished, tmp_path):
    script = f"""
import sys, hpcinv, hpcinv.cli
hpcinv.scan({str(finished.parent / "seismic.sgy")!r})
hpcinv.ingest({str(finished)!r}, output={str(tmp_path)!r})
hpcinv.run({str(finished)!r})
print([name for name in ("torch", "ray", "dask", "matplotlib") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.slow
def test_a_seed_fixes_the_cube_and_a_blind_well_has_no_say_in_it(tmp_path):
    project = prepared_copy(tmp_path, line=True, settings=QUICK)
    first = result(hpcinv.invert(project).parent)

    def cube_after_changing(well, folder, settings=None):
        las = lasio.read(tmp_path / f"wells/{well}.las")
        las["DT"] = 0.8 * las["DT"][::-1]
        las.write(str(tmp_path / f"wells/{well}.las"))
        shutil.copytree(
            tmp_path / "out", tmp_path / folder, ignore=shutil.ignore_patterns("model*", "result*")
        )
        return result(hpcinv.invert(project, output=tmp_path / folder, settings=settings).parent)

    reseeded = result(hpcinv.invert(project, settings={"train.seed": 1}).parent)
    assert not np.array_equal(reseeded, first)
    np.testing.assert_array_equal(cube_after_changing("W5", "c", {"wells.W5.shift_ms": 9}), first)
    assert not np.allclose(cube_after_changing("W1", "d"), first, rtol=0.01)


def test_a_model_inverts_another_survey_of_another_length_and_amplitude(tmp_path):
    home = small_survey(tmp_path / "home", shape=(1, 96, 160), settings=CLASSICAL)
    model = hpcinv.train(home)
    away = small_survey(tmp_path / "away", line=True, seed=3)
    with segyio.open(away.parent / "seismic.sgy", "r+", ignore_geometry=True) as file:
        file.trace = file.trace.raw[:] * 1e6
    inverted = result(hpcinv.invert(away, model=model).parent)
    assert nmse(truth(away), inverted) < 0.6 * nmse(truth(away), background(prepared_survey(away))[:, 0])

    bare = away.with_name("bare.toml")
    bare.write_text('[seismic]\npath = "seismic.sgy"\n')
    without_wells = result(hpcinv.invert(bare, model=model, output=tmp_path / "bare").parent)
    assert np.corrcoef(np.diff(without_wells).ravel(), np.diff(truth(away)).ravel())[0, 1] > 0.5

    with pytest.raises(hpcinv.InputError, match="trained at 4 ms"):
        hpcinv.invert(small_survey(tmp_path / "fine", line=True, interval_ms=2), model=model)


def test_wells_in_other_units_encodings_and_layouts_give_the_same_cube(tmp_path):
    project = prepared_copy(tmp_path, CLASSICAL, line=True)
    clean = result(hpcinv.invert(project).parent)
    for path in (tmp_path / "wells").glob("*.las"):
        resave_well(path)
    np.testing.assert_allclose(result(hpcinv.invert(project).parent), clean, rtol=1e-4)


def resave_well(path):
    """Feet, us/ft and g/cm3, upward, in UTF-16; and its table as a European spreadsheet of one-way seconds."""
    las = lasio.read(path)
    columns = [las.index / 0.3048, las["RHOB"] / (1000 if las["RHOB"].max() > 100 else 1), las["DT"] * 0.3048]
    rows = "\n".join(" ".join(f"{value:.7f}" for value in row) for row in np.column_stack(columns)[::-1])
    header = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~C\nDEPT.FT :\nRHOZ.G/C3 :\nDTCO.US/F :\n~A\n"
    path.write_text(header + rows + "\n", encoding="utf-16")
    table = path.with_suffix(".csv")
    rows = [f"{ms / 2000:.9f};{md / 0.3048:.6f}" for md, ms in np.loadtxt(table, delimiter=",", skiprows=1)]
    table.write_text(
        "\r\n".join(["Checkshots é", "OWT (s);MD (ft)", *rows]).replace(".", ","), encoding="cp1252"
    )
