"""Bring the wells and the result together, and fit the rock there."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.sampling import follow
from hpcinv.products.rock.cubes import levels_in
from hpcinv.products.rock.logs import Curves, RockLogs, rock_logs
from hpcinv.products.rock.predicted_shear import with_shear_imputed
from hpcinv.products.rock.predictor import RockPredictor, check_properties, error_covariance, facies_found
from hpcinv.settings.products import ProductSettings
from hpcinv.store.result import Result
from hpcinv.store.structure import Structure
from hpcinv.wells.well import Well


@dataclass(frozen=True)
class RockAtWells:
    """The logs of rock in every well. It needs no result, so that wrong rules are found before training.

    Attributes:
        highest_hz: the top of the seismic's band. None keeps the facies and the properties as they are logged.
    """

    settings: ProductSettings
    curves: Curves
    prepared: Prepared
    structure: Structure | None
    highest_hz: float | None

    @property
    def time_ms(self) -> np.ndarray:
        return self.prepared.seismic.time_ms

    @cached_property
    def logs(self) -> dict[str, RockLogs]:
        """By well, blind ones too."""
        return {well.name: self.logs_of(well) for well in self.prepared.wells}

    def logs_of(self, well: Well) -> RockLogs:
        levels = follow(well.path(self.time_ms), lambda block: levels_in(self.structure, block, self.time_ms))
        levels = np.where(np.isfinite(levels[0, 0]), levels[0, 0], self.time_ms)  # a dead trace has none
        return rock_logs(well, self.settings, self.curves, self.time_ms, self.highest_hz, levels)

    def training_logs(self, without: Collection[str] = ()) -> list[RockLogs]:
        logs = [self.logs[well.name] for well in self.prepared.training_wells if well.name not in without]
        return with_shear_imputed(logs) if logs else []

    @cached_property
    def facies(self) -> list[str]:
        return facies_found(self.settings, self.training_logs())

    @cached_property
    def units(self) -> dict[str, str]:
        """Of each property."""
        check_properties(self.settings, self.training_logs())
        return {name: next(iter(self.curves[name].values())).unit for name in self.settings.properties}

    def result_along(self, result: Result, well: Well) -> np.ndarray:
        """[channels, time] at the seismic's samples: the properties, then any standard deviations."""
        return follow(well.path(result.time_ms), result.read_channels)[
            0, 0, :, :: len(result.time_ms) // len(self.time_ms)
        ]

    def error_covariance(self, result: Result) -> np.ndarray:
        prepared, logs = self.prepared, np.concatenate([well.elastic for well in self.training_logs()])
        along = np.hstack([self.result_along(result, well) for well in prepared.training_wells]).T
        values, std = np.split(along, [logs.shape[1]], axis=1)
        missed = np.hstack(prepared.well_backgrounds - prepared.held_out_backgrounds).T
        return error_covariance(logs - np.log(values), missed, std / values if std.size else None)

    def predictor(self, errors: np.ndarray, without: Collection[str] = ()) -> RockPredictor:
        """Fitted at the training wells but those named. `errors` is from `error_covariance`."""
        logs = self.training_logs(without)
        return RockPredictor.fitted(logs, self.time_ms, len(self.facies), errors, self.prepared.contrast)
