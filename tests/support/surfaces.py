"""Run the structure, and measure it against true ages."""

import numpy as np
import xarray

import hpcinv
from hpcinv.synthetic.earth import make_earth

NO_HORIZONS = {"background.horizons": []}


def ages_of(project, settings=NO_HORIZONS, **options):
    return xarray.open_zarr(hpcinv.structure(project, settings=settings, **options), chunks=None).load()


def true_ages(shape, geology):
    return make_earth((*shape[:2], 4 * shape[2]), geology).age_ms[..., ::4]


def surfaces_of(ages):
    """[inlines, crosslines, surfaces] the times in ms of surfaces that are tracked from the middle trace."""
    time_ms = 4.0 * np.arange(ages.shape[-1])
    seeds = ages[ages.shape[0] // 2, ages.shape[1] // 2, 16:-16]
    return np.apply_along_axis(lambda trace: np.interp(seeds, trace, time_ms), -1, ages)


def surface_error_ms(found, true):
    return np.nanmean(np.abs(surfaces_of(found) - surfaces_of(true)))
