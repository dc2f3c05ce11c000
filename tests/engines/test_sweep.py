"""Sweeps on this machine."""

import csv
import json
import re
import sys

import pytest
from safetensors.numpy import load_file

import hpcinv as api
from hpcinv.engines.ray.trials import Journal, Trial
from hpcinv.pipeline.api import opened
from hpcinv.pipeline.planning import run_of
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.sweeping.scoring import ValidationLogs
from hpcinv.pipeline.sweeping.search import Objective, checked_range, shared_values, validation_wells
from hpcinv.settings.loading import changed, load_project
from hpcinv.settings.search import Range, load_space
from tests.support.clusters import (
    REPOSITORY,
    TINY_CYCLE_GAN,
    Command,
    hpcinv,
    outside_names,
    require_root,
    until,
)
from tests.support.surveys import small_survey

SPACE = """
trials = 10
fixed.method.name = "cnn"  # with no batch norm to tame it, the largest rate diverges
[search]
method.learning_rate = [1e-2, 1e-7, 1e14]
"background.cutoff_hz" = { low = 5, high = 7 }
"""


@pytest.fixture
def survey(tmp_path):
    settings = {"method": TINY_CYCLE_GAN | {"learning_rate": 1e-6}, "train": {"iterations": 24}}
    return small_survey(tmp_path, settings=settings)


@pytest.mark.slow
def test_a_killed_sweep_resumes_outlives_failures_and_improves_on_poor_settings(survey, tmp_path):
    require_root()
    (tmp_path / "space.toml").write_text(SPACE)
    command, folder = ("sweep", survey, "--space", tmp_path / "space.toml"), tmp_path / "out/sweep"
    with hpcinv(*command, sets=["train.workers=1"]) as run:
        run.until(lambda: "trial 1," in run.output)
    until(lambda: not run.offspring(), lambda: str(run.offspring()))
    before = json.loads((folder / "trials.json").read_text())["trials"]

    watched = REPOSITORY / "tests/bin/isolated", REPOSITORY / "tests/bin/name-server", tmp_path / "names"
    output = Command(*watched, sys.executable, "-m", "hpcinv", *command, "--set=train.workers=1").finish()
    assert not outside_names(tmp_path / "names")
    assert "The sweep continues" in output and "trial 0," not in output
    assert json.loads((folder / "trials.json").read_text())["trials"][:2] == before[:2]
    with (folder / "trials.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 10 and {row["state"] for row in rows} == {"complete", "stopped early", "failed"}
    assert all("diverged" in row["error"] for row in rows if row["state"] == "failed")
    assert (rows[0]["state"], float(rows[0]["method.learning_rate"])) == ("complete", 1e-6)
    winner = min(float(row["validation_nmse"]) for row in rows if row["state"] == "complete")
    assert winner < 0.9 * float(rows[0]["validation_nmse"])

    best = load_project(folder / "best.toml")
    assert best.method.learning_rate == 1e-2 and best.background.cutoff_hz not in (5, 6, 7)
    assert [well.blind for well in best.wells] == [False] * 4 + [True]
    assert (api.train(folder / "best.toml", output=tmp_path / "best") / "model.json").exists()
    assert all(
        (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in ("history", "importance")
    )


def test_a_trial_learns_nothing_from_validation_wells_and_never_opens_blind_ones(survey, tmp_path):
    def trial(name: str, settings: dict) -> tuple[float, list]:
        scores = []
        with opened(survey, None, {"train.iterations": 2} | settings) as stages:
            sighted = run_of(
                stages.project.model_copy(update={"wells": stages.project.wells[:4]}), stages.output
            )
            logs = ValidationLogs.of(sighted.project, sighted["seismic"], sighted["wells"], ["W2"])
            objective = Objective(stages.project, logs, shared_values(sighted), InputFiles(), tmp_path / name)
            objective(Trial(0, {}), lambda _round, score: scores.append(score))
        tensors = load_file(tmp_path / name / "0/checkpoint.safetensors")
        return scores[-1], {key: tensor.tobytes() for key, tensor in tensors.items()}

    keep = {"train.checkpoint_seconds": 0}
    score, weights = trial("first", keep)
    (tmp_path / "wells/W5.las").unlink()
    other_score, other_weights = trial("second", keep | {"wells.W2.logs": "wells/W3.las"})
    assert other_weights == weights and other_score != score


def test_a_proper_score_prefers_the_realisations_that_use_the_seismic(survey, tmp_path):
    with opened(survey, None, {"method.name": "model-based"}) as stages:
        logs = ValidationLogs.of(stages.project, stages["seismic"], stages["wells"], ["W2"])
        objective, scores = (
            Objective(
                stages.project, logs, shared_values(stages), stages.inputs, tmp_path / "trials", "crps"
            ),
            [],
        )
        for number, settings in enumerate([{}, {"method.damping": 1e4}]):
            objective(Trial(number, settings), lambda _round, score: scores.append(score))
    assert 0 < scores[0] < 0.8 * scores[1]


@pytest.mark.slow
def test_a_trial_cannot_choose_the_samples_or_the_ties_that_it_is_scored_at(tmp_path):
    survey = small_survey(tmp_path, shape=(1, 24, 128), settings={"method": {"name": "model-based"}})
    with opened(survey, None, None) as stages:
        first, last = stages["seismic"].time_ms[[0, -1]].tolist()
        shorter = {"seismic.time_range_ms": [first + 100, last]}
        variants = [changed(stages.project, shorter)]
        logs = ValidationLogs.of(stages.project, stages["seismic"], stages["wells"], ["W2"], variants)
        objective = Objective(stages.project, logs, shared_values(stages), stages.inputs, tmp_path / "trials")

    def score(number, settings):
        scores = []
        objective(Trial(number, settings), lambda _round, score: scores.append(score))
        return scores[-1]

    assert logs.time_ms[0] == first + 100
    assert score(1, {"wells.W2.top_m": 1e4, "wells.W2.shift_ms": 20}) == score(0, {}) < 1
    assert score(2, shorter | {"seismic.crossline_range": [int(stages["seismic"].crosslines[1]), 10**6]}) < 1
    with pytest.raises(api.InputError, match="does not cover the scored times"):
        score(3, {"seismic.time_range_ms": [first, last - 20]})


def test_validation_wells_are_the_marked_ones_or_a_choice_that_is_not_blind(survey):
    def chosen(settings: dict) -> list[str]:
        with opened(survey, None, settings) as stages:
            return validation_wells(stages.project, stages["wells"])

    assert chosen({"wells.W3.validation": True, "wells.W1.validation": True}) == ["W1", "W3"]
    assert chosen({}) in (["W1"], ["W2"], ["W3"], ["W4"])
    with pytest.raises(api.InputError, match="a well to train on and another to judge by"):
        chosen({f"wells.W{number}.blind": True for number in (1, 2, 3)})


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("method.dept = [1, 2]", "Did you mean 'depth'"),
        ("method.depth = { low = 0, high = 4 }", "gives method.depth the value 0"),
        ("method.depth = { low = 4, high = 2 }", "must be less than high"),
        ("method.depth = { low = 2, hihg = 4 }", "Did you mean 'high'"),
        ("method.cycle_weight = { low = 0, high = 9, log = true }", "must be above 0"),
        ("method.facies = [2, 3]", "no effect on wang-cycle-gan"),
        ("wells.W1.blind = [true, false]", "cannot be searched"),
        ("wells.W1.top_m = [0, 300]\n[fixed]\nwells.W1.validation = true", "judged at W1"),
        ("", "search"),
    ],
)
def test_a_wrong_space_is_refused_before_any_trial(survey, tmp_path, line, complaint):
    (tmp_path / "space.toml").write_text(f"[search]\n{line}")
    with pytest.raises(api.InputError, match=re.escape(complaint)):
        api.sweep(survey, tmp_path / "space.toml")


@pytest.mark.parametrize("path", sorted((REPOSITORY / "sweeps").glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_spaces_fit_their_methods(survey, path):
    space = load_space(path)
    project = load_project(survey, space.fixed)
    for key, values in space.search.items():
        checked_range(project, key, values)


def test_the_search_closes_in_and_finds_which_key_matters(tmp_path):
    ranges = {"vital": Range(low=0.0, high=10.0), "idle": Range(low=1, high=9)}
    journal = Journal(tmp_path / "trials.json", ranges, {})
    for _ in range(40):
        trial = journal.propose(seed=0)
        trial.state, trial.scores = "complete", [abs(trial.settings["vital"] - 7)] * 4
    assert journal.best().settings["vital"] == pytest.approx(7, abs=0.2)
    assert journal.importance()["vital"] > 0.5
