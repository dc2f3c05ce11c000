"""How long to train, and on what to train and invert."""

from typing import Literal

from pydantic import Field

from hpcinv.settings.base import Table

Device = Literal["auto", "cpu", "cuda"]


class TrainSettings(Table):
    """Training. Only `iterations`, `seed` and `mixed_precision` make a trained model out of date."""

    iterations: int | None = Field(None, ge=1)
    """The length of training. Each method and preset has its own default."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Fixes the result, for a given number of workers and threads."""
    mixed_precision: bool = False
    """Compute in bfloat16 on GPUs that have it."""
    workers: int = Field(1, ge=1)
    """Data-parallel workers, each with a batch of its own. More than one run under Ray Train."""
    device: Device = "auto"
    """`auto` takes CUDA where there is one."""
    checkpoint_seconds: float = Field(60, ge=0)
    """The time between checkpoints."""


class InvertSettings(Table):
    """Inversion. None of these makes a result out of date."""

    workers: int = Field(1, ge=1)
    """Dask worker processes."""
    device: Device = "auto"
    """`auto` takes CUDA where there is one."""
