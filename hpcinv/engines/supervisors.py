"""Keep an engine's daemons running on each node for as long as the driver lives, and no longer.

The driver starts one supervisor on each node, directly or with srun, and writes lines of JSON to their standard
input. Secrets travel that way, so no command line shows them. When the input closes, as it does however the
driver ends, each supervisor kills what it started and removes its folder.
"""

import json
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE
from typing import Any

import psutil

from hpcinv.engines.slurm import Step, steps_over_job
from hpcinv.errors import HpcinvError, InputError

START_SECONDS = 300
"""The longest wait for a daemon. Python starts slowly on a busy shared file system."""

_LAST_CHARACTERS = 3000
_STACK_FRAME = re.compile(r"(?m)^.*(\[0x[0-9a-f]+\]|StackTrace Information).*\n")
"""Such lines would crowd the cause out of a daemon's last words."""
_LONGEST_FOLDER = 20  # Ray puts sockets under it, and their paths must fit in 107 bytes
_REPLY, _REFUSAL = "hpcinv-reply ", "hpcinv-refusal "


class Supervisors:
    """The driver's end. Each of the `processes` is a supervisor, or an srun of some."""

    def __init__(self, processes: Sequence[subprocess.Popen[str]]):
        self._processes = processes
        self._replies: queue.Queue[Any] = queue.Queue()
        self._refusal: str | None = None
        for process in processes:
            threading.Thread(target=self._listen, args=[process], daemon=True).start()

    def send(self, content: Any) -> None:
        """Send something to every supervisor."""
        for process in self._processes:
            with suppress(BrokenPipeError):  # `check` explains it
                print(json.dumps(content), file=process.stdin, flush=True)

    def next_reply(self) -> Any:
        """Wait for a reply from any supervisor."""
        self.wait_until(lambda: not self._replies.empty(), "A node did not answer")
        return self._replies.get()

    def wait_until(self, ready: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise HpcinvError(
                    f"{failure} within {START_SECONDS} s. `hpcinv doctor` checks that the nodes can reach "
                    "each other, and the `interface` keys choose their network."
                )
            time.sleep(0.1)

    def check(self) -> None:
        if self._refusal:
            raise InputError(self._refusal)
        if any(process.poll() is not None for process in self._processes):
            raise HpcinvError("The cluster's processes have ended; see above. The same command continues.")

    def _listen(self, process: subprocess.Popen[str]) -> None:
        for line in process.stdout or ():  # a site's prologue may print too
            if line.startswith(_REPLY):
                self._replies.put(json.loads(line.removeprefix(_REPLY)))
            elif line.startswith(_REFUSAL):
                self._refusal = json.loads(line.removeprefix(_REFUSAL))


@contextmanager
def supervisors(module: str, nodes: int) -> Iterator[Supervisors]:
    """Run `python -m module` here, or once on each of the Slurm job's `nodes` if there are several."""
    processes: list[subprocess.Popen[str]] = []
    try:
        first_rank = 0
        for step in steps_over_job() if nodes > 1 else [Step([], 1)]:
            command = [*step.launcher, sys.executable, "-m", module, str(nodes), str(first_rank)]
            # A session of its own keeps Ctrl-C from the workers, which still have a checkpoint to make.
            processes.append(
                subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, start_new_session=True)
            )
            first_rank += step.nodes
        yield Supervisors(processes)
    finally:
        for process in processes:
            assert process.stdin
            with suppress(BrokenPipeError):
                process.stdin.close()
        for process in processes:
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                process.terminate()


@dataclass(frozen=True)
class Daemon:
    """A command to keep running. `environment` is laid over the supervisor's.

    Attributes:
        irreplaceable_after: once it has printed this, it holds state that a restart would lose.
        parts: the names of processes that it starts and cannot do without. It may wait long for one that has died.
        logs: patterns, in the supervisor's folder, of the files in which those leave their last words.
    """

    command: Sequence[str]
    environment: Mapping[str, str]
    irreplaceable_after: str | None = None
    parts: Collection[str] = ()
    logs: Sequence[str] = ()
    restarts: int = 5

    def has_died(self, process: subprocess.Popen[bytes]) -> bool:
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children() if self.parts else ():
                if child.status() == psutil.STATUS_ZOMBIE and child.name() in self.parts:
                    return True
        return process.poll() is not None

    def last_words(self, folder: Path) -> str:
        files = [folder / "log", *(file for pattern in self.logs for file in sorted(folder.glob(pattern)))]
        texts = {file.name: _STACK_FRAME.sub("", file.read_text(errors="replace")) for file in files}
        ends = {name: text.strip()[-_LAST_CHARACTERS:] for name, text in texts.items()}
        return "".join(f"--- the end of its {name}:\n{end}\n" for name, end in ends.items() if end)


class Supervisor:
    """A node's end. `rank` is this node's place among the `nodes`, and only its user can enter `folder`."""

    def __init__(self, folder: Path):
        self.folder, self.nodes = folder, int(sys.argv[1])
        self.rank = int(sys.argv[2]) + int(os.environ["SLURM_PROCID"]) if self.nodes > 1 else 0

    def receive(self) -> Any:
        return json.loads(sys.stdin.readline() or sys.exit())

    def reply(self, content: Any) -> None:
        print(_REPLY + json.dumps(content), flush=True)

    def keep(self, daemons: Sequence[Daemon]) -> None:
        """Run the daemons until the driver is gone. One that dies is started again, a few times."""
        driver_gone = threading.Event()

        def await_end_of_input() -> None:
            while os.read(sys.stdin.fileno(), 4096):
                pass
            driver_gone.set()

        threading.Thread(target=await_end_of_input, daemon=True).start()
        running, restarts = [self._start(daemon) for daemon in daemons], [0] * len(daemons)
        try:
            while not driver_gone.wait(0.2):
                for index, daemon in enumerate(daemons):
                    if not daemon.has_died(running[index]):
                        continue
                    _kill_session(running[index])
                    restarts[index] += 1
                    printed = (self.folder / "log").read_text(errors="replace")
                    has_lost_state = daemon.irreplaceable_after and daemon.irreplaceable_after in printed
                    if has_lost_state or restarts[index] > daemon.restarts:
                        words = daemon.last_words(self.folder)
                        sys.exit(f"{words}hpcinv: a daemon on {os.uname().nodename} has failed, as above.")
                    running[index] = self._start(daemon)
        finally:
            for process in running:
                _kill_session(process)

    def _start(self, daemon: Daemon) -> subprocess.Popen[bytes]:
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(
                daemon.command,
                env={**os.environ, **daemon.environment},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )


@contextmanager
def supervisor() -> Iterator[Supervisor]:
    """For the module that `supervisors` runs."""
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    parent = None if len(tempfile.gettempdir()) <= _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="hpcinv-", dir=parent, ignore_cleanup_errors=True) as folder:
        try:
            yield Supervisor(Path(folder))
        except InputError as error:
            print(_REFUSAL + json.dumps(str(error)), flush=True)
            sys.stdin.read()  # the driver ends the others


def _kill_session(leader: subprocess.Popen[bytes]) -> None:
    """Kill a daemon and all that it started. Ray's workers leave its process group, but not its session."""
    for _ in range(100):
        alive = False
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == leader.pid and process.status() != psutil.STATUS_ZOMBIE:
                    process.kill()
                    alive = True
        if not alive:
            break
        time.sleep(0.05)
    leader.wait()
