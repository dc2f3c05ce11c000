"""All that a report is drawn from, and the numbers that follow from it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcinv.methods.base.setup import Setup
from hpcinv.preparation.background.sources import Background
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.sampling import follow
from hpcinv.preparation.ties.record import remarks_on
from hpcinv.preparation.ties.wavelet import Wavelet
from hpcinv.qc.page import survey_numbers
from hpcinv.qc.ties import tie_numbers
from hpcinv.qc.verdict import Verdict, judge, with_polarity
from hpcinv.qc.wells import Band, Scores, WellCurves, fit_model_based, scoring_band
from hpcinv.settings.project import Project
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well


@dataclass(frozen=True)
class Evidence:
    """A finished inversion.

    Attributes:
        model: the content of model.json.
        borrowed: whether the model comes from another run.
        prepared: None if the survey has neither wells to tie nor seismic velocities.
        left_out: the curves of `hpcinv validate`, if it has been run.
    """

    project: Project
    seismic: Survey
    result: Result
    background: Background
    model: dict[str, Any]
    borrowed: bool
    prepared: Prepared | None
    left_out: Sequence[WellCurves]

    @cached_property
    def setup(self) -> Setup:
        return Setup.from_json(self.model["setup"])

    @property
    def wells(self) -> list[Well]:
        return self.prepared.wells if self.prepared else []

    @property
    def labels(self) -> list[str]:
        return [label for label, _ in self.setup.target.channels]

    @property
    def wavelet(self) -> Wavelet:
        return self.prepared.wavelet if self.prepared else Wavelet(self.setup.wavelets, "model")

    @cached_property
    def band_hz(self) -> Band:
        return scoring_band(self.wavelet.samples, self.seismic.interval_ms, self.project.background.cutoff_hz)

    @cached_property
    def curves(self) -> list[WellCurves]:
        """Blind wells, those left out in turn, and then the training wells as the result has them."""
        if not (self.prepared and self.wells):
            return []
        model_based = fit_model_based(
            self.project, self.prepared, self.model["method"], self.setup.upsampling
        )
        time_ms, curves = self.result.time_ms, list(self.left_out)
        for well in self.wells:
            result = follow(well.path(time_ms), self.result.read_channels)[0, 0]
            curves.append(
                WellCurves.along(
                    well, "blind" if well.blind else "training", self.prepared, model_based, time_ms, result
                )
            )
        return sorted(curves, key=lambda each: ["blind", "left out", "training"].index(each.role))

    @cached_property
    def scores(self) -> list[tuple[WellCurves, Scores]]:
        return [(each, each.scores(self.labels, self.band_hz)) for each in self.curves]

    @cached_property
    def verdict(self) -> Verdict:
        verdict = judge(
            {w.name: scores for w, scores in self.scores if w.is_independent}, bool(self.left_out)
        )
        mismatches = self.result.attributes.get("doubts", [])
        if not self.prepared:
            remark = (
                "The model comes from another run. Without a well that is not blind, nothing can be tied: its "
                "wavelet, polarity and scale are taken on trust. Add wells to test them."
            )
            headline = "No well was tied to this survey, so this result is untested."
            return replace(verdict, headline=headline, remarks=[remark, *mismatches])
        if not self.wells:
            remark = (
                "Its level comes from the seismic velocities and Gardner's relation, and its contrasts from usual "
                "rock (background.velocity.contrast). Either may be off by a tenth or more. Add a well."
            )
            return replace(
                verdict,
                headline="With no well, this impedance is uncalibrated.",
                remarks=[remark, *mismatches],
            )
        remarks = [*verdict.remarks, *self.model.get("remarks", []), *mismatches]
        if flagged := [well.name for well in self.wells if well.flagged]:
            remarks.append(f"Badly tied: {', '.join(flagged)}.")
        remarks += remarks_on(self.wells)
        if self.borrowed:
            remarks.append("The model comes from another run: a well is blind only if it was so there too.")
        return with_polarity(replace(verdict, remarks=remarks), self.wavelet)

    @cached_property
    def logged(self) -> np.ndarray:
        """[time] whether a training well has a log at each sample of the seismic."""
        if not (self.prepared and self.wells):
            return np.zeros(len(self.seismic.time_ms), bool)
        return np.isfinite(self.prepared.well_logs[:, 0]).any(axis=0)

    @property
    def unlogged_ms(self) -> list[tuple[float, float]]:
        """The first and last time of each range in which no training well has a log."""
        time_ms = self.seismic.time_ms
        edges = np.flatnonzero(np.diff(np.concatenate([[True], self.logged, [True]]))).reshape(-1, 2)
        return [(float(time_ms[first]), float(time_ms[after - 1])) for first, after in edges]

    @property
    def assumptions(self) -> list[str]:
        return [*self.seismic.notes, *(self.prepared.notes if self.prepared else ())]

    def numbers(self) -> dict[str, Any]:
        """Most of metrics.json."""
        seismic = self.seismic
        return {
            "method": self.model["method"],
            "target": self.setup.target.name,
            "units": dict(self.setup.target.channels),
            "survey": survey_numbers(seismic)
            | {"result_interval_ms": seismic.interval_ms / self.setup.upsampling},
            "band_hz": self.band_hz,
            "verdict": asdict(self.verdict),
            "wells": [{"name": w.name, "role": w.role, "scores": scores} for w, scores in self.scores],
            **tie_numbers(self.wells, self.wavelet, self.prepared.seismic if self.prepared else seismic),
            "calibrated": self.result.attributes.get("calibrated", bool(self.wells)),
            "background_model": self.background.description,
            "unlogged_ms": self.unlogged_ms,
            "assumptions": self.assumptions,
            "training": self.model["training"],
        }
