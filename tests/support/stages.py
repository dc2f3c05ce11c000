"""Run stages of a generated survey, and read what they give."""

from pathlib import Path

import numpy as np
import segyio
import torch
import xarray

from hpcinv.methods.base.data import TrainingData
from hpcinv.methods.base.setup import Setup
from hpcinv.methods.registry import method_of, method_settings
from hpcinv.pipeline.planning import run_of
from hpcinv.settings.loading import load_project
from hpcinv.settings.project import MethodChoice, Project
from hpcinv.store.grid import Block


def prepared_survey(project, settings=None):
    return run_of(load_project(project, settings), project.parent / "out")["prepared"]


def fitted_method(prepared, name, upsampling=1, **keys):
    """An untrained method, with the weights from which the default seed starts, and its training data."""
    torch.manual_seed(0)
    choice = MethodChoice(name=name, **keys)
    method = method_of(choice)(method_settings(choice), Setup.of(prepared, upsampling))
    data = TrainingData(prepared, method)
    method.fit(data)
    data.begin(0)
    return method, data


def everything(seismic):
    return Block.covering(seismic.shape)


def truth(project, name="impedance"):
    """[traces, time]"""
    with segyio.open(project.parent / f"true-{name}.sgy", ignore_geometry=True) as file:
        return file.trace.raw[:]


def result(output, name="impedance"):
    """[traces, time], read as a user would."""
    values = xarray.open_zarr(output / "result.zarr", consolidated=False)[name].values
    return values.reshape(-1, values.shape[-1])


def background(prepared):
    """[traces, properties, time] in SI."""
    values = np.exp(prepared.background.at(everything(prepared.seismic)))
    return values.reshape(-1, *values.shape[2:])


def ingest_made_from(settings):
    """What a store of this seismic records."""
    return run_of(Project(seismic=settings), Path("nowhere"), uses="seismic").made_from("ingest")
