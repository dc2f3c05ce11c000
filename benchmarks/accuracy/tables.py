"""The tables of docs/benchmarks.md: the product's own methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.accuracy.results import Results, figure, label, markdown, percent
from benchmarks.accuracy.runs import F3_WELLS

_BASELINES = ("background", "carried", "pylops", "model-based")
_NO_HORIZONS: dict[str, Any] = {"background.horizons": []}
_BARE = "channels-3d", "fault-blocks-3d", "carbonate", "clinoforms"
_MARMOUSI = "marmousi", "marmousi-4", "marmousi-drift", "marmousi-no-wells", "ning", "wang"
_MODELLED = *_MARMOUSI, *_BARE, "layered", "field-troubles", "poor-ties"


def guided(results: Results) -> str:
    rows = []
    for protocol in _MODELLED:
        settings = _NO_HORIZONS if protocol in _BARE else {}
        run = results(protocol, "guided", settings)
        errors = [results(protocol, other, settings)["nmse"] for other in _BASELINES]
        ours = f"**{figure(run['nmse'])}**", f"{run['nmse'] / errors[_BASELINES.index('pylops')]:.2f}"
        rows.append([f"`{protocol}`", *errors, *ours, run["band"], percent(run["coverage"])])
    heading = ["`guided`", "Over PyLops", "Band correlation", "90 % interval covers"]
    return markdown(["Protocol", *map(label, _BASELINES), *heading], rows)


def _at_f3_wells(results: Results, protocol: str, methods: Sequence[str]) -> str:
    rows = []
    for method in methods:
        wells, suffix = [results(protocol, method, blind=well) for well in F3_WELLS], ""
        if method == "pylops":
            tried = [key.removeprefix("band") for key in wells[0] if key.startswith("band")]
            suffix = max(tried, key=lambda each: sum(well[f"band{each}"] for well in wells), default="")
        bands = [well[f"band{suffix}"] for well in wells]
        mape, coverage = (
            np.mean([well[key] for well in wells]) for key in (f"whole_mape{suffix}", "coverage")
        )
        correlations = [f"{band:.2f}" for band in (*bands, np.mean(bands))]
        rows.append(
            [label(method), *correlations, "" if np.isnan(mape) else f"{mape:.1f} %", percent(coverage)]
        )
    return markdown(["", *F3_WELLS, "Mean", "MAPE", "90 % interval covers"], rows)


def f3(results: Results) -> str:
    return _at_f3_wells(results, "f3", ("coloured", *_BASELINES, "guided"))


def f3_tied(results: Results) -> str:
    return _at_f3_wells(results, "f3-tied", ("coloured", *_BASELINES, "guided"))


def structure(results: Results) -> str:
    rows = []
    for protocol in ("fault-blocks-3d", "channels-3d", "carbonate", "clinoforms"):
        scores = results(protocol, "structure", _NO_HORIZONS)
        misses = scores["level_miss_ms"], scores["miss_ms"], results(protocol, "structure")["miss_ms"]
        rows.append([f"`{protocol}`", *(f"{miss:.1f}" for miss in misses)])
    return markdown(["Protocol", "Level surfaces, ms", "The structure, ms", "With horizons, ms"], rows)


def facies(results: Results) -> str:
    scores = results("channels-3d", "guided", _NO_HORIZONS)
    rows = [
        [title, *(scores[f"brier_{key}{ending}"] for ending in ("_overall", "_prior", ""))]
        for key, title in {"channel": "channel sand", "all": "channel, sand and shale"}.items()
    ]
    return markdown(["Brier score", "Overall proportions", "Proportions by level", "From `guided`"], rows)


def ingredients(results: Results) -> str:
    changes: dict[str, tuple[str, dict[str, Any]]] = {
        "none": ("guided", {}),
        "no smoothing along dips": ("guided", {"method.lateral_radius": 0}),
        "no warps or splices": ("guided", {"method.stretch": 0, "method.splices": 0}),
        "no unseen beds": ("guided", {"method.bodies": 0}),
        "the misfit of real traces added": ("guided", {"method.seismic_weight": 0.1}),
        "neighbouring traces added": ("guided-neighbours", {}),
        "Adam in place of Muon": ("guided-adam", {}),
        "a discriminator added": ("guided-discriminator", {}),
    }
    protocols = "marmousi", "field-troubles"
    afresh = {"train.iterations": 300, "method.pretrained": False}  # the shipped weights had every ingredient
    rows = [
        [title, *(results(each, method, change | afresh)["nmse"] for each in protocols)]
        for title, (method, change) in changes.items()
    ]
    return markdown(["Change", *(f"`{each}`" for each in protocols)], rows)


def large(results: Results) -> str:
    """It is meant for a GPU."""
    rows, ratios = [], []
    for protocol in _MODELLED:
        settings = _NO_HORIZONS if protocol in _BARE else {}
        usual, run = (
            results(protocol, "guided", settings | each) for each in ({}, {"method.preset": "large"})
        )
        ratios.append(run["nmse"] / usual["nmse"])
        rows.append(
            [f"`{protocol}`", usual["nmse"], run["nmse"], f"{ratios[-1]:.2f}", percent(run["coverage"])]
        )
    rows.append(["mean", "", "", f"{np.mean(ratios):.2f}", ""])
    return markdown(["Protocol", "default", "`large`", "Ratio", "90 % interval covers"], rows)


def cycle_gan(results: Results) -> str:
    rows = []
    for protocol in ("marmousi", "wang", "field-troubles", "layered"):
        run = results(protocol, "cycle-gan")
        rivals = [results(protocol, each) for each in ("model-based", "guided")]
        rivals.append(results(protocol, "guided", {"method.remainder": True}))
        ratios = [f"{run['nmse'] / each['nmse']:.2f}" for each in rivals]
        rows.append([f"`{protocol}`", run["nmse"], *ratios, percent(run["coverage"])])
    rivals_names = ["Over `model-based`", "Over `guided`", "Over `guided` with the remainder"]
    return markdown(["Protocol", "nMSE", *rivals_names, "90 % interval covers"], rows)


def cycle_gan_ablation(results: Results) -> str:
    changes: dict[str, dict[str, Any]] = {
        "none": {},
        "no discriminators": {"method.discriminator_steps": 0},
        "no cycle": {"method.cycle_weight": 0},
        "no learned remainder": {"method.remainder": False},
    }

    def cell(change: dict[str, Any]) -> str:
        runs = [change | {"train.iterations": 40, "train.seed": seed} for seed in range(3)]
        errors = [results("layered", "cycle-gan", settings)["nmse"] for settings in runs]
        return f"{figure(np.mean(errors))} ± {np.std(errors, ddof=1):.4f}"

    return markdown(["Change", "nMSE"], [[title, cell(change)] for title, change in changes.items()])


TABLES = guided, f3, f3_tied, structure, facies, ingredients, cycle_gan, cycle_gan_ablation
GPU_TABLES = (large,)
