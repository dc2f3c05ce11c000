"""Small seeded forms of `benchmarks.fields`, on generated logs."""

import json

import numpy as np
import pytest

import hpcinv
from benchmarks.fields.forms import close_wells, few_wells
from benchmarks.fields.logs import Logs

NO_STRUCTURE = {"background.follow": "horizons"}


@pytest.fixture(scope="module")
def logs():
    return [Logs.generated(np.random.default_rng(seed), 200, 900) for seed in range(9)]


def test_on_many_small_fields_it_beats_coloured_inversion_and_never_does_harm(logs, tmp_path):
    designs = [
        (150, 0.45, 0, 2),
        (150, 0.65, 6, 2),
        (150, 0.85, 0, 3),
        (400, 0.45, 6, 3),
        (400, 0.65, 0, 2),
        (700, 0.85, 6, 2),
    ]
    scores = [
        few_wells(tmp_path / str(at), logs, np.random.default_rng(at), NO_STRUCTURE, *design)
        for at, design in enumerate(designs)
    ]
    ours, coloured, limit = (
        np.array([each[key] for each in scores]) for key in ("hpcinv", "coloured", "limit")
    )
    assert ours.max() < 1.05 and ours.mean() < min(coloured.mean(), limit.mean() + 0.1, 0.8)


@pytest.mark.slow
def test_more_close_wells_do_no_worse_than_fewer(logs, tmp_path):
    scores = close_wells(tmp_path, logs, np.random.default_rng(0), {}, 2, (4, 20))
    assert scores["20 wells: hpcinv"] <= scores["4 wells: hpcinv"] < 0.9


def test_a_polarity_that_the_wells_cannot_decide_comes_first_and_damps_the_result(logs, tmp_path, caplog):
    scores = few_wells(tmp_path, logs, np.random.default_rng(0), NO_STRUCTURE, 150, 0.05, 6, 2)
    assert scores["hpcinv"] < 1.15
    assert "cannot decide the polarity" in caplog.records[0].getMessage()
    page = hpcinv.report(tmp_path / "project.toml", settings=NO_STRUCTURE)
    numbers = json.loads(page.with_name("metrics.json").read_text())
    assert numbers["verdict"]["headline"].startswith("The wells cannot decide the polarity")
    assert numbers["wavelet"]["certainty"] < 0.8
