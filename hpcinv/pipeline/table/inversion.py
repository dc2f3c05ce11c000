"""From the prepared survey to a model and a result."""

from collections.abc import Iterator
from pathlib import Path

from hpcinv.pipeline.runner.stage import Stage
from hpcinv.pipeline.table.survey import OF_THE_TIES, SEISMIC_FILES, in_time
from hpcinv.settings.project import Project

_OF_TRAINING = ("method", "upsampling", "train.iterations", "train.seed", "train.mixed_precision")


def model_files(folder: Path) -> list[Path]:
    return [folder / "model.json", folder / "weights.safetensors"]


def is_seismic_alone(project: Project, model: Path | None) -> bool:
    """Whether nothing gives impedance its level, so that the result is a relative one."""
    return project.has_only_seismic and not model


def rows(project: Project, model: Path | None) -> Iterator[Stage]:
    yield Stage(
        "train",
        "training:train",
        ["training set"],
        _OF_TRAINING,
        outputs=[file.as_posix() for file in model_files(Path("model"))],
        title=f"train {project.method.name}",
        is_long=True,
        is_repeatable=False,
        stays=True,
    )
    yield Stage(
        "coloured inversion",
        "relative:coloured_inversion",
        ["seismic", "training set" if project.has_training_wells else None],
        ["wavelet.phase_deg"],
    )
    yield from _borrowed_model(project, model) if model else _own_model()
    yield Stage("setup", "training:setup_of", ["model"])
    yield from _seismic_alone(project) if is_seismic_alone(project, model) else _inversion(project, model)


def _own_model() -> Iterator[Stage]:
    yield Stage("model", "training:folder_of", ["train"])
    yield Stage("mismatches")
    yield Stage("enough wells", "validation:check_wells", keys=["wells"])
    yield Stage(
        "validation",
        "validation:validate",
        ["seismic", "wells", "guides", "prepared"],
        [*_OF_TRAINING, *OF_THE_TIES],
        outputs=["validation.json", "validation/**/*"],
        checks=["enough wells"],
        is_optional=True,
        keeps_earlier=True,
        ignores_blind_wells=True,
    )
    yield Stage("explainable", "explanation:check_models", ["training set"], ["method", "upsampling"])
    yield Stage(
        "explanation",
        "explanation:explain",
        ["model", "training set"],
        outputs=["explain.html", "explain.json"],
        checks=["explainable"],
        is_always_built=True,
    )


def _borrowed_model(project: Project, model: Path) -> Iterator[Stage]:
    yield Stage("model", "training:folder_of", options={"files": model_files(model)})
    yield Stage(
        "mismatches",
        "borrowed_model:mismatches",
        ["setup", "corrected seismic", "training set" if project.has_background else None, "model"],
        ["target", *SEISMIC_FILES],
    )
    yield Stage("validation")


def _inversion(project: Project, model: Path | None) -> Iterator[Stage]:
    if project.has_background or not model:
        yield Stage("corrected seismic", "inversion:corrected_seismic", ["training set"])
        yield Stage("background model", "inversion:own_background", ["training set"])
    else:
        yield Stage("corrected seismic", needs=["seismic"])
        yield Stage(
            "background model",
            "inversion:background_without_wells",
            ["seismic", "setup", "guides"],
            ["background"],
        )
    yield Stage("method", "training:method_of", ["model"])
    yield Stage(
        "result",
        "inversion:invert",
        ["model", "mismatches", "corrected seismic", "background model"],
        options={"is_calibrated": project.has_training_wells or bool(project.background.cube)},
        outputs=[f"{in_time(project)}result.zarr"],
        opens="stores:cubes",
        revision=4,
        command="invert",
        title="invert",
        is_long=True,
    )


def _seismic_alone(project: Project) -> Iterator[Stage]:
    yield Stage("method")
    yield Stage(
        "result",
        "relative:invert_seismic_alone",
        ["seismic", "coloured inversion"],
        ["wavelet.phase_deg"],
        outputs=[f"{in_time(project)}result.zarr"],
        opens="stores:cubes",
        command="invert",
        title="invert",
        is_long=True,
    )
