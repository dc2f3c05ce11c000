"""How well realisations hold the truth, for each sampler. docs/benchmarks.md has the results."""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from scipy import ndimage

import hpcinv
from benchmarks.accuracy.protocols import PROTOCOLS, build
from benchmarks.accuracy.runs import F3_WELLS
from benchmarks.accuracy.scoring import away_from_wells
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.saved import load_model
from hpcinv.physics.filters import power_spectrum
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.sampling import follow
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block

SURVEYS: dict[str, dict[str, Any]] = {
    "channels-3d": {"background.horizons": []},
    "carbonate": {"background.horizons": []},
    "field-troubles": {},
}
_COUNT, _INTERVAL_SAMPLES, _AREA_TRACES = 40, 25, 25
_QUANTILES = (0.25, 0.5, 0.75)


def net_thickness(values: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    """[..., cut-offs, intervals] the samples under [cut-offs, intervals] in each 100 ms of [..., time] values."""
    intervals = values[..., : cutoffs.shape[1] * _INTERVAL_SAMPLES].reshape(
        *values.shape[:-1], 1, -1, _INTERVAL_SAMPLES
    )
    return (intervals < cutoffs[..., None]).sum(axis=-1, dtype=np.float32)


def cutoffs_for(truth: np.ndarray) -> np.ndarray:
    """[cut-offs, intervals] the quartiles of [..., time] rock in each interval."""
    whole = truth[..., : truth.shape[-1] // _INTERVAL_SAMPLES * _INTERVAL_SAMPLES]
    return np.quantile(
        whole.reshape(-1, whole.shape[-1] // _INTERVAL_SAMPLES, _INTERVAL_SAMPLES), _QUANTILES, axis=(0, 2)
    )


def scored(draws: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """How often P10 to P90 of [draws, cases] holds the [cases] truth, and the CRPS. A tie takes a random rank."""
    under, level = (draws < truth - 1e-4).sum(axis=0), (np.abs(draws - truth) <= 1e-4).sum(axis=0)
    rank = (under + np.random.default_rng(0).random(truth.shape) * (level + 1)) / (len(draws) + 1)
    order = (2 * np.arange(len(draws)) - len(draws) + 1) / (len(draws) * (len(draws) - 1))
    return float(np.mean((rank > 0.1) & (rank < 0.9))), float(
        np.abs(draws - truth).mean() - (order @ np.sort(draws, axis=0)).mean()
    )


def score_draws(draws: np.ndarray, truth: np.ndarray, away: np.ndarray) -> dict[str, float]:
    """Of [draws, inlines, crosslines, time] ln(impedance), at the traces that are `away` from the wells."""
    cutoffs = cutoffs_for(truth)
    thickness = np.array([net_thickness(each, cutoffs) for each in (*draws, truth)])
    side = [1, _AREA_TRACES] if len(truth) == 1 else [round(_AREA_TRACES**0.5)] * 2
    areas = ndimage.uniform_filter(thickness, [1, *side, 1, 1], mode="reflect")
    found = {}
    for name, values in {"trace": thickness, "area": areas}.items():
        cases = values[:, away].reshape(len(values), -1)
        found[f"{name}_holds"], found[f"{name}_crps"] = scored(cases[:-1], cases[-1])
    ours, true = (power_spectrum(np.diff(each[away]), 32) for each in (draws[0], truth))
    decibels = 10 * np.log10(ours / true)
    return found | {"spectrum_db": float(decibels[np.abs(decibels).argmax()])}


def on_a_model(project: Path, output: Path, settings: dict[str, Any]) -> dict[str, float]:
    """Scores, and the time of one more realisation of a block over that of its inversion, without the writing."""
    hpcinv.invert(project, output=output, settings=settings)
    stages = run_of(load_project(project, settings | {"products.realisations": _COUNT}), output)
    draws = np.log(xarray.open_zarr(stages["realisations"].path).impedance.values)
    truth = np.log(np.load(project.with_name("truth.npy"))[:, :, 0])
    prepared, method = stages["prepared"], load_model(stages["model"])
    away = away_from_wells(prepared)
    error = nmse(np.exp(truth[away]), xarray.open_zarr(stages["result"].path).impedance.values[away])
    method.accelerate()
    inverter, block = Inverter(method, prepared.seismic, prepared.background), prepared.seismic.blocks[0]
    more = stages["realiser"][0].draws(block, range(9))
    seconds = []
    for work in (lambda: inverter.invert(block), lambda: next(more)):
        work()
        started = time.process_time()
        for _ in range(8):
            work()
        seconds.append(time.process_time() - started)
    return score_draws(draws, truth, away) | {"nmse": error, "time": seconds[1] / seconds[0]}


def at_f3(project: Path, work: Path, settings: dict[str, Any]) -> dict[str, float]:
    """Each well blind in turn, over its whole log."""
    draws, logs = [], []
    for name in F3_WELLS:
        blind = settings | {f"wells.{name}.blind": True}
        hpcinv.invert(project, output=work / name, settings=blind)
        stages = run_of(load_project(project, blind | {"products.realisations": _COUNT}), work / name)
        well, time_ms = (
            next(each for each in stages["prepared"].wells if each.blind),
            stages["seismic"].time_ms,
        )
        realiser, log = stages["realiser"][0], np.log(well.sampled(time_ms)[0])

        def drawn(block: Block, realiser: Any = realiser) -> np.ndarray:
            return np.array(list(realiser.draws(block, range(_COUNT))))

        along, cutoffs = (
            follow(well.path(time_ms), drawn)[:, 0, 0, 0, np.isfinite(log)],
            cutoffs_for(log[np.isfinite(log)]),
        )
        draws.append(net_thickness(along, cutoffs).reshape(_COUNT, -1))
        logs.append(net_thickness(log[np.isfinite(log)], cutoffs).ravel())
    return dict(zip(("trace_holds", "trace_crps"), scored(np.hstack(draws), np.hstack(logs)), strict=True))


def main() -> None:
    samplers: dict[str, dict[str, Any]] = {
        "gaussian": {"products.sampler": "gaussian"},
        "generator": {},
        "model-based": {"method.name": "model-based"},
        "cycle-gan, gaussian": {"method.name": "cycle-gan", "products.sampler": "gaussian"},
        "cycle-gan, generator": {
            "method.name": "cycle-gan",
            "method.discriminator_steps": 0,
            "method.cycle_weight": 0,
        },
        "cycle-gan, adversarial": {"method.name": "cycle-gan"},
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for surveys and results")
    parser.add_argument("--f3", type=Path, help="a project file for the F3 line")
    parser.add_argument("--surveys", nargs="*", choices=SURVEYS, default=list(SURVEYS))
    parser.add_argument("--samplers", nargs="*", choices=samplers, default=list(samplers))
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 1, 2])
    parser.add_argument("--iterations", type=int, help="a shorter training")
    given = parser.parse_args()
    work, length = given.work.absolute(), {"train.iterations": given.iterations} if given.iterations else {}
    for seed in given.seeds:
        for sampler in given.samplers:
            settings = samplers[sampler] | length | {"train.seed": seed, "products.seed": seed}
            for name in given.surveys:
                project = build(PROTOCOLS[name], Path(), work / "surveys" / name)
                scores = on_a_model(project, work / name, SURVEYS[name] | settings)
                print(
                    json.dumps(
                        {"survey": name, "sampler": sampler, "seed": seed}
                        | {key: round(value, 4) for key, value in scores.items()}
                    ),
                    flush=True,
                )
            if given.f3:
                print(
                    json.dumps(
                        {"survey": "f3", "sampler": sampler, "seed": seed} | at_f3(given.f3, work, settings)
                    ),
                    flush=True,
                )


if __name__ == "__main__":
    main()
