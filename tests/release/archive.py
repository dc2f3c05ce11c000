"""Run this module once for each new format version, to keep what that version writes.

The archive has two tiny surveys with their outputs, and a model of every method with the cube that it gives.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

import hpcinv
from hpcinv.methods.registry import METHODS
from hpcinv.storage import remove
from hpcinv.version import FORMAT_VERSION
from tests.support.stages import everything, prepared_survey, result
from tests.support.surveys import small_survey

_TINY = {"width": 2, "depth": 2, "forward_depth": 1, "window": 64, "pseudo_wells": 16}


def archive_of(version):
    return Path(__file__).with_name(f"format-{version}.zip")


def priors_of(version):
    """What that version's background gave its models. A later one may make a better one from the same ties."""
    return Path(__file__).with_name(f"format-{version}-priors.npz")


def _write(folder):
    settings = {"method": _TINY, "train": {"iterations": 10}}
    cube = small_survey(folder / "cube", shape=(4, 6, 48), settings=settings)
    stacks = small_survey(folder / "stacks", shape=(1, 10, 48), prestack=True, settings=settings)
    cubes = {}
    for name in METHODS:
        output = hpcinv.invert(cube, output=folder / "scratch", settings={"method.name": name}).parent
        shutil.copytree(output / "model", folder / "models" / name)
        cubes[name] = result(output)
    np.savez(folder / "models/impedance.npz", **cubes)
    hpcinv.invert(cube)
    hpcinv.invert(stacks)
    priors = {}
    for project in (cube, stacks):
        prepared = prepared_survey(project)
        prior = prepared.background.prior(everything(prepared.seismic))
        priors |= {f"{project.parent.name}.{field}": values for field, values in prior._asdict().items()}
    np.savez_compressed(priors_of(FORMAT_VERSION), **priors)
    for path in [folder / "scratch", *folder.glob("*/true-*")]:
        remove(path)


if __name__ == "__main__":
    if (target := archive_of(FORMAT_VERSION)).exists():
        raise SystemExit(f"{target} is what users have, so it must stay as it is.")
    with tempfile.TemporaryDirectory() as scratch:
        _write(Path(scratch))
        shutil.make_archive(str(target.with_suffix("")), "zip", scratch)
