"""The wavelets that all wells share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.wavelet_file import read_wavelet
from hpcinv.physics.wavelets import constant_phase, ormsby, pad_to, ricker, rotate_phase
from hpcinv.settings.ties import WaveletSettings

SEISMIC_LENGTH_MS = 200
"""Of a wavelet from the seismic's spectrum."""
_CLEARLY_A_TROUGH_DEG = 120
UNDECIDED_POLARITY = "The wells cannot decide the polarity, so hard beds may be shown as soft."
POLARITY_REMEDY = (
    "The result is damped by that doubt. If you know the polarity, set wavelet.phase_deg to 0 (an increase of "
    "impedance is a peak) or 180."
)


@dataclass(frozen=True)
class Wavelet:
    """The survey's wavelets.

    Attributes:
        samples: [angles, length], for seismic divided by the survey's rms.
        source: `wells`, `seismic`, `ricker`, `ormsby` or `file`.
        polarity_decided: false if the wells tie about as well with the opposite polarity.
        turns: the probabilities that the true wavelet is this one turned by each of equal steps round the circle.
    """

    samples: np.ndarray
    source: str
    notes: tuple[str, ...] = ()
    polarity_decided: bool = True
    turns: Sequence[float] = (1.0,)

    @property
    def certainty(self) -> float:
        """0 to 1: the share of this wavelet that is left in the mean of all that it may be."""
        phases = np.linspace(0, 2 * np.pi, len(self.turns), endpoint=False)
        return float(np.average(np.cos(phases), weights=self.turns).clip(0))

    @property
    def phase_deg(self) -> float:
        """The constant phase at the first angle, -180 to 180."""
        return constant_phase(self.samples[0])

    @property
    def polarity(self) -> str:
        """`normal` if an increase of impedance is a peak, `reversed` if it is a trough."""
        return "normal" if abs(self.phase_deg) <= 90 else "reversed"


def given_wavelet(settings: WaveletSettings, interval_ms: float, angles: int) -> Wavelet | None:
    """The wavelet that the user gave, if any. Turning it by any `phase_deg` then gives it that phase."""
    highest = settings.frequency_hz or max(settings.corners_hz or [0])
    if highest > 500 / interval_ms:
        raise InputError(
            f"The wavelet reaches {highest:g} Hz, but the seismic ends at {500 / interval_ms:g} Hz. Lower it."
        )
    if settings.frequency_hz:
        samples = ricker(
            settings.frequency_hz, interval_ms, settings.length_ms or 5000 / settings.frequency_hz
        )
        return Wavelet(np.tile(samples, (angles, 1)), "ricker")
    if settings.corners_hz:
        samples = ormsby(settings.corners_hz, interval_ms, settings.length_ms or 320)
        return Wavelet(np.tile(samples, (angles, 1)), "ormsby")
    if not settings.file:
        return None
    if len(settings.file) not in (1, angles):
        raise InputError(f"wavelet.file lists {len(settings.file)} files for {angles} angles. Give one each.")
    read = [read_wavelet(file, interval_ms) for file in settings.file]
    longest = max(len(samples) for samples, _ in read)
    stacked = np.stack([pad_to(samples, longest) for samples, _ in read])
    notes = tuple(note for _, notes in read for note in notes)
    own_deg = constant_phase(stacked[0])
    if (settings.phase_deg or 0) % 180:
        stacked = rotate_phase(stacked, -own_deg)
    elif settings.phase_deg is not None and abs(own_deg) > _CLEARLY_A_TROUGH_DEG:
        stacked = -stacked  # 0 and 180 state only the polarity, and keep the file's shape
        if not settings.phase_deg:
            remark = f"{settings.file[0].path.name} is a trough, and was made a peak, as wavelet.phase_deg = 0 says."
            notes += (Caution(f"{remark} To take it as it is, set 180."),)
    return Wavelet(np.broadcast_to(stacked, (angles, longest)), "file", notes)
