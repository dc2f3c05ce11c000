"""Check what was read from the user's files against the seismic. A misread file seldom fits it."""

from collections.abc import Sequence

import numpy as np

from hpcinv.formats.cautions import Caution
from hpcinv.physics.filters import interpolate, power_spectrum
from hpcinv.physics.wavelets import spectrum
from hpcinv.preparation.sampling import sample_traces
from hpcinv.preparation.ties.record import Ties
from hpcinv.store.grid import Block
from hpcinv.store.nodes import NodeGrid
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizons import PICKED, Horizon

_TRACES, _FEWEST_TRACES = 100, 16
_HALF_WINDOW_MS = 24
_LEAST_LIKENESS = 0.04
"""The mean correlation of distant traces along a horizon. Along a mapped reflection it is 0.2 or more."""
_BAND_RATIO = 1.7  # rock colours the seismic by less
_WINDOW = 128
_COMMON_SHIFT_MS = 6


def cautions_on_horizons(horizons: Sequence[Horizon], seismic: Survey) -> list[Caution]:
    """For each along which the traces are no more alike than by chance."""
    if not horizons:
        return []
    cells = NodeGrid.of_about(seismic.shape, _TRACES).all_cells
    traces, cautions = seismic.read_traces(cells).mean(axis=1), []
    half = max(2, round(_HALF_WINDOW_MS / seismic.interval_ms))
    for horizon in horizons:
        time_ms, picked = (
            np.array([read(seismic, Block.of_cell(cell)).item() for cell in cells])
            for read in (horizon.time_at, horizon.picked_at)
        )
        position = (time_ms - seismic.time_ms[0]) / seismic.interval_ms
        windows = interpolate(traces, position[:, None] + np.arange(-half, half + 1))
        size = np.linalg.norm(windows, axis=1)
        is_seen = (picked >= PICKED) & (position >= 0) & (position < traces.shape[-1]) & (size > 0)
        if (count := is_seen.sum()) >= _FEWEST_TRACES:
            stack = (windows[is_seen] / size[is_seen, None]).sum(axis=0)
            if (stack @ stack - count) / (count * (count - 1)) < _LEAST_LIKENESS:
                cautions.append(
                    Caution(
                        f"The horizon {horizon.name}, at about {np.median(time_ms[is_seen]):.0f} ms, follows no "
                        "reflection. Check its unit, its datum and its columns, and that it is not in depth."
                    )
                )
    return cautions


def cautions_on_wavelet(ties: Ties) -> list[Caution]:
    """Whether one from a file has the seismic's band, and ties the wells where their tables put them."""
    if ties.wavelet.source != "file":
        return []
    hertz, cautions = np.fft.rfftfreq(_WINDOW, ties.seismic.interval_ms / 1000), []
    powers = (
        np.abs(spectrum(ties.wavelet.samples, _WINDOW)) ** 2,
        power_spectrum(sample_traces(ties.seismic), _WINDOW),
    )
    own, recorded = (np.interp(0.5, each.sum(axis=0).cumsum() / each.sum(), hertz) for each in powers)
    if not 1 / _BAND_RATIO < (own + hertz[1]) / (recorded + hertz[1]) < _BAND_RATIO:
        cautions.append(
            f"The wavelet of wavelet.file centres on {own:.0f} Hz, and the seismic on {recorded:.0f} Hz. Check its "
            "sample interval, or leave it out to have one estimated."
        )
    wells = [well for well in ties.wells if not well.blind]
    shifts = np.array([well.shift_ms for well in wells])
    if wells and all(well.flagged for well in wells):
        cautions.append("No well ties with wavelet.file. Check its time zero and polarity, or leave it out.")
    elif len(wells) > 1 and abs(shifts.mean()) > max(_COMMON_SHIFT_MS, np.ptp(shifts)):
        cautions.append(
            f"With wavelet.file all wells move by about {shifts.mean():+.0f} ms. That may be their datum, or its "
            "time zero: check zero_ms."
        )
    return list(map(Caution, cautions))
