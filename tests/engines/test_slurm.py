"""The scripts of slurm/ and cluster/, on a real cluster of two nodes."""

import json
import os
import shutil
import tomllib

import numpy as np
import pytest
import tomli_w
import xarray

import hpcinv as api
from tests.support import tutorials
from tests.support.clusters import REPOSITORY, Job, checkpointed, cube, slurm_cluster, training_record


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_tutorial_does_everything_over_two_nodes(slurm, project, trained, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one job")
    shutil.copytree(project.parent, folder, ignore=shutil.ignore_patterns("out"), dirs_exist_ok=True)
    for scripts in ("slurm", "cluster"):
        shutil.copytree(REPOSITORY / scripts, folder / scripts)
    volume = {"name": "all", "top": 100, "base": 200, "realisations": 10}
    more = {
        "train": {"iterations": 3},
        "products": {"realisations": 1, "volumes": [volume]},
        "depth": {"step_m": 8},
    }
    (folder / "project.toml").write_text(tomli_w.dumps(tomllib.loads(project.read_text()) | more))
    told = slurm.start("bash", "-ec", tutorials.script("slurm-and-ray"), cwd=folder).finish()

    output, tmp_path = (folder / "run.log").read_text(), folder / "on-slurm"
    assert "beta  all-reduce  ok" in told and "At 4 held-out wells" in told
    assert output.count("Dask: 2 workers on 2 nodes") == 1  # for every stage
    assert "are idle" not in output
    assert sorted(training_record(tmp_path)["hosts"]) == ["alpha", "beta"]
    for name in ("impedance.sgy", "report.html", "products/volumes/volumes.csv", "depth/realisations.zarr"):
        assert (tmp_path / name).exists()
    folders = tmp_path, project.parent / "out"
    xarray.testing.assert_equal(*(xarray.open_zarr(each / "structure.zarr", chunks=None) for each in folders))
    local = api.invert(project, output=trained, model=tmp_path / "model").parent
    np.testing.assert_allclose(cube(tmp_path), cube(local), rtol=1e-5)


@pytest.mark.slow
def test_folds_run_side_by_side_over_two_nodes(slurm, project, trained):
    words = project, "--output", trained, "--set=train.iterations=2"
    assert "Ray: 2 trainings run at a time" in slurm.submit("slurm/validate.sh", *words, cwd=trained).finish()
    records = [training_record(fold) for fold in (trained / "validation").iterdir()]
    assert len(records) == 4 and {host for record in records for host in record["hosts"]} == {"alpha", "beta"}
    assert {record["batch_size_of_each_worker"] for record in records} == {8}  # as two workers would share


@pytest.mark.slow
def test_a_node_gets_all_its_cores_and_gpus_however_the_job_asked(tmp_path):
    both = [[0, "alpha", 2, "0,1"], [1, "beta", 2, "0,1"]]
    requests = {
        "--cpus-per-task=2 --gpus-per-node=dummy:2": both,
        "--exclusive --gres=gpu:2": both,
        "--ntasks-per-node=2 --gpus-per-task=1": both,
        "--ntasks=4 --ntasks-per-gpu=1": both,
        "--gpus=4 --cpus-per-gpu=1": both,
        "--ntasks-per-node=2 --gpus-per-node=2 --gpu-bind=single:1": both,
        "--ntasks=3 --gpus-per-task=1": [both[0], [1, "beta", 1, "0"]],
        "--cpus-per-task=2": [[0, "alpha", 2, None], [1, "beta", 2, None]],
    }
    # As a site's profile may bind; and from 23.11 on, a request for each task is only in SLURM_TRES_PER_TASK.
    as_in_23_11 = "${SLURM_GPUS_PER_TASK:+-u SLURM_GPUS_PER_TASK SLURM_TRES_PER_TASK=gres/gpu=1}"
    probe = f"--wrap=SLURM_CPU_BIND=map_cpu:0 env {as_in_23_11} python -m tests.support.node_probe"
    with slurm_cluster(GPUS="2", BIND="1") as slurm:
        jobs = {
            request: Job(slurm, slurm.start("sbatch", *options, *request.split()), tmp_path)
            for options in [["--parsable", "--nodes=2", f"--output={tmp_path}/job-%j.log", probe]]
            for request in requests
        }
        assert {request: json.loads(job.finish()) for request, job in jobs.items()} == requests
        words = "--parsable", "--gpus=2", f"--output={tmp_path}/job-%j.log", REPOSITORY / "slurm/doctor.sh"
        doctor = Job(slurm, slurm.start("sbatch", *words, tmp_path, "--interface=absent"), tmp_path)
        assert "reaches only 0 of the job's 2 GPUs" in doctor.finish(1)  # torch cannot use the dummies


@pytest.mark.slow
def test_workers_in_jobs_of_their_own_give_the_local_cube(slurm, project, trained):
    sets = ["--set=invert.cluster=slurm", "--set=invert.workers=2", "--set=invert.job.cores=1"]
    output = trained.rename(trained.with_name("a $name; with spaces"))
    slurm.start("hpcinv", "invert", project, "--output", output, *sets, cwd=output).finish()
    np.testing.assert_array_equal(cube(output), cube(project.parent / "out"))
    assert not slurm.run("squeue", "--noheader", "--states=pending,running")
    assert not list(output.glob(".dask*"))


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_standing_cluster_and_a_training_share_the_nodes(slurm, project, untrained, tmp_path):
    cluster = slurm.submit("cluster/ray-slurm.sh", cwd=tmp_path)
    os.truncate(
        max((untrained / "seismic.zarr/amplitude").glob("c.*")), 100
    )  # only the workers read this chunk
    neighbour = slurm.submit("slurm/train.sh", project, "--output", untrained, cwd=tmp_path)
    cluster.until((tmp_path / "ray/env").exists)
    output = neighbour.finish(2)
    assert "Ray Train: 2 workers" in output and "is damaged" in output and "was lost" not in output
    slurm.run("scancel", cluster.id)
    cluster.finish(None)
    assert not (tmp_path / "ray/token").exists()


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_other_scripts_return_the_commands_status(slurm, project, tmp_path):
    sweep = slurm.submit("slurm/sweep.sh", "--space", "absent.toml", cwd=tmp_path, nodes=1)
    batch = slurm.submit("slurm/batch.sh", project, "--model", "absent", cwd=tmp_path, nodes=1)
    invert = slurm.submit("slurm/invert.sh", cwd=tmp_path, nodes=1)
    assert "project.toml cannot be read" in invert.finish(2)
    assert "absent.toml cannot be read" in sweep.finish(2)
    assert "no readable model.json" in batch.finish(2)
