"""What all tables of a project file share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator

from hpcinv.errors import suggestion


def _beside_project(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    return (folder / path.expanduser()).resolve()


InputPath = Annotated[Path, AfterValidator(_beside_project)]
"""An input file, relative to the project file. A stage is out of date when one of its files changes."""


class Table(BaseModel):
    """A TOML table. The docstring under each field is that key's entry in the reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, content: Any) -> Any:
        if isinstance(content, dict) and cls.model_config["extra"] == "forbid":
            for key in content.keys() - cls.model_fields.keys():
                raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return content
