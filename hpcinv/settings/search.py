"""A search space: which keys of a project a sweep varies, and over what."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hpcinv.settings.base import SettingsModel
from hpcinv.settings.loading import checked, read_toml


class Range(SettingsModel):
    """The values of one key. A bare list stands for `{ choices = [...] }`."""

    low: int | float | None = None
    """The least value. A key that takes only whole numbers gets only those."""
    high: int | float | None = None
    """The greatest value."""
    log: bool = False
    """Draw evenly in the logarithm."""
    choices: list[Any] = []
    """The values themselves, of any type, in place of `low` and `high`."""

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
    """The file that `hpcinv sweep --space` takes."""

    trials: int = Field(20, ge=1)
    """How many trials, unless `--trials` says otherwise."""
    score: Literal["nmse", "crps"] = "nmse"
    """What trials are judged by: the error of the result, or a proper score of its realisations."""
    fixed: dict[str, Any] = {}
    """Keys to set in every trial, over the project's and under those of `--set`."""
    search: dict[str, Range] = Field(min_length=1)
    """The keys to vary, each with its range."""

    @field_validator("fixed", "search", mode="before")
    @classmethod
    def _flatten(cls, table: Any) -> Any:
        return dict(_dotted(table)) if isinstance(table, dict) else table


def load_space(path: Path) -> SearchSpace:
    return checked(SearchSpace, read_toml(path), str(path))
