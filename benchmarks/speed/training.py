"""What a second core or node gains in training and in `validate`. Each study needs two quiet cores.

They run on a modelled line with ten wells. Every command has loopback, or the test cluster, as its only network.
"""

import json
import time
from pathlib import Path

import numpy as np
import segyio
import xarray
from tensorboardX.proto import event_pb2

import hpcinv
from benchmarks.accuracy.protocols import PROTOCOLS, build
from benchmarks.accuracy.scoring import away_from_wells
from benchmarks.speed.timing import HPCINV, Measurement, measure, pinned
from hpcinv.methods.saved import read_description
from hpcinv.pipeline.api import opened
from hpcinv.qc.metrics import nmse
from hpcinv.storage import remove
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.survey import write_survey

_REPOSITORY = Path(__file__).parents[2]
_TRACES, _SAMPLES, _WELLS = 400, 688, 10
_LONG_TRAINING = 4500


def _line(work: Path) -> Path:
    project = work / "ten-wells/project.toml"
    if not project.exists():
        spacing = _TRACES // _WELLS
        wells = [WellPlan(f"W{number}", (0, spacing * number + spacing // 2)) for number in range(_WELLS)]
        write_survey(project.parent, make_earth((1, _TRACES, 4 * _SAMPLES)), wells)
    hpcinv.prepare(project)
    return project


def _timed(command: str, project: Path, cores: int, *sets: str) -> float:
    """The seconds of a whole command, on so many cores, with nothing trained before it."""
    for name in ("validation", "validation.json"):
        remove(project.parent / "out" / name)
    words: list[str | Path] = [*pinned(cores), HPCINV, command, project, *(f"--set={each}" for each in sets)]
    return measure([_REPOSITORY / "tests/bin/isolated", *words], project.parent / "out/model")["seconds"]


def _record(project: Path) -> Measurement:
    return read_description(project.parent / "out/model")["training"]


def two_nodes(work: Path, iterations: int | None = None) -> Measurement:
    """`guided` on two one-core Slurm nodes against one, from `sbatch` to the job's end. It needs root."""
    project, found, iterations = _line(work), {}, iterations or _LONG_TRAINING
    truth = segyio.tools.cube(project.with_name("true-impedance.sgy"))
    for nodes in (1, 2):
        # `sbatch --wait` looks ever more seldom, up to every half minute.
        line = 'sbatch "$@" && while [ -n "$(squeue --noheader)" ]; do sleep 1; done'
        cluster = [
            "env",
            "CORES=1",
            "APART=1",
            _REPOSITORY / "tests/bin/slurm-cluster",
            "sh",
            "-c",
            line,
            "sh",
        ]
        options = [f"--nodes={nodes}", f"--output={work}/slurm.log", _REPOSITORY / "slurm/train.sh", project]
        command: list[str | Path] = [*cluster, *options, f"--set=train.iterations={iterations}"]  # type: ignore[list-item]
        seconds = measure(command, project.parent / "out/model")["seconds"]
        steps = _record(project)["seconds"]
        result = xarray.open_zarr(hpcinv.invert(project, settings={"train.iterations": iterations}))
        found[nodes] = {
            "seconds": seconds,
            "step_ms": 1e3 * steps / iterations,
            "start_seconds": seconds - steps,
        }
        found[nodes]["nmse"] = nmse(truth, result.impedance.values)
    one, two = (each["start_seconds"] + _LONG_TRAINING * each["step_ms"] / 1e3 for each in found.values())
    return {"iterations": iterations, "one": found[1], "two": found[2]} | {
        "two_over_one": found[2]["seconds"] / found[1]["seconds"],
        f"projected_to_{_LONG_TRAINING}": two / one,
        "error_over_one": found[2]["nmse"] / found[1]["nmse"],
    }


def to_the_same_error(work: Path, release: Path | None, marmousi: Path | None) -> Measurement:
    """The default training and a short one, on one core, beside the default of an earlier `release`'s source tree."""
    runs: dict[str, tuple[list[str], list[str]]] = {
        "default": ([], []),
        "short": ([], ["--set=train.iterations=400"]),
    }
    if release:
        runs["release"] = ["env", f"PYTHONPATH={release}"], []
    found: Measurement = {}
    for name in ["marmousi"] * bool(marmousi) + ["field-troubles"]:
        project = build(PROTOCOLS[name], marmousi or Path(), work / name)
        with opened(project, work / name / "prepared", None) as stages:
            scored = away_from_wells(stages["prepared"])
        for run, (before, after) in runs.items():
            timing = measure([*pinned(1), *before, HPCINV, "invert", project, *after], project.parent / "out")
            cube = xarray.open_zarr(project.parent / "out/result.zarr").impedance.values
            error = nmse(np.load(project.with_name("truth.npy"))[:, :, 0][scored], cube[scored])
            found[f"{name}, {run}"] = {"train_seconds": timing["train_seconds"], "nmse": error}
    return found


def cycle_gan(work: Path, iterations: int | None = None) -> Measurement:
    """An iteration of the `paper` Cycle-GAN: two workers that share its batch against one, a core each."""
    project, seconds, iterations = _line(work), [], iterations or 4
    sets = "method.name=cycle-gan", "method.preset=paper", f"train.iterations={iterations}"
    for workers in (1, 2):
        _timed("train", project, workers, *sets, f"train.workers={workers}")
        times = _times_of_iterations(project)  # the first also makes the optimisers' state
        seconds.append((times[-1] - times[0]) / (iterations - 1))
    return {"one_seconds": seconds[0], "two_seconds": seconds[1], "two_over_one": seconds[1] / seconds[0]}


def first_step(work: Path, iterations: int | None = None) -> Measurement:
    """Seconds from `hpcinv train` to the end of the first step, on two cores; the best of two runs."""
    project = _line(work)

    def wait(workers: int) -> float:
        started = time.time()
        _timed("train", project, 2, f"train.iterations={iterations or 2}", f"train.workers={workers}")
        return _times_of_iterations(project)[0] - started

    return {"under_ray_train": min(wait(2), wait(2)), "one_worker": wait(1)}


def _times_of_iterations(project: Path) -> list[float]:
    """From the loss curves, which have a point for each of up to 200 iterations."""
    (file,) = (project.parent / "out/tensorboard").iterdir()
    content, events = file.read_bytes(), []
    while content:  # a record is its length, a checksum, the event and a checksum
        length = int.from_bytes(content[:8], "little")
        events.append(event_pb2.Event.FromString(content[12 : 12 + length]))  # type: ignore[attr-defined]
        content = content[16 + length :]
    return [event.wall_time for event in events if event.step]


def validation(work: Path, iterations: int | None = None) -> Measurement:
    """`validate` on ten wells and two cores, against ten times `hpcinv train` on one."""
    project, sets = _line(work), [f"train.iterations={iterations}"] if iterations else []
    one, folds = _timed("train", project, 1, *sets), _timed("validate", project, 2, *sets)
    scores = json.loads((project.parent / "out/validation.json").read_text("utf-8"))["verdict"]["scores"]
    return {"train_seconds": one, "validate_seconds": folds, "over_ten_trainings": folds / one / _WELLS} | {
        "nmse": scores["impedance"]["result"]["nmse"]
    }
