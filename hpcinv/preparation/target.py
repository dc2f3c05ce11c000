"""What is inverted for, and how it relates to the seismic at each angle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hpcinv.errors import InputError
from hpcinv.physics.elastic import MAX_ANGLE, aki_richards, elastic_impedance, exponents
from hpcinv.physics.filters import fill_gaps, finer_axis
from hpcinv.physics.modelling import OVERSAMPLING, synthetic
from hpcinv.store.result import Variable
from hpcinv.wells.well import Well

_ELASTIC_CURVES = ("vp", "vs", "density")
_IMPEDANCE_UNITS = "kg/(m2 s)"
_VARIABLES = {
    "impedance": [Variable("impedance", _IMPEDANCE_UNITS, False)],
    "elastic-impedance": [Variable("elastic_impedance", _IMPEDANCE_UNITS, True)],
    "vp-vs-density": [
        Variable("vp", "m/s", False),
        Variable("vs", "m/s", False),
        Variable("density", "kg/m3", False),
    ],
}


def check_angles(name: str, angles: Sequence[float] | None) -> None:
    """Refuse seismic that cannot give this target."""
    if name == "impedance":
        if angles is not None and tuple(angles) != (0,):
            raise InputError(
                f"The seismic has angles {list(angles)}, but target 'impedance' takes a stack. "
                "Set target to 'elastic-impedance' or 'vp-vs-density'."
            )
    elif angles is None:
        raise InputError(
            f"Target '{name}' takes angle stacks or gathers, not one stack. Give seismic.stacks."
        )
    elif max(angles) > MAX_ANGLE:
        raise InputError(
            f"The angle {max(angles):g}° is beyond the Aki-Richards approximation, which is used up to "
            f"{MAX_ANGLE:g}°. Leave that angle out."
        )
    elif name == "vp-vs-density" and len(angles) < 2:
        raise InputError(
            f"Target '{name}' needs two angles or more, not {list(angles)}. Add to seismic.stacks."
        )


@dataclass(frozen=True)
class Target:
    """The properties that lie along the channel axis of logs, background and result.

    Attributes:
        angles: degrees; (0,) for a stack.
        k: the wells' mean (Vs/Vp)².
        reference: the wells' mean Vp, Vs and density, which normalise elastic impedance.
    """

    name: str
    angles: tuple[float, ...] = (0.0,)
    k: float = 0.25
    reference: tuple[float, ...] = ()

    @classmethod
    def fitted(cls, name: str, angles: Sequence[float] | None, wells: Sequence[Well]) -> Self:
        """Take the constants from the training wells."""
        if angles is None or name == "impedance":
            return cls(name)
        logs = np.concatenate([[well.curves[curve] for curve in _ELASTIC_CURVES] for well in wells], axis=1)
        logs = logs[:, np.isfinite(logs).all(axis=0)]
        k = float(np.mean((logs[1] / logs[0]) ** 2))
        return cls(name, tuple(map(float, angles)), k, tuple(logs.mean(axis=1).tolist()))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        return cls(content["name"], tuple(content["angles"]), content["k"], tuple(content["reference"]))

    @property
    def variables(self) -> list[Variable]:
        return _VARIABLES[self.name]

    @property
    def channels(self) -> list[tuple[str, str]]:
        """The label and the units of each property."""
        if self.variables[0].per_angle:
            return [(f"elastic impedance {angle:g}°", _IMPEDANCE_UNITS) for angle in self.angles]
        return [(variable.name, variable.units) for variable in self.variables]

    @property
    def mixes_properties(self) -> bool:
        """Whether each angle sees several properties, and not just one of its own."""
        return len(self.variables) > 1

    @property
    def mixing(self) -> np.ndarray:
        """[angles, properties] the linear map from ln(properties) to ln(impedance) at each angle."""
        return exponents(self.angles, self.k) if self.mixes_properties else np.eye(len(self.angles))

    @property
    def shear_weights(self) -> np.ndarray:
        """[properties] the change of each ln(property) with ln Vs."""
        return np.array([0.0, 1, 0]) if self.mixes_properties else exponents(self.angles, self.k)[:, 1]

    def logs_of(self, well: Well) -> np.ndarray:
        """[properties, samples] in SI, NaN where a curve that is needed has no value."""
        if self.name == "impedance":
            return well.curves["impedance"][None]
        logs = self.properties_of(*(well.curves[curve] for curve in _ELASTIC_CURVES))
        return np.where(np.isfinite(logs).all(axis=0), logs, np.nan)

    def properties_of(self, vp: np.ndarray, vs: np.ndarray, density: np.ndarray) -> np.ndarray:
        """[..., properties, time] of rock with these [..., time] values, all in SI."""
        if self.name == "impedance":
            return (vp * density)[..., None, :]
        if self.mixes_properties:
            return np.stack([vp, vs, density], axis=-2)
        return elastic_impedance(vp, vs, density, self.angles, self.k, self.reference)

    def reflecting(self, ln_properties: np.ndarray) -> np.ndarray:
        """[..., angles, time] the ln(impedance), up to a constant, that reflects as these properties do."""
        if not self.mixes_properties:
            return ln_properties
        vp, vs, density = np.moveaxis(np.exp(ln_properties), -2, 0)
        steps = 2 * aki_richards(vp, vs, density, self.angles)
        return np.concatenate([np.zeros_like(steps[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)

    def synthetic(self, well: Well, axis_ms: np.ndarray, wavelets: np.ndarray) -> np.ndarray:
        """[angles, time] seismic modelled with [angles, length] wavelets; NaN where there is no log, or a mute."""
        # Beds just outside the seismic's window still reflect into it.
        margin, step = wavelets.shape[-1] // 2, axis_ms[1] - axis_ms[0]
        wider = axis_ms[0] + np.arange(-margin, len(axis_ms) + margin) * step
        ln_logs = np.log(well.sampled(finer_axis(wider, OVERSAMPLING)))
        logged = np.isfinite(ln_logs[0, ::OVERSAMPLING])
        if well.recorded_ms:
            logged &= (wider >= well.recorded_ms[0]) & (wider <= well.recorded_ms[1])
        reflecting = self.reflecting(np.nan_to_num(fill_gaps(ln_logs)))
        traces = [synthetic(*pair, OVERSAMPLING) for pair in zip(reflecting, wavelets, strict=True)]
        return np.where(logged, traces, np.nan)[:, margin : margin + len(axis_ms)]
