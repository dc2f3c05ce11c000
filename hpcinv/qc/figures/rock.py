"""Predicted rock against the logs."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from hpcinv.qc import metrics
from hpcinv.qc.figures.style import BLUE, GREY, INK, TIME, WIDTH, Picture, panels, picture, short
from hpcinv.qc.rock_scores import RockTrial

_MOST_TRACKS = 12
_FEWEST_IN_A_LINE = 5  # a share of fewer samples is mostly chance, and is drawn as a dot alone
_FIRST_COLOURS = ("#d9483b", "#eebd3c", "#3b82c4", "#3a9d72", "#8e63b5", "#8a5a3c")
_REMAINDER_COLOUR = "#aab3bc"


def facies_colours(count: int) -> list[Any]:
    """The last facies, which is usually the shale, is grey."""
    more = matplotlib.colormaps["tab20b"](np.arange(count) % 20)
    return [*[*_FIRST_COLOURS, *more][: count - 1], _REMAINDER_COLOUR]


def facies_scores(scores: Mapping[str, Any]) -> Picture:
    """The confusion matrix and the calibration plot, from `rock_scores.facies_scores`."""
    figure, ((left, right),) = panels(1, 2, (WIDTH, 4), (1.5, 1.5, 0.35, 0.55), (1.1, 0))
    names, confusion = [short(each["name"]) for each in scores["facies"]], np.array(scores["confusion"])
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    left.imshow(shares, "Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(confusion):
        colour = "white" if shares[row, column] > 0.55 else INK
        left.text(column, row, f"{count}\n{shares[row, column]:.0%}", ha="center", va="center", color=colour)
    left.set_xticks(range(len(names)), names)
    left.set_yticks(range(len(names)), names)
    left.set(title="Confusion, in samples", xlabel="Most probable facies", ylabel="Logged facies")

    right.plot([0, 1], [0, 1], color=GREY, ls="--", lw=0.8)
    colours = facies_colours(len(names))
    for each, colour in zip(scores["facies"], colours, strict=True):
        predicted, observed, samples = each["calibration"].values()
        joined = samples >= _FEWEST_IN_A_LINE
        right.plot(predicted[joined], observed[joined], color=colour, lw=0.8)
        right.scatter(
            predicted, observed, 9 * np.sqrt(samples), color=colour, ec="white", zorder=3, clip_on=False
        )
    handles = [Patch(color=colour) for colour in colours]
    right.legend(handles, names, loc="upper left", bbox_to_anchor=(1.02, 1))
    right.set(title="Calibration", xlabel="Predicted probability", ylabel="Share of samples with that facies")
    right.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return picture(figure)


def tracks(
    trials: Sequence[RockTrial], time_ms: np.ndarray, facies: Sequence[str], units: Mapping[str, str]
) -> Picture:
    """For each well that fits: its facies beside their probabilities, and each property with its 90 % interval."""
    kinds = [*([None] if facies else []), *list(units)[:3]]
    trials = trials[: _MOST_TRACKS // len(kinds)]
    figure, (row,) = panels(1, len(trials) * len(kinds), (WIDTH, 6), (0.7, 0.15, 0.65, 0.5), (0.2, 0))
    logged = np.any([np.isfinite(each.logs.elastic[:, 0]) for each in trials], axis=0)
    for number, axes in enumerate(row):
        trial, name = trials[number // len(kinds)], kinds[number % len(kinds)]
        if name is None:
            _facies_track(axes, trial, time_ms, len(facies))
        elif name in trial.properties:
            mean, std = trial.properties[name][0]
            half = metrics.half_width(std)
            axes.fill_betweenx(time_ms, mean - half, mean + half, color=BLUE, alpha=0.2, lw=0)
            axes.plot(mean, time_ms, color=BLUE)
            axes.plot(trial.logs.properties[name], time_ms, color=INK, lw=0.8)
            axes.set_xlabel(f"{short(name)} ({units[name]})" if units[name] else short(name))
            axes.locator_params(axis="x", nbins=3)
        axes.set(ylim=time_ms[logged][[-1, 0]], ylabel=TIME)
        axes.set_title(short(trial.logs.name) if number % len(kinds) == 0 else "")
        axes.label_outer(remove_inner_ticks=True)
    keys = dict(zip(map(short, facies), facies_colours(len(facies)), strict=False))
    keys |= {"log": INK, "expected, with its 90 % interval": BLUE} if units else {}
    figure.legend([Patch(color=colour) for colour in keys.values()], list(keys), loc="upper center", ncols=8)
    return picture(figure)


def _facies_track(axes: Axes, trial: RockTrial, time_ms: np.ndarray, count: int) -> None:
    edges = np.cumsum([np.zeros(len(time_ms)), *([] if trial.facies is None else trial.facies[0])], axis=0)
    for index, colour in enumerate(facies_colours(count)):
        look = {"step": "mid", "color": colour, "lw": 0}
        axes.fill_betweenx(time_ms, -0.35, np.where(trial.logs.facies == index, -0.05, -0.35), **look)
        if trial.facies is not None:
            axes.fill_betweenx(time_ms, edges[index], edges[index + 1], **look)
    axes.set(xlim=(-0.35, 1), xlabel="Probability")
    axes.set_xticks([-0.2, 0.5, 1], ["log", "0.5", "1"])
