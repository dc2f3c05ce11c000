"""Training, and whole runs as surveys grow."""

import json
import subprocess
import sys
from functools import partial
from operator import itemgetter
from pathlib import Path

from benchmarks.speed.surveys import CUBE_TILES, SAMPLES, tiled_survey
from benchmarks.speed.timing import HPCINV, Measurement, measure, pinned, stage
from hpcinv.methods.saved import read_description
from hpcinv.storage import remove

_HEAP_CAP_BYTES = 2 * 10**9
_SHORT = "--set=train.iterations=20"


def data_wait(work: Path) -> Measurement:
    """The share of training that is spent waiting for data, on a large cube."""
    project = tiled_survey(work, CUBE_TILES, SAMPLES)
    stage("train", project, "out/model")
    record = read_description(project.parent / "out/model")["training"]
    return {"share_waiting": record["data_wait_seconds"] / record["seconds"]}


def scaling(work: Path) -> Measurement:
    """A run with next to no training, on a survey and on one with ten times the traces; and idle commands."""
    short = "train.iterations=20"
    projects = tiled_survey(work, (2, 5), 256), tiled_survey(work, (10, 10), 256)
    small, large = (stage("run", project, "out", short) for project in projects)
    return {
        "small": small,
        "large": large,
        "large_over_small": {key: large[key] / small[key] for key in ("seconds", "peak_mb")},
        "idle_seconds": stage("run", projects[1], "nothing", short)["seconds"],
        "help_seconds": measure([HPCINV, "--help"], work / "nothing", 3)["seconds"],
    }


def whole_cube(work: Path, release: Path | None) -> Measurement:
    """0.5 GB from SEG-Y to SEG-Y, training aside; the same at 2 ms; and by an earlier `release`'s source tree."""

    def timed(project: Path, *before: str) -> Measurement:
        found = measure([*before, HPCINV, "export", project, _SHORT], project.parent / "out")
        size = found["written_mb"] * 1e6 / project.with_name("seismic.sgy").stat().st_size
        return found | {"seconds": found["seconds"] - found["train_seconds"], "outputs_over_segy": size}

    project, finer = tiled_survey(work, CUBE_TILES, SAMPLES), tiled_survey(work, CUBE_TILES, 2 * SAMPLES, 2)
    runs = {"now": partial(timed, project), "at_2_ms": partial(timed, finer)}
    if release:
        runs["release"] = partial(timed, project, "env", f"PYTHONPATH={release}")
    # By turns, and the quickest of each, since a machine's speed drifts.
    rounds = [{name: run() for name, run in runs.items()} for _ in range(2)]
    found: Measurement = {
        name: min((each[name] for each in rounds), key=itemgetter("seconds")) for name in runs
    }
    seconds = {name: [each[name]["seconds"] for each in rounds] for name in runs}
    return found | {"seconds_of_each_round": seconds}


def host_share(work: Path) -> Measurement:
    """What a GPU could not take of that cube's CPU time."""
    project = tiled_survey(work, CUBE_TILES, SAMPLES)
    remove(project.parent / "out")
    words = [sys.executable, "-m", "benchmarks.speed.host_share", "export", str(project), _SHORT]
    printed = subprocess.check_output([*pinned(1), *words], stderr=subprocess.DEVNULL, text=True)
    return dict(json.loads(printed.splitlines()[-1]))


def large(work: Path) -> Measurement:
    """5.2 GB from SEG-Y to SEG-Y with the defaults, with the heap capped by the kernel."""
    project = tiled_survey(work, (15, 20), SAMPLES)
    timing = measure(["prlimit", f"--data={_HEAP_CAP_BYTES}", HPCINV, "run", project], project.parent / "out")
    found = timing | {"segy_mb": project.with_name("seismic.sgy").stat().st_size / 1e6}
    remove(project.parent)
    return found
