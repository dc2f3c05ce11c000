"""The public functions. The command line only calls these.

`project` is the path of a project file. `output` is the output folder, by default `out` beside that file.
`settings` maps dotted keys to values that replace the file's, as `--set` does.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from hpcinv.engines.inversion import clusters_kept
from hpcinv.engines.machine import require_lasting
from hpcinv.engines.ray.cluster import started_early
from hpcinv.pipeline.stages import Stages
from hpcinv.pipeline.state.lock import exclusive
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
    check: bool = True,
    trains: bool = False,
) -> Iterator[Stages]:
    """The project's stages, with the output folder locked. `trains` says that the command goes on to training."""
    path = Path(project).absolute()
    loaded = load_project(path, settings)
    folder = _output_folder(path, output)
    require_lasting(folder)
    is_untrained = trains and not model and not (folder / "model").exists()
    with exclusive(folder), clusters_kept(), started_early(loaded.train) if is_untrained else nullcontext():
        stages = Stages(loaded, folder, Path(model).absolute() if model else None)
        if check:
            stages.check()
        yield stages


def ingest(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Read the SEG-Y into seismic.zarr, and return its path."""
    with opened(project, output, settings, check=False) as stages:
        return stages.ingest()


def structure(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Find relative geological time from the seismic, and return the path of structure.zarr."""
    with opened(project, output, settings, check=False) as stages:
        return stages.find_structure()


def prepare(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Tie the wells and estimate the wavelet. Returns the folder that holds them."""
    with opened(project, output, settings) as stages:
        return stages.prepare()


def train(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Train the method, and return the model's folder."""
    with opened(project, output, settings, trains=True) as stages:
        return stages.train()


def invert(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> Path:
    """Write result.zarr, and return its path. `model` is the model folder of another run, to use as it is."""
    with opened(project, output, settings, model) as stages:
        return stages.invert()


def export(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> list[Path]:
    """Write the result and its products for a workstation, and return the SEG-Y files."""
    with opened(project, output, settings, model) as stages:
        return stages.export()


def report(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> Path:
    """Write report.html and metrics.json, and return the report's path."""
    with opened(project, output, settings, model) as stages:
        return stages.report()


def run(
    project: Place, *, output: Place | None = None, settings: Settings = None, model: Place | None = None
) -> Path:
    """Run every stage that is out of date, and return the output folder."""
    with opened(project, output, settings, model, trains=True) as stages:
        stages.export()
        log.info("Up to date. Open %s", stages.report())
        return stages.output


def validate(project: Place, *, output: Place | None = None, settings: Settings = None) -> Path:
    """Leave each training well out in turn, and return the path of validation.json."""
    from hpcinv.pipeline.validation import validate

    with opened(project, output, settings) as stages:
        return validate(stages)


def explain(
    project: Place, *, output: Place | None = None, settings: Settings = None, compare: Place | None = None
) -> Path:
    """Draw what the network has learned, beside the model folder `compare`. Returns explain.html's path."""
    from hpcinv.pipeline.explaining import explain

    with opened(project, output, settings) as stages:
        return explain(stages, Path(compare).absolute() if compare else None)


def view(project: Place, *, output: Place | None = None, settings: Settings = None, port: int = 0) -> None:
    """Serve a page to look through the outputs, on loopback, until interrupted. Port 0 takes any that is free."""
    from hpcinv.pipeline.viewing import view

    path = Path(project).absolute()
    view(Stages(load_project(path, settings), _output_folder(path, output)), port)


def sweep(
    project: Place,
    space: Place,
    *,
    trials: int | None = None,
    output: Place | None = None,
    settings: Settings = None,
) -> Path:
    """Search the settings in the file `space`. Returns the folder that holds trials.csv and best.toml."""
    from hpcinv.pipeline.sweeping.search import sweep
    from hpcinv.settings.search import load_space

    searched = load_space(Path(space))
    with opened(project, output, searched.fixed | dict(settings or {})) as stages:
        return sweep(stages, searched, trials or searched.trials)


def batch(
    projects: Sequence[Place], *, model: Place, output: Place | None = None, settings: Settings = None
) -> list[Path]:
    """Invert and export several surveys with one model, and return their output folders.

    `output` gets a folder for each. If some fail, the rest still finish, and the error then names them.
    """
    from hpcinv.pipeline.batch import run_batch

    return run_batch(
        [Path(project).resolve() for project in projects],
        Path(output).absolute() if output else None,
        Path(model),
        lambda project, folder: export(project, output=folder, settings=settings, model=model),
    )


def demo(folder: Place, *, prestack: bool = False, settings: Settings = None) -> Path:
    """Write a small synthetic 3D survey into `folder` and run it. Returns the output folder."""
    from hpcinv.synthetic.demo import write_demo

    prestack = prestack or (settings or {}).get("target", "impedance") != "impedance"
    return run(write_demo(Path(folder), prestack), settings=settings)


def scan(file: Place) -> dict[str, Any]:
    """What a SEG-Y file holds, and which header bytes hold its geometry."""
    from hpcinv.ingestion.scan import scan

    return scan(Path(file)).to_json()


def init(seismic: Place, wells: Sequence[Place] = (), *, output: Place = "project.toml") -> Path:
    """Write a commented project file, and return its path. `seismic` and `wells` are any files or folders."""
    from hpcinv.pipeline.starter.writing import init

    return init([Path(place) for place in (seismic, *wells)], Path(output))
