"""The scripts of slurm/ and cluster/, on a real cluster of two nodes."""

import csv
import os
import shutil

import numpy as np

from tests.support.clusters import checkpointed, cube, training_record


def test_training_over_two_nodes_survives_a_lost_worker_and_the_time_limit(
    slurm, project, two_workers, untrained
):
    job = slurm.submit("slurm/train.sh", "--output", untrained, cwd=project.parent)
    job.until(lambda: checkpointed(untrained) >= 2)
    job.offspring("RayTrainWorker")[-1].kill()
    job.until(lambda: "Training continues" in job.output)
    slurm.run("scancel", "--batch", "--signal=USR1", job.id)
    output = job.finish()

    assert "A worker was lost" in output and "Requeueing" in output
    assert output.count("Training continues") == 2 and job.field("Restarts") == "1"
    record = training_record(untrained)
    assert sorted(record["hosts"]) == ["alpha", "beta"]
    assert record["weight_digests"] == training_record(two_workers.output)["weight_digests"]


def test_invert_over_two_nodes_gives_the_local_cube(slurm, project, trained):
    shutil.rmtree(trained / "seismic.zarr")
    output = slurm.submit("slurm/invert.sh", project, "--output", trained, cwd=trained).finish()
    assert output.count("Dask: 2 workers on 2 nodes") == 2  # for the ingest too
    np.testing.assert_array_equal(cube(trained), cube(project.parent / "out"))


def test_workers_in_jobs_of_their_own_give_the_local_cube(slurm, project, trained):
    sets = ["--set=invert.cluster=slurm", "--set=invert.workers=2", "--set=invert.job.cores=1"]
    output = trained.rename(trained.with_name("a $name; with spaces"))
    slurm.start("hpcinv", "invert", project, "--output", output, *sets, cwd=output).finish()
    np.testing.assert_array_equal(cube(output), cube(project.parent / "out"))
    assert not slurm.run("squeue", "--noheader", "--states=pending,running")
    assert not list(output.glob(".dask*"))


def test_worker_jobs_that_never_join_are_noticed(slurm, project, trained):
    sets = [
        "invert.cluster=slurm",
        "invert.workers=1",
        "invert.job={cores=1, options=['--output=/absent/log']}",
    ]
    command = slurm.start(
        "hpcinv", "invert", project, "--output", trained, *(f"--set={each}" for each in sets)
    )
    assert "ended without joining" in command.finish(1)


def test_a_sweep_by_ray_job_submit_while_another_job_shares_the_nodes(slurm, project, untrained, tmp_path):
    cluster = slurm.submit("cluster/ray-slurm.sh", cwd=tmp_path)
    # A chunk far from the wells, which only the training workers read.
    damaged = shutil.copytree(untrained, tmp_path / "damaged")
    os.truncate(max((damaged / "seismic.zarr/amplitude").glob("c.*")), 100)
    neighbour = slurm.submit("slurm/train.sh", project, "--output", damaged, cwd=tmp_path)

    cluster.until((tmp_path / "ray/env").exists)
    assert (tmp_path / "ray/token").stat().st_mode & 0o077 == 0
    (tmp_path / "space.toml").write_text(
        "fixed.train.iterations = 8\nsearch.method.cycle_weight = [1, 10, 100]"
    )
    sweep = [
        "hpcinv",
        "sweep",
        project,
        "--space",
        tmp_path / "space.toml",
        "--trials=3",
        "--output",
        untrained,
    ]
    line = 'source ray/env && ray job submit -- "$@"'
    output = slurm.start("bash", "-c", line, "bash", *sweep, cwd=tmp_path).finish()

    assert "trials run 2 at a time" in output
    with (untrained / "sweep/trials.csv").open() as file:
        assert [float(row["validation_nmse"]) > 0 for row in csv.DictReader(file)] == [True] * 3
    output = neighbour.finish(2)
    assert "Ray Train: 2 workers" in output and "is damaged" in output
    slurm.run("scancel", cluster.id)
    cluster.finish(None)
    assert not (tmp_path / "ray/token").exists()


def test_a_batch_is_requeued_from_a_stage_that_cannot_save_its_state(slurm, project, tmp_path):
    """The second survey's project file is a pipe, which holds the job until it is warned."""
    held = tmp_path / "held.toml"
    os.mkfifo(held)
    words = project, held, "--model", project.parent / "out/model", "--output", tmp_path
    job = slurm.submit("slurm/batch.sh", *words, cwd=tmp_path, nodes=1)
    job.until(lambda: "Survey 2 of 2" in job.output)
    held.unlink()
    held.write_text(f"seismic.path = '{project.with_name('seismic.sgy')}'")
    slurm.run("scancel", "--batch", "--signal=USR1", job.id)
    assert "Requeueing" in job.finish() and job.field("Restarts") == "1"
    assert len(list(tmp_path.glob("*/impedance.sgy"))) == 2


def test_the_other_scripts_return_the_commands_status(slurm, project, tmp_path):
    sweep = slurm.submit("slurm/sweep.sh", "--space", "absent.toml", cwd=tmp_path, nodes=1)
    batch = slurm.submit("slurm/batch.sh", project, "--model", "absent", cwd=tmp_path, nodes=1)
    assert "absent.toml cannot be read" in sweep.finish(2)
    assert "no readable model.json" in batch.finish(2)
