"""Kills, signals, a full disk and a competing run."""

import json
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest

import hpcinv as api
from hpcinv.synthetic.drilling import WellPlan
from tests.support.clusters import (
    TINY_CYCLE_GAN,
    blocks_done,
    checkpointed,
    cube,
    hpcinv,
    last_block_held,
    require_root,
    until,
)
from tests.support.surveys import small_survey


@pytest.mark.slow
def test_a_run_that_is_stopped_and_killed_ends_with_the_undisturbed_cube(project, untrained):
    command = ("invert", project, "--output", untrained)
    with hpcinv(*command) as run:
        run.until(lambda: checkpointed(untrained) >= 3)
        with pytest.raises(api.InputError, match=f"in use by another run .process {run.process.pid} "):
            api.train(project, output=untrained)
    reached = checkpointed(untrained)

    with hpcinv(*command) as run:
        run.until(lambda: checkpointed(untrained) > reached)
        run.process.send_signal(signal.SIGTERM)
        assert f"continues from iteration {reached} " in run.finish(1)
    assert f"stopped at iteration {checkpointed(untrained)} " in run.output

    hpcinv("train", *command[1:]).finish()
    with last_block_held(untrained), hpcinv(*command) as run:
        run.until(lambda: blocks_done(untrained) == 3)
    assert not (untrained / "result.zarr").exists()

    assert "3 of 4 blocks are done" in hpcinv(*command).finish()
    np.testing.assert_array_equal(cube(untrained), cube(project.parent / "out"))


def test_the_number_of_workers_leaves_finished_stages_fresh(project):
    result = project.parent / "out/result.zarr/zarr.json"
    written = result.stat().st_mtime_ns
    api.invert(project, settings={"train.workers": 7, "invert.workers": 9, "invert.cluster": "slurm"})
    assert result.stat().st_mtime_ns == written


@pytest.mark.slow
def test_a_full_disk_under_ray_is_named_and_spares_the_checkpoint(project, tmp_path):
    require_root()
    subprocess.run(["mount", "--types=tmpfs", "--options=size=8m", "small", tmp_path], check=True)
    try:
        with hpcinv("train", project, "--output", tmp_path, sets=["train.workers=2"]) as run:
            run.until(lambda: checkpointed(tmp_path) >= 2)
            with (tmp_path / "ballast").open("wb", buffering=0) as ballast:

                def ends_when_filled() -> bool:
                    with suppress(OSError):
                        ballast.write(bytes(8 << 20))
                    return run.process.poll() is not None

                until(ends_when_filled, lambda: run.output)
            assert "The disk is full" in run.finish(1)
        assert "Traceback" not in run.output and "was lost" not in run.output
        assert checkpointed(tmp_path) >= 2 and not (tmp_path / "model").exists()
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_an_allocation_is_asked_for_outside_slurm(project, untrained, monkeypatch):
    monkeypatch.delenv("SLURMD_NODENAME", raising=False)
    with pytest.raises(api.InputError, match="Submit the command with sbatch"):
        api.train(project, output=untrained, settings={"train.cluster": "allocation"})


@pytest.mark.slow
def test_folds_in_processes_end_with_a_killed_command_and_equal_those_of_one_process(tmp_path):
    wells = [WellPlan(name, (0, place)) for name, place in {"A": 5, "B": 20, "C": 35}.items()]
    settings = {"method": TINY_CYCLE_GAN, "train": {"iterations": 12, "checkpoint_seconds": 0}}
    project = small_survey(tmp_path, shape=(1, 40, 96), wells=wells, settings=settings)
    sets = {"train.workers": 1}
    expected = json.loads(api.validate(project, output=tmp_path / "alone", settings=sets).read_text())[
        "curves"
    ]

    with hpcinv("validate", project, sets=["train.workers=2"]) as run:
        run.until(lambda: any(map(checkpointed, tmp_path.glob("out/.hpcinv/drafts/*/validation/fold-*"))))
        assert len(run.offspring("popen_loky")) == 2
    until(lambda: not run.offspring(), lambda: str(run.offspring()))
    found = json.loads(api.validate(project, settings={"train.workers": 2}).read_text())["curves"]
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours["estimates"]["result"], theirs["estimates"]["result"], rtol=1e-3)
