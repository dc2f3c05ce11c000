"""How Ray starts, or says why it cannot."""

import sys

import pytest

from tests.support.clusters import Command

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("variables", "last_words"),
    [
        ({"RAY_gcs_storage": "nonsense"}, "storage type: nonsense"),
        ({"RAY_memory_usage_threshold": "7"}, "usage_threshold"),
    ],
)
def test_a_daemon_that_cannot_start_says_why(project, untrained, variables, last_words):
    words = "-m", "hpcinv", "train", project, "--output", untrained, "--set=train.workers=2"
    output = Command(sys.executable, *words, **variables).finish(1)
    assert last_words in output and "[0x" not in output


def test_ray_takes_the_amd_gpus_and_the_mig_slices_that_slurm_names():
    script = """
from hpcinv.engines.ray.cluster import connected
from hpcinv.settings.compute import TrainSettings
with connected(TrainSettings()):
    import ray
    from ray._private.accelerators import AMDGPUAcceleratorManager as amd
    print(amd.get_current_process_visible_accelerator_ids(), ray.cluster_resources()["GPU"])
"""
    variables = {"ROCR_VISIBLE_DEVICES": "2,3", "CUDA_VISIBLE_DEVICES": "MIG-a,MIG-b,MIG-c"}
    assert "['0', '1'] 3.0" in Command(sys.executable, "-c", script, **variables).finish()
