"""What is made from the result. No key here retrains the model or repeats the inversion."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from hpcinv.settings.base import SettingsModel, as_list
from hpcinv.settings.wells import HorizonSettings, TableFile

REMAINDER = "else"
"""The rule of the facies that takes what no other does."""
UNNAMED_REMAINDER = "other"

_COMPARISON = re.compile(r"([^\s<>=!]+)\s*(<=|>=|<|>|!=|==?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_LONGEST_NAME = 80  # with its endings, a name must fit a file system's 255 bytes
_TAKEN = re.compile(
    r"(inline|crossline|time|angle|trace_mask|cdp_[xy]|seismic|dept|twt|vp|vs|density|vp_vs"
    r"|(relative_|elastic_|[ps]_)?impedance)(_\d+)?|.*_(std|probability|background|log)"
)


def file_stem(name: str) -> str:
    """A user's name as the name of an array, a file or a curve: ASCII letters, digits and underscores."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:_LONGEST_NAME]


@dataclass(frozen=True)
class Comparison:
    """One term of a facies rule, such as `VSH < 0.4`."""

    curve: str
    operator: str
    value: float


def parse_rule(rule: str) -> list[list[Comparison]]:
    """The alternatives (`or`) of a facies rule, each a list of what must all hold (`and`)."""

    def comparison(term: str) -> Comparison:
        if not (match := _COMPARISON.fullmatch(term.strip())):
            raise ValueError(
                f"'{term.strip()}' is not a comparison of a curve with a number. Write a rule such as "
                f"'FACIES = 2', 'VSH < 0.4 and PHIE > 0.1' or '{REMAINDER}'"
            )
        return Comparison(match[1], match[2].replace("==", "="), float(match[3]))

    return [
        [comparison(term) for term in re.split(r"\s+and\s+", alternative, flags=re.IGNORECASE)]
        for alternative in re.split(r"\s+or\s+", rule, flags=re.IGNORECASE)
    ]


class IntervalSettings(SettingsModel):
    """What a map and a volume share: a name, and the surfaces that bound them."""

    name: str = Field(min_length=1)
    """The name of the map or volume in the report, and that of its files."""
    top: float | str
    """The upper surface, as the name of a horizon or a two-way time in ms. With seismic in depth, a number is in
    metres below sea level."""
    base: float | str | None = None
    """The lower surface, written as `top` is. Default: the same surface as `top`."""
    window_ms: tuple[float, float] = (0, 0)
    """These two times, in ms, are added to the top and to the base. `[-10, 30]` runs from 10 ms above the top to 30 ms
    below the base."""
    along_structure: bool = False
    """Take a number in `top` or `base` as a relative geological time, the mean two-way time of a layer in ms. The
    surface then follows that layer."""

    @property
    def kind(self) -> str:
        """`map` or `volume`, for messages."""
        return type(self).__name__.removesuffix("Settings").lower()

    @property
    def is_slice(self) -> bool:
        return self.base in (None, self.top) and self.window_ms[0] == self.window_ms[1]

    def _refuse(self, rules: dict[str, bool], above: float | None, below: float | None) -> Self:
        """With the first remedy whose rule is broken, of these and of those of any interval."""
        base = self.top if self.base is None else self.base
        upside_down = base == self.top and self.window_ms[0] > self.window_ms[1]
        if isinstance(self.top, float) and isinstance(base, float):
            upside_down = self.top + self.window_ms[0] > base + self.window_ms[1]
        rules |= {
            f"nothing is both above {above} and below {below}. Swap them": (
                above is not None and below is not None and above >= below
            ),
            "its top lies under its base. Swap them, or the two ends of window_ms": upside_down,
            "along_structure needs a time, not a horizon, in top or base": (
                self.along_structure and isinstance(self.top, str) and isinstance(base, str)
            ),
        }
        for remedy, broken in rules.items():
            if broken:
                raise ValueError(f"{self.kind} '{self.name}': {remedy}")
        return self


class MapSettings(IntervalSettings):
    """Each entry maps one cube: along a surface, in a window about it, or between two surfaces."""

    of: str
    """The cube to map, named as its SEG-Y file is: `impedance`, `sand_probability`, `porosity_std`, `seismic`."""
    statistic: Literal["mean", "min", "max", "rms", "net"] = "mean"
    """What the map shows of the samples from top to base: `mean`, `min`, `max`, `rms` or `net`. `net` is the thickness
    that passes `above` and `below`, or, of a probability with neither, the expected thickness of that facies. It is in
    ms of two-way time, or in metres if the project converts to depth."""
    above: float | None = None
    """For `net`, count what is above this value, in the cube's own unit."""
    below: float | None = None
    """For `net`, count what is below this value, in the cube's own unit."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        has_cutoff = self.above is not None or self.below is not None
        rules = {
            "above and below need statistic = 'net'": has_cutoff and self.statistic != "net",
            "a net thickness needs `above` or `below`, unless it is of a probability": (
                self.statistic == "net" and not has_cutoff and not self.of.endswith("_probability")
            ),
            f"statistic '{self.statistic}' needs a base or window_ms": (
                self.is_slice and self.statistic != "mean"
            ),
        }
        return self._refuse(rules, self.above, self.below)


class VolumeSettings(IntervalSettings):
    """Each entry gives the P90, P50 and P10 volume of net rock between two surfaces. Without `facies` or `of`, all
    rock is net."""

    facies: Annotated[list[str], BeforeValidator(as_list)] = []
    """Count as net only the rock of this facies of `products.facies`, or of any in a list."""
    of: str | None = None
    """The property that the cut-offs `above` and `below` apply to. It is one that was inverted for, such as
    `impedance`; `p_impedance`, `s_impedance` or `vp_vs`; or one of `products.properties`."""
    above: float | None = None
    """Count as net only the rock in which `of` is above this value. Inverted properties are in SI, and a porosity is a
    fraction."""
    below: float | None = None
    """Count as net only the rock in which `of` is below this value, in the same unit as `above`."""
    porosity: str | None = None
    """Give the pore volume, with this one of `products.properties` as the porosity."""
    polygon: Annotated[list[tuple[float, float]], Field(min_length=3)] | TableFile | None = None
    """Count only the area inside these corners, in the survey's coordinates: `[[x, y], ...]`, or a file."""
    contact_ms: float | None = None
    """Count only what lies above a fluid contact at this two-way time, in ms."""
    contact_m: float | None = None
    """Count only what lies above a fluid contact at this depth, in metres below sea level."""
    connected_to: str | None = None
    """Count only the bodies of net rock that the well of this name goes through."""
    realisations: int = Field(50, ge=10, le=1000)
    """How many realisations the P90, P50 and P10 are taken from. More give steadier figures, and take longer. They are
    not stored."""
    compare_m3: float | None = Field(None, ge=0)
    """A volume in cubic metres that is known from elsewhere, to be shown beside the range in the report."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        has_cutoff = self.above is not None or self.below is not None
        rules = {
            "`of` needs `above` or `below`, and they need `of`": has_cutoff != bool(self.of),
            "it needs a base or window_ms": self.is_slice,
        }
        return self._refuse(rules, self.above, self.below)


class ProductSettings(SettingsModel):
    """Products are made from the result. A change here keeps the model and the result as they are."""

    relative_impedance: bool = False
    """Add a cube of relative impedance, by coloured inversion. A project with only seismic gets it anyway."""
    elastic: bool = False
    """Add P-impedance, S-impedance and Vp/Vs. It needs the target `vp-vs-density`."""
    facies: dict[str, str] = {}
    """The facies to predict, each with the rule that finds it in the logs: `{ sand = "VSH < 0.4 and PHIE > 0.1", shale
    = "else" }`, or `{ sand = "FACIES = 2" }`. The first rule that holds decides."""
    properties: dict[str, Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)]] = {}
    """The rock properties to predict, each with the mnemonic of its log, as in `{ porosity = "PHIE" }`. Give a list of
    mnemonics where the wells differ."""
    horizons: list[HorizonSettings] = []
    """Further horizons for maps and the viewer. The background does not follow these."""
    maps: list[MapSettings] = []
    """Each `[[products.maps]]` table asks for one map."""
    realisations: int = Field(0, ge=0, le=1000)
    """How many realisations to store: versions of the result with random detail as large as its uncertainty. Each
    takes two fifths of the disk space of the result."""
    volumes: list[VolumeSettings] = []
    """Each `[[products.volumes]]` table asks for one rock or pore volume, with its range."""
    sampler: Literal["best", "gaussian"] = "best"
    """How the realisations get their detail. `gaussian` draws noise with the covariance of the errors. `best` also
    trains a small network to reshape that noise, if the method is `guided` or `cycle-gan`."""
    seed: int = Field(0, ge=0)
    """The seed of the realisations' random numbers. Another seed gives other realisations."""
    range_m: float | None = Field(None, gt=0)
    """How far the detail of a realisation persists along the beds, in metres. Raising it gives wider bodies. Default:
    as far as what the seismic shows persists."""
    bin_m: tuple[PositiveFloat, PositiveFloat] | None = None
    """The distances in metres between inlines and between crosslines, for seismic with no coordinates. It is
    refused if coordinates contradict it."""

    @property
    def facies_rules(self) -> dict[str, list[list[Comparison]]]:
        """Those of every facies but the remainder, in the project's order."""
        return {name: parse_rule(rule) for name, rule in self.facies.items() if rule.strip() != REMAINDER}

    @property
    def facies_names(self) -> list[str]:
        """Those of `facies_rules`, and last the remainder's."""
        named = [name for name, rule in self.facies.items() if rule.strip() == REMAINDER]
        return [*self.facies_rules, *(named or [UNNAMED_REMAINDER])] if self.facies else []

    @property
    def needs_wells(self) -> bool:
        return bool(self.facies or self.properties)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.facies and not 0 < len(self.facies_rules) == len(self.facies_names) - 1:
            raise ValueError(f"facies needs one rule at least, and at most one '{REMAINDER}'")
        groups = {"facies": self.facies_names, "properties": list(self.properties)}
        groups |= {key: [each.name for each in getattr(self, key)] for key in ("maps", "volumes")}
        for key, names in groups.items():
            stems = Counter(file_stem(name).lower() for name in names)
            for name in names:
                stem = file_stem(name).lower()
                if not stem:
                    raise ValueError(f"{key}: '{name}' names a file, and needs a Latin letter or a digit")
                if stems[stem] > 1:
                    raise ValueError(f"{key}: two would be written as '{stem}'. Rename '{name}'")
                if key == "properties" and _TAKEN.fullmatch(stem):
                    raise ValueError(f"{key}: the name '{name}' is kept for another output. Choose another")
        return self
