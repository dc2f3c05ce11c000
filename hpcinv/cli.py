"""The command line: words in, progress and errors out."""

import atexit
import gc
import json
import logging
import shlex
import sys
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, NoReturn

import typer
from typer import Argument, Option

from hpcinv.engines.stopping import requeued_at_time_limit
from hpcinv.errors import HpcinvError, InputError, is_disk_full, is_unwritable
from hpcinv.progress import log
from hpcinv.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

ProjectFile = Annotated[Path, Argument(metavar="PROJECT", help="The project file.")]
Output = Annotated[
    Path | None, Option(metavar="DIR", help="The output folder. Default: out, beside the project file.")
]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Replace a key of the project. Repeatable.")
]
Model = Annotated[Path | None, Option(metavar="DIR", help="Apply the model of another run, and train none.")]
Interface = Annotated[
    str | None,
    Option(metavar="NAME", help="The network interface, as in ib0. Default: that of the host's name."),
]

_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000  # at Python's 700, a fifth of importing torch is the collector


def _api() -> ModuleType:
    from hpcinv.pipeline import api

    return api


def _settings(assignments: list[str] | None) -> dict[str, Any]:
    from hpcinv.settings.loading import parse_assignments

    return parse_assignments(assignments or [])


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Seismic impedance inversion: SEG-Y and well logs in, an impedance cube out."""


@app.command()
def demo(
    folder: Annotated[Path, Argument(metavar="DIR")],
    prestack: Annotated[
        bool, Option("--prestack", help="Angle stacks, inverted for Vp, Vs and density.")
    ] = False,
    depth: Annotated[
        bool, Option("--depth", help="Seismic in depth, from `init` to a reservoir grid.")
    ] = False,
    files_only: Annotated[bool, Option("--files-only", help="Write the survey, and do not run it.")] = False,
    sets: Sets = None,
) -> None:
    """Write a small synthetic survey into DIR and run it into DIR/out."""
    _api().demo(folder, prestack=prestack, depth=depth, files_only=files_only, settings=_settings(sets))


@app.command()
def scan(
    file: Annotated[Path, Argument(metavar="FILE.sgy")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what a SEG-Y file holds, and which header bytes hold its geometry."""
    from hpcinv.ingestion.scan import scan

    found = scan(file)
    print(json.dumps(found.to_json(), indent=2) if as_json else found.describe())


@app.command()
def init(
    paths: Annotated[list[Path], Argument(metavar="FILE_OR_FOLDER...")],
    output: Annotated[Path, Option(metavar="FILE", help="Where to write the project.")] = Path(
        "project.toml"
    ),
) -> None:
    """Write a commented project.toml from seismic, logs, tables and horizons, in any order."""
    project = _api().init(paths[0], paths[1:], output=output)
    log.info("Wrote %s. Read it, then: hpcinv run %s", project, shlex.quote(str(project)))


@app.command()
def run(project: ProjectFile, output: Output = None, sets: Sets = None, model: Model = None) -> None:
    """Ingest, find the structure, prepare, train, invert, export and report, skipping what is up to date."""
    _api().run(project, output=output, settings=_settings(sets), model=model)


@app.command()
def ingest(project: ProjectFile, output: Output = None, sets: Sets = None) -> None:
    """Read the SEG-Y into seismic.zarr."""
    _api().ingest(project, output=output, settings=_settings(sets))


@app.command()
def structure(project: ProjectFile, output: Output = None, sets: Sets = None) -> None:
    """Find relative geological time and its confidence, into structure.zarr."""
    _api().structure(project, output=output, settings=_settings(sets))


@app.command()
def prepare(project: ProjectFile, output: Output = None, sets: Sets = None) -> None:
    """Tie the wells and estimate the wavelet."""
    _api().prepare(project, output=output, settings=_settings(sets))


@app.command()
def train(project: ProjectFile, output: Output = None, sets: Sets = None) -> None:
    """Train the method into model/."""
    _api().train(project, output=output, settings=_settings(sets))


@app.command()
def invert(project: ProjectFile, output: Output = None, sets: Sets = None, model: Model = None) -> None:
    """Invert every trace into result.zarr."""
    _api().invert(project, output=output, settings=_settings(sets), model=model)


@app.command()
def export(project: ProjectFile, output: Output = None, sets: Sets = None, model: Model = None) -> None:
    """Write the result as SEG-Y with the input's headers, with its products, and LAS files at the wells."""
    _api().export(project, output=output, settings=_settings(sets), model=model)


@app.command()
def report(project: ProjectFile, output: Output = None, sets: Sets = None, model: Model = None) -> None:
    """Write report.html and metrics.json."""
    _api().report(project, output=output, settings=_settings(sets), model=model)


@app.command()
def validate(project: ProjectFile, output: Output = None, sets: Sets = None) -> None:
    """Leave each well out in turn, and score the result there."""
    from hpcinv.pipeline.stages.validation import describe

    print(describe(_api().validate(project, output=output, settings=_settings(sets))))


@app.command()
def explain(
    project: ProjectFile,
    output: Output = None,
    sets: Sets = None,
    compare: Annotated[
        Path | None, Option(metavar="MODEL_DIR", help="Another run's model, to show beside this one.")
    ] = None,
) -> None:
    """Show the features that the network has learned."""
    log.info("Open %s", _api().explain(project, output=output, settings=_settings(sets), compare=compare))


@app.command()
def view(
    project: ProjectFile,
    output: Output = None,
    sets: Sets = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="Default: any that is free.", show_default=False)
    ] = 0,
) -> None:
    """Look through the seismic and the results in a browser."""
    _api().view(project, output=output, settings=_settings(sets), port=port)


@app.command()
def sweep(
    project: ProjectFile,
    space: Annotated[Path, Option(metavar="FILE", help="The keys to search, and their ranges.")],
    trials: Annotated[
        int | None, Option(metavar="N", min=1, help="How many, in all. Default: the file's.")
    ] = None,
    output: Output = None,
    sets: Sets = None,
) -> None:
    """Search for better settings, and write sweep/trials.csv and sweep/best.toml."""
    _api().sweep(project, space, trials=trials, output=output, settings=_settings(sets))


@app.command()
def batch(
    projects: Annotated[list[Path], Argument(metavar="PROJECT...")],
    model: Annotated[Path, Option(metavar="DIR", help="The model of an earlier run.")],
    output: Annotated[
        Path | None, Option(metavar="DIR", help="Gets a folder for each. Default: out, beside each project.")
    ] = None,
    sets: Sets = None,
) -> None:
    """Invert and export several surveys with one model. A bad one does not stop the rest."""
    _api().batch(projects, model=model, output=output, settings=_settings(sets))


@app.command()
def cluster(
    folder: Annotated[Path, Argument(metavar="DIR", help="Gets the cluster's address and token.")],
    allocation: Annotated[bool, Option("--allocation", help="Span the nodes of this Slurm job.")] = False,
    join: Annotated[bool, Option("--join", help="Add this host to the cluster that DIR describes.")] = False,
    interface: Interface = None,
) -> None:
    """Keep a private Ray cluster for `ray job submit`, until it is stopped."""
    from hpcinv.engines.ray.service import serve

    serve(folder.absolute(), allocation, join, interface)


@app.command()
def doctor(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder that will hold the outputs.")] = Path(),
    interface: Interface = None,
) -> None:
    """Check each node of this machine, Slurm job or Ray cluster: versions, devices, DIR, locks and network."""
    from hpcinv.engines.doctor.driver import diagnose

    failures = 0
    for finding in diagnose((folder.parent if folder.is_file() else folder).absolute(), interface):
        print(finding, flush=True)
        failures += not finding.ok
    if failures:
        raise HpcinvError(f"{failures} of the checks failed, as above.")


def _fail(message: object, status: int) -> NoReturn:
    print(f"hpcinv: error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Exit status: 0 done, 2 the input is wrong, 1 anything else."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python spends seconds on torch's objects as it ends
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with requeued_at_time_limit():
            app(prog_name="hpcinv")
    except HpcinvError as error:
        _fail(error, 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if is_unwritable(error):
            _fail(f"{error.filename}: {error.strerror}. Check the path and its permissions.", 2)
        if not is_disk_full(error):
            raise
        _fail(
            f"The disk is full ({error}). Free some space and run the same command: finished work is kept.", 1
        )
