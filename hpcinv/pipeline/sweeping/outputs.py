"""What a sweep leaves for its user: trials.csv, best.toml, history.png and importance.png."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcinv.engines.ray.trials import Journal, Trial
from hpcinv.formats.csv_files import write_csv
from hpcinv.settings.loading import as_toml, changed
from hpcinv.settings.project import Project
from hpcinv.storage import atomic_write

FILES = tuple(f"sweep/{name}" for name in ("trials.csv", "best.toml", "history.png", "importance.png"))
SCORES = {"nmse": "nMSE", "crps": "CRPS"}


def write_outputs(folder: Path, journal: Journal, project: Project, score: str = "nmse") -> None:
    rows = [_row(trial, score) for trial in journal.trials]
    write_csv(folder / "trials.csv", [rows[0], *(row.values() for row in rows)])
    if best := journal.best():
        _write_best(folder / "best.toml", project, best, SCORES[score])
        figures = {
            "history": _history(journal.trials, SCORES[score]),
            "importance": _importance(journal.importance()),
        }
        for name, figure in figures.items():
            with atomic_write(folder / f"{name}.png") as draft:
                figure.savefig(draft, format="png", dpi=130)


def _row(trial: Trial, score: str) -> dict[str, Any]:
    settings = {
        key: json.dumps(value) if isinstance(value, list | dict | bool) else value
        for key, value in trial.settings.items()
    }
    return {
        "trial": trial.number,
        "state": trial.state,
        f"validation_{score}": trial.scores[-1] if trial.scores and trial.state != "failed" else None,
        "quarters_trained": len(trial.scores),
        **settings,
        "seconds": round(trial.seconds, 1),
        "error": trial.error,
    }


def _write_best(path: Path, project: Project, best: Trial, score: str) -> None:
    """The whole project, validation wells back in training, with absolute paths."""
    content = as_toml(
        changed(project, {key: value for key, value in best.settings.items() if value is not None})
    )
    for table in (content.get("train", {}), content.get("invert", {})):
        if table.get("cluster") == "allocation":  # that was the sweep's own job
            del table["cluster"]
    heading = (
        f"# The settings of trial {best.number}: {score} {best.scores[-1]:.4g} at the validation wells.\n"
    )
    with atomic_write(path) as draft:
        draft.write_text(heading + tomli_w.dumps(content), encoding="utf-8")


def _history(trials: Sequence[Trial], score: str) -> Figure:
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    for state, marker, colour in (("complete", "o", "C0"), ("stopped early", "x", "grey")):
        if points := [(trial.number, trial.scores[-1]) for trial in trials if trial.state == state]:
            axes.plot(*zip(*points, strict=True), marker, color=colour, label=state)
    scores = [trial.scores[-1] if trial.state == "complete" else np.nan for trial in trials]
    axes.step(range(len(trials)), np.fmin.accumulate(scores), where="post", color="C1", label="best so far")
    if failed := [trial.number for trial in trials if trial.state == "failed"]:
        axes.plot(
            failed,
            [0.97] * len(failed),
            "v",
            color="C3",
            label="failed",
            transform=axes.get_xaxis_transform(),
        )
    axes.set(
        xlabel="trial (0: the project's own settings)",
        ylabel=f"{score} at the validation wells",
        yscale="log",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    return figure


def _importance(shares: Mapping[str, float]) -> Figure:
    figure = Figure((7, 1.2 + 0.4 * max(1, len(shares))), layout="constrained")
    axes = figure.subplots()
    axes.barh(range(len(shares)), list(shares.values()))
    axes.set_yticks(range(len(shares)), list(shares), parse_math=False)
    axes.invert_yaxis()
    axes.set(xlabel="share in what sets the best trials apart (PED-ANOVA)", xlim=(0, 1))
    if not shares:
        axes.text(0.5, 0.5, "Too few trials to tell.", ha="center", va="center", transform=axes.transAxes)
    return figure
