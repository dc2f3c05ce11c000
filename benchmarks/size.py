"""Whether the answer stays the same as a survey grows. Prints a line of JSON for each study."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import segyio
import xarray

import hpcinv
from benchmarks.accuracy.protocols import PROTOCOLS, build, well_cells
from benchmarks.accuracy.scoring import score_structure
from benchmarks.speed.surveys import tiled_survey
from benchmarks.speed.timing import Measurement, stage
from hpcinv.formats.segy.writer import write_segy
from hpcinv.qc.metrics import nmse

_CLEARANCE = 5  # traces from a well that are not scored


def alone_and_surrounded(
    project: Path, margins: tuple[int, int], run: Callable[..., Path], name: str, settings: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The cube `name` that `run` writes, at the survey's own traces: alone, and amid mirror images of itself."""
    with segyio.open(project.with_name("seismic.sgy")) as file:
        cube = segyio.tools.cube(file)
        fields = segyio.TraceField.CDP_X, segyio.TraceField.CDP_Y
        xy = np.stack([file.attributes(each)[:] / 100 for each in fields], axis=-1).reshape(
            *cube.shape[:2], 2
        )
    padding = [(margins[0],) * 2, (margins[1],) * 2, (0, 0)]
    if not (large := project.with_name("surrounded.sgy")).exists():
        xy = np.pad(xy, padding, "reflect", reflect_type="odd")
        write_segy(
            large,
            np.pad(cube, padding, "symmetric"),
            1 + np.arange(len(xy)),
            1 + np.arange(xy.shape[1]),
            xy,
            4,
        )
    own = tuple(slice(margin, margin + size) for margin, size in zip(margins, cube.shape, strict=False))
    alone = run(project, output=project.with_name("alone"), settings=settings)
    amid = run(
        project, output=project.with_name("surrounded"), settings=settings | {"seismic.path": str(large)}
    )
    return xarray.open_zarr(alone)[name].values, xarray.open_zarr(amid)[name][own].values


def long_line(work: Path, marmousi: Path) -> Measurement:
    """The nMSE of `model-based` on `marmousi`, in the middle of a line twelve times as long."""
    project = build(PROTOCOLS["marmousi"], marmousi, work / "surveys/marmousi")
    truth = np.load(project.with_name("truth.npy"))[0, :, 0]
    wells = np.array(well_cells(PROTOCOLS["marmousi"].wells, 1, len(truth)))[:, 1]
    scored = np.abs(np.arange(len(truth))[:, None] - wells).min(axis=1) > _CLEARANCE
    margins, settings = (0, 11 * len(truth) // 2), {"method.name": "model-based"}
    found = alone_and_surrounded(project, margins, hpcinv.invert, "impedance", settings)
    return _compared(*(nmse(truth[scored], each[0, scored]) for each in found))


def large_cube(work: Path) -> Measurement:
    """The miss in ms of the surfaces of `fault-blocks-3d`, in the middle of a cube of 0.5 GB."""
    project = build(PROTOCOLS["fault-blocks-3d"], Path(), work / "surveys/fault-blocks-3d")
    true = np.load(project.with_name("ages.npy"))
    found = alone_and_surrounded(
        project, (370, 350), hpcinv.structure, "geological_time", {"background.horizons": []}
    )
    return _compared(
        *(score_structure(true, each, 4.0 * np.arange(true.shape[-1]))["miss_ms"] for each in found)
    )


def _compared(alone: float, surrounded: float) -> Measurement:
    return {"alone": alone, "surrounded": surrounded, "ratio": surrounded / alone}


def flatness(work: Path, project: Path) -> Measurement:
    """The correlation of traces 10, 40 and 160 crosslines apart, once a real cube is flattened on its structure."""
    structure = xarray.open_zarr(hpcinv.structure(project, output=work / "real"))
    seismic = xarray.open_zarr(work / "real/seismic.zarr").amplitude.values
    time_ms = structure.time.values
    pairs = zip(
        *(each.reshape(-1, len(time_ms)) for each in (structure.geological_time.values, seismic)), strict=True
    )
    flat = np.reshape(
        [np.interp(time_ms, ages, trace, np.nan, np.nan) for ages, trace in pairs], seismic.shape
    )

    def correlation(first: np.ndarray, second: np.ndarray) -> float:
        both = np.isfinite(first + second)
        return float(np.corrcoef(first[both], second[both])[0, 1])

    return {str(apart): correlation(flat[:, :-apart], flat[:, apart:]) for apart in (10, 40, 160)}


def growth(work: Path) -> Measurement:
    """The structure's time and peak memory on a cube, and on one with ten times the traces."""
    runs = []
    for tiles in (4, 5), (10, 20):
        hpcinv.ingest(project := tiled_survey(work, tiles, 256))
        runs.append(stage("structure", project, "out/structure.zarr", "background.horizons=[]"))
    ratios = {key: runs[1][key] / runs[0][key] for key in ("seconds", "peak_mb")}
    return {"small": runs[0], "large": runs[1], "large_over_small": ratios}


def main() -> None:
    studies: dict[str, Callable[[Path], Measurement]] = {
        "long_line": lambda work: long_line(work, given.marmousi),
        "large_cube": large_cube,
        "flatness": lambda work: flatness(work, given.cube),
        "growth": growth,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 10 GB free")
    parser.add_argument("--marmousi", type=Path, help="Marmousi2 as .npz, for long_line")
    parser.add_argument("--cube", type=Path, help="the project file of a real cube, for flatness")
    parser.add_argument("--studies", nargs="*", choices=studies, default=list(studies))
    given = parser.parse_args()
    for name in given.studies:
        print(json.dumps({name: studies[name](given.work.absolute())}), flush=True)


if __name__ == "__main__":
    main()
