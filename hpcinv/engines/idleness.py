"""Say when some of a Slurm job's cores or GPUs have nothing to do: they are paid for all the same."""

from functools import cache

from hpcinv.engines import slurm
from hpcinv.progress import log


def idle_share(cores: float, gpus: int) -> str | None:
    """As in "2 of the job's 8 GPUs", if work on so many leaves some idle."""
    if not (job := slurm.allocation()):
        return None
    counts = {"GPUs": (gpus, sum(job.gpus.values())), "cores": (round(cores), job.cores)}
    parts = [f"{used} of the job's {had} {name}" for name, (used, had) in counts.items() if used < had]
    return " and ".join(parts) or None


def note_use(work: str, table: str, cores: float, gpus: int) -> None:
    """`table` is that of the project whose keys place the `work`."""
    if idle := idle_share(cores, gpus):
        _warn_once(
            f"{work} uses {idle}, and the rest are idle. Ask Slurm for less, or check {table}.cluster, "
            f"{table}.workers and {table}.device. `hpcinv doctor` shows what each node offers."
        )


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)
