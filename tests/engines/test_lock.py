"""The output folder's lock, on file systems whose own locks hold everywhere, on one node only, or not at all."""

import subprocess
import sys
import time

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


@pytest.mark.parametrize("local", [[], ["flock"], ["flock", "lockf"]], ids=["NFS", "GPFS", "localflock"])
def test_a_run_on_another_node_holds_the_folder_until_it_is_killed(tmp_path, monkeypatch, local):
    words = [sys.executable, "-c", HOLDER, tmp_path, *local]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match=f"process {holder.pid} on far"), lock.exclusive(tmp_path):
            pass
        holder.kill()
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.02)
    with lock.exclusive(tmp_path):
        assert b"far" not in (tmp_path / ".lock").read_bytes()


def test_one_process_cannot_hold_a_folder_twice_and_need_not_wait_for_its_last_run(tmp_path, monkeypatch):
    with lock.exclusive(tmp_path), pytest.raises(InputError, match="in use"), lock.exclusive(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == [".lock"]
    (tmp_path / ".lock-holder").write_bytes((tmp_path / ".lock").read_bytes())  # as a kill leaves it
    monkeypatch.delattr(time, "sleep")
    with lock.exclusive(tmp_path):
        pass
