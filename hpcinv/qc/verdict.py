"""Whether to trust the result, in plain words, from the wells that did not shape it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from hpcinv.preparation.ties.wavelet import POLARITY_REMEDY, UNDECIDED_POLARITY, Wavelet
from hpcinv.qc.wells import ESTIMATES, Scores, mean_of

_BASELINES = {
    "background": "the background alone",
    "carried": "the interpolated logs",
    "model_based": "model-based inversion",
}
_ERROR_MARGIN = 0.02
_CORRELATION_MARGIN = 0.01
_WEAK_CORRELATION = 0.5
_FEW_WELLS = 4

Comparison = Literal["better", "mixed", "not better"]


@dataclass(frozen=True)
class Verdict:
    """What the report opens with.

    Attributes:
        against: how the result compares with each baseline, over all properties.
        scores: the means over the wells that were judged.
        wins: at how many of those the result is better than each baseline.
    """

    outcome: Comparison | Literal["untested"]
    headline: str
    remarks: list[str]
    against: dict[str, Comparison]
    wells: list[str]
    scores: Scores
    wins: dict[str, int] = field(default_factory=dict)


def compare(scores: Mapping[str, Mapping[str, float]], baseline: str) -> Comparison:
    """`better` takes a clearly lower error, and no clear loss of band correlation."""
    ours, theirs = scores["result"], scores[baseline]
    gain = ours["band_correlation"] - theirs["band_correlation"]
    if ours["nmse"] < (1 - _ERROR_MARGIN) * theirs["nmse"]:
        return "mixed" if gain < -_CORRELATION_MARGIN else "better"
    return "mixed" if gain > _CORRELATION_MARGIN else "not better"


def judge(by_well: Mapping[str, Scores], validated: bool) -> Verdict:
    """Judge by the scores of blind wells and, if `validated`, of those that were left out in turn."""
    constant = [
        name
        for name, each in by_well.items()
        if not math.isfinite(mean_of(list(each.values()))["result"]["nmse"])
    ]
    unscored = [f"{name} cannot be scored: its log is constant." for name in constant]
    by_well = {name: each for name, each in by_well.items() if name not in constant}
    if not by_well and constant:
        return Verdict(
            "untested", "No blind well could be scored, so this result is untested.", unscored, {}, [], {}
        )
    if not by_well:
        remark = (
            "The fit at wells that shaped the result says nothing of the cube between them. Run hpcinv validate, "
            "or set blind = true for a well."
        )
        return Verdict("untested", "No well was blind, so this result is untested.", [remark], {}, [], {})
    scores: Scores = mean_of(list(by_well.values()))
    overall = mean_of(list(scores.values()))
    against = {baseline: compare(overall, baseline) for baseline in _BASELINES if baseline in overall}
    outcomes: list[Comparison] = ["not better", "mixed", "better"]
    outcome = min(against.values(), key=outcomes.index)

    count = len(by_well)
    kind = "held-out" if validated else "blind"
    where = f"At {count} {kind} wells" if count > 1 else f"At the one {kind} well"
    wells, remarks = [mean_of(list(well.values())) for well in by_well.values()], []
    wins = {baseline: sum(compare(well, baseline) == "better" for well in wells) for baseline in against}
    for baseline in against:
        weak = [label for label, each in scores.items() if compare(each, baseline) != "better"]
        if weak and against[baseline] == "better":
            remarks.append(f"For {', '.join(weak)} it does not clearly beat {_BASELINES[baseline]}.")
    remarks += _cautions(overall["result"], count) + unscored
    return Verdict(
        outcome, f"{where}, the result {_claim(against)}.", remarks, against, list(by_well), scores, wins
    )


def with_polarity(verdict: Verdict, wavelet: Wavelet) -> Verdict:
    """An undecided polarity comes before all else."""
    if wavelet.polarity_decided:
        return verdict
    outcome = "mixed" if verdict.outcome == "better" else verdict.outcome
    remarks = [POLARITY_REMEDY, verdict.headline, *verdict.remarks]
    return replace(verdict, outcome=outcome, headline=UNDECIDED_POLARITY, remarks=remarks)


def _claim(against: Mapping[str, Comparison]) -> str:
    verbs = {"better": "beats", "mixed": "does not clearly beat", "not better": "does not beat"}
    clauses = []
    for comparison, verb in verbs.items():
        if baselines := [_BASELINES[baseline] for baseline in against if against[baseline] == comparison]:
            listed = filter(None, [", ".join(baselines[:-1]), baselines[-1]])
            clauses.append(f"{verb} {(' and ' if comparison == 'better' else ' or ').join(listed)}")
    return (", but " if "better" in against.values() else ", and ").join(clauses)


def score_lines(verdict: Verdict) -> list[str]:
    """Its scores as a small table, for a terminal."""
    if not verdict.wells:
        return []
    lines = [f"{'':17}  {'nMSE':>6}  band correlation  beaten at"]
    for key, scores in mean_of(list(verdict.scores.values())).items():
        wins = f"{verdict.wins[key]} of {len(verdict.wells)}" if key in verdict.wins else ""
        lines.append(
            f"{ESTIMATES[key]:17}  {scores['nmse']:6.3f}  {scores['band_correlation']:16.2f}  {wins:>9}".rstrip()
        )
    return lines


def _cautions(result: Mapping[str, float], wells: int) -> list[str]:
    cautions = []
    if result["nmse"] > 1:
        cautions.append("The error exceeds the logs' own variation: do not rely on absolute values.")
    if result["band_correlation"] < _WEAK_CORRELATION:
        cautions.append("The band correlation is weak: do not interpret single beds.")
    if "coverage_90" in result:
        share = result["coverage_90"]
        width = "too narrow" if share < 0.8 else "too wide" if share > 0.97 else "about right"
        cautions.append(f"The 90 % interval holds {100 * share:.0f} % of the log samples, so it is {width}.")
    if wells < _FEW_WELLS:
        cautions.append("So few wells are a small sample: a small difference may be chance.")
    return cautions
