"""No result may hold values that no rock has."""

import numpy as np

from hpcinv.errors import HpcinvError, InputError
from hpcinv.preparation.target import Target
from hpcinv.progress import log
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey

_IMPEDANCE = (3e5, 4e7)
_LIMITS = {
    "impedance": _IMPEDANCE,
    "elastic_impedance": _IMPEDANCE,
    "vp": (200, 10_000),
    "vs": (20, 6500),
    "density": (600, 6000),
}
"""In SI, from dry soil to ore, with room for an inversion's error."""
_STRAY_SHARE = 0.002  # of a block's samples: what a few bad traces can give


def hold_to_rock(values: np.ndarray, target: Target, seismic: Survey, block: Block) -> None:
    """Refuse a block's [inlines, crosslines, channels, time] result, or set its few stray samples to the limits."""
    live = seismic.live(block)
    place = "the block that starts at inline {}, crossline {}".format(*seismic.line_numbers(block)[0, 0])
    if not np.isfinite(values).all(axis=(2, 3))[live].all():
        raise HpcinvError(
            f"The result is not finite in {place}. Look for spikes in the seismic there, raise method.damping, or "
            "train with a lower learning rate."
        )
    for channel, (label, unit) in enumerate(target.channels):
        lowest, highest = _LIMITS[target.variables[channel % len(target.variables)].name]
        own = values[:, :, channel]
        if not (count := np.count_nonzero((own < lowest) | (own > highest))):
            continue
        found = f"In {place}, {label} runs from {np.nanmin(own):.3g} to {np.nanmax(own):.3g} {unit}"
        if (share := count / (live.sum() * own.shape[-1])) > _STRAY_SHARE:
            raise InputError(
                f"{found}, and {share:.1%} of it lies outside what rock can be ({lowest:g} to {highest:g}). Raise "
                "method.damping if you lowered it. Otherwise check the wavelet, the background's units, and the "
                "seismic's amplitudes there."
            )
        log.warning("  %s. %d samples that no rock has are set to its limits.", found, count)
        own.clip(lowest, highest, out=own)
