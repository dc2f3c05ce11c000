"""One layer's preferred patterns, and how alike they are: figures 12 to 14 of Wang et al. (2022)."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection

from hpcinv.qc.features import Layer
from hpcinv.qc.figures.style import BLUE, INK, WIDTH, Picture, colour_bar, panels, picture

_PATTERNS_IN_A_ROW = 16


def patterns(layer: Layer, title: str) -> Picture:
    """Each scaled to fill its cell, with time to the right and a colour for each angle."""
    units, angles, samples = layer.patterns.shape
    rows, columns = np.divmod(np.arange(units), _PATTERNS_IN_A_ROW)
    height = 0.4 + 0.36 * (rows[-1] + 1)
    figure, ((axes,),) = panels(1, 1, (WIDTH / 2, height), (0.15, 0.15, 0.3, 0.1))
    scaled = layer.patterns / np.abs(layer.patterns).max(axis=(1, 2), keepdims=True).clip(1e-30)
    x = columns[:, None, None] + np.linspace(0.12, 0.88, samples)
    lines = np.stack(np.broadcast_arrays(x, 0.4 * scaled - rows[:, None, None]), axis=-1)
    colours = colormaps["viridis"](np.linspace(0, 0.85, angles)) if angles > 1 else BLUE
    axes.add_collection(LineCollection(list(lines.reshape(-1, samples, 2)), colors=colours, linewidths=0.7))
    axes.set(title=title, xlim=(0, _PATTERNS_IN_A_ROW), ylim=(-rows[-1] - 0.5, 0.5))
    axes.set_axis_off()
    axes.vlines(range(_PATTERNS_IN_A_ROW + 1), *axes.get_ylim(), "#dde3ea", lw=0.6)
    axes.hlines(0.5 - np.arange(rows[-1] + 2), *axes.get_xlim(), "#dde3ea", lw=0.6)
    return picture(figure)


def likeness(layer: Layer) -> Picture:
    """The correlation matrix and its histogram."""
    figure, ((matrix, histogram),) = panels(1, 2, (WIDTH / 2, 2.4), (0.55, 0.15, 0.3, 0.45), (1.25, 0))
    image = matrix.imshow(layer.correlations, "magma", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    colour_bar(matrix, image, "")
    matrix.set(title="|Correlation|", xlabel="Unit", ylabel="Unit")
    matrix.locator_params(nbins=4, integer=True)
    pairs = layer.pairs
    histogram.hist(pairs, 20, range=(0, 1), weights=np.full(len(pairs), 100 / len(pairs)), color=BLUE)
    histogram.axvline(pairs.mean(), color=INK, ls="--")
    histogram.set(title=f"Mean {pairs.mean():.3f}", xlabel="|Correlation|", ylabel="% of pairs")
    return picture(figure)
