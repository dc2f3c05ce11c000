"""The test that every trial of a sweep takes. It is fixed before the first, so that no trial can ease it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from hpcinv.errors import InputError
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.sampling.sampler import Sampler
from hpcinv.methods.sampling.training import score_of_traces
from hpcinv.physics.filters import finer_axis
from hpcinv.preparation.ties.tying import tie_wells
from hpcinv.qc.metrics import nmse
from hpcinv.settings.project import Project
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

_DRAWS, _FEWEST_SAMPLES = 128, 8


@dataclass(frozen=True)
class ValidationLogs:
    """The validation wells as the project's own settings tie them.

    Attributes:
        time_ms: the scored times, which every trial's seismic covers.
    """

    wells: list[Well]
    seismic: Survey
    time_ms: np.ndarray

    @classmethod
    def of(
        cls,
        project: Project,
        seismic: Survey,
        wells: Sequence[Well],
        held_out: Collection[str],
        variants: Iterable[Project] = (),
    ) -> "ValidationLogs":
        """`variants` are the project at each bound and choice of the search. Blind wells are passed over."""
        training = [replace(well, blind=well.name in held_out) for well in wells if not well.blind]
        tied = tie_wells(project.with_blind(set(held_out)), seismic, training).wells
        time_ms = seismic.time_ms
        for first, last in filter(None, (variant.seismic.time_range_ms for variant in variants)):
            time_ms = time_ms[(time_ms >= first) & (time_ms <= last)]
        scored = [well for well in tied if well.blind]
        for well in scored:
            logs = well.sampled(time_ms) if len(time_ms) > 1 else np.full((1, 1), np.nan)
            if not np.isfinite([nmse(log, log) for log in logs]).all():
                raise InputError(
                    f"Trials cannot be judged at {well.name}: its log is constant or absent at the times that "
                    "all of them cover. Mark other wells `validation`, or widen seismic.time_range_ms."
                )
        return cls(scored, seismic, time_ms)

    def score(self, inverter: Inverter, sampler: Sampler | None = None) -> float:
        """The mean over the wells and the properties of the nMSE; or, with a `sampler`, of the CRPS of its draws."""
        seismic = inverter.seismic
        axis_ms = finer_axis(seismic.time_ms, inverter.method.setup.upsampling)
        if axis_ms[0] > self.time_ms[0] + 1e-6 or axis_ms[-1] < self.time_ms[-1] - 1e-6:
            raise InputError(
                f"Its seismic does not cover the scored times, {self.time_ms[0]:g} to {self.time_ms[-1]:g} ms."
            )
        errors = []
        for well in self.wells:
            result = inverter.along(self._placed_on(seismic, well), axis_ms)
            draws = _draws(sampler, result) if sampler else result[:, None]
            for log, each in zip(well.measured(self.time_ms), draws, strict=False):
                scored = np.array([np.interp(self.time_ms, axis_ms, trace) for trace in each])
                errors.append(_crps(np.log(log), scored) if sampler else nmse(log, scored[0]))
        return float(np.nanmean(errors))

    def _placed_on(self, seismic: Survey, well: Well) -> Well:
        """A trial that reads another area has other cells."""
        if seismic.path == self.seismic.path:
            return well
        cells, distances = seismic.nearest(well.xy)
        if np.median(distances) > np.median(self.seismic.nearest(well.xy)[1]) + seismic.spacing:
            raise InputError(f"Its seismic does not cover the validation well {well.name}.")
        return replace(well, cells=cells)


@torch.no_grad()
def _draws(sampler: Sampler, result: np.ndarray) -> np.ndarray:
    """[properties, draws, time] ln(properties) about a [channels, time] result. Every trial gets the same noise."""
    values, std = torch.from_numpy(result).expand(_DRAWS, -1, -1).tensor_split([len(sampler.unit)], dim=1)
    estimate = sampler.estimate(
        values.log(), std / values / sampler.unit if std.numel() else torch.ones_like(values)
    )
    return sampler(estimate, sampler.white_noise(values, np.random.default_rng(0))).numpy().swapaxes(0, 1)


def _crps(log: np.ndarray, draws: np.ndarray) -> float:
    """Of samples, contrasts and thicker beds together, over the log's standard deviation. Gaps in it are closed."""
    if (is_logged := np.isfinite(log)).sum() < _FEWEST_SAMPLES:
        return np.nan
    log, draws = log[is_logged], draws[:, is_logged]
    return float(score_of_traces(torch.from_numpy(draws[:, None]), torch.from_numpy(log[None]))) / log.std()
