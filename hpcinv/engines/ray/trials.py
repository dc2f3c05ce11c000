"""The record of a sweep's trials, and what Optuna makes of it.

The record is plain JSON, and a resumed sweep is rebuilt from it alone. Tune's own saved state is pickled,
and loading that would run whatever code is in it. Optuna's own journal cannot be read again once a full disk or a
power cut has left half a line in it.
"""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from hpcinv.settings.search import Range
from hpcinv.storage import provenance, write_json

ROUNDS = 4
"""A trial is scored after each quarter of its training."""

_RANDOM_TRIALS = 6


@dataclass
class Trial:
    """`scores` has the error after each round so far; lower is better. Trial 0 is the project as it stands."""

    number: int
    settings: dict[str, Any]
    state: Literal["unfinished", "complete", "stopped early", "failed"] = "unfinished"
    scores: list[float] = field(default_factory=list)
    seconds: float = 0
    error: str = ""


class Journal:
    """The trials so far, kept in a file."""

    def __init__(self, path: Path, ranges: Mapping[str, Range], made_from: Mapping[str, Any]):
        self._path, self._ranges, self._made_from = path, ranges, made_from
        earlier = json.loads(path.read_text(encoding="utf-8"))["trials"] if path.exists() else []
        self.trials = [Trial(**trial) for trial in earlier]
        optuna.logging.set_verbosity(optuna.logging.ERROR)

    def save(self) -> None:
        write_json(self._path, provenance(self._made_from) | {"trials": list(map(asdict, self.trials))})

    def ended(self) -> list[Trial]:
        """Those that are complete, stopped early or failed."""
        return [trial for trial in self.trials if trial.state != "unfinished"]

    def best(self) -> Trial | None:
        complete = [trial for trial in self.trials if trial.state == "complete"]
        return min(complete, key=lambda trial: trial.scores[-1], default=None)

    def propose(self, seed: int) -> Trial:
        """Add the trial that Optuna's TPE expects most of."""
        number = len(self.trials)
        sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=(seed + number) % 2**32)
        drawn = self._study(sampler).ask(self._distributions()).params
        settings = {
            key: each.choices[drawn[key]] if each.choices else drawn[key]
            for key, each in self._ranges.items()
        }
        self.trials.append(Trial(number, settings))
        self.save()
        return self.trials[-1]

    def importance(self) -> dict[str, float]:
        """Each key's share in what sets the best trials apart (PED-ANOVA). Empty with too few trials."""
        with warnings.catch_warnings(), suppress(ValueError):
            warnings.simplefilter("ignore")
            study = self._study(None)
            if len(study.trials) > 2:
                evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.3)
                return optuna.importance.get_param_importances(study, evaluator=evaluator)
        return {}

    def _distributions(self) -> dict[str, BaseDistribution]:
        return {key: _distribution(each) for key, each in self._ranges.items()}

    def _study(self, sampler: optuna.samplers.BaseSampler | None) -> optuna.Study:
        """The ended trials, scored by rank: complete ones first, then by how far each got, failures last."""
        ended = self.ended()
        ended.sort(key=lambda trial: (trial.state == "failed", -len(trial.scores), trial.scores[-1:]))
        study = optuna.create_study(sampler=sampler)
        for rank, trial in enumerate(ended):
            with suppress(ValueError, TypeError):  # the project's own values may lie outside the ranges
                drawn = {
                    key: each.choices.index(trial.settings[key]) if each.choices else trial.settings[key]
                    for key, each in self._ranges.items()
                }
                study.add_trial(
                    optuna.trial.create_trial(
                        state=TrialState.COMPLETE,
                        value=rank,
                        params=drawn,
                        distributions=self._distributions(),
                    )
                )
        return study


def _distribution(values: Range) -> BaseDistribution:
    if values.low is None or values.high is None:
        return CategoricalDistribution(range(len(values.choices)))  # by index, so that lists can be choices
    if isinstance(values.low, int) and isinstance(values.high, int):
        return IntDistribution(values.low, values.high, values.log)
    return FloatDistribution(values.low, values.high, values.log)
