import json
import tomllib

import numpy as np
import pytest
import xarray

import hpcinv
from hpcinv.pipeline.stages.validation import describe
from hpcinv.synthetic.drilling import WellPlan
from tests.support.surveys import small_survey

WELLS = [WellPlan("A", (0, 10)), WellPlan("B", (0, 50), mistie_ms=8), WellPlan("C", (0, 85))]
SETTINGS = {"method": {"name": "open-loop", "width": 4, "depth": 2}, "train": {"iterations": 2}}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    wells = [*WELLS, WellPlan("D", (0, 30), blind=True)]
    return small_survey(tmp_path_factory.mktemp("line"), line=True, wells=wells, settings=SETTINGS)


def test_a_fold_equals_a_run_with_that_well_blind(project, tmp_path):
    curves = json.loads(hpcinv.validate(project).read_text("utf-8"))["curves"]
    assert [well["name"] for well in curves] == ["A", "B", "C"]

    blinded = project.with_name("blinded.toml")
    blinded.write_text(project.read_text("utf-8").replace('name = "B"', 'name = "B"\nblind = true'), "utf-8")
    assert tomllib.loads(blinded.read_text("utf-8"))["wells"][1]["blind"]
    result = xarray.open_zarr(hpcinv.invert(blinded, output=tmp_path))
    np.testing.assert_allclose(curves[1]["estimates"]["result"][0], result.impedance[0, 50], 1e-5)
    ties = json.loads((tmp_path / "prepared/ties.json").read_text("utf-8"))["wells"]
    assert curves[1]["shift_ms"] == ties[1]["shift_ms"] == pytest.approx(-8, abs=1)


def test_finished_folds_are_kept(project):
    path = hpcinv.validate(project)
    before, folds = path.read_bytes(), path.with_name("validation")
    times = {file: file.stat().st_mtime_ns for file in folds.glob("*/model/model.json")}
    path.unlink()
    (folds / "fold-3/curves.json").unlink()
    assert hpcinv.validate(project).read_bytes() == before
    assert len(times) == 3
    assert times == {file: file.stat().st_mtime_ns for file in times}


def test_the_table_and_the_report_use_the_folds(project):
    path = hpcinv.validate(project)
    wells = json.loads(path.read_text("utf-8"))["wells"]
    row = describe(path).splitlines()[1].split()
    assert row[:4] == ["A", "impedance", "result", f"{wells[0]['scores']['impedance']['result']['pcc']:.3f}"]

    numbers = json.loads(hpcinv.report(project).with_name("metrics.json").read_text("utf-8"))
    assert numbers["verdict"]["wells"] == ["D", "A", "B", "C"]
    assert [well for well in numbers["wells"] if well["role"] == "left out"] == wells
    assert numbers["verdict"]["against"]["model_based"] == "not better"


def test_the_validation_of_one_model_does_not_stay_beside_another(project):
    path = hpcinv.validate(project)
    hpcinv.train(project, settings={"method.name": "model-based"})
    assert not path.exists()
    hpcinv.train(project)
    assert path.exists()
