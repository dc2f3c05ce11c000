"""Start a Dask cluster that only this job can use, or join the user's."""

import logging
import math
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from hpcinv.engines.dask.node import (
    GPU_RESOURCE,
    WORKER_ENVIRONMENT,
    blocks_at_once,
    tls_options,
    worker_options,
)
from hpcinv.engines.dask.pool import Pool
from hpcinv.engines.idleness import note_use
from hpcinv.engines.machine import LOOPBACK, interface_of, own_address, visible_gpus
from hpcinv.engines.slurm import nodes_for
from hpcinv.engines.supervisors import supervisors
from hpcinv.errors import HpcinvError, InputError
from hpcinv.progress import log
from hpcinv.settings.compute import InvertSettings
from hpcinv.storage import remove

_QUIET_AND_CLOSED = {
    "distributed.scheduler.http.routes": [],  # these pages ask for no certificate
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}
_SECONDS_BETWEEN_SQUEUES = 10
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}


def dask_pool(settings: InvertSettings, folder: Path) -> AbstractContextManager[Pool]:
    """The workers that `settings` ask for. They must all see `folder`."""
    if settings.cluster in ("local", "allocation"):
        return _on_nodes(settings, nodes_for(settings.cluster))
    return _in_own_jobs(settings, folder) if settings.cluster == "slurm" else _existing(settings.cluster)


def _credentials(security: Security) -> str:
    tls = security.get_tls_config_for_role("worker")
    return tls["key"] + tls["cert"]


@contextmanager
def _on_nodes(settings: InvertSettings, nodes: int) -> Iterator[Pool]:
    security = Security.temporary()
    with (
        dask.config.set(_QUIET_AND_CLOSED),
        LocalCluster(
            n_workers=0,
            host=own_address(settings.interface) if nodes > 1 else LOOPBACK,
            security=security,
            scheduler_kwargs=_NO_DASHBOARD,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        supervisors("hpcinv.engines.dask.node", nodes) as running,
    ):
        running.send(
            {
                "scheduler": cluster.scheduler_address,
                "credentials": _credentials(security),
                "workers": settings.workers,
                "interface": settings.interface,
                "device": settings.device,
                # To find them itself, a node must import torch, and its workers would wait for that.
                "gpus": visible_gpus(settings.device) if settings.cluster == "local" else None,
            }
        )
        workers, cores, gpus = map(sum, zip(*(running.next_reply() for _ in range(nodes)), strict=True))
        running.wait_until(
            lambda: len(client.nthreads()) >= workers, f"Not all {workers} Dask workers started"
        )
        log.info("Dask: %d workers on %d node%s.", workers, nodes, "s" if nodes > 1 else "")
        note_use("Dask", "invert", cores, gpus)
        yield Pool(client, running.check, {GPU_RESOURCE: 1} if gpus else None)


@contextmanager
def _in_own_jobs(settings: InvertSettings, folder: Path) -> Iterator[Pool]:
    from dask_jobqueue.slurm import SLURMCluster, SLURMJob

    if settings.workers == "auto":
        raise InputError("invert.cluster = 'slurm' submits a job for each worker. Set invert.workers.")
    if not shutil.which("sbatch"):
        raise InputError("invert.cluster = 'slurm', but there is no sbatch here. Set it to 'local'.")
    security, job = Security.temporary(), settings.job
    credentials = folder / ".dask-tls.pem"
    options = worker_options(blocks_at_once(job.cores, job.memory_gb * 2**30))
    if settings.interface:
        options.append(f"--interface={interface_of(own_address(settings.interface))}")
    refusals: list[Exception] = []
    ask_at = time.monotonic() + _SECONDS_BETWEEN_SQUEUES

    class WorkerJob(SLURMJob):
        async def start(self) -> None:
            try:
                await super().start()
            except RuntimeError as error:
                refusals.append(error)

    class Cluster(SLURMCluster):
        job_cls = WorkerJob

        def _get_worker_security(self, security: Any) -> None:
            """dask-jobqueue would put the key's path into a shell script unquoted."""

    def check() -> None:
        nonlocal ask_at
        if refusals:
            raise InputError(f"{refusals[0]}\nSlurm refused a worker's job, as above. Check invert.job.")
        # Dask replaces only workers that once joined, and would wait for ever for the others.
        if client.nthreads():
            ask_at = math.inf
        elif time.monotonic() > ask_at:
            ask_at = time.monotonic() + _SECONDS_BETWEEN_SQUEUES
            _require_a_live_job([each.job_id for each in list(cluster.workers.values())])

    remove(credentials)
    credentials.touch(0o600, exist_ok=False)
    try:
        credentials.write_text(_credentials(security), encoding="ascii")
        with (
            dask.config.set(_QUIET_AND_CLOSED),
            Cluster(
                job_name="hpcinv-worker",
                cores=job.cores,
                processes=1,
                nanny=False,
                memory=f"{job.memory_gb}GiB",
                walltime=str(job.minutes),
                python=shlex.quote(sys.executable),
                job_extra_directives=list(job.options),
                job_script_prologue=[
                    f"export {key}={shlex.quote(value)}" for key, value in WORKER_ENVIRONMENT.items()
                ],
                worker_extra_args=[shlex.join([*options, *tls_options(str(credentials))])],
                security=security,
                scheduler_options={"host": own_address(settings.interface), **_NO_DASHBOARD},
                silence_logs=logging.CRITICAL,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            # Unlike scale, this replaces lost jobs.
            cluster.adapt(minimum=settings.workers, maximum=settings.workers)
            log.info("Dask: submitting %d Slurm jobs.", settings.workers)
            yield Pool(client, check)
    finally:
        remove(credentials)


def _require_a_live_job(jobs: list[str | None]) -> None:
    queue = subprocess.run(["squeue", "--noheader", "--me", "--format=%A"], capture_output=True, text=True)
    if jobs and all(jobs) and not queue.returncode and not set(queue.stdout.split()) & set(jobs):
        raise HpcinvError(
            f"The workers' jobs, such as {jobs[0]}, ended without joining. See slurm-{jobs[0]}.out. Check "
            f"invert.job, and that the nodes can run {sys.executable} and connect to this host."
        )


@contextmanager
def _existing(address: str) -> Iterator[Pool]:
    if address.startswith("tcp://"):
        log.warning(
            "The scheduler at %s has no TLS: whoever can reach it can run code as its owner.", address
        )
    try:
        client = Client(address, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise HpcinvError(
            f"The Dask scheduler at {address} cannot be used: {error}. Check invert.cluster, and for tls:// "
            "the certificates under distributed.comm.tls in Dask's configuration."
        ) from error
    with client:
        yield Pool(client)
