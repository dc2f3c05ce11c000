"""The tie panels: a well's logs, its synthetic beside the seismic, and what the tie did to its times."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from hpcinv.physics.filters import finer_axis, upsample
from hpcinv.preparation.sampling import along_path
from hpcinv.preparation.ties.record import Ties
from hpcinv.qc.figures.style import BLUE, GREY, INK, ORANGE, RED, TIME, WIDTH, Picture, panels, picture, short
from hpcinv.wells.well import Well

_MOST_PANELS = 24
_LOG_TRACKS = {
    "caliper": ("Caliper", "in", 1 / 0.0254),
    "vp": ("Vp", "km/s", 1e-3),
    "vs": ("Vs", "km/s", 1e-3),
    "density": ("Density", "g/cm³", 1e-3),
    "impedance": ("Impedance", "10⁶ kg/(m² s)", 1e-6),
}
_WIGGLES, _MOST_ANGLES = 5, 8
_WIGGLE_UPSAMPLING = 3
_RUNNING_MS = 120
_MARGINS = (0.7, 1.75, 0.75, 0.5)  # inches: left, right, top, bottom
_TRACK_GAP = 0.14
_LEFT_OUT, _TOP = "#f6d9d6", "#1a8a5a"


@dataclass(frozen=True)
class _Track:
    """A strip of the panel. All are drawn in one axes, which is several times quicker than one each."""

    axes: Axes
    left: float
    right: float
    low: float = 0
    high: float = 1

    def x(self, values: Any) -> np.ndarray:
        return self.left + (np.asarray(values) - self.low) / (self.high - self.low) * (self.right - self.left)

    def scaled(self, title: str, low: float, high: float, units: str = "") -> Self:
        """The track with its heading. If it has units, the values at its edges are written below."""
        self.write(self.left, 1, 4, title, ha="left", va="bottom", weight="bold")
        if units:
            self.write(self.left, 0, -4, f"{low:g}".replace("-", "−"), ha="left", va="top")
            self.write(self.right, 0, -4, f"{high:g}", ha="right", va="top")
            self.write((self.left + self.right) / 2, 0, -17, units, ha="center", va="top")
        return replace(self, low=low, high=high)

    def write(self, x: float, height: float, raised_points: float, text: str, **style: Any) -> None:
        place = ("data", "axes fraction")
        self.axes.annotate(text, (x, height), (0, raised_points), place, "offset points", **style)


def tie_figures(ties: Ties) -> dict[str, Any]:
    """`ties` holds a panel by name for each well; or, of very many, for the flagged and the weakest."""
    weakest = sorted(ties.wells, key=lambda well: (not well.flagged, well.correlation))[:_MOST_PANELS]
    return {"ties": {well.name: tie_panel(ties, well) for well in weakest}}


def tie_panel(ties: Ties, well: Well) -> Picture:
    """All tracks share the seismic's time, over the logged interval."""
    time_ms = ties.seismic.time_ms
    synthetic = ties.target.synthetic(well, time_ms, ties.wavelet.samples)
    recorded = np.nan_to_num(along_path(ties.seismic, well)[0, 0])
    curves = well.curves or {"impedance": well.logs[0]}
    logged = well.time_ms[np.isfinite(curves["impedance"])].clip(time_ms[0], time_ms[-1])
    margin = max(0.015 * np.ptp(logged), 4 * ties.seismic.interval_ms)
    top, base = logged[0] - margin, logged[-1] + margin
    shown = (well.time_ms >= top) & (well.time_ms <= base)

    height = float(np.clip((base - top) / 170, 2.5, 9)) + 1.25  # tall enough to tell one cycle from the next
    figure, ((axes,),) = panels(1, 1, (WIDTH, height), _MARGINS)
    if "predicted_vs" in curves:
        curves = curves | {"vs": np.fmax(curves.get("vs", np.nan), curves["predicted_vs"])}
    names = [name for name in _LOG_TRACKS if name in curves and np.isfinite(curves[name][shown]).any()]
    edges = np.cumsum([0, *[1] * len(names), 1.6, 1.6, 0.95, 1])
    tracks = [_Track(axes, left, right - _TRACK_GAP) for left, right in pairwise(edges)]
    axes.set(xlim=(0, tracks[-1].right), ylim=(base, top), ylabel=TIME, xticks=[])
    axes.vlines([(track.left, track.right) for track in tracks], top, base, color=GREY, lw=0.5)

    *logs, modelled, seismic, running, drift = tracks
    for track, name in zip(logs, names, strict=True):
        _draw_log(track, well, name, np.where(shown, curves[name], np.nan))
    loudest = np.quantile(np.abs(recorded[:, np.isfinite(synthetic[0])]), 0.99) or 1
    _draw_wiggles(modelled, synthetic / loudest, ties, BLUE, "Synthetic")
    _draw_wiggles(seismic, recorded / loudest, ties, INK, "Seismic")
    _draw_running_correlation(running, synthetic, recorded, time_ms)
    _draw_drift(drift, well)
    _mark_left_out(modelled, well, top, base)
    if np.isfinite(well.depth_m).all():  # a folder of format 1 has no depths
        _mark_depths(axes, well, top, base)

    chance = "" if well.chance is None else f" (by chance {well.chance:.2f})"
    title = (
        f"{short(well.name)}{' (blind)' if well.blind else ''}: correlation {well.correlation:.2f}{chance}"
    )
    title, colour = (f"{title}, badly tied", RED) if well.flagged else (title, INK)
    drift.write(0, 1, 36, title, color=colour, size=11, weight="bold")
    return picture(figure)


def _round_range(values: np.ndarray) -> tuple[float, float]:
    low, high = np.nanmin(values), np.nanmax(values)
    slack = 1e-3 * max(abs(high), 1)
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low - slack, high + slack)
    return round(float(ticks[0]), 9), round(float(ticks[-1]), 9)


def _draw_log(track: _Track, well: Well, name: str, values: np.ndarray) -> None:
    title, units, scale = _LOG_TRACKS[name]
    heading = f"{title}\n{short(well.mnemonics.get(name, ''))}"
    x = track.scaled(heading, *_round_range(scale * values), units).x(scale * values)
    used = np.isfinite(well.logs[0])
    track.axes.plot(
        np.where(ndimage.binary_erosion(used, border_value=1), np.nan, x), well.time_ms, color=RED, lw=0.5
    )
    predicted = np.isfinite(well.curves.get(f"predicted_{name}", np.nan * x))
    track.axes.plot(np.where(used & ~predicted, x, np.nan), well.time_ms, color=INK, lw=0.5)
    if predicted.any():
        track.axes.plot(np.where(predicted, x, np.nan), well.time_ms, color=ORANGE, lw=0.5)
        middle = np.nanmedian(np.where(predicted & np.isfinite(x), well.time_ms, np.nan))
        track.axes.text(track.right, middle, "predicted", color=ORANGE, ha="right", va="center", rotation=90)


def _draw_wiggles(track: _Track, traces: np.ndarray, ties: Ties, colour: str, title: str) -> None:
    """One trace, repeated; or one for each angle."""
    count = _WIGGLES if len(traces) == 1 else min(len(traces), _MOST_ANGLES)
    angles = np.rint(np.linspace(0, len(traces) - 1, count)).astype(int)
    gain = 1.4 if len(traces) == 1 else 0.8  # in trace spacings
    track = track.scaled(f"{title}\n", -gain, count - 1 + gain)
    known = np.isfinite(traces[0]).repeat(_WIGGLE_UPSAMPLING)
    swings = gain * upsample(np.nan_to_num(0.75 * traces[angles]), _WIGGLE_UPSAMPLING).clip(-1, 1) * known
    time_ms = finer_axis(ties.seismic.time_ms, _WIGGLE_UPSAMPLING)
    lines, lobes = [], []
    for place, swing in enumerate(swings):
        lines.append(np.column_stack([track.x(np.where(known, place + swing, np.nan)), time_ms]))
        lobes.append(
            np.column_stack([track.x(place + np.pad(swing.clip(0), 1)), np.pad(time_ms, 1, mode="edge")])
        )
        if len(traces) > 1:
            label = f"{ties.target.angles[angles[place]]:g}°"
            track.write(float(track.x(place)), 0, -4, label, ha="center", va="top", size=7)
    track.axes.add_collection(
        PolyCollection(lobes, facecolors=colour, linewidths=0, alpha=0.75), autolim=False
    )
    track.axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.5), autolim=False)


def _draw_running_correlation(
    track: _Track, synthetic: np.ndarray, recorded: np.ndarray, time_ms: np.ndarray
) -> None:
    known = np.isfinite(synthetic)
    first, second = np.where(known, synthetic, 0), np.where(known, recorded, 0)
    window = np.hanning(2 * round(_RUNNING_MS / (time_ms[1] - time_ms[0])) + 1)
    cross, modelled, observed = ndimage.convolve1d(
        np.sum([first * second, first**2, second**2], axis=1), window, mode="constant"
    )
    running = np.where(known[0], cross / np.sqrt(modelled * observed + 1e-30), np.nan)
    track = track.scaled("Running\ncorrelation", -1, 1, f"over {_RUNNING_MS} ms")
    for part, colour in ((running.clip(0), BLUE), (running.clip(max=0), RED)):
        track.axes.fill_betweenx(time_ms, track.x(0), track.x(part), color=colour, alpha=0.5, lw=0)


def _draw_drift(track: _Track, well: Well) -> None:
    drift = well.time_ms - well.untied_ms
    track = track.scaled("Drift\n", *_round_range(np.r_[drift, -4, 4]), "ms added")
    track.axes.axvline(float(track.x(0)), color=GREY, lw=0.6, ls=":")
    track.axes.plot(track.x(drift), well.time_ms, color=ORANGE, lw=1.6)


def _mark_left_out(track: _Track, well: Well, top_ms: float, base_ms: float) -> None:
    """Shade the tracks up to this one, and write the reason in it where there is room."""
    boxes = []
    for bad in well.left_out:
        top, base = np.interp([bad.top_m, bad.base_m], well.depth_m, well.time_ms).clip(top_ms, base_ms)
        boxes.append([(0, top), (track.right, top), (track.right, base), (0, base)])
        if base - top > 0.01 * (base_ms - top_ms):
            middle = (track.left + track.right) / 2, (top + base) / 2
            track.axes.text(*middle, bad.reason, color=RED, ha="center", va="center", size=7.5)
    track.axes.add_collection(PolyCollection(boxes, color=_LEFT_OUT, lw=0.5, zorder=0), autolim=False)


def _mark_depths(axes: Axes, well: Well, top_ms: float, base_ms: float) -> None:
    """Measured depth on the right, and the tops across all tracks."""
    top, base = np.interp([top_ms, base_ms], well.time_ms, well.depth_m)

    def label(depth_m: float, text: str, points: float, **style: Any) -> float:
        time_ms = float(np.interp(depth_m, well.depth_m, well.time_ms))
        place = ("axes fraction", "data")
        axes.annotate(text, (1, time_ms), (points, 0), place, "offset points", va="center", **style)
        return time_ms

    for depth in MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(top, base):
        if top <= depth <= base:
            label(depth, f"– {depth:g}", 0)
    side = "axes fraction", "offset points"
    axes.annotate("Measured depth (m)", (1, 0.5), (36, 0), *side, rotation=90, va="center")
    for name, depth in well.tops.items():
        if top <= depth <= base:
            axes.axhline(label(depth, short(name), 50, color=_TOP, size=7), color=_TOP, lw=0.7, ls="--")
