"""One survey, its undisturbed runs and one Slurm cluster serve all these tests."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.clusters import TINY_CYCLE_GAN, Slurm, checkpointed, hpcinv, slurm_cluster
from tests.support.surveys import small_survey


@pytest.fixture(scope="session")
def project(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Four blocks. Its folder `out` holds an undisturbed run with one worker."""
    settings = {"method": TINY_CYCLE_GAN, "train": {"iterations": 150, "checkpoint_seconds": 0}}
    path = small_survey(tmp_path_factory.mktemp("a survey"), shape=(36, 68, 96), settings=settings)
    hpcinv("invert", path).finish()
    return path


@pytest.fixture
def trained(project: Path, tmp_path: Path) -> Path:
    """An output folder with a model and no result."""
    return shutil.copytree(
        project.parent / "out", tmp_path / "out", ignore=shutil.ignore_patterns("result.zarr")
    )


@pytest.fixture
def untrained(trained: Path) -> Path:
    shutil.rmtree(trained / "model")
    return trained


@dataclass(frozen=True)
class WatchedRun:
    output: Path
    listeners: set[tuple[str, int]]
    command_lines: str
    ray_environment: dict[str, str]
    left_behind: list[object]


@pytest.fixture(scope="session")
def two_workers(project: Path, tmp_path_factory: pytest.TempPathFactory) -> WatchedRun:
    """An undisturbed training with two workers on this machine."""
    output = tmp_path_factory.mktemp("two-workers") / "out"
    shutil.copytree(project.parent / "out", output, ignore=shutil.ignore_patterns("model", "result.zarr"))
    with hpcinv("train", project, "--output", output, sets=["train.workers=2"]) as run:
        run.until(lambda: checkpointed(output))
        listeners = run.listeners()
        command_lines = " ".join(word for process in run.offspring() for word in process.cmdline())
        environment = run.offspring("raylet")[0].environ()
        run.finish()
    return WatchedRun(output, listeners, command_lines, environment, list(run.offspring()))


@pytest.fixture(scope="session")
def slurm() -> Iterator[Slurm]:
    with slurm_cluster() as cluster:
        yield cluster
