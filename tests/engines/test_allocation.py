"""What a Slurm job has, whichever version describes it, and the word on what is left idle."""

import os

import pytest

from hpcinv.engines import idleness, slurm
from hpcinv.engines.machine import threads_for_each

PER_TASK = {
    "22.05": {"SLURM_GPUS_PER_TASK": "1"},
    "23.02": {"SLURM_GPUS_PER_TASK": "1", "SLURM_TRES_PER_TASK": "gres:gpu:1"},
    "23.11": {"SLURM_TRES_PER_TASK": "cpu:8,gres/gpu:1"},
    "24.05 to 25.11": {"SLURM_TRES_PER_TASK": "cpu=8,gres/gpu=1", "SLURM_TRES_BIND": "gres/gpu:per_task:1"},
    "by a site's plugin": {},
}
DETAILS = """JobId=7 JobName=hpcinv
   NumNodes=2 NumCPUs=64 NumTasks=8 CPUs/Task=8 ReqB:S:C:T=0:0:*:*
   JOB_GRES=gpu:a100:8
     Nodes=a CPU_IDs=0-15,32-47 Mem=0 GRES=gpu:a100:4(IDX:0-3)
     Nodes=b CPU_IDs=0-30,63 Mem=0 GRES=gpu:a100:4(IDX:0,2-4)
"""


@pytest.fixture
def job(monkeypatch):
    own = {"SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "2", "SLURMD_NODENAME": "a", "OMP_NUM_THREADS": "1"}
    monkeypatch.setattr(os, "environ", own | {"HPCINV_SLURM_RELAY": "relay"})
    monkeypatch.setattr(slurm, "_allocation", lambda _job: slurm.Allocation.described_by(DETAILS))


@pytest.mark.parametrize("variables", PER_TASK.values(), ids=PER_TASK)
def test_a_step_names_all_the_gpus_of_its_node_and_drops_the_request_for_each_task(job, variables):
    os.environ.update(variables)
    [step] = slurm.steps_over_job()
    assert "--gres=gpu:4" in step.launcher
    assert {word for word in step.launcher if word.startswith("--unset")} == {
        f"--unset={name}" for name in variables
    }


@pytest.mark.parametrize(
    ("resources", "count"),
    [
        ("", 0),
        ("gpu:2(IDX:0-1)", 2),
        ("gpu:1g.10gb:3(IDX:0-2)", 3),
        ("gpu:2080:2(IDX:0,3)", 2),
        ("gpu:a100:1(IDX:0),gpu:v100:2(IDX:1-2)", 3),
        ("lscratch(CNT:100),gpu(CNT:2)", 2),
        ("gpumem:8(CNT:8),shard:4(0/4,4/4)", 0),
    ],
)
def test_gpus_are_counted_among_other_resources(resources, count):
    found = slurm.Allocation.described_by(f"JobId=1\n  Nodes=a CPU_IDs=3 Mem=9 GRES={resources}\n")
    assert found == slurm.Allocation(1, {"a": count})


def test_idle_gpus_and_cores_are_named_once(job, caplog):
    idleness.note_use("Ray", "train", 64, 8)
    assert not caplog.text
    for _ in range(2):
        idleness.note_use("Ray", "train", 16, 2)
    assert caplog.text.count("Ray uses 2 of the job's 8 GPUs and 16 of the job's 64 cores") == 1


def test_a_sites_default_of_one_thread_does_not_bind_a_job(job, monkeypatch):
    monkeypatch.setattr("hpcinv.engines.machine.usable_cores", lambda: 32)
    assert threads_for_each(2) == 16
    del os.environ["SLURMD_NODENAME"]
    assert threads_for_each(2) == 1
