"""Ingest and export go on where they were stopped, and nothing is called done before it is on disk."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import hpcinv
from hpcinv.errors import InputError, Interrupted
from hpcinv.ingestion import source
from hpcinv.ingestion.export import export
from hpcinv.ingestion.ingest import ingest
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.store.result import Variable
from hpcinv.store.survey import Survey
from tests.support.segy import cube, traces_of, written

SURVEY = cube((20, 70), samples=4)[[*range(1400), 9, 1300]]
MADE_FROM = {"fingerprint": "a1"}


class Workers:
    """Does tasks in turn, through pickle, and asks to stop after some."""

    def __init__(self, stop_after=None):
        self.done, self.stop_after = 0, stop_after

    def map(self, function, items):
        for item in items:
            self.done += 1
            yield pickle.loads(pickle.dumps(function))(item)

    def should_stop(self):
        return self.done == self.stop_after


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return SeismicSettings(path=SURVEY.write(tmp_path_factory.mktemp("survey") / "a.sgy"), duplicates="first")


@pytest.fixture(scope="module")
def undisturbed(settings):
    ingest(settings, settings.path.with_name("seismic.zarr"), MADE_FROM)
    return Survey.open(settings.path.with_name("seismic.zarr"))


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_ingest_that_is_stopped_in_each_pass_repeats_only_what_was_lost(
    settings, undisturbed, tmp_path, monkeypatch
):
    monkeypatch.setattr(source, "_TRACES_PER_PIECE", 500)
    path, pieces, blocks = tmp_path / "seismic.zarr", 3, len(undisturbed.blocks)
    for workers in (Workers(2), Workers(3)):
        with pytest.raises(Interrupted):
            ingest(settings, path, MADE_FROM, workers.map, workers.should_stop)
    assert not path.exists()
    (tmp_path / ".seismic.zarr.partial/cube/amplitude/c.0.0.0").unlink()
    workers = Workers()
    ingest(settings, path, MADE_FROM, workers.map)
    assert workers.done == pieces + blocks - 5 + 1
    assert files(path) == files(undisturbed.path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_draft_of_other_inputs_is_not_continued(settings, tmp_path):
    workers, path = Workers(2), tmp_path / "seismic.zarr"
    with pytest.raises(Interrupted):
        ingest(settings, path, MADE_FROM, workers.map, workers.should_stop)
    ingest(settings.model_copy(update={"zero_value": -1}), path, {"fingerprint": "b2"})
    np.testing.assert_array_equal(traces_of(Survey.open(path)), SURVEY.traces[:1400] + 1)


def test_an_export_that_is_stopped_goes_on(settings, undisturbed, tmp_path):
    result = written(tmp_path / "r", undisturbed, [Variable("vp", "m/s")], made_from=MADE_FROM)
    blocks, out = len(undisturbed.blocks), tmp_path / "out"
    first, second = Workers(blocks + 2), Workers()  # a first pass finds the file's size
    with pytest.raises(Interrupted):
        export(undisturbed, result, out, first.map, first.should_stop)
    assert not (out / "vp.sgy").exists()
    assert export(undisturbed, result, out, second.map) == list(out.iterdir())
    assert second.done == blocks - 2
    assert (out / "vp.sgy").read_bytes()[3200:] == settings.path.read_bytes()[3200:]


def test_a_block_is_synced_before_its_mark_and_a_store_before_its_name(settings, tmp_path, monkeypatch):
    synced, at_marks, fsync, pwrite = set(), [], os.fsync, os.pwrite
    draft = tmp_path / ".s.zarr.partial/cube"

    def unsynced(paths):
        return [path for path in paths if path.stat().st_ino not in synced]

    def note_sync(descriptor):
        synced.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    def note_mark(*arguments):
        at_marks.append(unsynced(draft.glob("*/c.*")))
        return pwrite(*arguments)

    monkeypatch.setattr(os, "fsync", note_sync)
    monkeypatch.setattr(os, "pwrite", note_mark)
    ingest(settings, tmp_path / "s.zarr", {}, Workers().map)
    assert len(at_marks) > 3 and not any(at_marks)
    assert not unsynced([tmp_path, *tmp_path.rglob("*")])


@pytest.mark.parametrize("lost", ["amplitude/c.0.0.0", "trace_mask/c.0.0", "time/c/0", "headers/zarr.json"])
def test_a_store_that_lost_a_file_is_made_again(tmp_path, lost):
    cube().write(tmp_path / "a.sgy")
    (tmp_path / "project.toml").write_text('[seismic]\npath = "a.sgy"')
    store = hpcinv.ingest(tmp_path / "project.toml")
    before = files(store)
    (store / lost).unlink()
    if "amplitude" in lost:
        with pytest.raises(InputError, match=r"c\.0\.0\.0 is missing"):
            traces_of(Survey.open(store))
    assert files(hpcinv.ingest(tmp_path / "project.toml"))[Path(lost)] == before[Path(lost)]
