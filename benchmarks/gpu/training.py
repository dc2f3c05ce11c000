"""How quickly a GPU trains, how busy it is meanwhile, and what each means of speeding it up gains."""

import json
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch

import hpcinv
from benchmarks.speed.timing import Measurement, measure
from hpcinv.errors import Interrupted
from hpcinv.methods.base.method import Method
from hpcinv.pipeline.planning import run_of
from hpcinv.settings.loading import load_project
from hpcinv.training.loop import TrainingJob, train

_SPACE = Path(__file__).parents[2] / "sweeps/cycle-gan.toml"
_WARM_UP = 3  # iterations: the first is plain, and the second is recorded
_SECONDS_OF_A_SAMPLE = 2.5
_LARGE: dict[str, Any] = {"method.preset": "large"}
_WANG: dict[str, Any] = {"method.name": "wang-cycle-gan", "method.preset": "paper"}


def _wait() -> None:
    if torch.cuda.is_available():
        torch.cuda.synchronize()


@contextmanager
def _busy_shares() -> Iterator[list[int]]:
    """The driver's own figure, in per cent of the time in which a kernel runs."""
    shares: list[int] = []
    ended = threading.Event()

    def watch() -> None:
        while torch.cuda.is_available() and not ended.wait(0.5):
            shares.append(torch.cuda.utilization())

    threading.Thread(target=watch).start()
    try:
        yield shares
    finally:
        ended.set()


def _steady(project: Path, settings: dict[str, Any], iterations: int | None) -> Measurement:
    """The pace of a few seconds of a training, after its start."""
    stages, marks = run_of(load_project(project, settings), project.parent / "out"), []
    with ExitStack() as stack, suppress(Interrupted):

        def observe(_method: Method, done: int, total: int) -> None:
            if done == _WARM_UP:
                _wait()
                marks.append((done, time.perf_counter(), stack.enter_context(_busy_shares())))
            elif marks and (
                done >= (iterations or total // 2) or time.perf_counter() - marks[0][1] > _SECONDS_OF_A_SAMPLE
            ):
                _wait()
                marks.append((done, time.perf_counter(), marks[0][2]))
                raise Interrupted

        train(TrainingJob(stages.project, stages["prepared"]), observe)
    (first, started, shares), (last, ended, _) = marks
    busy = {"busy_percent": float(np.mean(shares))} if shares else {}
    return {"iteration_ms": round(1e3 * (ended - started) / (last - first), 2)} | busy


def training(project: Path, iterations: int | None) -> Measurement:
    """The default trainings as whole commands, and the pace of the presets that are meant for a GPU."""
    hpcinv.prepare(project)
    model, found = project.parent / "out/model", {}
    length = [f"--set=train.iterations={iterations}"] if iterations else []
    for name in ("guided", "cycle-gan"):
        command = [
            sys.executable,
            "-m",
            "hpcinv",
            "train",
            str(project),
            f"--set=method.name={name}",
            *length,
        ]
        timing = measure([*command], model)
        steps = json.loads((model / "model.json").read_text("utf-8"))["training"]["seconds"]
        found[name] = {"iterations": steps, "stage": timing["train_seconds"], "command": timing["seconds"]}
    presets = {
        "guided, large": _LARGE,
        "cycle-gan, large": _LARGE | {"method.name": "cycle-gan"},
        "wang": _WANG,
    }
    return found | {name: _steady(project, settings, iterations) for name, settings in presets.items()}


def precision(project: Path, iterations: int | None) -> Measurement:
    """An iteration with none of the means, and with each further one."""
    means = ["train.cuda_graphs", "train.mixed_precision"]
    found = {}
    for name, preset in {"default": {}, "large": _LARGE, "wang": _WANG}.items():
        for count in range(len(means) + 1):
            settings = preset | {key: key in means[:count] for key in means}
            found[f"{name}, {means[count - 1] if count else 'plain'}"] = _steady(
                project, settings, iterations
            )
    return found


def sweep(project: Path, iterations: int | None) -> Measurement:
    """The 24 trials of sweeps/cycle-gan.toml. It starts Ray, so give it loopback as its only network."""
    hpcinv.prepare(project)
    shorter = [f"--set=train.iterations={iterations}", "--trials=2"] if iterations else []
    folder = project.parent / "out/sweep"
    timing = measure([sys.executable, "-m", "hpcinv", "sweep", project, "--space", _SPACE, *shorter], folder)
    trials = json.loads((folder / "trials.json").read_text("utf-8"))["trials"]
    states = [trial["state"] for trial in trials]
    scores = [trial["scores"][-1] for trial in trials if trial["state"] == "complete"]
    found = {"seconds": timing["seconds"], "own_settings": scores[0], "best": min(scores)}
    return found | {state: states.count(state) for state in set(states)}
