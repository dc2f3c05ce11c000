"""Leave out the method's keys that change nothing: those at their defaults, and those that it does not use.

Each is passed over, so that one file serves every method and the same model has one fingerprint however it is written.
"""

from collections.abc import Collection, MutableMapping
from typing import Any

from pydantic import BaseModel

from hpcinv.pipeline.runner.keys import non_defaults
from hpcinv.settings.project import MethodChoice, Project
from hpcinv.version import __version__

_KEYS_OF_TRAINING = ("iterations", "mixed_precision", "cuda_graphs", "checkpoint_seconds")


def with_effective_keys(project: Project, memo: MutableMapping[str, Any]) -> tuple[Project, list[str]]:
    """And a warning for each key that has no effect. Finding them imports torch, so the answer is kept in `memo`."""
    train = project.train.model_dump(mode="json", include=set(_KEYS_OF_TRAINING))
    written = [__version__, project.method.model_dump(mode="json"), train]
    if memo.get("method", {}).get("written") != written:
        memo["method"] = {"written": written} | _effective(project)
    found = memo["method"]
    changes = {
        "method": MethodChoice(**found["method"]),
        "train": project.train.model_copy(update=found["train"]),
    }
    warnings = [f"{key} has no effect on {project.method.name}." for key in found["idle"]]
    if project.wavelet.file and project.wavelet.length_ms:
        warnings.append("wavelet.length_ms has no effect on a wavelet from a file.")
    return project.model_copy(update=changes), warnings


def _effective(project: Project) -> dict[str, Any]:
    from hpcinv.methods.registry import idle_keys, method_of, method_settings

    choice, idle = project.method, [f"method.{key}" for key in idle_keys(project.method)]
    iterations = method_of(choice).iterations[choice.preset]
    bare = MethodChoice(name=choice.name, preset=choice.preset if iterations else "default")
    defaults, values = (method_settings(each).model_dump(mode="json") for each in (bare, choice))
    own = {
        key: value for key, value in values.items() if value != defaults[key] and f"method.{key}" not in idle
    }
    train: dict[str, Any] = {"iterations": None} if project.train.iterations == iterations else {}
    if not iterations:
        idle += _written("method", choice, ["preset"]) + _written("train", project.train, _KEYS_OF_TRAINING)
        train = {"iterations": None, "mixed_precision": False}
    return {"method": bare.model_dump() | own, "train": train, "idle": idle}


def keys_of_fitting(project: Project, reason: str) -> list[str]:
    """A warning for each, in a project that has only seismic or that borrows a model."""
    idle = _written("method", project.method) + _written("train", project.train, _KEYS_OF_TRAINING)
    return [
        f"{key} has no effect {reason}."
        for key in [*idle, *(["upsampling"] if project.upsampling > 1 else [])]
    ]


def _written(name: str, table: BaseModel, among: Collection[str] | None = None) -> list[str]:
    return [f"{name}.{key}" for key in non_defaults(table) if among is None or key in among]
