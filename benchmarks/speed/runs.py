"""Training, and whole runs as surveys grow."""

from pathlib import Path

from benchmarks.speed.surveys import CUBE_TILES, SAMPLES, tiled_survey
from benchmarks.speed.timing import HPCINV, Measurement, measure, stage
from hpcinv.methods.saved import read_description
from hpcinv.storage import remove

_HEAP_CAP_BYTES = 2 * 10**9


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
    """0.5 GB from SEG-Y to SEG-Y, training aside; and the same by the source tree of an earlier `release`."""
    project = tiled_survey(work, CUBE_TILES, SAMPLES)

    def timed(*before: str) -> Measurement:
        found = measure(
            [*before, HPCINV, "export", project, "--set", "train.iterations=20"], project.parent / "out"
        )
        return found | {"seconds": found["seconds"] - found["train_seconds"]}

    now = timed()
    found = {"now": now, "structure_over_invert": now["structure_seconds"] / now["invert_seconds"]}
    if release:
        earlier = timed("env", f"PYTHONPATH={release}")
        found |= {"release": earlier, "over_release": now["seconds"] / earlier["seconds"]}
    return found


def large(work: Path) -> Measurement:
    """5.2 GB from SEG-Y to SEG-Y with the defaults, with the heap capped by the kernel."""
    project = tiled_survey(work, (15, 20), SAMPLES)
    timing = measure(["prlimit", f"--data={_HEAP_CAP_BYTES}", HPCINV, "run", project], project.parent / "out")
    found = timing | {"segy_mb": project.with_name("seismic.sgy").stat().st_size / 1e6}
    remove(project.parent)
    return found
