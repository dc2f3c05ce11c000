"""The wavelet, the spectra and the loss curves."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy import fft

from hpcinv.physics.filters import fill_gaps, finer_axis, low_pass, power_spectrum, upsample
from hpcinv.physics.wavelets import spectrum
from hpcinv.qc.evidence import Evidence
from hpcinv.qc.excerpts import Section
from hpcinv.qc.figures.style import BLUE, ESTIMATE_COLOURS, INK, RED, WIDTH, Picture, panels, picture
from hpcinv.qc.wells import ESTIMATES, WellCurves

_FREQUENCY = "Frequency (Hz)"
_WINDOW_MS = 512
_SPECTRUM_TRACES = 100
_LOSSES_IN_A_ROW = 4


def _mark_band(axes: Axes, evidence: Evidence, nyquist_hz: float) -> None:
    axes.axvspan(*evidence.band_hz, color="#eef3f8", zorder=0)
    axes.set(xlim=(0, min(nyquist_hz, 2 * evidence.band_hz[1])), xlabel=_FREQUENCY)


def wavelet(evidence: Evidence) -> Picture:
    wavelets, interval = evidence.wavelet.samples, evidence.seismic.interval_ms
    figure, ((shape, amplitude, phase),) = panels(1, 3, (WIDTH, 2.9))
    time_ms = finer_axis((np.arange(wavelets.shape[1]) - wavelets.shape[1] // 2) * interval, 4)
    hertz, transforms = fft.rfftfreq(512, interval / 1000), spectrum(wavelets, 512)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(wavelets))) if len(wavelets) > 1 else [BLUE]
    for at, (angle, colour) in enumerate(zip(evidence.setup.target.angles, colours, strict=True)):
        label = f"{angle:g}°" if at % (len(wavelets) // 7 + 1) == 0 else None
        shape.plot(time_ms, upsample(wavelets[at], 4), color=colour, label=label)
        strength = np.abs(transforms[at]) / np.abs(transforms).max()
        amplitude.plot(hertz, 20 * np.log10(strength.clip(1e-6)), color=colour)
        # Centred on the wavelet's own phase, so that a reversed one does not flicker between ±180°.
        centre = evidence.wavelet.phase_deg
        degrees = centre + np.degrees(np.angle(transforms[at] * np.exp(-1j * np.radians(centre))))
        phase.plot(hertz, np.where(strength > 0.1, degrees, np.nan), color=colour)
    shape.set(title="Wavelet", xlabel="Time (ms)", ylabel="Amplitude / survey rms")
    amplitude.set(title="Amplitude spectrum", ylabel="dB", ylim=(-45, 2))
    phase.set(title="Phase spectrum", ylabel="Degrees", yticks=np.arange(-360, 361, 90))
    phase.set_ylim(centre - 180, centre + 180)
    for axes in (amplitude, phase):
        _mark_band(axes, evidence, hertz[-1])
    if len(wavelets) > 1:
        shape.legend()
    return picture(figure)


def _plot_spectra(
    axes: Axes, evidence: Evidence, curves: Sequence[tuple[str, str, np.ndarray]], interval_ms: float
) -> None:
    """Each curve is a label, a colour and [traces, time] values. 0 dB is the peak of the first."""
    samples = max(16, round(_WINDOW_MS / interval_ms))
    powers = [power_spectrum(traces.astype(float), samples).clip(1e-30) for _, _, traces in curves]
    hertz = fft.rfftfreq(samples, interval_ms / 1000)
    for (label, colour, _), power in zip(curves, powers, strict=True):
        axes.plot(hertz, 10 * np.log10(power / powers[0].max()), color=colour, label=label)
    _mark_band(axes, evidence, hertz[-1])
    axes.set(ylabel="dB", ylim=(-55, 6))
    axes.legend(loc="upper right")


def spectra(section: Section, wells: Sequence[WellCurves]) -> Picture:
    """Of the seismic on the section, and of the first property at `wells` or else on the section."""
    evidence = section.evidence
    figure, ((left, right),) = panels(1, 2, (WIDTH, 3.2))
    some = slice(None, None, len(section.cells) // _SPECTRUM_TRACES + 1)
    recorded, remodelled = section.seismic[some, 0], section.remodelled[some, 0]
    curves = [
        ("recorded", INK, recorded),
        ("re-modelled", BLUE, remodelled),
        ("residual", RED, recorded - remodelled),
    ]
    _plot_spectra(left, evidence, curves, evidence.seismic.interval_ms)
    left.set_title("Seismic")

    interval = evidence.seismic.interval_ms / evidence.setup.upsampling
    if wells:
        logs = np.array([well.log[0] for well in wells])
        curves = [("logs", INK, logs)]
        for key in wells[0].estimates:
            estimates = np.array([well.estimates[key][0] for well in wells])
            curves.append(
                (ESTIMATES[key], ESTIMATE_COLOURS[key], np.where(np.isfinite(logs), estimates, np.nan))
            )
    else:
        curves = [("result", BLUE, section.result[some, 0])]
    ln_curves = [(label, colour, _detrended(np.log(values), interval)) for label, colour, values in curves]
    _plot_spectra(right, evidence, ln_curves, interval)
    right.set_title(f"ln({evidence.labels[0]}){' at the wells' if wells else ''}")
    return picture(figure)


def _detrended(traces: np.ndarray, interval_ms: float) -> np.ndarray:
    """Without the trend under 1 Hz, which would leak over the whole spectrum."""
    return traces - low_pass(np.nan_to_num(fill_gaps(traces)), 1, interval_ms)


def losses(record: Sequence[Mapping[str, float]]) -> Picture:
    """A panel for each term of the loss."""
    terms = list(dict.fromkeys(key for row in record for key in row if key != "iteration"))
    columns = min(len(terms), _LOSSES_IN_A_ROW)
    rows = math.ceil(len(terms) / columns)
    figure, grid = panels(rows, columns, (WIDTH, 2.2 * rows))
    for axes, term in zip(grid.flat, terms, strict=False):
        iterations, values = np.array([(row["iteration"], row[term]) for row in record if term in row]).T
        axes.plot(iterations, values, color=BLUE, marker="." if len(values) < 10 else "")
        axes.set(title=term, xlabel="Iteration")
        axes.locator_params(nbins=4)
        if values.min() > 0 and values.max() > 20 * values.min():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
    for axes in grid.flat[len(terms) :]:
        axes.remove()
    return picture(figure)
