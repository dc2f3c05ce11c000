"""The table of stages. Seismic in depth, a borrowed model and a project with no wells each have rows of their own."""

from pathlib import Path

from hpcinv.pipeline.runner.stage import Stage
from hpcinv.pipeline.table import inversion, products, survey
from hpcinv.settings.project import Project

_SWEEP = Stage("sweep", stays=True)  # it keeps its own trials, and only its files are in the manifest


def stages_of(project: Project, model: Path | None = None) -> list[Stage]:
    """With `model`, that trained model is applied and none is trained."""
    return [*survey.rows(project), *inversion.rows(project, model), *products.rows(project, model), _SWEEP]
