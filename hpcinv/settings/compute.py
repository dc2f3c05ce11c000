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
    """Of these keys, only `iterations`, `seed` and `mixed_precision` make a trained model out of date."""

    iterations: int | None = Field(None, ge=1)
    """How many iterations the network is trained for; the time taken grows in proportion. Each method and preset has
    its own default. It has no effect on `model-based`."""
    seed: int = Field(0, ge=0, lt=2**32)
    """The seed of the random numbers in training. It fixes the result on CPUs, for a given machine and number of
    workers and threads."""
    mixed_precision: bool = False
    """Train in 16-bit numbers (bfloat16) on GPUs that have them, in place of 32-bit ones."""
    cuda_graphs: bool = True
    """On a GPU, record the work of an iteration and replay it, which spares Python the launch of each operation."""
    workers: Workers = "auto"
    """How many processes share the training under Ray Train; in a sweep or `validate`, how many trials or folds run at
    once. `auto` takes one on this machine, and on a cluster one for each GPU, or for each node without GPUs.
    `validate` then takes every GPU or core."""
    cluster: Literal["auto", "local", "allocation"] = "auto"
    """Where Ray runs the training. `local` is this machine, and `allocation` is the Slurm job that hpcinv is in.
    `auto` takes the cluster that RAY_ADDRESS names, as under `ray job submit`, or else this machine."""
    interface: _OneLine | None = None
    """The network interface for Ray and the gradients, as in `ib0` or `ib*`. By default that of the host's name."""
    device: Device = "auto"
    """Whether to train on the `cpu` or on a GPU, with `cuda`. `auto` takes a GPU where there is one."""
    checkpoint_seconds: float = Field(60, ge=0)
    """The time between checkpoints, in seconds. Training that was stopped resumes from the last one."""


class WorkerJobSettings(SettingsModel):
    """These keys size the Slurm job of each Dask worker, for `invert.cluster = "slurm"`."""

    cores: int = Field(default=4, ge=1)
    """How many CPU cores each worker's job asks for."""
    memory_gb: float = Field(default=8, gt=0)
    """How much memory each worker's job asks for, in GiB."""
    minutes: int = Field(default=60, ge=1)
    """The time limit of each worker's job, in minutes. A job that reaches it is replaced."""
    options: tuple[_OneLine, ...] = ()
    """Further options to pass to sbatch, as in `["--partition=gpu", "--gpus=1"]`."""


class InvertSettings(SettingsModel):
    """These keys say where the inversion runs. None of them makes a result out of date."""

    workers: Workers = "auto"
    """How many Dask worker processes share the survey. `auto` takes up to four for each GPU, and one for each four of
    the other cores, but inverts a small survey on this machine in the calling process."""
    cluster: str = "local"
    """Where the workers run: `local`; `allocation`, the Slurm job that hpcinv is in; `slurm`, jobs of their
    own; or the address of a running Dask scheduler. Off this machine they share the ingest and export too."""
    job: WorkerJobSettings = WorkerJobSettings()
    """What each worker asks of Slurm, for `cluster = "slurm"`."""
    interface: _OneLine | None = None
    """The network interface for Dask, as in `ib0` or `ib*`. By default that of the host's name."""
    device: Device = "auto"
    """Whether the structure (relative geological time), the inversion and the products are computed on the `cpu` or on
    GPUs, with `cuda`. `auto` takes the GPUs, and the cores that they leave free."""

    @field_validator("cluster")
    @classmethod
    def _known_place(cls, cluster: str) -> str:
        if cluster not in ("local", "allocation", "slurm") and not cluster.startswith(("tls://", "tcp://")):
            raise ValueError(
                "choose local, allocation, slurm, or a scheduler's address, as in tls://host:8786"
            )
        return cluster
