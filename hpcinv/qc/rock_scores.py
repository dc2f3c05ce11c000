"""Predicted rock against the logs of wells that had no part in it, beside the prior alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcinv.products.rock.fitting import RockAtWells
from hpcinv.products.rock.logs import RockLogs
from hpcinv.products.rock.predictor import RockPredictor
from hpcinv.qc import metrics
from hpcinv.qc.wells import Role, WellCurves
from hpcinv.store.result import Result

_CALIBRATION_BINS = 10
_MOST_FOLDS = 8


@dataclass(frozen=True)
class RockTrial:
    """One well's logs, and what was predicted there without them. NaN marks no prediction.

    Attributes:
        role: a `training` well was left out of the rock's fit, but not of the inversion.
        facies: [2, facies, time] the probabilities, and then their prior. None if there are none.
        properties: [2, 2, time] each: the expected value and its spread, and then their prior.
    """

    role: Role
    logs: RockLogs
    facies: np.ndarray | None
    properties: dict[str, np.ndarray]

    @property
    def has_logs(self) -> bool:
        logged = [np.isfinite(self.logs.properties[name]).any() for name in self.properties]
        return any(logged) or (self.facies is not None and bool((self.logs.facies >= 0).any()))


def rock_trials(rock: RockAtWells, result: Result, left_out: Sequence[WellCurves]) -> list[RockTrial]:
    """At the blind wells and those of `hpcinv validate`; or, if none of them logs the rock, at training wells."""
    wells, time_ms = {well.name: well for well in rock.prepared.wells}, rock.time_ms
    errors = rock.error_covariance(result)

    def trial(role: Role, predictor: RockPredictor, logs: RockLogs, along: np.ndarray) -> RockTrial:
        estimates, known = predictor.estimates(along[None], logs.level_ms[None], time_ms)

        def both(model: Any) -> np.ndarray:
            found = np.stack([model.predict(estimates), model.prior(estimates)])
            values = np.full((*found.shape[:2], len(time_ms)), np.nan)
            values[..., known[0]] = found
            return values

        facies = both(predictor.classifier) if predictor.classifier else None
        return RockTrial(
            role, logs, facies, {name: both(each) for name, each in predictor.regressions.items()}
        )

    def without_each(names: list[str]) -> dict[str, RockPredictor]:
        folds = [names[start::_MOST_FOLDS] for start in range(min(len(names), _MOST_FOLDS))]
        fitted = [(fold, rock.predictor(errors, fold)) for fold in folds if rock.training_logs(fold)]
        return {name: predictor for fold, predictor in fitted for name in fold}

    blind, trials = [well for well in wells.values() if well.blind], []
    if blind:
        predictor = rock.predictor(errors)
        trials += [trial("blind", predictor, rock.logs[w.name], rock.result_along(result, w)) for w in blind]
    predictors = without_each([curves.name for curves in left_out])
    for curves in left_out:
        well, step = wells[curves.name], len(curves.time_ms) // len(time_ms)
        along = np.vstack([curves.estimates["result"], *([] if curves.std is None else [curves.std])])
        logs = rock.logs_of(well.shifted(curves.shift_ms - well.shift_ms))
        trials.append(trial("left out", predictors[well.name], logs, along[:, ::step]))
    if not any(each.has_logs for each in trials):
        predictors = without_each([well.name for well in rock.prepared.training_wells])
        trials = [
            trial("training", predictors[name], rock.logs[name], rock.result_along(result, well))
            for name, well in wells.items()
            if name in predictors
        ]
    return [each for each in trials if each.has_logs]


def brier_scores(facies: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """[facies] the mean squared error of each of [facies, samples] probabilities. Their sum is Brier's score."""
    return np.square(probabilities - (facies == np.arange(len(probabilities))[:, None])).mean(axis=1)


def facies_scores(trials: Sequence[RockTrial], names: Sequence[str]) -> dict[str, Any] | None:
    """Over all samples of `trials`. None if they have none."""
    pairs = [(each.logs.facies, each.facies) for each in trials if each.facies is not None]
    if not pairs:
        return None
    labels, both = (
        np.concatenate([pair[0] for pair in pairs]),
        np.concatenate([pair[1] for pair in pairs], axis=2),
    )
    known = (labels >= 0) & np.isfinite(both[0, 0])
    if not known.any():
        return None
    labels, (found, prior) = labels[known], both[..., known]
    brier, prior_brier = brier_scores(labels, found), brier_scores(labels, prior)
    unforeseen = np.mean(
        labels >= len(names)
    )  # a facies that no training well has, and that was given no odds
    confusion = np.zeros((len(names) + 1, len(names)), int)
    np.add.at(confusion, (labels, found.argmax(axis=0)), 1)
    return {
        "samples": len(labels),
        "brier": brier.sum() + unforeseen,
        "prior_brier": prior_brier.sum() + unforeseen,
        "accuracy": np.mean(found.argmax(axis=0) == labels),
        "prior_accuracy": np.mean(prior.argmax(axis=0) == labels),
        "confusion": confusion[:-1],
        "facies": [
            {
                "name": name,
                "samples": np.count_nonzero(labels == index),
                "brier": brier[index],
                "prior_brier": prior_brier[index],
                "calibration": _calibration(found[index], labels == index),
            }
            for index, name in enumerate(names)
        ],
    }


def _calibration(probabilities: np.ndarray, present: np.ndarray) -> dict[str, np.ndarray]:
    """In each tenth of probability that occurs: its mean, how often the facies was there, and the samples."""
    bins = np.minimum(probabilities * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    counts = np.bincount(bins)
    used = counts > 0
    predicted, observed = (
        np.bincount(bins, values)[used] / counts[used] for values in (probabilities, present)
    )
    return {"predicted": predicted, "observed": observed, "samples": counts[used]}


def property_scores(trials: Sequence[RockTrial], name: str) -> dict[str, Any] | None:
    """Over all samples of `trials`. None if they have none."""
    trials = [
        each for each in trials if name in each.properties and np.isfinite(each.logs.properties[name]).any()
    ]
    if not trials:
        return None
    log = np.concatenate([each.logs.properties[name] for each in trials])
    (mean, std), (prior_mean, _) = np.concatenate([each.properties[name] for each in trials], axis=2)
    return {
        "samples": np.count_nonzero(np.isfinite(log + mean)),
        "rms_error": np.sqrt(metrics.mse(log, mean)),
        "prior_rms_error": np.sqrt(metrics.mse(log, prior_mean)),
        "pcc": metrics.pcc(log, mean),
        "prior_pcc": metrics.pcc(log, prior_mean),
        "coverage_90": metrics.coverage(log, mean, std),
    }


def rock_numbers(rock: RockAtWells, trials: Sequence[RockTrial]) -> dict[str, Any]:
    """`rock` of metrics.json."""
    logged = np.any(
        [
            (well.facies >= 0) | np.isfinite([*well.properties.values(), np.nan * well.facies]).any(axis=0)
            for well in rock.training_logs()
        ],
        axis=0,
    )
    return {
        "wells": [{"name": each.logs.name, "role": each.role} for each in trials],
        "highest_hz": rock.highest_hz,
        "logged_ms": rock.time_ms[logged][[0, -1]],
        "facies": facies_scores(trials, rock.facies),
        "properties": {name: property_scores(trials, name) for name in rock.units},
    }
