"""From a project to its run."""

from pathlib import Path
from typing import Literal

from hpcinv.pipeline.method_keys import keys_of_fitting, with_effective_keys
from hpcinv.pipeline.possible_products import possible_products
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.output_folder import OutputFolder
from hpcinv.pipeline.runner.run import Run
from hpcinv.pipeline.table import stages_of
from hpcinv.pipeline.table.inversion import is_seismic_alone
from hpcinv.progress import log
from hpcinv.settings.project import Project

Uses = Literal["seismic", "method", "products"]
"""How much of a project a command uses, and so warns of. Each includes those before it."""


def run_of(
    project: Project,
    output: Path,
    model: Path | None = None,
    *,
    uses: Uses | None = None,
    inputs: InputFiles | None = None,
) -> Run:
    """Nothing is written until a stage is asked for.

    Args:
        model: the folder of a trained model, to apply in place of the project's own.
        uses: by default the caller may use all of the project, and gets no warnings.
    """
    folder, is_alone = OutputFolder(output), is_seismic_alone(project, model)
    products, passed_over = possible_products(project, is_alone)
    project, idle = project.model_copy(update={"products": products}), list[str]()
    if model or is_alone:
        idle = keys_of_fitting(project, "with --model" if model else "on a project that has only seismic")
    elif uses != "seismic":
        project, idle = with_effective_keys(project, folder.notes)
    for warning in {"method": idle, "products": [*idle, *passed_over]}.get(uses or "", []):
        log.warning("%s", warning)
    return Run(project, stages_of(project, model), folder, inputs)
