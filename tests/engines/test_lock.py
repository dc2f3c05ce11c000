"""The output folder's lock, on file systems whose own locks hold everywhere, on one node only, or not at all."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from hpcinv import InputError
from hpcinv.engines import lock

HOLDER = """
import fcntl, pathlib, socket, sys
from hpcinv.engines import lock
socket.gethostname, lock._BEAT_SECONDS = lambda: "far", 0.02
for name in sys.argv[2:]:  # a lock that is local to that node is not seen on this one
    setattr(fcntl, name, lambda *_: None)
with lock.exclusive(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@contextmanager
def far_run(folder, *local):
    words = [sys.executable, "-c", HOLDER, folder, *local]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        try:
            yield holder
        finally:
            holder.kill()


@pytest.mark.parametrize("local", [[], ["flock"]], ids=["NFS", "GPFS or localflock"])
def test_a_run_on_another_node_holds_the_folder_until_it_is_killed(tmp_path, monkeypatch, local):
    with far_run(tmp_path, *local) as holder:
        refusal = pytest.raises(InputError, match=f"process {holder.pid} on far")
        with refusal, lock.exclusive(tmp_path):
            pass
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.02)
    with lock.exclusive(tmp_path):
        assert b"far" not in (tmp_path / ".lock-holder").read_bytes()


def test_a_silent_node_loses_the_folder_though_it_keeps_its_lock_and_stops_if_it_wakes(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.02)
    with far_run(tmp_path) as holder:
        holder.send_signal(signal.SIGSTOP)  # as NFSv3 sees a node that has crashed
        os.waitpid(holder.pid, os.WUNTRACED)
        with lock.exclusive(tmp_path):
            holder.send_signal(signal.SIGCONT)
            assert holder.wait(30) == 1
            assert b"far" not in (tmp_path / ".lock-holder").read_bytes()


def test_one_process_cannot_hold_a_folder_twice_and_need_not_wait_for_its_last_run(tmp_path, monkeypatch):
    monkeypatch.delattr(time, "sleep")
    with lock.exclusive(tmp_path):
        record = (tmp_path / ".lock-holder").read_bytes()
        with pytest.raises(InputError, match="in use"), lock.exclusive(tmp_path):
            pass
    assert not list(tmp_path.iterdir())
    (tmp_path / ".lock-holder").write_bytes(record)  # as a kill leaves it
    with lock.exclusive(tmp_path):
        assert (tmp_path / ".lock-holder").exists()
