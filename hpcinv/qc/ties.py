"""The ties and the wavelet as metrics.json has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcinv.preparation.ties.correction import correction_of
from hpcinv.preparation.ties.wavelet import Wavelet
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

_TIE_KEYS = (
    "name",
    "blind",
    "shift_ms",
    "stretch",
    "correlation",
    "chance",
    "weight",
    "flagged",
    "remark",
    "moved_m",
)


def tie_numbers(wells: Sequence[Well], wavelet: Wavelet, seismic: Survey) -> dict[str, Any]:
    """The keys `ties` and `wavelet`."""
    correction = correction_of(seismic)
    return {
        "ties": [
            {key: getattr(well, key) for key in _TIE_KEYS}
            | {
                "left_out": [bad._asdict() for bad in well.left_out],
                "curves": well.mnemonics,
                "datum": well.datum,
            }
            for well in wells
        ],
        "wavelet": {
            key: getattr(wavelet, key)
            for key in ("source", "phase_deg", "polarity", "polarity_decided", "certainty")
        }
        | {"correction": correction and correction.to_json() | {"q": correction.q, "words": correction.words}}
        | {"seismic_rms": seismic.rms, "peak": np.abs(wavelet.samples).max(axis=1) * seismic.rms},
    }
