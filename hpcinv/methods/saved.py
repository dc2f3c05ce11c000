"""A trained model's folder: weights.safetensors and model.json. Loading one runs no code from it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from safetensors.torch import load_file, save

from hpcinv.errors import InputError
from hpcinv.methods.base.method import Method
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.registry import method_named
from hpcinv.settings.loading import checked
from hpcinv.storage import atomic_write, check_format, provenance, write_json

MODEL_FILES = ("model.json", "weights.safetensors")

_ADDED_IN = {"certainty": 3, "kept": 3, "noise_correlation": 3, "smooths": 3, "remainder.coefficients": 4}
"""The format that brought each buffer. As they are made, they change nothing."""


def save_model(
    folder: Path, name: str, method: Method, training: Mapping[str, Any], made_from: Mapping[str, Any]
) -> None:
    """`training` is the record of the run: its hosts, length and loss curves."""
    description = {
        "method": name,
        "settings": method.settings.model_dump(mode="json"),
        "training": training,
        "remarks": method.remarks(),
        "setup": method.setup.to_json(),
    }
    with atomic_write(folder) as draft:
        write_json(draft / "model.json", provenance(made_from) | description)
        weights = {key: tensor.cpu().contiguous() for key, tensor in method.state_dict().items()}
        (draft / "weights.safetensors").write_bytes(save(weights))


def read_description(folder: Path) -> dict[str, Any]:
    """The content of model.json, with the name that its method has today."""
    try:
        description = json.loads((folder / "model.json").read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder} holds no readable model.json ({error}). Name the model folder of a run."
        ) from error
    check_format(folder, description if isinstance(description, dict) else {})
    if description["format_version"] < 4 and description.get("method") == "cycle-gan":
        form = description.get("settings", {}).pop("form", "published")  # format 1 had no other
        description["method"] = "wang-cycle-gan" if form == "published" else "cycle-gan"
    return description


def load_model(folder: Path) -> Method:
    """The trained method, on the CPU, ready to predict."""
    description = read_description(folder)
    try:
        kind = method_named(description["method"])
        weights = load_file(folder / "weights.safetensors")
        kind.upgrade(description["settings"], weights, description["format_version"])
        settings = checked(kind.Settings, description["settings"], str(folder / "model.json"))
        method = kind(settings, Setup.from_json(description["setup"]).working)
        added = tuple(name for name, since in _ADDED_IN.items() if description["format_version"] < since)
        weights = {key: value for key, value in method.state_dict().items() if key.endswith(added)} | weights
        method.load_state_dict(weights)
    except (OSError, SafetensorError, RuntimeError, KeyError, TypeError) as error:
        raise InputError(
            f"The model in {folder} is damaged: {error}. Copy it again, or train it again."
        ) from error
    return method.eval()
