"""Scores as they lie on disk, and their cells in a table. Asking for a score also notes that it is lacking."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.runs import Run
from benchmarks.accuracy.scoring import Scores

_LABELS = {
    "background": "background alone",
    "carried": "interpolated logs",
    "pylops": "PyLops, best setting",
    "coloured": "coloured inversion, no well",
}


class Results:
    """Hands out scores. A run that has none is noted in `missing`, and scores NaN."""

    def __init__(self, work: Path):
        self._work = work
        self.missing: dict[str, Run] = {}

    def __call__(
        self,
        protocol: str,
        method: str,
        settings: dict[str, Any] | None = None,
        blind: str = "",
        seconds: int = 0,
    ) -> Scores:
        run = Run(protocol, method, settings or {}, blind, seconds)
        scores = run.scores(self._work)
        if scores is None:
            self.missing[run.name] = run
        return defaultdict(lambda: np.nan, scores or {})


def label(method: str) -> str:
    return _LABELS.get(method, f"`{method}`")


def figure(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if np.isnan(value) else f"{value:.4f}" if abs(value) < 0.1 else f"{value:.3f}"


def percent(share: Any) -> str:
    return "" if np.isnan(share) else f"{100 * share:.0f} %"


def markdown(heading: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return "\n".join(
        f"| {' | '.join(map(figure, row))} |" for row in [heading, ["---"] * len(heading), *rows]
    )
