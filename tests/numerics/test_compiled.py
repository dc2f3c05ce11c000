"""The cache of compiled kernels saves time, and never stops a run or changes its result."""

import errno
import importlib
import sys
import tempfile

import numba
import pytest
from numba.core import caching

from hpcinv.numerics import compiled

INNER = "from hpcinv.numerics.compiled import kernel\n@kernel\ndef inner():\n    return {}\n"
OUTER = "from callee import inner, kernel\n@kernel\ndef outer():\n    return inner()\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call a kernel as a new process would. Gives its result, and whether it came from the cache."""
    (tmp_path / "temporary").mkdir()
    (tmp_path / "temporary").chmod(0o2777)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "caller.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)

    def call(value):
        (tmp_path / "callee.py").write_text(INNER.format(value))
        monkeypatch.setattr(compiled, "_FINGERPRINTS", {})
        outer = importlib.import_module("caller").outer
        found = outer(), bool(outer.stats.cache_hits)
        del sys.modules["caller"], sys.modules["callee"]
        return found

    return call


def test_a_kernel_is_kept_until_one_that_it_calls_changes(run):
    assert [run(1), run(1), run(2)] == [(1, False), (1, True), (2, False)]


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_an_emptied_file_is_made_again(run, tmp_path, damaged):
    run(1)
    for path in tmp_path.rglob(damaged):
        path.write_bytes(b"")
    assert [run(1), run(1)] == [(1, False), (1, True)]


def test_a_full_disk_costs_only_the_cache(run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching, "open", refuse, raising=False)
    assert [run(1), run(1)] == [(1, False), (1, False)]
