"""Realisations side by side, and the histogram of a volume."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcinv.qc.figures.style import BLUE, INK, RED, TIME, WIDTH, Picture, colour_bar, limits, panels, picture

_BINS = 9


def side_by_side(sections: Mapping[str, np.ndarray], time_ms: np.ndarray, label: str) -> Picture:
    """[columns, time] sections, by title, in one range of colours."""
    figure, (row,) = panels(1, len(sections), (WIDTH, 5), (0.65, 1.25, 0.35, 0.15), (0.08, 0))
    low, high = limits(np.array(list(sections.values())))
    for axes, (title, values) in zip(row, sections.items(), strict=True):
        extent = (0, 1, time_ms[-1], time_ms[0])
        image = axes.imshow(values.T, extent=extent, aspect="auto", vmin=low, vmax=high)
        axes.set(title=title, xticks=[])
        axes.tick_params(labelleft=axes is row[0])
    row[0].set_ylabel(TIME)
    colour_bar(row[-1], image, label)
    return picture(figure)


def histogram(volume: Mapping[str, Any], unit: str) -> Picture:
    """Of a volume as metrics.json has it, in half of the page's width."""
    figure, ((axes,),) = panels(1, 1, (WIDTH / 2, 4), (0.7, 0.3, 0.35, 0.5))
    values, margin = volume["realisations"], volume["p50"] / 200  # a gross volume may have no range
    span = min(values) - margin, max(values) + margin
    axes.hist(values, _BINS, range=span, color=BLUE, alpha=0.6)
    marks = {name.upper(): (volume[name], INK, 0.95) for name in ("p90", "p50", "p10")}
    if volume["compared"] is not None:
        marks["given"] = volume["compared"], RED, 0.88
    for name, (value, colour, height) in marks.items():
        axes.axvline(value, color=colour, lw=1, ls="--" if colour == INK else "-")
        axes.text(value, height, f" {name}", color=colour, transform=axes.get_xaxis_transform())
    label = f"{unit}, in the {volume['covered']:.0%} of the zone that is covered"
    axes.set(title=volume["name"][:50], xlabel=label, ylabel="Realisations")
    axes.margins(y=0.2)
    axes.locator_params(nbins=5)
    return picture(figure)
