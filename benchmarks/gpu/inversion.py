"""The structure and the inversion on a GPU, beside the machine's cores and beside PyLops on CuPy."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import segyio
import torch

import hpcinv
from benchmarks import pylops_inversion
from benchmarks.speed.surveys import SAMPLES, TILE, tiled_survey
from benchmarks.speed.timing import Measurement, measure, quickest
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.saved import load_model
from hpcinv.networks.devices import choose_device
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.sampling import read_scaled
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.storage import remove
from hpcinv.store.grid import Block
from hpcinv.store.result import Result

_CLASSICAL_TILES = (2, 2)  # 16 million samples
_PYLOPS_ITERATIONS = (10, 30, 100)


def store_to_store(work: Path, tiles: tuple[int, int]) -> Measurement:
    """`hpcinv invert` from the ingested seismic, with one trained model. It starts Dask on a large survey.

    Its stage `invert` then includes the structure, and the start of the workers.
    """
    project, found, cubes = tiled_survey(work, tiles, SAMPLES), {}, {}
    hpcinv.train(project, settings={} if torch.cuda.is_available() else {"train.iterations": 2})
    length = [] if torch.cuda.is_available() else ["--set=train.iterations=2"]
    for device in ("auto", "cpu"):
        remove(project.parent / "out/structure.zarr")
        command = [sys.executable, "-m", "hpcinv", "invert", str(project), f"--set=invert.device={device}"]
        timing = measure([*command, *length], project.parent / "out/result.zarr")
        found[device] = {key: timing[key] for key in ("structure_seconds", "invert_seconds", "seconds")}
        cubes[device] = Result.open(project.parent / "out/result.zarr").in_block(
            "impedance", Block.covering((TILE, TILE))
        )
    misses = abs(cubes["auto"] / cubes["cpu"] - 1)
    return found | {
        "gigabytes": project.with_name("seismic.sgy").stat().st_size / 1e9,
        "times_as_fast": found["cpu"]["invert_seconds"] / found["auto"]["invert_seconds"],
        "difference": {"rms": float(np.sqrt(np.mean(misses**2))), "largest": float(misses.max())},
    }


def classical(work: Path) -> Measurement:
    """`model-based` against PyLops, from arrays on the device to impedance on the host."""
    project, settings = tiled_survey(work, _CLASSICAL_TILES, SAMPLES), {"method.name": "model-based"}
    truth = segyio.tools.cube(project.with_name("true-impedance.sgy"))
    method = load_model(hpcinv.train(project, settings=settings)).to(choose_device("auto"))
    prepared = run_of(load_project(project, settings), project.parent / "out")["prepared"]
    inverter, block = (
        Inverter(method, prepared.seismic, prepared.background),
        Block.covering(prepared.seismic.shape),
    )
    ours = partial(inverter.compute, inverter.read(block))
    found = {"model-based": {"nmse": nmse(truth, ours()[:TILE, :TILE, 0]), "seconds": quickest(ours)}}

    library: Any = np
    if torch.cuda.is_available():
        import cupy as library  # type: ignore[no-redef]
    arrays = read_scaled(prepared.seismic, block), prepared.background.at(block)
    seismic, background = (library.asarray(each[:, :, 0]) for each in arrays)

    def theirs(setting: dict[str, Any]) -> np.ndarray:
        ln_impedance = pylops_inversion.invert(
            seismic, background, method.setup.wavelets[0], setting, np.float32
        )
        return np.exp(ln_impedance) if library is np else library.exp(ln_impedance).get()

    families = {"trace by trace": pylops_inversion.FAMILIES["trace by trace"][8::2]}
    for count in _PYLOPS_ITERATIONS if torch.cuda.is_available() else (3,):
        families[f"Laplacian, {count}"] = [
            {"epsR": each["epsR"], "damp": each["damp"], "niter": count, "engine": "pylops"}
            for each in pylops_inversion.FAMILIES["Laplacian"][2:]
        ]
    for name, family in families.items():
        errors = np.nan_to_num([nmse(truth, theirs(each)[:TILE, :TILE]) for each in family], nan=np.inf)
        best = family[errors.argmin()]
        found[f"PyLops, {name}"] = {
            "nmse": errors.min(),
            "seconds": quickest(partial(theirs, best), 2),
        } | best
    return found
