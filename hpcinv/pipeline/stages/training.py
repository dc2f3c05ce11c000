"""Train the model. One forgotten `--set` must not cost hours, so no trained model or checkpoint is ever deleted."""

import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from safetensors import SafetensorError, safe_open

from hpcinv.engines.training import run_training
from hpcinv.errors import InputError
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.saved import MODEL_FILES, load_model, read_description
from hpcinv.networks.devices import check_device
from hpcinv.pipeline.runner.signatures import provenance_in
from hpcinv.pipeline.runner.stage import Job
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.storage import atomic_write
from hpcinv.training.loop import TrainingJob
from hpcinv.training.loss_curves import replace_curves

_PREVIOUS = "model-previous"


def train(job: Job, prepared: Prepared) -> None:
    model, fingerprint = job.path.parent, job.made_from["fingerprint"]
    check_device(job.project.train.device)
    _keep_model(job.output)
    if not (model.exists() or _restore_model(job.output, model, fingerprint)):
        checkpoint = job.output / "checkpoint.safetensors"
        switch_checkpoint(checkpoint, fingerprint)
        run_training(TrainingJob(job.project, prepared, model, checkpoint, job.made_from))
        if read_description(model)["training"]["iterations"]:
            return
    replace_curves(job.output / "tensorboard", read_description(model)["training"]["losses"])


def folder_of(_: Project, file: Path | None = None, files: Sequence[Path] = ()) -> Path:
    """The model's, from a file of the project's own or from the `files` of one that it borrows."""
    return (file or files[0]).parent


def setup_of(_: Project, model: Path) -> Setup:
    """What the model was trained on."""
    return load_model(model).setup.as_surveyed


def method_of(_: Project, model: Path) -> str:
    return read_description(model)["method"]


def _kept_models(output: Path) -> list[Path]:
    return [folder for folder in sorted(output.glob(f"{_PREVIOUS}*")) if provenance_in(folder / "model.json")]


def _copy_model(folder: Path, destination: Path) -> None:
    with atomic_write(destination) as draft:
        draft.mkdir()
        for name in MODEL_FILES:
            shutil.copyfile(folder / name, draft / name)


def _keep_model(output: Path) -> None:
    """Copy the present model, if it took training, to `model-previous`. Its last occupant gets a number."""
    folder, kept = output / "model", _kept_models(output)
    description = provenance_in(folder / "model.json")
    if not (description.get("training", {}).get("iterations") and (folder / "weights.safetensors").exists()):
        return
    if folder.is_symlink() or any(provenance_in(each / "model.json") == description for each in kept):
        return
    previous = output / _PREVIOUS
    free = next(path for number in count(1) if not (path := output / f"{_PREVIOUS}-{number}").exists())
    if previous in kept:
        previous.rename(free)
    _copy_model(folder, previous := free if previous.exists() else previous)
    log.info("  The model was made from other inputs or settings, or by an earlier release.")
    log.info("  It is kept in %s.", previous)


def _restore_model(output: Path, model: Path, fingerprint: str) -> bool:
    """Bring back a kept model with this fingerprint, if there is a sound one."""
    for kept in _kept_models(output):
        if provenance_in(kept / "model.json")["made_from"].get("fingerprint") != fingerprint:
            continue
        try:
            load_model(kept)
        except InputError:
            continue
        _copy_model(kept, model)
        log.info("  The model in %s has these inputs and settings, and is used again.", kept)
        return True
    return False


def switch_checkpoint(path: Path, fingerprint: str) -> None:
    """Set aside whatever else has the checkpoint's name, and bring back this training's, if any."""
    if path.exists():
        try:
            with safe_open(path, "numpy") as file:
                found = (file.metadata() or {}).get("fingerprint", "")
        except (OSError, SafetensorError):
            found = ""
        if found == fingerprint:
            return
        endings = [found] if found.isalnum() else []
        names = (path.with_stem(f"{path.stem}-{ending}") for ending in (*endings, *range(1, 10_000)))
        aside = path.rename(next(name for name in names if not name.exists()))
        log.info("  %s is not the checkpoint of this training, and is kept as %s.", path.name, aside)
    if (kept := path.with_stem(f"{path.stem}-{fingerprint}")).exists():
        kept.rename(path)
