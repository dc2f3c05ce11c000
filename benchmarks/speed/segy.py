"""Ingest and export of a generated cube, beside SEGY-SAK, MDIO and a bare segyio loop.

Each program runs in a process of its own, imports included, on a file that is in the page cache.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import segyio

from benchmarks.speed.timing import HPCINV, Measurement, measure
from hpcinv.store.result import Variable
from hpcinv.store.survey import Survey
from hpcinv.store.writing import create_result

SAMPLES = 1000
_GIGABYTES = 0.5
_REPEATS = 2
FORMAT_CODES = {"ibm": 1, "ieee": 5}

_BARE_INGEST = """
import sys, segyio, zarr
with segyio.open(sys.argv[1]) as file:
    inlines, crosslines, samples = shape = len(file.ilines), len(file.xlines), len(file.samples)
    codec = zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle")
    cube = zarr.create_array(sys.argv[2], shape=shape, chunks=(64, 64, samples), dtype="f4", compressors=codec)
    for i in range(0, inlines, 64):
        cube[i : i + 64] = file.trace.raw[i * crosslines : (i + 64) * crosslines].reshape(-1, *shape[1:])
"""
_SEGYSAK_INGEST = """
import sys, segysak, xarray
xarray.open_dataset(
    sys.argv[1],
    engine="sgy_engine",
    dim_byte_fields={"iline": 189, "xline": 193},
    extra_byte_fields={"cdp_x": 181, "cdp_y": 185},
    chunks={"iline": 64},
).drop_attrs().to_zarr(sys.argv[2])
"""
_MDIO_INGEST = """
import os, sys
os.environ["MDIO__IMPORT__SAVE_SEGY_FILE_HEADER"] = "1"  # without it, MDIO cannot export
from mdio import segy_to_mdio
from mdio.builder.template_registry import get_template
from segy.standards import get_segy_standard
segy_to_mdio(get_segy_standard(1.0), get_template("PostStack3DTime"), sys.argv[1], sys.argv[2])
"""
_MDIO_EXPORT = """
import sys
from mdio import mdio_to_segy
from segy.standards import get_segy_standard
mdio_to_segy(get_segy_standard(1.0), sys.argv[1], sys.argv[2])
"""
_EXPORT = """
import sys, pathlib
from hpcinv.ingestion.export import Result, Survey, export
export(Survey.open(sys.argv[1]), Result.open(sys.argv[2]), pathlib.Path(sys.argv[3]))
"""


def write_cube(path: Path, gigabytes: float, sample_format: str) -> None:
    """A square cube of band-limited noise, which compresses as poorly as seismic does. segyio writes it."""
    side = round((gigabytes * 1e9 / (240 + 4 * SAMPLES)) ** 0.5)
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = FORMAT_CODES[sample_format], 4 * np.arange(SAMPLES), side**2
    random = np.random.default_rng(0)
    band = np.exp(-(((np.fft.rfftfreq(SAMPLES, 0.004) - 30) / 20) ** 2))
    with segyio.create(path, spec) as file:
        file.text[0] = "".join(f"C{card:2}".ljust(80) for card in range(1, 41))  # MDIO wants plain ASCII
        file.bin.update({segyio.BinField.SEGYRevision: 1, segyio.BinField.MeasurementSystem: 1})
        for i in range(side):
            section = np.fft.irfft(np.fft.rfft(random.normal(0, 1000, (side, SAMPLES))) * band)
            for j, trace in enumerate(section.astype(np.float32)):
                place = {181: 5_000_000 + 250 * j, 185: 60_000_000 + 250 * i, 189: 100 + i, 193: 300 + j}
                file.header[i * side + j] = {71: -10, 115: SAMPLES, 117: 4000, **place}
                file.trace[i * side + j] = trace


def measure_format(work: Path, sample_format: str, peers: Path | None) -> dict[str, Measurement]:
    """Each program's measurements on one cube, with its time as a multiple of `hpcinv ingest`'s."""
    with tempfile.TemporaryDirectory(dir=work) as name:
        folder = Path(name)
        cube, project, out = folder / "cube.sgy", folder / "project.toml", folder / "out"
        write_cube(cube, _GIGABYTES, sample_format)
        project.write_text('[seismic]\npath = "cube.sgy"\n')

        def script(python: str | Path, code: str, *paths: Path) -> Measurement:
            return measure([python, "-c", code, *paths], paths[-1], _REPEATS)

        results = {"hpcinv ingest": measure([HPCINV, "ingest", project, "--output", out], out, _REPEATS)}
        _copy_to_result(Survey.open(out / "seismic.zarr"), out / "result.zarr")
        stores = out / "seismic.zarr", out / "result.zarr"
        results["hpcinv export"] = script(sys.executable, _EXPORT, *stores, folder / "exported")
        results["bare segyio loop"] = script(sys.executable, _BARE_INGEST, cube, folder / "bare.zarr")
        if peers:
            results["SEGY-SAK ingest"] = script(peers, _SEGYSAK_INGEST, cube, folder / "segysak.zarr")
            results["MDIO ingest"] = script(peers, _MDIO_INGEST, cube, folder / "cube.mdio")
            results["MDIO export"] = script(peers, _MDIO_EXPORT, folder / "cube.mdio", folder / "mdio.sgy")
    ours = results["hpcinv ingest"]["seconds"]
    return {name: result | {"times_ingest": result["seconds"] / ours} for name, result in results.items()}


def _copy_to_result(seismic: Survey, path: Path) -> None:
    result = create_result(path, seismic, [Variable("impedance", "kg/(m2 s)")], seismic.time_ms, {})
    for block in seismic.blocks:
        result.write(block, {"impedance": seismic.read(block)})
