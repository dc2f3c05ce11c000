"""The survey from above and from the side: map, sections and slices."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from scipy import ndimage

from hpcinv.physics.filters import finer_axis, upsample
from hpcinv.qc.evidence import Evidence
from hpcinv.qc.excerpts import Section, Slices, read_outline
from hpcinv.qc.figures.style import (
    BLUE,
    MOST_NAMES,
    RED,
    TIME,
    WIDTH,
    Picture,
    Property,
    colour_bar,
    colour_of,
    edges,
    limits,
    line_numbers_of,
    mark_wells,
    panels,
    picture,
    short,
    shown_properties,
)
from hpcinv.store.structure import Structure
from hpcinv.stratigraphy.picks.horizons import Horizon

_SURFACES_DRAWN = 22
_LETTER = 0.008
"""The width of a letter, as a share of the section's."""
_AMPLITUDE, _FAULTS = "Amplitude / survey rms", "Likelihood of a fault"


def survey_map(evidence: Evidence, section: Section) -> Picture:
    seismic, wells = evidence.seismic, evidence.wells
    figure, ((axes,),) = panels(1, 1, (WIDTH / 2, 4.3), (0.85, 0.15, 0.35, 0.5))
    if seismic.shape[0] > 1:
        xy, live = read_outline(seismic)
        shade = ListedColormap(["#dfe8f1"])
        with warnings.catch_warnings(
            action="ignore", category=UserWarning
        ):  # that a turned grid is not monotonic
            axes.pcolormesh(*xy.T, np.where(live, 1, np.nan).T, cmap=shade, shading="nearest")
    path = ndimage.gaussian_filter1d(section.gather(seismic.xy), 1, axis=0, mode="nearest")
    axes.plot(*path.T, color=BLUE, label="section")
    for well in wells:
        axes.plot(*well.xy[:: len(well.xy) // 50 + 1].T, color=colour_of(well), lw=2)
    mark_wells(axes, wells, np.array([well.xy[well.middle] for well in wells]))
    names = ("x (survey's unit)", "y (survey's unit)") if seismic.has_coordinates else ("Crossline", "Inline")
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.use_sticky_edges = False
    axes.margins(0.1)
    axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=5)
    figure.legend(loc="upper center", ncols=3)
    return picture(figure)


def clarity_map(evidence: Evidence, clear: np.ndarray) -> Picture:
    """[rows, columns] `clear`, spread over the whole grid."""
    seismic, is_line = evidence.seismic, len(clear) == 1
    figure, ((axes,),) = panels(1, 1, (WIDTH, 1.3 if is_line else 4.3), (0.65, 0.8, 0.3, 0.45))
    extent = (*edges(seismic.crosslines), *edges(seismic.inlines))
    image = axes.imshow(clear, "cividis", Normalize(0, 1), aspect="auto", origin="lower", extent=extent)
    colour_bar(axes, image, "Share")
    mark_wells(axes, evidence.wells, line_numbers_of(evidence.wells, seismic))
    axes.set(title="How much of each trace shows structure", xlim=extent[:2], ylim=extent[2:])
    axes.set(xlabel="Trace along the line" if is_line else "Crossline", ylabel="Inline")
    axes.yaxis.set_visible(not is_line)
    return picture(figure)


class Sections:
    """Draws the section. Each method gives rows of pictures."""

    def __init__(self, section: Section, horizons: Sequence[Horizon]):
        self.section, self.evidence = section, section.evidence
        seismic = self.evidence.seismic
        self.horizons = [section.gather(partial(horizon.time_at, seismic)) for horizon in horizons]
        self.amplitudes = limits(section.seismic, symmetric=True)
        angles = seismic.angles or ()
        self.angles = {at: f", {angles[at]:g}°" for at in (0, len(angles) - 1)} if angles else {0: ""}

    def result(self) -> tuple[Picture, list[list[Picture]]]:
        """The first property; and then the seismic, the other properties, and the background and spread of each."""
        section, setup, first = self.section, self.evidence.setup, ""
        rows = [
            [
                self._draw(
                    section.seismic[:, at],
                    f"Seismic{angle}",
                    len(self.angles),
                    "Greys",
                    self.amplitudes,
                    _AMPLITUDE,
                )
                for at, angle in self.angles.items()
            ]
        ]
        if structure := self.evidence.background.structure:
            rows += self._structure(structure)
        for each in shown_properties(setup.target):
            values, *std = each.scale * section.result[:, each.index :: setup.properties].swapaxes(0, 1)
            background = each.scale * upsample(section.background[:, each.index], setup.upsampling)
            colours, added = limits(values), values - background
            small = [
                (background, "Background", "viridis", colours),
                (added, "Result minus background", "RdBu_r", limits(added, symmetric=True)),
                *((spread, "Standard deviation", "magma", (0, limits(spread)[1])) for spread in std),
            ]
            whole = self._draw(values, f"{each.name}: the result", 1, "viridis", colours, each.label, each)
            if first:
                rows.append([whole])
            first = first or whole
            rows.append(
                [
                    self._draw(image, title, len(small), name, span, each.units)
                    for image, title, name, span in small
                ]
            )
        return first, rows

    def _structure(self, structure: Structure) -> list[list[Picture]]:
        """Surfaces of one age over the seismic, the faults, and the confidence."""
        ages, faults, confidence = (
            self.section.gather(partial(structure.in_block, name))[:, 0]
            for name in ("geological_time", "fault_likelihood", "confidence")
        )
        title = "Structure: surfaces of one geological time"
        return [
            [
                self._draw(
                    self.section.seismic[:, 0], title, 1, "Greys", self.amplitudes, _AMPLITUDE, ages=ages
                )
            ],
            [
                self._draw(faults, "Faults", 2, "Reds", (0, 1), _FAULTS),
                self._draw(confidence, "Confidence in the structure", 2, "cividis", (0, 1), "Confidence"),
            ],
        ]

    def remodelled(self) -> list[list[Picture]]:
        recorded, remodelled = self.section.seismic, self.section.remodelled
        images = {"Recorded": recorded, "Re-modelled": remodelled, "Residual": recorded - remodelled}
        return [
            [
                self._draw(image[:, at], title + angle, 3, "Greys", self.amplitudes, _AMPLITUDE)
                for title, image in images.items()
            ]
            for at, angle in self.angles.items()
        ]

    def _draw(
        self,
        values: np.ndarray,
        title: str,
        across: int,
        colours: str,
        span: tuple[float, float],
        label: str,
        logs: Property | None = None,
        ages: np.ndarray | None = None,
    ) -> Picture:
        """[columns, time] values, in 1/`across` of the page's width, with the wells' `logs` in the same colours."""
        section, seismic, full = self.section, self.evidence.seismic, across == 1
        size, margins = (WIDTH / across, 4.3 if full else 3.1), (0.65, 0.8, 0.5 if full else 0.3, 0.45)
        figure, ((axes,),) = panels(1, 1, size, margins)
        time_ms = finer_axis(seismic.time_ms, values.shape[1] // len(seismic.time_ms))
        extent = (*edges(section.position), *edges(time_ms)[::-1])
        look = {"cmap": colours, "norm": Normalize(*span)}
        image = axes.imshow(
            values.T,
            extent=extent,
            aspect="auto",
            interpolation="bilinear",
            interpolation_stage="data",
            **look,
        )
        if ages is not None and len(ages) > 1:
            surfaces = np.nanquantile(ages[:: len(ages) // 50 + 1], np.linspace(0.03, 0.97, _SURFACES_DRAWN))
            axes.contour(section.position, time_ms, ages.T, np.unique(surfaces), colors=RED, linewidths=0.5)
        colour_bar(axes, image, label)
        axes.set(xlabel=section.label, ylabel=TIME, xlim=extent[:2], ylim=extent[2:])
        axes.set_title(title, pad=20 if full else 6)
        axes.locator_params(nbins=10 if full else 5)
        if full:
            self._annotate(axes, time_ms, logs, look)
        return picture(figure)

    def _annotate(self, axes: Axes, time_ms: np.ndarray, logs: Property | None, look: dict) -> None:
        section, top = self.section, axes.get_xaxis_transform()
        for horizon in self.horizons:  # black and white, which no bed is in these colours
            axes.plot(section.position, horizon, color="black", gapcolor="white", ls="--", lw=0.8)
        for first, last in self.evidence.unlogged_ms:
            axes.axhspan(first, last, 0, 0.008, facecolor="white", edgecolor=RED, hatch="//////", lw=0)
        width = np.ptp(axes.get_xlim())
        half = width * (0.005 if len(section.wells) <= MOST_NAMES else 0.002)
        named: list[tuple[float, int]] = []
        for well in sorted(section.wells, key=lambda well: not well.blind):
            position = section.path_of(well, time_ms)
            axes.plot(position, time_ms, color=colour_of(well), lw=0.7)
            if logs:
                log = np.ma.masked_invalid(np.tile(logs.scale * well.measured(time_ms)[logs.index], (2, 1)))
                sides, times = position + np.array([[-half], [half]]), np.tile(time_ms, (2, 1))
                axes.pcolormesh(sides, times, log, shading="gouraud", zorder=3, **look)
                axes.plot(
                    np.ma.array(sides, mask=log.mask).T, time_ms, color=colour_of(well), lw=0.7, zorder=4
                )
            name, place = short(well.name), position[0] / width
            if all(abs(place - at) > _LETTER * (len(name) + letters) / 2 for at, letters in named):
                named.append((place, len(name)))
                axes.text(position[0], 1.012, name, transform=top, ha="center", color=colour_of(well))


def slice_maps(evidence: Evidence, slices: Slices) -> Picture:
    seismic, window = evidence.seismic, slices.window
    rows = [(slices.seismic[:, :, 0], "Greys", _AMPLITUDE)]
    rows += [] if slices.faults is None else [(slices.faults[:, :, 0], "Reds", _FAULTS)]
    rows += [
        (each.scale * slices.result[:, :, each.index], "viridis", each.label)
        for each in shown_properties(evidence.setup.target)
    ]
    extent = (*edges(seismic.crosslines[window.crosslines]), *edges(seismic.inlines[window.inlines]))
    size = WIDTH, 0.5 + 2.45 * len(rows)
    figure, grid = panels(len(rows), len(slices.titles), size, (0.65, 0.8, 0.3, 0.45), (0.75, 0.2))
    for (maps, colours, label), row in zip(rows, grid, strict=True):
        for at, axes in enumerate(row):
            span = Normalize(*((0, 1) if label == _FAULTS else limits(maps[..., at], colours == "Greys")))
            image = axes.imshow(maps[..., at], colours, span, aspect="auto", origin="lower", extent=extent)
            colour_bar(axes, image, label if axes is row[-1] else "")
            mark_wells(
                axes, evidence.wells, line_numbers_of(evidence.wells, seismic), named=axes is grid[0, 0]
            )
            axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="Crossline", ylabel="Inline")
            axes.locator_params(nbins=4, integer=True)
            axes.label_outer(remove_inner_ticks=True)
    for axes, title in zip(grid[0], slices.titles, strict=True):
        axes.set_title(title)
    return picture(figure)
