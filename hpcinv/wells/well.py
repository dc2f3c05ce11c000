"""A well in two-way time, placed on the survey's grid."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Well:
    """The logs of one well at their own sampling, in SI.

    Attributes:
        time_ms: [samples] two-way time of each log sample, strictly increasing.
        depth_m: [samples] measured depth.
        curves: [samples] each, NaN where there is no log. `impedance` is always there;
            `vp`, `vs` and `density` where the files have them, and so are `caliper` and `bit_size` in m and
            `density_correction` in kg/m3. `vs` is NaN in fluids.
        cells: [samples, 2] inline and crossline *index* of the live trace nearest to each sample.
        xy: [samples, 2] where each sample lies, in the survey's coordinates.
        notes: every assumption made in reading the well, as sentences for the report.
        mnemonics: what the files call each of `curves`. One that was computed has none.
        datum: a sentence on the zero of depth, and on where the times come from.
        tops: the measured depth of each formation top by name, from the top down. Some may lie off the log.
        on_land: whether the ground at the well is known to lie above sea level.
        subsea_m: [samples] true vertical depth below sea level.
        top_places: the x, the y and that depth of each top.
        has_height: whether the height of zero measured depth is known. If not, it was taken as sea level.
    """

    name: str
    blind: bool
    time_ms: np.ndarray
    depth_m: np.ndarray
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    cells: np.ndarray
    xy: np.ndarray
    notes: tuple[str, ...] = ()
    mnemonics: dict[str, str] = field(default_factory=dict)
    datum: str = ""
    tops: dict[str, float] = field(default_factory=dict)
    on_land: bool = False
    subsea_m: np.ndarray = field(default_factory=lambda: np.empty(0))
    top_places: dict[str, np.ndarray] = field(default_factory=dict)
    has_height: bool = True
