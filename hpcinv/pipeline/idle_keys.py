"""Name the keys that a project sets to no effect. They are passed over, so that one file serves every method."""

from collections.abc import Collection

from pydantic import BaseModel

from hpcinv.pipeline.state.freshness import non_defaults
from hpcinv.progress import log
from hpcinv.settings.project import Project

_KEYS_OF_TRAINING = ("iterations", "mixed_precision", "cuda_graphs", "checkpoint_seconds")


def warn_of_idle_keys(project: Project) -> None:
    """For a project that fits its own method. It imports torch."""
    from hpcinv.methods.registry import idle_keys, method_of

    idle = [f"method.{key}" for key in idle_keys(project.method)]
    if not method_of(project.method).iterations["default"]:
        idle += _written("method", project.method, ["preset"]) + _written(
            "train", project.train, _KEYS_OF_TRAINING
        )
    for key in idle:
        log.warning("%s has no effect on %s.", key, project.method.name)
    if project.wavelet.file and project.wavelet.length_ms:
        log.warning("wavelet.length_ms has no effect on a wavelet from a file.")


def warn_that_nothing_is_fitted(project: Project, reason: str) -> None:
    """For a project that has only seismic, or that borrows a model."""
    idle = _written("method", project.method) + _written("train", project.train, _KEYS_OF_TRAINING)
    for key in [*idle, *(["upsampling"] if project.upsampling > 1 else [])]:
        log.warning("%s has no effect %s.", key, reason)


def _written(name: str, table: BaseModel, among: Collection[str] | None = None) -> list[str]:
    return [f"{name}.{key}" for key in non_defaults(table) if among is None or key in among]
