"""What is lost by inverting seismic in depth, and how true the depths of a result are. See docs/benchmarks.md."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray

import hpcinv
from benchmarks.accuracy.protocols import PROTOCOLS, build, earth_of, recording_of, well_cells
from benchmarks.accuracy.scoring import away_from_wells
from hpcinv.pipeline.planning import run_of
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block
from hpcinv.synthetic.depth_migration import Migration, depths_of
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.survey import write_survey

_MIGRATIONS: dict[str, tuple[float, bool, dict[str, Any]]] = {
    "velocities given": (0, True, {}),
    "cut short": (0, False, {}),
    "too fast": (0.04, True, {}),
    "no velocities": (0, True, {"depth": {}}),
}
"""How much too fast the velocities are, whether the whole record is kept, and further keys."""
_SHALLOWEST_MS = 200


def seismic_in_depth(name: str, marmousi: Path, work: Path, method: str, cases: list[str]) -> dict[str, Any]:
    """nMSE on the seismic's own axis, beside that of the result in time stretched alike. No well has checkshots."""
    protocol, settings = PROTOCOLS[name], {"method.name": method}
    project, earth = build(protocol, marmousi, work / "surveys" / name), earth_of(protocol, marmousi)
    in_time = xarray.open_zarr(hpcinv.invert(project, output=work / name, settings=settings)).impedance.values
    away = away_from_wells(run_of(load_project(project, settings), work / name)["prepared"])
    truth, found = np.load(project.with_name("truth.npy"))[:, :, 0], {}
    plans = [
        WellPlan(f"W{n}", cell) for n, cell in enumerate(well_cells(protocol.wells, *truth.shape[:2]), 1)
    ]
    for case in cases:
        excess, is_whole, keys = _MIGRATIONS[case]
        migration, folder = Migration(earth, 5, excess, is_whole), work / f"{name}, {case}"
        if not (folder / "project.toml").exists():
            write_survey(folder, earth, plans, recording_of(protocol), migration=migration)
        result = hpcinv.invert(folder / "project.toml", settings=settings | keys)
        true, alike = (migration.in_depth(each, protocol.interval_ms) for each in (truth, in_time))
        scored = away[..., None] & (true > 0)
        errors = [
            nmse(true[scored], each[scored]) for each in (xarray.open_zarr(result).impedance.values, alike)
        ]
        stretched = xarray.open_zarr(folder / "out/time/seismic.zarr").attrs
        found[case] = {"nmse": errors[0], "in_time": errors[1], "ratio": errors[0] / errors[1]}
        found[case] |= {key: stretched[key] for key in ("interval_ms", "stretch_loss")}
    return found


def depths_from_wells(name: str, marmousi: Path, work: Path) -> dict[str, float]:
    """The relative error of depth, in per cent, at every trace away from the wells. The rival is their mean table."""
    protocol = PROTOCOLS[name]
    project, earth = build(protocol, marmousi, work / "surveys" / name), earth_of(protocol, marmousi)
    stages = run_of(
        load_project(project, {"depth.step_m": 4, "background.horizons": []}), work / f"{name}, depths"
    )
    time_ms, away = stages["seismic"].time_ms, away_from_wells(stages["prepared"])
    deep, true = (
        time_ms >= _SHALLOWEST_MS,
        depths_of(earth.vp, earth.interval_ms)[..., :: protocol.interval_ms],
    )
    pairs = zip(stages["wells"], stages["prepared"].wells, strict=True)
    table = np.mean([np.interp(time_ms, tied.time_ms, well.subsea_m) for well, tied in pairs], axis=0)
    ours = stages["depth model"].in_block(Block.covering(stages["seismic"].shape), time_ms)
    errors, rival = (100 * np.abs(each / true.clip(1) - 1)[away][:, deep] for each in (ours, table))
    found = {"rms": np.sqrt(np.mean(errors**2)), "p95": np.quantile(errors, 0.95), "worst": errors.max()}
    return {
        key: float(value) for key, value in (found | {"mean_table_rms": np.sqrt(np.mean(rival**2))}).items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for surveys and results")
    parser.add_argument("--marmousi", type=Path, required=True, help="marmousi2.npz")
    parser.add_argument("--method", default="guided")
    parser.add_argument("--inverted", nargs="*", choices=PROTOCOLS, default=["marmousi", "channels-3d"])
    parser.add_argument("--cases", nargs="*", choices=_MIGRATIONS, default=list(_MIGRATIONS))
    parser.add_argument(
        "--converted",
        nargs="*",
        choices=PROTOCOLS,
        default=["channels-3d", "carbonate", "field-troubles", "marmousi"],
    )
    given = parser.parse_args()
    work = given.work.absolute()
    for name in given.converted:
        print(json.dumps({name: depths_from_wells(name, given.marmousi, work)}), flush=True)
    for name in given.inverted:
        print(
            json.dumps({name: seismic_in_depth(name, given.marmousi, work, given.method, given.cases)}),
            flush=True,
        )


if __name__ == "__main__":
    main()
