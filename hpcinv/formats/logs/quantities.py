"""The one unit in which each kind of petrophysical curve is held, whatever its file has."""

import re
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.logs.properties import ELASTIC
from hpcinv.formats.units import DENSITY, FRACTION, IMPEDANCE, SLOWNESS, VELOCITY, standard_unit

_CODES = "class|code|type|flag|zone|facies"


@dataclass(frozen=True)
class Quantity:
    """Attributes:
    unit: the one in which it is held, as are the two ranges.
    sizes: of each unit that it may come in.
    usual_units: those that are tried for a curve whose file gives none, or a wrong one.
    names: a pattern for the mnemonics and the names, in lower case, that leave no doubt that a curve is of it.
    level_range: where the 90th percentile of such a curve lies.
    sample_range: a sample outside it is impossible.
    """

    unit: str
    sizes: dict[str, float]
    usual_units: tuple[str, ...]
    names: str
    level_range: tuple[float, float]
    sample_range: tuple[float, float]

    def factor(self, unit: str) -> float:
        return self.sizes[standard_unit(unit)] / self.sizes[standard_unit(self.unit)]

    def is_named(self, *names: str) -> bool:
        text = [name.lower() for name in names]
        return any(re.search(self.names, name) for name in text) and not any(
            re.search(_CODES, name) for name in text
        )

    def converted(self, values: np.ndarray, unit: str, mnemonic: str, is_checked: bool) -> np.ndarray:
        """From `unit`, which may be empty, with NaN for impossible samples. `is_checked` holds it to the values."""
        if (values[values < 0] == -1).all():  # a null that the file does not declare
            values = np.where(values == -1, np.nan, values)
        level = level_of(values)
        peak = np.nanpercentile(np.abs(values), 99) if level else 0

        def fits(unit: str) -> bool:
            factor, (lowest, highest) = self.factor(unit), self.level_range
            return bool(max(level, peak) * factor > lowest and level * factor <= highest)

        likely = list(filter(fits, self.usual_units))
        if not level or (not unit and len(likely) == 1):
            unit = likely[0] if likely else self.unit
        elif not unit or (is_checked and likely and not fits(unit)):
            cause = f"the unit '{unit}'" if unit else "no unit"
            choices = " or ".join(f'"{each}"' for each in likely or self.usual_units)
            raise InputError(
                f"{mnemonic} has {cause}, and reaches {level:.3g}. Give its true unit: units.{mnemonic} = {choices}."
            )
        values = values * self.factor(unit)
        if level * self.factor(unit) > self.level_range[1]:  # another thing in the same unit, as Vp/Vs in v/v
            return values
        lowest, highest = self.sample_range if fits(unit) else (-np.inf, self.sample_range[1])
        return np.where((values < lowest) | (values > highest), np.nan, values)


def level_of(values: np.ndarray) -> float:
    """The size that a curve reaches, a few bad samples aside. A null counts once, however often it stands.

    It is 0 for a curve that has only zeros.
    """
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    return float(np.percentile(sizes, 90, method="lower")) if len(sizes) else 0


def _mnemonics(*properties: str, starting: str = "") -> str:
    usual = [each.lower() for name in properties for each in ELASTIC[name].mnemonics.split()]
    return f"^(?={starting})({'|'.join(usual)})$"


FRACTIONS = Quantity(
    "v/v", FRACTION, ("v/v", "%"),
    r"phi|(^|[^a-z])[a-z]?por(o|osity|[et])?($|[^a-z])|^v_?(sh|cl)|^s_?(w[et]?|o|g|xo)($|[^a-z])|^n_?t_?g|saturation",
    (0.012, 1.2), (-0.15, 1.05),
)  # fmt: skip
QUANTITIES = (
    FRACTIONS,
    Quantity("g/cm3", DENSITY, ("g/cm3", "kg/m3"), _mnemonics("density"), (0.95, 3.5), (0.9, 5.5)),
    Quantity("us/ft", SLOWNESS, ("us/ft", "us/m"), _mnemonics("vp", "vs", starting="dt"), (35, 2000), (30, 1e4)),
    Quantity("m/s", VELOCITY, ("m/s", "ft/s", "km/s"), "^v_?[ps]$", (150, 8500), (30, 9000)),
    Quantity(
        "kg/(m2 s)", IMPEDANCE, ELASTIC["impedance"].usual_units, _mnemonics("impedance"), (3e5, 2.5e7), (3e4, 4e7)
    ),
    Quantity("api", {"api": 1, "gapi": 1}, ("api",), "^[cs]?gr$", (5, 1000), (0, 3000)),
)  # fmt: skip


def quantity_in(unit: str) -> Quantity | None:
    return next((each for each in QUANTITIES if standard_unit(unit) in each.sizes), None)
