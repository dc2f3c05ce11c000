"""These tests need a real GPU, and skip where there is none."""

import pytest
import torch

from hpcinv.pipeline.planning import run_of
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.recording import Troubles
from tests.support.surveys import small_survey

SMALL = {"width": 8, "depth": 3, "window": 64, "batch_size": 8, "pseudo_wells": 32}
SMALL |= {"generator_steps": 2, "discriminator_steps": 1, "forward_depth": 2, "remainder": True}


@pytest.fixture(scope="package", autouse=True)
def gpu():
    if not torch.cuda.is_available():
        pytest.skip("needs a GPU")


@pytest.fixture(scope="package")
def surveys(gpu, tmp_path_factory):
    """Stages by name, each made when it is first used."""

    def stages(**options):
        settings = {"method": SMALL, "train": {"iterations": 12}}
        path = small_survey(tmp_path_factory.mktemp("survey"), settings=settings, **options)
        return run_of(load_project(path), path.parent / "out")

    return {
        "line": stages(shape=(1, 24, 83)),
        "stacks": stages(shape=(6, 6, 83), prestack=True),
        "layered": stages(
            shape=(1, 24, 200), geology="carbonate", noise_db=40, troubles=Troubles(layered=True)
        ),
    }
