"""What the figures share: colours, units, and the way into a page."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from hpcinv.preparation.target import Target
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

Picture = str
"""A `data:` address."""

WIDTH = 11.0
"""Of the page, in inches."""
MOST_NAMES = 30
TIME = "Two-way time (ms)"
INK, GREY, BLUE, ORANGE, RED = "#1b2733", "#8a96a3", "#1767b5", "#e08a1e", "#c8372d"
ESTIMATE_COLOURS = {"result": BLUE, "model_based": ORANGE, "carried": "#3f9b6b", "background": GREY}

_SHOWN_UNITS = {"kg/(m2 s)": (1e-6, "10⁶ kg/(m² s)"), "kg/m3": (1e-3, "g/cm³"), "m/s": (1, "m/s")}
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a $ in a well's name is a dollar
    "font.size": 8.5,
    "figure.dpi": 130,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1,  # left to itself, a title measures every tick label to find its place
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], INK),
    **dict.fromkeys(["xtick.color", "ytick.color"], GREY),
}


@dataclass(frozen=True)
class Property:
    """A channel of the result as it is shown: SI times `scale` is in `units`."""

    index: int
    name: str
    scale: float
    units: str

    @property
    def label(self) -> str:
        return f"{self.name} ({self.units})"


def shown_properties(target: Target) -> list[Property]:
    """All of them; or, of many angles, the first, the middle and the last."""
    channels = target.channels
    indices = sorted({0, len(channels) // 2, len(channels) - 1})
    return [Property(at, channels[at][0].capitalize(), *_SHOWN_UNITS[channels[at][1]]) for at in indices]


@contextmanager
def styled() -> Iterator[None]:
    """Draw within this. The user's own matplotlib settings are neither used nor changed."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the name in full
        yield


def panels(
    rows: int,
    columns: int,
    size: tuple[float, float],
    margins: Sequence[float] = (0.7, 0.15, 0.3, 0.5),
    gaps: tuple[float, float] = (0.7, 0.75),
) -> tuple[Figure, np.ndarray]:
    """A figure and its [rows, columns] axes. `margins` are left, right, top and bottom; all is in inches.

    Fixed margins keep figures in line with one another, and take half the time of a layout engine.
    """
    (width, height), (left, right, top, bottom) = size, margins
    figure = Figure(size)
    inner = (
        (width - left - right + gaps[0]) / columns - gaps[0],
        (height - top - bottom + gaps[1]) / rows - gaps[1],
    )
    figure.subplots_adjust(
        left / width,
        bottom / height,
        1 - right / width,
        1 - top / height,
        gaps[0] / inner[0],
        gaps[1] / inner[1],
    )
    return figure, figure.subplots(rows, columns, squeeze=False)


def colour_bar(axes: Axes, image: Any, label: str) -> None:
    """A bar just to the right of `axes`, which needs 0.85 inches there."""
    figure = axes.figure
    inches = axes.get_position().width * figure.bbox.width / figure.dpi
    bar = figure.colorbar(image, cax=axes.inset_axes((1 + 0.08 / inches, 0, 0.11 / inches, 1)), label=label)
    bar.ax.spines[:].set_visible(False)
    bar.ax.locator_params(nbins=6)


def limits(values: np.ndarray, symmetric: bool = False) -> tuple[float, float]:
    """A range for colours that leaves out the extremes."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known[:: known.size // 50_000 + 1], [1, 99]) if known.size else (0, 0)
    if symmetric:
        limit = max(-low, high) or 1
        return -limit, limit
    return low, high if high > low else low + 1


def edges(centres: np.ndarray) -> tuple[float, float]:
    """The outer edges of evenly spaced pixels."""
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def colour_of(well: Well) -> str:
    return RED if well.blind else INK


def mark_wells(axes: Axes, wells: Sequence[Well], points: np.ndarray, named: bool = True) -> None:
    """At [wells, 2] points of a map."""
    for blind, marker, label in ((False, "o", "training well"), (True, "D", "blind well")):
        if chosen := [at for at, well in enumerate(wells) if well.blind == blind]:
            colour = colour_of(wells[chosen[0]])
            axes.plot(*points[chosen].T, marker, color=colour, mec="white", ms=5.5, label=label)
    if named:
        name_wells(axes, wells, points)


def name_wells(axes: Axes, wells: Sequence[Well], points: np.ndarray) -> None:
    """Unless they are too many to read."""
    halo = [withStroke(linewidth=2, foreground="white")]
    for well, point in zip(wells, points, strict=True) if len(wells) <= MOST_NAMES else ():
        axes.annotate(short(well.name), point, (4, 4), textcoords="offset points", path_effects=halo)


def line_numbers_of(wells: Sequence[Well], seismic: Survey) -> np.ndarray:
    """[wells, 2] crossline and inline."""
    cells = np.array([well.cells[well.middle] for well in wells], int).reshape(-1, 2)
    return np.column_stack([seismic.crosslines[cells[:, 1]], seismic.inlines[cells[:, 0]]])


def short(name: str) -> str:
    """A name that fits a label."""
    return name if len(name) <= 16 else f"{name[:7]}…{name[-8:]}"


def picture(figure: Figure) -> Picture:
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).save(file, "JPEG", quality=88, subsampling=0)
    return f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"
