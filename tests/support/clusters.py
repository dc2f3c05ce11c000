"""Run the real command, here or on a two-node Slurm cluster, and watch what it does."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pytest
import xarray
from safetensors import safe_open

REPOSITORY = Path(__file__).parents[2]
PATIENCE_SECONDS = 300

TINY_CYCLE_GAN = {
    "name": "wang-cycle-gan",
    "width": 4,
    "depth": 2,
    "forward_depth": 1,
    "window": 64,
    "batch_size": 8,
    "generator_steps": 1,
    "discriminator_steps": 1,
}


def require(present: bool, reason: str) -> None:
    """Skip for this reason; but in CI, fail."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_root() -> None:
    allowed = os.geteuid() == 0 and not subprocess.run([REPOSITORY / "tests/bin/isolated", "true"]).returncode
    require(allowed, "needs root, with iproute2 and the right to make namespaces")


def until(condition: Callable[[], Any], explain: Callable[[], str] = str) -> Any:
    """Wait for a true value, and return it."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.05)
    return value


class Command:
    """A running command. It and all that it starts carry a mark in their environment."""

    def __init__(self, *words: object, cwd: Path | None = None, **variables: str):
        self._mark = os.urandom(8).hex()
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        # One thread, so that results agree to the bit. Renaming a process would hide its environment.
        fixed = {"PATH": path, "OMP_NUM_THREADS": "1", "SPT_NOENV": "1", "TEST_MARK": self._mark}
        self.process = subprocess.Popen(
            list(map(str, words)),
            cwd=cwd,
            env=os.environ | fixed | variables,
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
        )

    def __enter__(self) -> "Command":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.communicate()

    @property
    def output(self) -> str:
        return Path(self._log.name).read_text(errors="replace")

    def finish(self, status: int = 0) -> str:
        with self:
            assert self.process.wait(PATIENCE_SECONDS) == status, self.output
        return self.output

    def until(self, condition: Callable[[], Any]) -> Any:
        """Wait for something that must happen while the command runs."""

        def checked() -> Any:
            assert self.process.poll() is None, self.output
            return condition()

        return until(checked, lambda: self.output)

    def offspring(self, containing: str = "") -> list[psutil.Process]:
        """Its living processes, orphans too, whose command line has this text."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_MARK") == self._mark and containing in " ".join(
                    process.cmdline()
                ):
                    found.append(process)
        return found

    def listeners(self) -> set[tuple[str, int]]:
        found = set()
        for process in self.offspring():
            with suppress(psutil.Error):
                found |= {
                    each.laddr for each in process.net_connections() if each.status == psutil.CONN_LISTEN
                }
        return {(host.removeprefix("::ffff:"), port) for host, port in found}


def hpcinv(*words: object, sets: Sequence[str] = ()) -> Command:
    return Command(sys.executable, "-m", "hpcinv", *words, *(f"--set={each}" for each in sets))


class Slurm:
    """The login host of tests/bin/slurm-cluster."""

    def __init__(self, login: int):
        self._enter = ["nsenter", f"--target={login}", "--mount", "--net", "--uts", "--pid"]

    def start(self, *words: object, cwd: Path = REPOSITORY, host: str = "front") -> Command:
        if host != "front":
            own_name = "sh", "-c", 'hostname "$0" && exec "$@"', host
            words = "unshare", "--uts", "nsenter", f"--net=/run/netns/{host}", *own_name, *words
        return Command(*self._enter, "env", f"--chdir={cwd}", *words, SLURM_CONF="/run/cluster/slurm.conf")

    def run(self, *words: object) -> str:
        return self.start(*words).finish()

    def submit(self, script: str, *words: object, cwd: Path, nodes: int = 2, more_path: object = "") -> "Job":
        """`more_path` is a folder to put first on the job's PATH."""
        options = ["--parsable", f"--nodes={nodes}", f"--output={cwd}/job-%j.log"]
        sbatch = ["sh", "-c", 'PATH=${0:+$0:}$PATH exec sbatch "$@"', more_path, *options]
        return Job(self, self.start(*sbatch, REPOSITORY / script, *words, cwd=cwd), cwd)


class Job:
    def __init__(self, slurm: Slurm, sbatch: Command, folder: Path):
        self.id = sbatch.finish().strip()
        self.offspring = sbatch.offspring
        self._slurm, self._log = slurm, folder / f"job-{self.id}.log"

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace") if self._log.exists() else ""

    def field(self, name: str) -> str:
        words = self._slurm.run("scontrol", "show", "job", self.id).split()
        return next(word.partition("=")[2] for word in words if word.startswith(f"{name}="))

    def until(self, condition: Callable[[], Any]) -> Any:
        checked_at = time.monotonic()

        def checked() -> Any:
            nonlocal checked_at
            if time.monotonic() - checked_at > 3:
                checked_at = time.monotonic()
                assert not self._has_ended(), self.output
            return condition()

        return until(checked, lambda: self.output)

    def finish(self, status: int | None = 0) -> str:
        """Wait for its end, and check its status and that it left no process."""
        until(lambda: time.sleep(0.5) or self._has_ended(), lambda: self.output)
        assert status is None or self.field("ExitCode") == f"{status}:0", self.output
        until(lambda: not self.offspring(), lambda: str(self.offspring()))
        return self.output

    def _has_ended(self) -> bool:
        return self.field("JobState") in ("COMPLETED", "FAILED", "CANCELLED")


@contextmanager
def slurm_cluster(**variables: str) -> Iterator[Slurm]:
    require_root()
    missing = [tool for tool in ("slurmctld", "slurmd", "sbatch", "munged") if not shutil.which(tool)]
    require(not missing, f"needs Slurm, and lacks {', '.join(missing)}")
    script = REPOSITORY / "tests/bin/slurm-cluster"
    with Command(script, "sh", "-c", "echo ready && exec cat", **variables) as cluster:
        cluster.until(lambda: "ready" in cluster.output)
        yield Slurm(psutil.Process(cluster.process.pid).children()[0].pid)


def outside_names(log: Path) -> set[str]:
    """What tests/bin/name-server was asked for, less its canary, this host, and the names of addresses."""
    names = set(log.read_text().split())
    assert "canary.invalid" in names
    own = {"canary.invalid", socket.gethostname()}
    return {name for name in names - own if not name.endswith(".arpa")}


def checkpointed(output: Path) -> int:
    """The iterations that the checkpoint holds."""
    with (
        suppress(FileNotFoundError, RuntimeError),
        safe_open(output / "checkpoint.safetensors", "np") as file,
    ):
        return json.loads(file.metadata()["record"])["iterations"]
    return 0


def training_record(output: Path) -> dict[str, Any]:
    return json.loads((output / "model/model.json").read_text())["training"]


def cube(output: Path) -> np.ndarray:
    values = xarray.open_zarr(output / "result.zarr", chunks=None).impedance.values
    assert np.isfinite(values).all() and values.std() > 0
    return values


@contextmanager
def last_block_held(output: Path) -> Iterator[None]:
    """Whoever reads the seismic's last block waits for ever, as on a hung file server."""
    shard = max((output / "seismic.zarr/amplitude").glob("c.*"))
    aside = shard.rename(output / "held")
    os.mkfifo(shard)
    try:
        yield
    finally:
        aside.replace(shard)


def blocks_done(output: Path) -> int:
    return sum(sum(ledger.read_bytes()) for ledger in output.glob(".hpcinv/drafts/result.*/.blocks"))
