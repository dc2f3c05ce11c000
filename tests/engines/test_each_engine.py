"""A short run on each engine, as a user starts it. The slow tests beside this file disturb them too."""

import csv
import shutil
import tomllib

import numpy as np
import pytest

from tests.support.clusters import TINY_CYCLE_GAN, cube, hpcinv, require_root, slurm_cluster, training_record
from tests.support.surveys import small_survey


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Two blocks, inverted in one process."""
    require_root()  # for a network of its own
    settings = {"method": TINY_CYCLE_GAN, "train": {"iterations": 4}, "background": {"follow": "horizons"}}
    path = small_survey(tmp_path_factory.mktemp("engines"), shape=(4, 68, 64), settings=settings)
    hpcinv("invert", path).finish()
    return path


@pytest.fixture
def output(survey, tmp_path):
    return shutil.copytree(
        survey.parent / "out", tmp_path / "out", ignore=shutil.ignore_patterns("result.zarr")
    )


def test_ray_train_shares_a_training_between_two_slurm_nodes(survey, output):
    shutil.rmtree(output / "model")
    with slurm_cluster() as slurm:
        assert (
            "Ray Train: 2 workers"
            in slurm.submit("slurm/train.sh", "--output", output, cwd=survey.parent).finish()
        )
    record = training_record(output)
    assert sorted(record["hosts"]) == ["alpha", "beta"] and record["iterations"] == 4
    assert len(set(record["weight_digests"])) == 1


def test_a_dask_cluster_gives_the_cube_of_one_process(survey, output):
    assert (
        "Dask: 2 workers" in hpcinv("invert", survey, "--output", output, sets=["invert.workers=2"]).finish()
    )
    np.testing.assert_array_equal(cube(output), cube(survey.parent / "out"))


def test_ray_tune_runs_a_sweep_that_a_new_map_does_not_restart(survey, output, tmp_path):
    (tmp_path / "space.toml").write_text('trials = 2\n[search]\n"background.cutoff_hz" = [12]\n')
    command = "sweep", survey, "--space", tmp_path / "space.toml", "--output", output
    assert "Ray Tune" in hpcinv(*command, sets=["train.workers=1"]).finish()
    with (output / "sweep/trials.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["background.cutoff_hz"]) for row in rows] == [6, 12]
    assert len({float(row["validation_nmse"]) for row in rows}) == 2

    more = ['products.maps=[{name="m", of="impedance", top=99}]', "ties.max_shift_ms=24"]
    assert "Ray Tune" not in hpcinv(*command, sets=more).finish()
    assert tomllib.loads((output / "sweep/best.toml").read_text())["products"]["maps"][0]["name"] == "m"
