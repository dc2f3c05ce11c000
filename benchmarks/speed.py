"""Inversion, training and whole runs, each beside its peer or limit. Run it on a quiet machine.

Each study prints JSON. `speed_io` has ingest and export.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import segyio
import torch
from torch.utils.flop_counter import FlopCounterMode

import hpcinv
from benchmarks import rival
from benchmarks.protocols import well_cells
from benchmarks.speed_io import Measurement, measure
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.saved import load_model, read_description
from hpcinv.pipeline.stages import Stages
from hpcinv.preparation.sampling import read_scaled
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.storage import remove
from hpcinv.survey.grid import Block
from hpcinv.synthetic.drilling import WellPlan, coordinates
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.survey import FIRST_CROSSLINE, FIRST_INLINE, write_survey

_TILE = 64
_HPCINV = Path(sys.executable).with_name("hpcinv")


def tiled_survey(work: Path, tiles: tuple[int, int], samples: int) -> Path:
    """A modelled survey of 64 x 64 traces with six wells, mirrored to fill `tiles`. Returns its project file."""
    folder = work / f"survey-{tiles[0]}x{tiles[1]}x{samples}"
    project = folder / "project.toml"
    if (folder / "tile.sgy").exists():
        return project
    earth = make_earth((_TILE, _TILE, 4 * samples))
    plans = [WellPlan(f"W{number}", cell) for number, cell in enumerate(well_cells(6, _TILE, _TILE))]
    write_survey(folder, earth, plans)
    tile = segyio.tools.cube(folder / "seismic.sgy")
    rows, columns = (np.pad(np.arange(_TILE), (0, _TILE * (count - 1)), "symmetric") for count in tiles)
    raw = (folder / "seismic.sgy").read_bytes()
    records = np.zeros((len(columns), 60 + samples), ">i4")
    records[:, :60] = np.frombuffer(raw, ">i4", 60, 3600)
    scalar = abs(int.from_bytes(raw[3670:3672], signed=True))
    with (folder / "tiled.sgy").open("wb") as file:
        file.write(raw[:3600])
        for inline, row in enumerate(rows):
            cells = np.column_stack([np.full(len(columns), inline), np.arange(len(columns))])
            records[:, 45:47] = np.rint(scalar * coordinates(earth, cells))
            records[:, 47:49] = np.add(cells, (FIRST_INLINE, FIRST_CROSSLINE))
            records[:, 60:] = tile[row, columns].astype(">f4").view(">i4")
            file.write(records.tobytes())
    (folder / "seismic.sgy").rename(folder / "tile.sgy")
    (folder / "tiled.sgy").rename(folder / "seismic.sgy")
    return project


def _seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def _command(stage: str, project: Path, fresh: str, *sets: str, cores: int | None = None) -> Measurement:
    """Time a whole command, after deleting `fresh` from the project's folder."""
    pinned = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))]
    words = [word for each in sets for word in ("--set", each)]
    return measure([*pinned, _HPCINV, stage, project, *words], project.parent / fresh, 1)


def inversion(work: Path) -> dict[str, Any]:
    """`hpcinv invert` on 409,600 traces, against the bare network in eager torch and against SGEMM."""
    samples, short = 256, "train.iterations=20"
    project = tiled_survey(work, (10, 10), samples)
    network = load_model(hpcinv.train(project, settings={"train.iterations": 20})).get_submodule("network")
    with torch.no_grad():
        with FlopCounterMode(display=False) as counter:
            network(torch.randn(1, 5, samples))
        batches = [torch.randn(size, 5, samples) for size in (32, 64, 128, 256, 512)]
        eager = max(len(batch) / _seconds(lambda: network(batch), 10) for batch in batches)  # noqa: B023
    matrix = torch.randn(2048, 2048)
    sgemm = 2 * 2048**3 / _seconds(lambda: matrix @ matrix)

    def rate(workers: int, cores: int) -> float:
        timing = _command(
            "invert", project, "out/result.zarr", short, f"invert.workers={workers}", cores=cores
        )
        return 100 * _TILE**2 / timing["seconds"]

    cores = len(os.sched_getaffinity(0))
    default = 100 * _TILE**2 / _command("invert", project, "out/result.zarr", short)["seconds"]
    return {
        "cores": cores,
        "traces_per_second": default,
        "over_eager": default / eager,
        "share_of_sgemm": default * counter.get_total_flops() / sgemm,
        "eager_share_of_sgemm": eager * counter.get_total_flops() / sgemm,
        "two_workers_over_one": rate(2, 2) / rate(1, 1),
    }


def classical(work: Path) -> dict[str, Any]:
    """`model-based` against PyLops trace by trace at its best damping, in memory."""
    project = tiled_survey(work, (1, 1), 688)
    settings = {"method.name": "model-based", "method.lateral_radius": 0}
    method = load_model(hpcinv.train(project, settings=settings))
    prepared = Stages(load_project(project), project.parent / "out").prepared
    block, truth = (
        Block(slice(0, _TILE), slice(0, _TILE)),
        segyio.tools.cube(project.with_name("true-impedance.sgy")),
    )
    inverter = Inverter(method, prepared.seismic, prepared.background)
    inputs = inverter.read(block)
    arguments = (
        read_scaled(prepared.seismic, block)[:, :, 0],
        inputs.background[:, :, 0],
        prepared.wavelet.samples[0],
    )

    def pylops(setting: dict[str, Any]) -> np.ndarray:
        return np.exp(rival.invert(*arguments, setting))

    best = min(
        (each for each in rival.SETTINGS if "epsI" in each), key=lambda each: nmse(truth, pylops(each))
    )
    return {
        "times_pylops": _seconds(lambda: pylops(best)) / _seconds(lambda: inverter.compute(inputs)),
        "nmse": nmse(truth, inverter.compute(inputs)[:, :, 0]),
        "pylops_nmse": nmse(truth, pylops(best)),
    }


def training(work: Path) -> dict[str, Any]:
    """Waiting for data on a large cube; and two workers against one, a core each."""
    project, found = tiled_survey(work, (10, 10), 256), {}
    for label, workers, cores, iterations in (
        ("alone", 1, None, 700),
        ("one", 1, 1, 150),
        ("two", 2, 2, 150),
    ):
        sets = f"train.workers={workers}", f"train.iterations={iterations}"
        whole = _command("train", project, "out/model", *sets, cores=cores)["seconds"]
        record = read_description(project.parent / "out/model")["training"]
        found[label] = {
            "seconds_for_each_step": record["seconds"] / iterations,
            "share_waiting": record["data_wait_seconds"] / record["seconds"],
            "start_seconds": whole - record["seconds"],
        }
    return found


def scaling(work: Path) -> dict[str, Any]:
    """A whole run with short training, on a survey and on one with ten times the traces; and idle commands."""
    short = "train.iterations=20"
    small, large = (tiled_survey(work, tiles, 256) for tiles in ((2, 5), (10, 10)))
    runs = {name: _command("run", path, "out", short) for name, path in (("small", small), ("large", large))}
    idle = _command("run", small, "nothing", short)["seconds"]
    return runs | {
        "idle_seconds": idle,
        "help_seconds": measure([_HPCINV, "--help"], work / "nothing", 3)["seconds"],
    }


def large(work: Path) -> dict[str, Any]:
    """5.2 GB from SEG-Y to SEG-Y with `model-based`, with the heap capped at 2 GB by the kernel."""
    project = tiled_survey(work, (15, 20), 1000)
    command: list[str | Path] = ["prlimit", f"--data={2 * 10**9}", _HPCINV, "run", project]
    timing = measure([*command, "--set", "method.name=model-based"], project.parent / "out", 1)
    found = timing | {"segy_mb": project.with_name("seismic.sgy").stat().st_size / 1e6}
    remove(project.parent)
    return found


def main() -> None:
    studies = {study.__name__: study for study in (inversion, classical, training, scaling, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 25 GB free")
    parser.add_argument("--studies", nargs="*", choices=studies, default=list(studies))
    given = parser.parse_args()
    for name in given.studies:
        print(json.dumps({name: studies[name](given.work.absolute())}), flush=True)


if __name__ == "__main__":
    main()
