"""Let predicted shear say no more of the rock than the measured shear of the wells bears out.

A prediction follows from Vp and density, so taken as a log it has no scatter, and nothing of what sets a gas sand
apart. It is treated as missing data and imputed stochastically (Little and Rubin, Statistical Analysis with Missing
Data, chapter 4): moved by how the measured samples differ from it in each facies and with each property, and given
the scatter that is left.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcinv.products.rock.logs import RockLogs
from hpcinv.wells.well import AS_GOOD_AS_MEASURED

_PRIOR_SAMPLES = 4  # so many measured samples weigh as much as the prediction does


def with_shear_imputed(wells: Sequence[RockLogs]) -> list[RockLogs]:
    elastic = np.concatenate([well.elastic for well in wells])
    std = np.concatenate([0 * well.elastic if well.shear_std is None else well.shear_std for well in wells])
    logged = np.isfinite(elastic).all(axis=1)
    predicted = logged & (std >= AS_GOOD_AS_MEASURED).any(axis=1)
    if not predicted.any():
        return list(wells)
    measured = logged & ~predicted
    # Shear moves all the properties in fixed proportions. What it does not move is known everywhere.
    size = np.linalg.norm(std[predicted], axis=1)
    direction = (std[predicted] / size[:, None]).mean(axis=0)
    direction /= np.linalg.norm(direction)
    shear, certain = elastic @ direction, elastic @ np.linalg.svd(direction[None])[2][1:].T
    facies = np.concatenate([well.facies for well in wells])
    properties = [np.concatenate([well.properties[name] for well in wells]) for name in wells[0].properties]
    terms = np.column_stack(
        [
            facies[:, None] == np.arange(facies.max() + 1),
            _standardised(np.column_stack([certain, *properties])),
        ]
    )
    terms = np.column_stack([np.ones(len(terms)), terms])

    def fit(rows: np.ndarray, wanted: np.ndarray, damping: float) -> np.ndarray:
        own = terms[rows]
        return np.linalg.solve(own.T @ own + damping * np.eye(own.shape[1]), own.T @ wanted[rows])

    shear -= shear[predicted].mean()
    missed = shear - terms @ fit(predicted, shear, 1e-2)
    shift = terms @ fit(measured, missed, _PRIOR_SAMPLES)
    left = np.sum((missed - shift)[measured] ** 2) + _PRIOR_SAMPLES * np.mean(size**2)
    scatter = np.sqrt(left / (measured.sum() + _PRIOR_SAMPLES))
    noise = np.random.default_rng(0).standard_normal(len(size))
    elastic[predicted] += (shift[predicted] + scatter * noise)[:, None] * direction
    return [
        replace(well, elastic=own) for well, own in zip(wells, np.split(elastic, len(wells)), strict=True)
    ]


def _standardised(columns: np.ndarray) -> np.ndarray:
    """With 0 for what is not logged."""
    known = np.ma.masked_invalid(columns)
    return ((known - known.mean(axis=0)) / known.std(axis=0)).filled(0)
