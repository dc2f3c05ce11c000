"""A modelled survey small enough for any test."""

import atexit
import shutil
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

import hpcinv
from hpcinv.synthetic.depth_migration import Migration
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import Geology, make_earth
from hpcinv.synthetic.recording import Recording
from hpcinv.synthetic.survey import write_survey

_PLACES = ((0.15, 0.1), (0.2, 0.7), (0.85, 0.3), (0.8, 0.9), (0.5, 0.5))


def small_survey(
    folder: Path,
    *,
    line: bool = False,
    prestack: bool = False,
    shape: tuple[int, int, int] | None = None,
    geology: Geology = "channels",
    seed: int = 0,
    wells: Sequence[WellPlan] | None = None,
    settings: Mapping[str, Any] | None = None,
    too_fast: float | None = None,
    **recording: Any,
) -> Path:
    """Write 12 x 16 traces (a line: 1 x 96) of 128 samples at 4 ms, and return the project.toml.

    Wells W1 to W4 train, and W5 is blind. `prestack` gives stacks at 5, 18 and 30 degrees. `settings` go into
    the project, and the remaining options are those of `Recording`. With `too_fast` it is migrated to depth, by
    velocities that are so by that share.
    """
    inlines, crosslines, samples = shape or ((1, 96, 128) if line else (12, 16, 128))
    shot = Recording(**{"angles": (5, 18, 30) if prestack else None, "seed": seed, **recording})
    earth = make_earth((inlines, crosslines, round(samples * shot.interval_ms)), geology, seed)
    if wells is None:
        wells = [
            WellPlan(f"W{number}", (int(i * inlines), int(j * crosslines)), blind=number == len(_PLACES))
            for number, (i, j) in enumerate(_PLACES, 1)
        ]
    return write_survey(
        folder, earth, wells, shot, settings, None if too_fast is None else Migration(earth, excess=too_fast)
    )


def prepared_copy(folder: Path, settings: Mapping[str, Any] | None = None, **options: Any) -> Path:
    """As `small_survey`, with the stages before training done in `folder`/out. They run once for all tests."""
    shutil.copytree(_prepared_once(**options), folder, dirs_exist_ok=True)
    project = folder / "project.toml"
    project.write_text(
        tomli_w.dumps(tomllib.loads(project.read_text("utf-8")) | dict(settings or {})), "utf-8"
    )
    return project


@cache
def _prepared_once(**options: Any) -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    hpcinv.prepare(small_survey(folder, **options))
    return folder
