"""`hpcinv explain`: what the encoder of the inverse network has learned, for one model or two side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.errors import InputError
from hpcinv.methods.base.method import Method
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.registry import METHODS, method_of, method_settings
from hpcinv.methods.saved import load_model, read_description
from hpcinv.networks.residual_unet import ResidualUNet
from hpcinv.networks.wang import Encoder
from hpcinv.pipeline.runner.stage import Job
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import log
from hpcinv.qc.features import Layer, encoder_inputs, encoder_of, preferred_patterns
from hpcinv.qc.figures import features
from hpcinv.qc.figures.style import styled
from hpcinv.qc.page import write_page
from hpcinv.settings.project import MethodChoice, Project
from hpcinv.storage import provenance, strict, write_json


def check_models(project: Project, prepared: Prepared, compare: Sequence[Path] = ()) -> None:
    """Refuse what cannot be explained. `compare` are the files of a second model."""
    choice, setup = project.method, Setup.of(prepared, project.upsampling)
    _encoder(_untrained(choice, setup), f"method.name = '{choice.name}'")
    if compare:
        _check_comparable(compare[0].parent, setup)


def explain(job: Job, model: Path, prepared: Prepared, compare: Path | None = None) -> None:
    folders = [model, compare] if compare else [model]
    names = [read_description(folder)["method"] for folder in folders]
    titles = [names[0], *(f"{name} (compared)" for name in names[1:])]

    models, drawn = [], []
    for folder, name, title in zip(folders, names, titles, strict=True):
        method = load_model(folder)
        encoder = _encoder(method, name)
        layers = preferred_patterns(
            encoder.levels(), encoder_inputs(method, encoder, prepared), method.setup.angles
        )
        models.append({"method": name, "layers": [_numbers(layer) for layer in layers]})
        with styled():
            drawn.append([(features.patterns(layer, title), features.likeness(layer)) for layer in layers])
        means = ", ".join(f"e{level} {layer.pairs.mean():.3f}" for level, layer in enumerate(layers, 1))
        log.info("%s: the mean correlation of patterns is %s", title, means)

    write_page(
        job.path, "explain.html", models=models, titles=titles, figures=drawn, setup=load_model(model).setup
    )
    write_json(job.path.with_suffix(".json"), provenance(job.made_from) | {"models": strict(models)})


def _untrained(choice: MethodChoice, setup: Setup) -> Method:
    return method_of(choice)(method_settings(choice), setup)


def _encoder(method: Method, what: str) -> Encoder | ResidualUNet:
    if encoder := encoder_of(method):
        return encoder
    served = [name for name in METHODS if encoder_of(_untrained(MethodChoice(name=name), method.setup))]
    raise InputError(
        f"{what} is not of the Cycle-GAN's family, whose encoders explain looks into. It serves {', '.join(served)}. "
        "Choose one with --set method.name=NAME, and another --output to keep the present model."
    )


def _check_comparable(folder: Path, setup: Setup) -> None:
    method = load_model(folder)
    _encoder(method, f"The model {folder} ({read_description(folder)['method']})")
    theirs, ours = (
        f"{each.target.name} from the angles {list(each.target.angles)} at {each.interval_ms:g} ms"
        for each in (method.setup.as_surveyed, setup)
    )
    if theirs != ours:
        raise InputError(
            f"The model {folder} gives {theirs}, and this project {ours}. Compare models of like surveys."
        )


def _numbers(layer: Layer) -> dict[str, Any]:
    return {
        "receptive_field": layer.patterns.shape[-1],
        "units": len(layer.patterns),
        "mean_correlation": float(layer.pairs.mean()),
        "activation_in_data": layer.initial,
        "activation": layer.final,
        "patterns": np.round(layer.patterns.astype(float), 4),
    }
