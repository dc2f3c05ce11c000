"""The public functions. The command line only calls these.

Each first runs the earlier stages that are out of date, and does nothing if its own output is up to date.
They share these arguments, and take every path as a `str` or a `Path`:

- `project`: the project file.
- `output`: the output folder, by default `out` beside that file.
- `settings`: dotted keys and the values that replace the file's, as `--set` gives them.
- `model`: the model folder of another run, to be used as it is, with no training.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hpcinv.engines.inversion import clusters_kept
from hpcinv.engines.lock import exclusive
from hpcinv.engines.machine import require_lasting
from hpcinv.engines.ray.cluster import started_early
from hpcinv.pipeline.failures import failures_explained
from hpcinv.pipeline.planning import Uses, run_of
from hpcinv.pipeline.runner.run import Run
from hpcinv.pipeline.runner.stage import function_named
from hpcinv.pipeline.table.inversion import model_files
from hpcinv.progress import log
from hpcinv.settings.loading import load_project

Place = str | Path
Settings = Mapping[str, Any] | None


def _output_folder(project: Path, output: Place | None) -> Path:
    return Path(output).absolute() if output else project.parent / "out"


@contextmanager
def opened(
    project: Place,
    output: Place | None,
    settings: Settings,
    model: Place | None = None,
    *,
    uses: Uses = "method",
    trains: bool = False,
) -> Iterator[Run]:
    """The project's run, with the output folder locked. `trains` says that the command goes on to training."""
    path = Path(project).absolute()
    loaded = load_project(path, settings)
    folder = _output_folder(path, output)
    require_lasting(folder)
    is_untrained = trains and not model and not (folder / "model").exists()
    with (
        exclusive(folder),
        failures_explained(folder),
        clusters_kept(),
        started_early(loaded.train) if is_untrained else nullcontext(),
    ):
        yield (stages := run_of(loaded, folder, Path(model).absolute() if model else None, uses=uses))
        for file in stages.inputs.changed_since():
            log.warning("%s was changed during this run, which used it as it was before. Run it again.", file)


def _made(stages: Run, name: str) -> Path:
    """The first output of a stage, once it is up to date."""
    stages.make(name)
    return stages.output / stages.table[name].outputs[0]


def _deliver(stages: Run, *commands: str) -> list[str]:
    """Make the result and what these commands ask for, and set aside all else that is out of date."""
    stages.make(*(names := stages.asked_for_by("invert", *commands)), tidy=True)
    return names


def ingest(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Read the seismic into a chunked store.

    Returns:
        seismic.zarr. Its `amplitude` is [inline, crossline, (angle,) time], in the file's unit, with time in ms.
    """
    with opened(project, output, settings, uses="seismic") as stages:
        return _made(stages, "ingest")


def structure(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Find relative geological time from the seismic, and from the horizons if there are any.

    Returns:
        structure.zarr. `geological_time` in ms, and `confidence` and `fault_likelihood` from 0 to 1, are
        [inline, crossline, time].
    """
    with opened(project, output, settings, uses="seismic") as stages:
        return _made(stages, "find structure")


def prepare(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Tie the wells and estimate the wavelet.

    Returns:
        The folder `prepared`, with ties.json and each well's tied time-depth table.
    """
    with opened(project, output, settings) as stages:
        folder = _made(stages, "prepare").parent
        if stages.project.background.cube:
            stages.value("prepared")  # which refuses a cube in another unit
        return folder


def train(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Train the method. An interrupted training continues from its checkpoint.

    Returns:
        The folder `model`, which other projects can take as their `model`.
    """
    with opened(project, output, settings, trains=True) as stages:
        return _made(stages, "train").parent


def invert(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> Path:
    """Invert every live trace, block by block.

    Returns:
        result.zarr. `impedance` is [inline, crossline, time] in kg/(m2 s), and NaN at dead traces. Other targets
        give `elastic_impedance` for each angle, or `vp` and `vs` in m/s and `density` in kg/m3. With `guided` and
        `cycle-gan`, each has its standard deviation under the name with `_std`. For seismic in depth, the last
        axis is the seismic's own, and is named `depth`. A project with only seismic gives `relative_impedance`.
    """
    with opened(project, output, settings, model) as stages:
        _deliver(stages)
        return stages.output / "result.zarr"


def export(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> list[Path]:
    """Write the result and its products for a workstation, with the seismic's own trace headers.

    Returns:
        The SEG-Y files, and the ZGY files if `export.zgy` asks for them. Maps and LAS files go into `products`.
    """
    with opened(project, output, settings, model, uses="products") as stages:
        files = [file for name in _deliver(stages, "export") for file in stages.files(name)]
        return [file for file in files if file.suffix in (".sgy", ".zgy")]


def report(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> Path:
    """Score the result at the blind wells, and draw it.

    Returns:
        report.html. Its numbers are also in metrics.json, beside it.
    """
    with opened(project, output, settings, model, uses="products") as stages:
        _deliver(stages, "report")
        return stages.output / "report.html"


def run(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> Path:
    """Run every stage that is out of date, from ingest to the report.

    Returns:
        The output folder.
    """
    with opened(project, output, settings, model, uses="products", trains=True) as stages:
        _deliver(stages, "export", "report")
        log.info("Up to date. Open %s", stages.output / "report.html")
        return stages.output


def validate(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Leave each training well out in turn: of the ties, the wavelet, the background and the training.

    Returns:
        validation.json, with each well's scores. The next report draws on it.
    """
    with opened(project, output, settings) as stages:
        return _made(stages, "validation")


def explain(
    project: Place, *, output: Place | None = None, settings: Settings = None, compare: Place | None = None
) -> Path:
    """Draw the patterns of seismic that the encoder of a Cycle-GAN prefers.

    Args:
        compare: a second model folder, to draw beside the project's.

    Returns:
        explain.html.
    """
    with opened(project, output, settings) as stages:
        if compare:
            other, table = Path(compare).absolute(), stages.table
            table["explainable"] = replace(table["explainable"], options={"compare": model_files(other)})
            table["explanation"] = replace(
                table["explanation"], build=partial(function_named("explanation:explain"), compare=other)
            )
        return _made(stages, "explanation")


def view(project: Place, *, output: Place | None = None, settings: Settings = None, port: int = 0) -> None:
    """Serve a page to look through the outputs, until interrupted. It runs no stage.

    Args:
        port: on loopback. 0 takes any that is free.
    """
    from hpcinv.pipeline.commands.viewing import view

    path = Path(project).absolute()
    view(run_of(load_project(path, settings), _output_folder(path, output), uses="seismic"), port)


def sweep(
    project: Place,
    space: Place,
    *,
    trials: int | None = None,
    output: Place | None = None,
    settings: Settings = None,
) -> Path:
    """Search for the settings that do best at validation wells.

    Args:
        space: a TOML file of the keys to search, and their ranges.
        trials: how many, in place of that file's number.

    Returns:
        The folder that holds trials.csv and best.toml.
    """
    from hpcinv.pipeline.sweeping.search import sweep
    from hpcinv.settings.search import load_space

    searched = load_space(Path(space))
    settings = searched.fixed | dict(settings or {})
    with opened(project, output, settings) as stages:
        return sweep(load_project(Path(project), settings), stages, searched, trials or searched.trials)


def batch(
    projects: Sequence[Place], *, model: Place, output: Place | None = None, settings: Settings = None
) -> list[Path]:
    """Invert and export several surveys with one model. If some fail the rest finish, and the error names them.

    Args:
        projects: a project file for each survey.
        output: gets a folder for each.

    Returns:
        Their output folders.
    """
    from hpcinv.pipeline.commands.batch import run_batch

    return run_batch(
        [Path(project).resolve() for project in projects],
        Path(output).absolute() if output else None,
        Path(model),
        lambda project, folder: export(project, output=folder, settings=settings, model=model),
    )


def demo(
    folder: Place,
    *,
    prestack: bool = False,
    depth: bool = False,
    files_only: bool = False,
    settings: Settings = None,
) -> Path:
    """Write a small modelled 3D survey, and run it.

    Args:
        folder: for its files and its project.
        prestack: whether it has angle stacks, and is inverted for Vp, Vs and density.
        depth: whether it is migrated to depth. `init` then writes its project, and it ends on a reservoir grid.
        files_only: write the survey, and do not run it.

    Returns:
        The output folder; or with `files_only`, the project file.
    """
    from hpcinv.pipeline.first_project.writing import init
    from hpcinv.synthetic.demo import write_demo, write_depth_demo

    prestack = prestack or (settings or {}).get("target", "impedance") != "impedance"
    project = write_depth_demo(Path(folder), prestack, init) if depth else write_demo(Path(folder), prestack)
    return project if files_only else run(project, settings=settings)


def scan(file: Place) -> dict[str, Any]:
    """Look into a seismic file without ingesting it.

    Returns:
        What it holds, and which header bytes hold its geometry, as `hpcinv scan --json` prints it.
    """
    from hpcinv.ingestion.scan import scan

    return scan(Path(file)).to_json()


def init(seismic: Place, wells: Sequence[Place] = (), *, output: Place = "project.toml") -> Path:
    """Sort out a survey's files, and write a commented project file.

    Args:
        seismic, wells: any of the files or their folders, in any order.
        output: the project file.

    Returns:
        Its path.
    """
    from hpcinv.pipeline.first_project.writing import init

    return init([Path(place) for place in (seismic, *wells)], Path(output))
