"""Ray Train on this machine."""

import os
import re
import sys

import pytest

from hpcinv import InputError
from hpcinv.engines.ray.cluster import Capacity
from tests.support.clusters import REPOSITORY, Command, training_record


@pytest.mark.slow
def test_workers_end_with_identical_weights_from_their_own_samples(project, two_workers):
    first, second = training_record(two_workers.output)["weight_digests"]
    assert first == second
    # Had both drawn the first worker's samples, their mean gradient would have been a lone worker's.
    assert first != training_record(project.parent / "out")["weight_digests"][0]


@pytest.mark.slow
def test_a_local_ray_listens_on_loopback_and_leaves_nothing(two_workers):
    assert {host for host, _ in two_workers.listeners} == {"127.0.0.1"}
    assert not two_workers.left_behind
    assert not list(two_workers.output.glob(".ray*"))


@pytest.mark.slow
def test_ray_has_a_token_that_no_command_line_shows(two_workers):
    assert two_workers.ray_environment["RAY_AUTH_MODE"] == "token"
    token = two_workers.ray_environment["RAY_AUTH_TOKEN"]
    assert len(token) == 64 and token not in two_workers.command_lines


def test_rays_private_names_stand_in_one_file():
    private = re.compile(r"\bray(\.\w+)*\._|from ray\S* import _")
    sources = (REPOSITORY / "hpcinv").rglob("*.py")
    assert [path.name for path in sources if private.search(path.read_text("utf-8"))] == ["internals.py"]


@pytest.mark.slow
def test_an_error_that_would_only_recur_is_not_taken_for_a_lost_worker(project, untrained, tmp_path):
    """Python loads `sitecustomize` as it starts, so every worker gets this fault."""
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "def fault(event, words):\n"
        "    if event == 'open' and 'tfevents' in str(words[0]): raise KeyError('planted')\n"
        "sys.addaudithook(fault)\n"
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    words = "-m", "hpcinv", "train", project, "--output", untrained, "--set=train.workers=2"
    output = Command(sys.executable, *words, PYTHONPATH=path).finish(1)
    assert output.count("KeyError: 'planted'") == 1 and "was lost" not in output


@pytest.mark.parametrize(
    ("nodes", "device", "workers", "share"),
    [
        ([{"CPU": 8}, {"CPU": 16}], "auto", 2, {"CPU": 8}),
        ([{"CPU": 8}, {"CPU": 8}], "auto", 5, {"CPU": 2}),
        ([{"CPU": 1}], "auto", 3, {"CPU": 0.333}),
        ([{"CPU": 2}, {"CPU": 32, "GPU": 4}, {"CPU": 12, "GPU": 2}], "auto", 6, {"CPU": 6, "GPU": 1}),
        ([{"memory": 1}, {"CPU": 32, "GPU": 4}], "cpu", 1, {"CPU": 32}),
    ],
)
def test_workers_get_equal_shares_that_fit(nodes, device, workers, share):
    assert Capacity.of(nodes, device).share(workers) == share


def test_separate_trainings_share_a_card_that_takes_several_processes(monkeypatch):
    cluster = Capacity.of([{"CPU": 16, "GPU": 2, "memory": 64e9}], "auto")
    monkeypatch.setattr("hpcinv.engines.ray.cluster.processes_on_a_gpu", lambda: 1)
    assert cluster.places(10**9) == 2
    monkeypatch.setattr("hpcinv.engines.ray.cluster.processes_on_a_gpu", lambda: 6)
    assert (cluster.places(10**9), cluster.places(16 * 10**9)) == (12, 4)
    assert cluster.share(6) == {"CPU": 2, "GPU": 0.333}


def test_gpus_and_memory_that_are_not_there_are_refused_and_not_waited_for():
    with pytest.raises(InputError, match="there are 2 GPUs"):
        Capacity.of([{"CPU": 8, "GPU": 2}], "auto").share(3, together=True)
    with pytest.raises(InputError, match="holds 29 at most"):
        Capacity.of([{"CPU": 8, "memory": 8e9}], "auto").share(500)
    with pytest.raises(InputError, match="finds no GPU"):
        Capacity.of([{"CPU": 8}], "cuda")


@pytest.mark.slow
def test_each_task_with_a_gpu_gets_a_process_of_its_own():
    """One that had used a GPU would stay on it."""
    script = """
import os, ray
from hpcinv.engines.ray.tasks import map_on_ray
ray.init(address="local", num_cpus=1, num_gpus=1, include_dashboard=False, object_store_memory=10**8)
print("processes:", len(set(map_on_ray(lambda _: os.getpid(), range(2), 1, {"CPU": 1, "GPU": 1}, bool))))
"""
    assert "processes: 2" in Command(sys.executable, "-c", script, RAY_USAGE_STATS_ENABLED="0").finish()
