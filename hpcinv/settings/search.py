"""A search space: which keys of a project a sweep varies, and over what."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hpcinv.settings.base import SettingsModel
from hpcinv.settings.loading import checked, read_toml


class Range(SettingsModel):
    """Each entry gives the values to try for one key. A bare list stands for `{ choices = [...] }`."""

    low: int | float | None = None
    """The least value to try, in the key's own unit. A key that takes only whole numbers gets only those."""
    high: int | float | None = None
    """The greatest value to try, in the key's own unit."""
    log: bool = False
    """Draw values evenly in their logarithm, as suits a range of several powers of ten. `low` must be above 0."""
    choices: list[Any] = []
    """A list of the values to try, of any type, in place of `low` and `high`."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_list(cls, content: Any) -> Any:
        return {"choices": content} if isinstance(content, list) else content

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.choices and self.model_fields_set == {"choices"}:
            return self
        if self.choices or self.low is None or self.high is None:
            raise ValueError("give either low and high, or a list of choices")
        if self.low >= self.high:
            raise ValueError(f"low ({self.low}) must be less than high ({self.high})")
        if self.log and self.low <= 0:
            raise ValueError(f"with log = true, low ({self.low}) must be above 0")
        return self


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests an unquoted `method.depth`. This undoes that, down to a value or a range."""
    for key, value in table.items():
        if isinstance(value, dict) and value and not value.keys() & Range.model_fields.keys():
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


class SearchSpace(SettingsModel):
    """The search space is a TOML file of its own, which `hpcinv sweep --space` takes."""

    trials: int = Field(20, ge=1)
    """How many sets of settings the sweep tries, unless `--trials` says otherwise. Each trial trains one model."""
    score: Literal["nmse", "crps"] = "nmse"
    """What trials are judged by, at wells that they have not seen. `nmse` is the result's mean squared error over the
    log's variance. `crps`, the continuous ranked probability score, judges the realisations and their spread."""
    fixed: dict[str, Any] = {}
    """Keys of the project to set in every trial. They replace the project file's values, and `--set` replaces them."""
    search: dict[str, Range] = Field(min_length=1)
    """The keys of the project to vary, each with its range, as in `method.depth = { low = 3, high = 6 }`."""

    @field_validator("fixed", "search", mode="before")
    @classmethod
    def _flatten(cls, table: Any) -> Any:
        return dict(_dotted(table)) if isinstance(table, dict) else table


def load_space(path: Path) -> SearchSpace:
    return checked(SearchSpace, read_toml(path), str(path))
