"""How long to train, and on what to train and invert."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, field_validator

from hpcinv.settings.base import SettingsModel

Device = Literal["auto", "cpu", "cuda"]

_MOST_WORKERS = 16_384  # more than one scheduler serves


def _count_or_auto(value: Any) -> Any:
    if value != "auto" and (type(value) is not int or not 1 <= value <= _MOST_WORKERS):
        raise ValueError(f"give a whole number from 1 up to {_MOST_WORKERS}, or 'auto'")
    return value


Workers = Annotated[int | Literal["auto"], PlainValidator(_count_or_auto)]
_OneLine = Annotated[str, Field(pattern=r"^[^\r\n]+$")]


class TrainSettings(SettingsModel):
    """Training. Only `iterations`, `seed` and `mixed_precision` make a trained model out of date."""

    iterations: int | None = Field(None, ge=1)
    """The length of training. Each method and preset has its own default."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Fixes the result on CPUs, for a given machine and number of workers and threads."""
    mixed_precision: bool = False
    """Compute in bfloat16 on GPUs that have it."""
    workers: Workers = "auto"
    """Data-parallel workers under Ray Train; in a sweep or `validate`, the trials or folds that run at once.
    `auto`: one on this machine; on a cluster one for each GPU, or for each node without GPUs. `validate` then
    takes every GPU or core."""
    cluster: Literal["auto", "local", "allocation"] = "auto"
    """Where Ray runs. `allocation`: over the Slurm job that hpcinv is in. `auto`: on the cluster that
    RAY_ADDRESS names, as under `ray job submit`, or else on this machine."""
    interface: _OneLine | None = None
    """The network interface for Ray and the gradients, as in `ib0` or `ib*`. By default that of the host's name."""
    device: Device = "auto"
    """`auto` takes CUDA where there is one."""
    checkpoint_seconds: float = Field(60, ge=0)
    """The time between checkpoints."""


class WorkerJobSettings(SettingsModel):
    """The Slurm job of each Dask worker, for `invert.cluster = "slurm"`."""

    cores: int = Field(default=4, ge=1)
    """Its cores."""
    memory_gb: float = Field(default=8, gt=0)
    """Its memory."""
    minutes: int = Field(default=60, ge=1)
    """Its time limit. A job that reaches it is replaced."""
    options: tuple[_OneLine, ...] = ()
    """Further options of sbatch: `["--partition=gpu", "--gpus=1"]`."""


class InvertSettings(SettingsModel):
    """Inversion. None of these makes a result out of date."""

    workers: Workers = "auto"
    """Dask worker processes. `auto`: one for each GPU, and one for each four of the other cores; but a small survey
    on this machine is inverted in the calling process."""
    cluster: str = "local"
    """Where the workers run: `local`; `allocation`, the Slurm job that hpcinv is in; `slurm`, jobs of their
    own; or the address of a running Dask scheduler. Off this machine they share the ingest and export too."""
    job: WorkerJobSettings = WorkerJobSettings()
    """What each worker asks of Slurm, for `cluster = "slurm"`."""
    interface: _OneLine | None = None
    """The network interface for Dask, as in `ib0` or `ib*`. By default that of the host's name."""
    device: Device = "auto"
    """For the structure, the inversion and the products. `auto` takes the GPUs, and the cores that they leave free."""

    @field_validator("cluster")
    @classmethod
    def _known_place(cls, cluster: str) -> str:
        if cluster not in ("local", "allocation", "slurm") and not cluster.startswith(("tls://", "tcp://")):
            raise ValueError(
                "choose local, allocation, slurm, or a scheduler's address, as in tls://host:8786"
            )
        return cluster
