"""The runner, on a table of its own: whatever users do to the folder, and wherever a run is killed."""

import os
import shutil
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcinv import HpcinvError, InputError
from hpcinv.pipeline.runner import input_files
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.output_folder import OutputFolder
from hpcinv.pipeline.runner.run import Run
from hpcinv.pipeline.runner.stage import Stage
from hpcinv.settings.project import Project
from tests.support.wells import seeded


class Killed(BaseException):
    pass


def write(job, *needs):
    """Each output says what it was made from. A pattern gets a name that depends on that too."""
    text = repr([job.project.model_dump(exclude={"invert"}, warnings=False), *needs])
    for pattern in job.outputs:
        (path := job.draft / pattern.replace("*", f"of-{len(text) % 3}")).parent.mkdir(
            parents=True, exist_ok=True
        )
        path.write_text(text)


def run_of(folder, seed=0, zgy=False, build=write):
    project = Project(seismic={"path": folder / "input"}, train={"seed": seed}, export={"zgy": zgy})
    table = [
        Stage("text", lambda project: project.seismic.path.read_text(), keys=["seismic.path"]),
        Stage("first", build, ["text"], outputs=["first.txt", "a/first.txt"]),
        Stage("read", lambda _, path: path.read_text(), ["first"]),
        Stage("long", write, ["read"], ["train.seed"], outputs=["long.txt", "a/b/*"], is_long=True),
        Stage("extra", write, ["read"], outputs=["a/extra.txt"], command="all").only_if(zgy),
    ]
    return Run(project, table, OutputFolder(folder / "out"))


def deliver(run):
    run.make("long", *run.asked_for_by("all"), tidy=True)


def contents(folder):
    return {path.relative_to(folder): path.read_text() for path in folder.rglob("*") if path.is_file()}


def in_place(folder):
    aside = ("outdated", "kept", ".hpcinv")
    return {path: text for path, text in contents(folder).items() if not path.parts[0].startswith(aside)}


def killed_at(step):
    """Just before that many renamings and deletions."""
    steps = count()

    def dying(real):
        def call(*words, **keys):
            if next(steps) >= step:
                raise Killed
            return real(*words, **keys)

        return call

    return patch.multiple(os, **{name: dying(getattr(os, name)) for name in ("rename", "replace", "unlink")})


NAMES = ["first.txt", "long.txt", "a/extra.txt", "a/b/of-1", "a/notes", "outdated/long.txt", "kept/long.txt"]
ACTIONS = st.one_of(
    st.tuples(st.just("run"), st.integers(0, 2), st.booleans(), st.none() | st.integers(0, 60)),
    st.tuples(st.just("input"), st.sampled_from(["a", "bb", "ccc"])),
    st.tuples(st.sampled_from(["write", "delete"]), st.sampled_from(NAMES)),
)


@seeded(120)
@given(st.lists(ACTIONS, min_size=4, max_size=12), st.integers(0, 2), st.booleans())
def test_no_file_of_the_users_is_lost_and_no_stale_one_stays(actions, seed, zgy):
    with tempfile.TemporaryDirectory() as scratch, patch("os.fsync"):
        folder, theirs = Path(scratch), set()
        (folder / "input").write_text("a")
        for number, (kind, *words) in enumerate(actions):
            if kind == "run":
                with suppress(InputError, Killed), killed_at(10**6 if words[2] is None else words[2]):
                    deliver(run_of(folder, *words[:2]))
            elif kind == "input":
                (folder / "input").write_text(words[0])
            elif (path := folder / "out" / words[0]).exists() or kind == "write":
                path.parent.mkdir(parents=True, exist_ok=True)
                theirs -= {path.read_text()} if path.exists() else set()
                path.unlink(missing_ok=True)
                if kind == "write":
                    theirs.add(text := f"theirs {number}")
                    path.write_text(text)
            assert theirs <= {*contents(folder / "out").values()}

        try:
            deliver(run_of(folder, seed, zgy))
        except InputError as refusal:
            [named, *_] = [path for path in in_place(folder / "out") if f"out/{path}" in str(refusal)]
            assert (folder / "out" / named).read_text() in theirs
            return
        finally:
            assert theirs <= {*contents(folder / "out").values()}
        found = {path: text for path, text in in_place(folder / "out").items() if text not in theirs}
        shutil.rmtree(folder / "out")
        deliver(run_of(folder, seed, zgy))
        assert found == in_place(folder / "out")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "input").write_text("a")
    return tmp_path


def test_a_stage_cannot_read_a_key_that_is_not_in_its_fingerprint(folder):
    with pytest.raises(AttributeError, match="seed"):
        deliver(run_of(folder, build=lambda job, _: job.project.train.seed))


def test_what_is_no_longer_asked_for_is_set_aside_and_comes_back(folder):
    deliver(run_of(folder, zgy=True))
    written = (folder / "out/a/extra.txt").stat().st_mtime_ns
    deliver(run_of(folder))
    assert not (folder / "out/a/extra.txt").exists()
    deliver(run_of(folder, zgy=True))
    assert (folder / "out/a/extra.txt").stat().st_mtime_ns == written
    assert not (folder / "out/outdated").exists()


def test_a_file_that_is_saved_before_it_is_read_is_not_taken_for_what_it_was(folder):
    (run := run_of(folder)).fingerprint("long")
    (folder / "input").write_text("changed")
    with pytest.raises(HpcinvError, match="input was changed during this run"):
        deliver(run)
    assert not in_place(folder / "out")


def test_a_file_that_is_saved_after_it_was_read_makes_the_output_out_of_date(folder):
    def saving(job, text):
        (folder / "input").write_text("changed")
        write(job, text)

    deliver(run_of(folder, build=saving))
    deliver(run_of(folder))
    assert "changed" in (folder / "out/long.txt").read_text()


@pytest.mark.parametrize("limit", [1 << 30, 1 << 20])
def test_files_of_one_name_size_and_time_are_told_apart(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(input_files, "_READ_WHOLE_UP_TO", limit)

    def described(middle):
        (tmp_path / "stack.sgy").write_bytes(bytes(20 << 20) + middle * (200 << 10) + bytes(20 << 20))
        os.utime(tmp_path / "stack.sgy", (1, 1))
        return InputFiles().describe(tmp_path / "stack.sgy")

    assert described(b"a") == described(b"a") != described(b"b")
