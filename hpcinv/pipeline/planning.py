"""From a project to its run."""

from pathlib import Path

from hpcinv.pipeline.method_keys import warn_that_nothing_is_fitted, with_effective_keys
from hpcinv.pipeline.possible_products import possible_products
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.output_folder import OutputFolder
from hpcinv.pipeline.runner.run import Run
from hpcinv.pipeline.table import stages_of
from hpcinv.pipeline.table.inversion import is_seismic_alone
from hpcinv.progress import log
from hpcinv.settings.project import Project


def run_of(
    project: Project,
    output: Path,
    model: Path | None = None,
    *,
    uses: str = "",
    inputs: InputFiles | None = None,
) -> Run:
    """Nothing is written until a stage is asked for.

    Args:
        model: the folder of a trained model, to apply in place of the project's own.
        uses: how much of the project the command uses, and so what to warn of: its `seismic` alone, its `method` too,
            or also its `products`. By default it may use all, and there are no warnings.
    """
    folder, is_alone = OutputFolder(output), is_seismic_alone(project, model)
    products, warnings = possible_products(project, is_alone)
    project, warnings = (
        project.model_copy(update={"products": products}),
        warnings if uses == "products" else [],
    )
    if model or is_alone:
        if uses in ("method", "products"):
            warn_that_nothing_is_fitted(
                project, "with --model" if model else "on a project that has only seismic"
            )
    elif uses != "seismic":
        project, idle = with_effective_keys(project, folder.notes)
        warnings = [*idle, *warnings] if uses else []
    for warning in warnings:
        log.warning("%s", warning)
    return Run(project, stages_of(project, model), folder, inputs)
