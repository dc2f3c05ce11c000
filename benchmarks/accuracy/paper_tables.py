"""The tables of docs/papers.md: each paper's methods on its own protocol, beside its published figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.accuracy.results import Results, figure, label, markdown
from benchmarks.accuracy.runs import Run

_EQUAL_SECONDS = 45
"""The CPU time for which each network of a family trains."""
_UNTRAINED = "background", "model-based"
_WANGS_INPUTS: dict[str, dict[str, Any]] = {
    "lstm": {"method.sees_background": False},
}
_WANGS = {"lstm": "0.47", "open-loop": "0.34", "closed-loop": "0.28", "cycle-gan-0": "0.88"}
_WANGS |= {"wang-cycle-gan": "0.28", "cycle-gan-refine": "0.27"}
"""The published errors, over that of the classical inversion."""
_NINGS = {"cnn": "0.909", "tcn": "0.945", "unet": "0.965", "attention-unet": "0.980"}
"""The published R²."""

_Case = tuple[str, str, dict[str, Any], str]
"""A method, a remark, its settings and its published figure."""


def marmousi(results: Results) -> str:
    cases: list[tuple[str, str, dict[str, Any]]] = [
        ("background", "", {}),
        ("model-based", "", {}),
        ("wang-cycle-gan", "", {}),
        ("attention-unet", "", {}),
        ("crnn", "", {}),
        ("pseudo-well", "", {}),
        ("pseudo-well", ", β2 = 10 as published", {"method.cycle_weight": 10}),
    ]
    rows = []
    for method, remark, settings in cases:
        scores = results("marmousi", method, settings, seconds=_EQUAL_SECONDS * (method not in _UNTRAINED))
        rows.append([label(method) + remark, scores["nmse"], scores["band"], _iterations(scores)])
    return markdown(["", "nMSE", "Band correlation", "Iterations"], rows)


def _iterations(scores: dict[str, float]) -> str:
    return f"{scores['iterations']:.0f}" if scores["iterations"] > 0 else ""


def _as_wang(results: Results, protocol: str, method: str) -> dict[str, float]:
    return results(
        protocol, method, _WANGS_INPUTS.get(method), seconds=_EQUAL_SECONDS * (method not in _UNTRAINED)
    )


def wang(results: Results) -> str:
    published = {"background": "", "model-based": "1"} | _WANGS
    scores = {method: _as_wang(results, "wang", method) for method in published}
    rows = [
        [
            label(name),
            _iterations(row),
            row["nmse"],
            f"{row['nmse'] / scores['model-based']['nmse']:.2f}",
            published[name],
        ]
        for name, row in scores.items()
    ]
    return markdown(["", "Iterations", "nMSE", "Over `model-based`", "Published ratio"], rows)


def wang_robustness(results: Results) -> str:
    # The paper's MSE x 10⁴ of open-loop and of Cycle-GAN, from its tables 5 to 7.
    cases = {
        "wang": ("4 wells, no noise, 5.3 Hz", 1.8314, 1.5391),
        "wang-wells-1": ("1 well", 4.6108, 5.8231),
        "wang-wells-10": ("10 wells", 1.9314, 1.2373),
        "wang-noise-15": ("15 dB", 1.8838, 1.6177),
        "wang-noise-5": ("5 dB", 1.9465, 2.4546),
        "wang-cutoff-1.6": ("1.6 Hz", 2.4947, 2.1595),
        "wang-cutoff-15.9": ("15.9 Hz", 1.6262, 1.3577),
    }
    methods, rows = ("background", "model-based", "open-loop", "wang-cycle-gan"), []
    for protocol, (title, open_loop, cycle_gan) in cases.items():
        errors = [_as_wang(results, protocol, method)["nmse"] for method in methods]
        rows.append([title, *errors, f"{errors[-1] / errors[-2]:.2f}", f"{cycle_gan / open_loop:.2f}"])
    return markdown(["", *map(label, methods), "Cycle-GAN over open-loop", "Published ratio"], rows)


def ning(results: Results) -> str:
    cases: list[_Case] = [
        *((name, "", {}, r2) for name, r2 in _NINGS.items()),
        ("attention-unet", ", k = 0", {"method.lateral_radius": 0}, ""),
        ("attention-unet", ", β = 0", {"method.seismic_weight": 0}, ""),
    ]
    rows = [[label(each), "", results("ning", each)["r2"], ""] for each in _UNTRAINED]
    rows.append([label("model-based") + ", 8 % noise", "", results("ning-noise-8", "model-based")["r2"], ""])
    for method, remark, settings, published in cases:
        scores = results("ning", method, settings, seconds=_EQUAL_SECONDS)
        rows.append([label(method) + remark, _iterations(scores), scores["r2"], published])
    return markdown(["", "Iterations", "R²", "Published"], rows)


def _against_published(
    results: Results, heading: list[str], keys: Sequence[str], cases: list[tuple[str, Run, Sequence[float]]]
) -> str:
    rows = []
    for remark, run, published in cases:
        scores = results(run.protocol, run.method, run.settings, seconds=run.seconds)
        notes = [f" ({value:.2f})" for value in published] + [""] * len(keys)
        cells = [f"{scores[key]:.3f}{note}" for key, note in zip(keys, notes, strict=False)]
        rows.append([label(run.method) + remark, *cells])
    return markdown(heading, rows)


def alfarraj(results: Results) -> str:
    cases: list[tuple[str, Run, Sequence[float]]] = [
        ("", Run("alfarraj", "background"), ()),
        ("", Run("alfarraj", "model-based"), ()),
        (", α = 0", Run("alfarraj", "crnn", {"method.property_weight": 0}), (0.33, -0.45, 0.77)),
        (", β = 0", Run("alfarraj", "crnn", {"method.seismic_weight": 0}), (0.96, 0.88, 0.87)),
        ("", Run("alfarraj", "crnn"), (0.98, 0.94, 0.92)),
        ("", Run("alfarraj", "guided"), ()),
    ]
    return _against_published(
        results, ["(published)", "PCC", "r²", "M-SSIM"], ("trace_pcc", "trace_r2", "mssim"), cases
    )


def zhang(results: Results) -> str:
    cases: list[tuple[str, Run, Sequence[float]]] = [
        ("", Run("zhang", "background"), ()),
        ("", Run("zhang", "model-based"), ()),
        ("", Run("zhang", "wang-cycle-gan", seconds=2 * _EQUAL_SECONDS), (0.84, 0.82, 0.73)),
        ("", Run("zhang", "seisinv-cycle-gan", seconds=2 * _EQUAL_SECONDS), (0.95, 0.94, 0.94)),
        ("", Run("zhang", "guided"), ()),
        (", with noise", Run("zhang-noise", "background"), ()),
        (", with noise", Run("zhang-noise", "model-based"), ()),
        (
            ", with noise",
            Run("zhang-noise", "seisinv-cycle-gan", seconds=2 * _EQUAL_SECONDS),
            (0.94, 0.91, 0.90),
        ),
    ]
    return _against_published(
        results, ["R² (published)", "Vp", "Vs", "Density"], ("r2_0", "r2_1", "r2_2"), cases
    )


def _at_published_size(results: Results, protocol: str, score: str, cases: Sequence[_Case]) -> str:
    """The mean and the standard deviation over three seeds, with the `paper` preset."""
    rows = [[label(each), figure(results(protocol, each)[score]), ""] for each in _UNTRAINED]
    for method, remark, settings, published in cases:
        runs = [settings | {"method.preset": "paper", "train.seed": seed} for seed in range(3)]
        scores = [results(protocol, method, each)[score] for each in runs]
        rows.append(
            [label(method) + remark, f"{figure(np.mean(scores))} ± {np.std(scores, ddof=1):.4f}", published]
        )
    return markdown(["", "nMSE" if score == "nmse" else "R²", "Published"], rows)


def wang_in_full(results: Results) -> str:
    return _at_published_size(
        results, "wang", "nmse", [(name, "", {}, ratio) for name, ratio in _WANGS.items()]
    )


def ning_in_full(results: Results) -> str:
    return _at_published_size(results, "ning", "r2", [(name, "", {}, r2) for name, r2 in _NINGS.items()])


def alfarraj_in_full(results: Results) -> str:
    cases: list[_Case] = [
        ("crnn", ", α = 0", {"method.property_weight": 0}, "-0.45"),
        ("crnn", ", β = 0", {"method.seismic_weight": 0}, "0.88"),
        ("crnn", "", {}, "0.94"),
    ]
    return _at_published_size(results, "alfarraj", "trace_r2", cases)


def zhang_in_full(results: Results) -> str:
    """The mean over Vp, Vs and density."""
    cases: list[_Case] = [("wang-cycle-gan", "", {}, "0.80"), ("seisinv-cycle-gan", "", {}, "0.94")]
    return _at_published_size(results, "zhang", "r2", cases)


TABLES = marmousi, wang, wang_robustness, ning, alfarraj, zhang
GPU_TABLES = wang_in_full, ning_in_full, alfarraj_in_full, zhang_in_full
