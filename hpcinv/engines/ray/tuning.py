"""Run a sweep's trials under Ray Tune. Import it only while connected to Ray."""

import io
import logging
import math
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ray import tune
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search import Searcher

from hpcinv.engines.machine import BYTES_FOR_A_TRAINING
from hpcinv.engines.ray.cluster import capacity, use_assigned_cores
from hpcinv.engines.ray.trials import ROUNDS, Journal, Trial
from hpcinv.engines.stopping import stop_requested
from hpcinv.errors import HpcinvError, Interrupted
from hpcinv.progress import Advance, log, track
from hpcinv.settings.compute import TrainSettings
from hpcinv.storage import remove

Objective = Callable[[Trial, Callable[[int, float], None]], None]
"""Runs a trial, and calls the function with the round and the score after each of `ROUNDS`. It is pickled."""

_RECOVERIES = 2
_FEWEST_WAVES = 4  # with all trials at once, the search would have nothing to learn from


def tune_on_ray(
    objective: Objective,
    journal: Journal,
    total: int,
    settings: TrainSettings,
    storage: Path,
    check_cluster: Callable[[], None],
) -> None:
    """Finish the journal's unfinished trials, and add new ones up to `total`. All nodes must see `storage`."""
    cluster = capacity(settings.device)
    places = cluster.places(BYTES_FOR_A_TRAINING)
    fitting = max(sum(cluster.gpus) or len(cluster.cores), min(places, total // _FEWEST_WAVES))
    at_once = fitting if settings.workers == "auto" else settings.workers
    log.info("Ray Tune: trials run %d at a time, each with %s.", at_once, cluster.share(at_once))
    cluster.note_use(at_once)
    ended = len(journal.ended())
    total = max(total, len(journal.trials))
    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)
    remove(storage)
    with track("sweep", total, ended) as advance:
        tuner = tune.Tuner(
            tune.with_resources(
                tune.with_parameters(_run_trial, objective=objective), cluster.share(at_once)
            ),
            tune_config=tune.TuneConfig(
                search_alg=_Search(journal, settings.seed, advance),
                scheduler=_EarlyStopping(journal),
                num_samples=total - ended,
                max_concurrent_trials=at_once,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            run_config=tune.RunConfig(
                name="run",
                storage_path=str(storage),
                verbose=0,
                stop=_OnRequest(check_cluster),
                failure_config=tune.FailureConfig(_RECOVERIES),
            ),
        )
        try:
            with redirect_stdout(io.StringIO()):  # it prints a table even when told to be silent
                tuner.fit()
        except tune.TuneError as error:  # it wraps what the journal raises, a full disk for one
            cause = error.__cause__ or error.__context__
            if isinstance(cause, OSError | HpcinvError):
                raise cause from None
            raise
        finally:
            remove(storage)
    if len(journal.ended()) < total:
        raise Interrupted("The sweep stopped, and the same command continues it.")


def _run_trial(config: dict[str, Any], objective: Objective) -> None:
    """An exception is the trial's own fault. Only the loss of its worker makes Tune try it again."""

    def report(round_: int, score: float) -> None:
        if not math.isfinite(score):
            raise HpcinvError("The result at the validation wells is not finite.")
        tune.report({"round": round_, "score": score})

    try:
        use_assigned_cores()
        objective(config["trial"], report)
    except Exception as error:
        message = str(error) if isinstance(error, HpcinvError) else f"{type(error).__name__}: {error}"
        tune.report({"round": ROUNDS, "score": math.nan, "failure": message})


class _Search(Searcher):
    """Hands Tune the journal's trials, and writes their results into it."""

    def __init__(self, journal: Journal, seed: int, advance: Advance):
        super().__init__("score", "min")
        self._journal, self._seed, self._advance = journal, seed, advance
        self._waiting = [trial for trial in journal.trials if trial.state == "unfinished"]
        self._running: dict[str, Trial] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Tune pickles its settings, and a progress bar cannot be."""
        return self.__dict__ | {"_advance": None}

    def suggest(self, trial_id: str) -> dict[str, Any]:
        trial = self._waiting.pop(0) if self._waiting else self._journal.propose(self._seed)
        self._running[trial_id] = trial
        return {"trial": trial}

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        trial = self._running[trial_id]
        trial.seconds += result["time_this_iter_s"]
        if "failure" not in result:
            # A method that trains for fewer iterations than there are rounds skips some.
            earlier = trial.scores[: result["round"] - 1]
            trial.scores = earlier + [result["score"]] * (result["round"] - len(earlier))
            self._journal.save()

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if result and not error:
            self.on_trial_result(trial_id, result)
        trial, failure = self._running.pop(trial_id), (result or {}).get("failure")
        if stop_requested() and not failure and len(trial.scores) < ROUNDS:
            return  # the signal may have ended its worker too
        if error or failure:
            trial.state = "failed"
            trial.error = failure or "Its worker kept dying. It may be short of memory."
        else:
            trial.state = "complete" if len(trial.scores) == ROUNDS else "stopped early"
        self._journal.save()
        log.info(
            "  trial %d, %s: %s", trial.number, trial.state, trial.error or f"score {trial.scores[-1]:.4f}"
        )
        self._advance(1)


class _EarlyStopping(ASHAScheduler):
    """After a quarter and after half of its training, a trial goes on only if it is in the better half."""

    def __init__(self, journal: Journal):
        super().__init__(time_attr="round", metric="score", mode="min", max_t=ROUNDS, reduction_factor=2)
        no_controller: Any = None
        for trial in journal.ended():
            earlier: Any = SimpleNamespace(trial_id=f"earlier-{trial.number}")
            self.on_trial_add(no_controller, earlier)
            for round_, score in enumerate(trial.scores, 1):
                super().on_trial_result(no_controller, earlier, {"round": round_, "score": score})

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        decision = super().on_trial_result(tune_controller, trial, result)
        is_baseline = trial.config["trial"].number == 0
        return self.CONTINUE if is_baseline and result["round"] < ROUNDS else decision


class _OnRequest(tune.Stopper):
    def __init__(self, check_cluster: Callable[[], None]):
        self._check_cluster = check_cluster

    def __getstate__(self) -> dict[str, Any]:
        return {}

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        self._check_cluster()
        return stop_requested()
