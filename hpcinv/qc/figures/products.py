"""Sections and maps of any cube, and the spectra of a coloured inversion."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import fft

from hpcinv.physics.filters import power_spectrum
from hpcinv.qc.figures.style import (
    BLUE,
    GREY,
    MOST_NAMES,
    ORANGE,
    RED,
    TIME,
    WIDTH,
    Picture,
    colour_bar,
    colour_of,
    edges,
    limits,
    line_numbers_of,
    mark_wells,
    name_wells,
    panels,
    picture,
    short,
)
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

_SPECTRUM_SAMPLES = 128


def look_of(name: str, values: np.ndarray) -> dict[str, Any]:
    """The colours that suit a cube of this name, as arguments of `imshow`."""
    is_signed = name.startswith(("seismic", "relative_impedance"))
    low, high = (0, 1) if name.endswith("_probability") else limits(values, symmetric=is_signed)
    colours = "viridis"
    if is_signed:
        colours = "Greys" if name.startswith("seismic") else "RdBu_r"
    elif name.endswith(("_probability", "_std")):
        colours = "YlOrRd" if name.endswith("_probability") else "magma"
    return {"cmap": colours, "vmin": low, "vmax": high}


def section(
    name: str,
    values: np.ndarray,
    position: np.ndarray,
    time_ms: np.ndarray,
    labels: tuple[str, str, str],
    wells: Sequence[tuple[Well, np.ndarray]] = (),
    vertical: str = TIME,
) -> Picture:
    """[columns, time] values of the cube `name`.

    `labels` are those of the title, the horizontal axis and the colours. Each well comes with its [time] position.
    """
    figure, ((axes,),) = panels(1, 1, (WIDTH, 3.7), (0.65, 0.8, 0.5, 0.45))
    extent = (*edges(position), *edges(time_ms)[::-1])
    smooth: dict[str, Any] = {"interpolation": "bilinear", "interpolation_stage": "data"}
    image = axes.imshow(values.T, extent=extent, aspect="auto", **smooth, **look_of(name, values))
    colour_bar(axes, image, labels[2])
    for well, path in wells:
        colour = colour_of(well)
        axes.plot(path, time_ms, color=colour, lw=0.7)
        if len(wells) <= MOST_NAMES // 3:
            axes.text(
                path[0],
                1.012,
                short(well.name),
                transform=axes.get_xaxis_transform(),
                ha="center",
                color=colour,
            )
    axes.set(xlabel=labels[1], ylabel=vertical, xlim=extent[:2], ylim=extent[2:])
    axes.set_title(labels[0], pad=20 if wells else 6)
    return picture(figure)


def survey_map(
    values: np.ndarray,
    lines: tuple[np.ndarray, np.ndarray],
    title: str,
    label: str,
    look: Mapping[str, Any],
    seismic: Survey,
    wells: Sequence[Well] = (),
) -> Picture:
    """[inlines, crosslines] values at these line numbers, in half of the page's width. Of a line, a profile."""
    is_line = seismic.shape[0] == 1
    # For long numbers on the left, or a colour bar on the right.
    sides, points = (1, 0.55) if is_line else (0.7, 0.85), line_numbers_of(wells, seismic)
    figure, ((axes,),) = panels(1, 1, (WIDTH / 2, 4), (*sides, 0.35, 0.5))
    if is_line:
        axes.plot(lines[1], values[0], color=BLUE, marker="o" if values.size == 1 else "")
        axes.set(xlabel="Trace along the line", ylabel=label)
        for well, crossline in zip(wells, points[:, 0], strict=True):
            axes.axvline(crossline, color=RED if well.blind else GREY, lw=0.7)
        name_wells(axes, wells, points * [1, 0] + [0, np.mean(axes.get_ylim())])
    else:
        extent = (*edges(lines[1]), *edges(lines[0]))
        colour_bar(axes, axes.imshow(values, aspect="auto", origin="lower", extent=extent, **look), label)
        axes.set(xlabel="Crossline", ylabel="Inline", xlim=extent[:2], ylim=extent[2:])
        axes.locator_params(nbins=6, integer=True)
        mark_wells(axes, wells, points)
    axes.set_title(title if len(title) <= 50 else f"{title[:49]}…")
    return picture(figure)


def coloured_spectra(
    amplitudes: np.ndarray, relative: np.ndarray, interval_ms: float, slope: float
) -> Picture:
    """Of [traces, time] seismic and relative impedance, with the power law that was aimed at."""
    figure, ((axes,),) = panels(1, 1, (WIDTH / 2, 4), (0.7, 0.85, 0.35, 0.5))
    hertz = fft.rfftfreq(_SPECTRUM_SAMPLES, interval_ms / 1000)[1:]
    before, after = (
        10 * np.log10(power_spectrum(v, _SPECTRUM_SAMPLES)[1:] + 1e-30) for v in (amplitudes, relative)
    )
    aim, peak = 20 * slope * np.log10(hertz), before.argmax()
    axes.plot(hertz, before - before.max(), color=GREY, label="seismic")
    axes.plot(hertz, after - after[peak], color=BLUE, label="relative impedance")
    axes.plot(hertz, aim - aim[peak], color=ORANGE, ls="--", label="the aim")
    axes.set(
        title="Spectra", xlabel="Frequency (Hz)", ylabel="Power (dB)", xlim=(0, hertz[-1]), ylim=(-45, 20)
    )
    axes.legend()
    return picture(figure)
