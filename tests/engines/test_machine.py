"""What a process may use: quotas, GPUs and networks."""

import os
import re
import subprocess
import sys

import pytest

import hpcinv as api
from hpcinv import threads
from hpcinv.engines import machine
from hpcinv.engines.dask.node import blocks_at_once, plan_workers
from hpcinv.engines.machine import gpu_selections, own_address, usable_memory
from tests.support.clusters import REPOSITORY, require_root

GIB = 1 << 30
VERSION_1 = {
    "cpu/job/cpu.cfs_quota_us": "350000",
    "cpu/job/cpu.cfs_period_us": "100000",
    "cpu/job/step/cpu.cfs_quota_us": "-1",
    "cpu/job/step/cpu.cfs_period_us": "100000",
    "memory/job/step/memory.limit_in_bytes": GIB,
}
VERSION_2 = {
    "job/cpu.max": "350000 100000",
    "job/step/cpu.max": "max 100000",
    "job/memory.max": "max",
    "job/step/memory.max": GIB,
}


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("3:cpu,cpuacct:/job/step\n2:memory:/job/step\n0::/", VERSION_1),
        ("0::/job/step", VERSION_2),
        ("0::/seen/from/the/host", {"cpu.max": "300000 100000", "memory.max": GIB}),  # in a container
    ],
)
def test_a_cgroups_quotas_bound_the_cores_and_the_blocks_in_hand(monkeypatch, tmp_path, groups, files):
    for name, content in (files | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(threads, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(threads, "_CGROUP_TREES", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _process: range(64))
    assert (threads.usable_cores(), usable_memory()) == (3, GIB)
    assert blocks_at_once(threads.usable_cores(), usable_memory()) == 2
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    assert usable_memory() == 300 << 20


@pytest.mark.parametrize(
    ("variables", "is_rocm", "names"),
    [
        ({}, False, ["0", "1"]),
        ({"CUDA": "GPU-a,GPU-b"}, False, ["GPU-a", "GPU-b"]),
        ({"CUDA": "2,3", "ROCR": "2,3"}, False, ["2", "3"]),
        ({"CUDA": "2,3", "ROCR": "2,3"}, True, ["0", "1"]),
        ({"HIP": "1,3", "CUDA": "0,1"}, True, ["1", "3"]),
    ],
)
def test_each_process_gets_one_of_the_gpus_that_the_job_has(monkeypatch, variables, is_rocm, names):
    monkeypatch.setattr(os, "environ", {f"{key}_VISIBLE_DEVICES": value for key, value in variables.items()})
    variable = "HIP_VISIBLE_DEVICES" if is_rocm else "CUDA_VISIBLE_DEVICES"
    assert [each[variable] for each in gpu_selections(2, is_rocm)] == names


@pytest.mark.parametrize(
    ("cores", "gpus", "count", "with_gpu", "without"),
    [
        (64, 1, None, [4] * 4, [4] * 12),
        (64, 8, None, [4] * 16, []),
        (34, 2, None, [4] * 8, [2]),
        (11, 0, None, [], [6, 5]),
        (2, 4, None, [2] * 4, []),
        (16, 2, 4, [4] * 4, []),
        (16, 2, 0, [], []),
    ],
)
def test_a_gpu_leaves_no_core_without_blocks(monkeypatch, cores, gpus, count, with_gpu, without):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr("hpcinv.engines.dask.node.processes_on_a_gpu", lambda: 6)
    plans = plan_workers(cores, 256 * GIB, gpu_selections(gpus, is_rocm=False), count)
    assert [plan.threads for plan in plans if plan.has_gpu] == with_gpu
    assert [plan.threads for plan in plans if not plan.has_gpu] == without
    given = {plan.environment["CUDA_VISIBLE_DEVICES"] for plan in plans if gpus}
    assert given == {*map(str, range(min(gpus, len(with_gpu)))), *["-1"] * bool(gpus and without)}


def test_a_card_that_takes_one_process_gets_one_worker(monkeypatch):
    monkeypatch.setattr("hpcinv.engines.dask.node.processes_on_a_gpu", lambda: 1)
    plans = plan_workers(16, 256 * GIB, gpu_selections(1, is_rocm=False), None)
    assert [(plan.threads, plan.has_gpu) for plan in plans] == [(16, True)]


@pytest.mark.parametrize(
    ("cards", "processes"),
    [("81559, Default", 6), ("81559, Default\n16384, Default", 2), ("81559, Exclusive_Process", 1), ("", 1)],
)
def test_a_card_is_shared_only_if_it_has_room_and_its_site_allows_it(monkeypatch, tmp_path, cards, processes):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{cards}'")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert machine.processes_on_a_gpu.__wrapped__() == processes


def test_each_mig_slice_is_a_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "MIG-a,MIG-b")
    monkeypatch.setattr(machine, "has_gpu_driver", lambda: True)
    monkeypatch.setattr("torch.cuda.device_count", lambda: 1)
    assert machine.visible_gpus("auto") == [{"CUDA_VISIBLE_DEVICES": name} for name in ("MIG-a", "MIG-b")]


def test_the_address_is_of_the_chosen_interface_or_else_of_one_that_leads_somewhere():
    require_root()
    script = """
        add() { ip link add $1 type bridge && ip address add $2 dev $1; }
        add bmc 169.254.7.1/16 && add spare 192.168.213.9/29 && add usb 169.254.8.1/16
        add ib0 192.168.213.17/29 && add lan 192.168.213.1/29
        for each in usb ib0 lan; do ip link add $each-end master $each up type veth peer name $each-far
            ip link set $each-far up; ip link set $each up; done
        ip route add default dev lan && hostname localhost && sleep 1 && exec "$@"
    """
    show = "from hpcinv.engines.machine import own_address; print(own_address(), own_address('ib*'))"
    words = [REPOSITORY / "tests/bin/isolated", "bash", "-c", script, "bash", sys.executable, "-c", show]
    assert subprocess.check_output(words, text=True).split() == ["192.168.213.1", "192.168.213.17"]
    with pytest.raises(api.InputError, match=re.escape("one of: lo (127.0.0.1)")):
        own_address("absent")


def test_results_may_not_go_into_the_copy_that_a_ray_job_runs_in(project, tmp_path):
    copy = tmp_path / "session_1/runtime_resources/working_dir_files/_ray_pkg_1"
    with pytest.raises(api.InputError, match="would be lost"):
        api.train(project, output=copy / "out")
    assert not copy.exists()
