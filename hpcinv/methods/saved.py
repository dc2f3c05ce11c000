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
    """The content of model.json."""
    try:
        description = json.loads((folder / "model.json").read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder} holds no readable model.json ({error}). Name the model folder of a run."
        ) from error
    check_format(folder, description if isinstance(description, dict) else {})
    return description


def load_model(folder: Path) -> Method:
    """The trained method, on the CPU, ready to predict."""
    description = read_description(folder)
    try:
        kind = method_named(description["method"], description["settings"].get("form", "published"))
        weights = load_file(folder / "weights.safetensors")
        if description["format_version"] == 1:
            kind.upgrade(description["settings"], weights)
        settings = checked(kind.Settings, description["settings"], str(folder / "model.json"))
        method = kind(settings, Setup.from_json(description["setup"]).working)
        if description["format_version"] < 3:  # as they are made, these change nothing
            added = ("certainty", "kept", "noise_correlation", "smooths")
            weights |= {key: value for key, value in method.state_dict().items() if key.endswith(added)}
        method.load_state_dict(weights)
    except (OSError, SafetensorError, RuntimeError, KeyError, TypeError) as error:
        raise InputError(
            f"The model in {folder} is damaged: {error}. Copy it again, or train it again."
        ) from error
    return method.eval()
