"""The result along a well, beside its log and the three things that it must beat, and their scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from scipy import fft

from hpcinv.inference.kernel import Inverter
from hpcinv.physics.filters import upsample
from hpcinv.physics.wavelets import spectrum
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.sampling import follow
from hpcinv.qc import metrics
from hpcinv.settings.project import MethodChoice, Project
from hpcinv.storage import strict
from hpcinv.training.loop import TrainingJob, train
from hpcinv.wells.well import Well

BASELINE_METHOD = "model-based"
ESTIMATES = {
    "result": "result",
    "model_based": BASELINE_METHOD,
    "carried": "interpolated logs",
    "background": "background alone",
}
"""What is scored: its key, and its name in tables and figures."""

_WIDEST_NOTCH_HZ = 10

Role = Literal["blind", "left out", "training"]
Band = tuple[float, float]
Scores = dict[str, dict[str, dict[str, float]]]
"""By property, then by estimate, then by measure."""


def scoring_band(wavelets: np.ndarray, interval_ms: float, cutoff_hz: float) -> Band:
    """In Hz: where the wavelet is within 20 dB of its peak, and clear of the background's band."""
    hertz, amplitude = fft.rfftfreq(1024, interval_ms / 1000), np.abs(spectrum(wavelets, 1024)).mean(axis=0)
    strong = hertz[amplitude >= amplitude.max() / 10]
    # A notch does not end the band, but a lobe of noise far beyond it is no part of it.
    lobes = np.split(strong, 1 + np.flatnonzero(np.diff(strong) > _WIDEST_NOTCH_HZ))
    strong = next(lobe for lobe in lobes if hertz[amplitude.argmax()] in lobe)
    low = max(strong[0], 4 / 3 * cutoff_hz)
    return float(np.ceil(low)), float(np.ceil(max(strong[-1], 2 * low)))


def fit_model_based(project: Project, prepared: Prepared, method: str, upsampling: int) -> Inverter | None:
    """The classical inversion, with its default settings; or None if that is the `method` being judged."""
    if method == BASELINE_METHOD:
        return None
    on_cpu = project.train.model_copy(update={"device": "cpu"})
    changes = {"method": MethodChoice(name=BASELINE_METHOD), "upsampling": upsampling, "train": on_cpu}
    fitted = train(TrainingJob(project.model_copy(update=changes), prepared))
    return Inverter(fitted, prepared.seismic, prepared.background)


@dataclass(frozen=True)
class WellCurves:
    """[properties, time] curves in SI on the result's time axis, NaN where unknown.

    Attributes:
        role: a `training` well shaped the result; the others did not.
        shift_ms: the bulk shift of the log.
        std: the result's standard deviation, if the method gives one.
    """

    name: str
    role: Role
    shift_ms: float
    time_ms: np.ndarray
    log: np.ndarray
    estimates: dict[str, np.ndarray]
    std: np.ndarray | None

    @classmethod
    def along(
        cls,
        well: Well,
        role: Role,
        prepared: Prepared,
        model_based: Inverter | None,
        time_ms: np.ndarray,
        result: np.ndarray,
    ) -> Self:
        """`result` is [channels, time] along the well: the properties, then any standard deviations."""
        log = well.measured(time_ms)
        values, std = result[: len(log)], result[len(log) :]
        estimates = {"result": values}
        if model_based:
            estimates["model_based"] = model_based.along(well, time_ms)
        low, detail = follow(
            well.path(prepared.seismic.time_ms), lambda block: np.stack(prepared.background.prior(block)[:2])
        )[:, 0, 0]
        for key, ln_properties in {"carried": low + detail, "background": low}.items():
            finer = upsample(ln_properties, len(time_ms) // len(prepared.seismic.time_ms))
            estimates[key] = np.where(np.isfinite(values), np.exp(finer), np.nan)
        return cls(well.name, role, well.shift_ms, time_ms, log, estimates, std if len(std) else None)

    @property
    def is_independent(self) -> bool:
        return self.role != "training"

    @property
    def interval_ms(self) -> float:
        return float(self.time_ms[1] - self.time_ms[0])

    def scores(self, labels: Sequence[str], band_hz: Band) -> Scores:
        """`labels` names the properties."""
        scores: Scores = {}
        for index, (label, log) in enumerate(zip(labels, self.log, strict=True)):
            scores[label] = {
                key: _measures(log, curves[index], band_hz, self.interval_ms)
                for key, curves in self.estimates.items()
            }
            if self.std is not None:
                inside = metrics.coverage(log, self.estimates["result"][index], self.std[index])
                scores[label]["result"]["coverage_90"] = inside
        return scores

    def to_json(self) -> dict[str, Any]:
        return strict(vars(self))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        time_ms, log = (np.array(content[key], float) for key in ("time_ms", "log"))
        estimates = {key: np.array(curves, float) for key, curves in content["estimates"].items()}
        std = None if content["std"] is None else np.array(content["std"], float)
        return cls(content["name"], content["role"], content["shift_ms"], time_ms, log, estimates, std)


def _measures(log: np.ndarray, estimate: np.ndarray, band_hz: Band, interval_ms: float) -> dict[str, float]:
    plain: list[Callable[..., float]] = [metrics.pcc, metrics.mape, metrics.mse, metrics.nmse, metrics.r2]
    passed = metrics.in_band(log, estimate, band_hz, interval_ms)
    return {measure.__name__: measure(log, estimate) for measure in plain} | {
        "band_correlation": metrics.pcc(*passed),
        "band_nmse": metrics.nmse(*passed),
    }


def mean_of(parts: Sequence[Any]) -> Any:
    """The mean, key by key, of nested scores of one shape. Undefined scores are left out."""
    if isinstance(parts[0], dict):
        return {key: mean_of([part[key] for part in parts]) for key in parts[0]}
    defined = [part for part in parts if np.isfinite(part)]
    return float(np.mean(defined)) if defined else np.nan
