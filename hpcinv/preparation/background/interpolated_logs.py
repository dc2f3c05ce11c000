"""The logs carried along the beds, by kriging in relative geological time."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from hpcinv.numerics.arrays import Array, Gpu, as_float32, library_of, on_device_of, to_device, zeros
from hpcinv.numerics.loops import boxcar, filtered, read
from hpcinv.physics.filters import interpolate
from hpcinv.preparation.background.flat_logs import FlatLogs
from hpcinv.preparation.background.geodesics import GeodesicDistances
from hpcinv.preparation.background.kriging import Kriging, Variogram
from hpcinv.preparation.background.left_out import LeftOut, fitted_shares
from hpcinv.preparation.background.overburden import under_water
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

_GEODESIC_SHARES = (0.5, 0, 0.9)
_LOW_BAND = [Variogram(*each) for each in product((30, 2, 0.7, 0.35), (0.002, 0.05), _GEODESIC_SHARES)]
_DETAIL = [
    Variogram(*each) for each in product((1, 0.3, 3, 10), (0.02, 0.15), _GEODESIC_SHARES, (0.1, 0, 0.4, 0.7))
]
"""The candidates. The first of each is the default."""
_UNLOGGED_NUGGET = {"low band": 0.5, "detail": 30}
"""The nugget of a well in a zone that it has not logged. Its filled-in log keeps some of its level, but no detail."""
_MISTIE_NUGGET = 0.1
LARGEST_KRIGING_ERROR = 2.0
_LONE_TRACES = 400  # a lone well says no more of far places because the survey is larger
_SAMPLES_IN_CACHE = 2**18


class Prior(NamedTuple):
    """What the wells say of some traces. Each array is [..., channels, time], float32.

    Attributes:
        low: ln(properties) under the cut-off: the background.
        detail: what the interpolated logs add above it. It fades to 0 where they are not to be believed.
        kriging_error: one channel, the background's expected error: 0 at a well, 1 at a typical well left out.
        support: one channel, the share of the rock's variance above the cut-off that `detail` explains.
    """

    low: Array
    detail: Array
    kriging_error: Array
    support: Array

    @classmethod
    def of(cls, low: Array) -> Self:
        """A background alone."""
        single = library_of(low).zeros_like(low[..., :1, :])
        return cls(low, library_of(low).zeros_like(low), single + 1, single)


class InterpolatedLogs:
    """The low band, and the detail above it. Each has its own variogram, chosen by leaving the wells out in turn.

        m(x, t) = trend(t) + Σᵢ wᵢ(x, a) logᵢ(a),    at the age a = a(x, t)

    logᵢ is well i's ln(property) less the trend, and wᵢ its `Kriging` weight.

    Attributes:
        left_out_errors: [wells] the mean square by which the others miss each one's logs.
        likeness: 0 to 1, the share of the logs' variance above the cut-off that the other wells predict.
    """

    def __init__(self, seismic: Survey, wells: Sequence[Well], flat: FlatLogs):
        self._seismic, self._names, self._flat = seismic, [well.name for well in wells], flat
        frame, velocity, floor = flat.frame, flat.velocity, flat.floor
        self._geodesics = frame.structure and GeodesicDistances(
            frame.structure, seismic, flat.zones_in_frame, flat.cells
        )
        self._spacing = _usual_spacing(seismic, wells)
        straight = np.linalg.norm(flat.xy[:, :, None] - flat.xy[:, None], axis=-1) / self._spacing
        along_beds = self._geodesics.between_wells / self._spacing if self._geodesics else None
        mistie = np.array([1 / max(well.weight, 0.04) - 1 for well in wells])

        def krigings(variograms: list[Variogram], error_variance: np.ndarray) -> list[Kriging]:
            useful = [
                each for each in variograms if self._geodesics or each.geodesic_share == _GEODESIC_SHARES[0]
            ]
            useful = useful if len(wells) > 1 else useful[:1]
            return [Kriging(each, straight, along_beds, error_variance) for each in useful]

        low_band = krigings(_LOW_BAND, _UNLOGGED_NUGGET["low band"] * (1 - flat.coverage) ** 2)
        detail = krigings(
            _DETAIL, _UNLOGGED_NUGGET["detail"] * (1 - flat.shared_coverage) ** 2 + _MISTIE_NUGGET * mistie
        )
        self._shares = fitted_shares(flat, low_band[0], bool(velocity))
        self._trend, self._layering = flat.detrended(np.arange(len(wells)), self._shares)
        self._bedding = flat.levelled(self._layering)
        left_out = LeftOut(flat, self._shares)
        self._low, self._detail = left_out.best(low_band, is_low=True), left_out.best(detail, is_low=False)
        low, high = left_out.low_band(self._low), left_out.detail(self._detail)
        self.left_out_errors = np.nanmean((low + high - flat.logs[..., flat.inside]) ** 2, axis=(1, 2))
        if floor:
            low = self._with_water(low, np.ravel([floor.at(Block.of_cell(well.cells[0])) for well in wells]))

        variance, unexplained = (self._at_wells(each.left_out()[1]) for each in (self._low, self._detail))
        logged = np.isfinite(flat.logs[:, :1, flat.inside])
        self._typical = max(float(np.sqrt(variance[logged]).mean()) ** 2, 1e-3) if len(wells) > 1 else 1.0
        wanted = flat.in_band(flat.high_band)
        missed, whole = (np.nansum(each**2, axis=(0, 2)) for each in (wanted - high, wanted))
        self.likeness = float(np.clip(1 - np.mean(missed / (whole + 1e-12)), 0, 0.97))
        # The variogram says where the detail is surer, and the wells left out say how sure it is.
        power = np.log1p(-self.likeness) / np.log(unexplained[logged].mean().clip(0.01, 0.99))
        self._power = float(power.clip(0.3, 4) ** (len(wells) / (len(wells) + 3)))
        support = self._support(unexplained, flat.well_ages[:, None, flat.inside])
        self._left_out = Prior(low, high, self._kriging_error(variance), support)

    @property
    def description(self) -> dict[str, Any]:
        return {
            "well_spacing": self._spacing,
            "low_band_variogram": asdict(self._low.variogram),
            "detail_variogram": asdict(self._detail.variogram),
            "compaction_with_burial": self._shares[0],
            "zone_ms": float(np.diff(self._flat.zones_ms)[0]),
            "sea_floor_ms": self._flat.surface_ms or None,
        } | ({"velocity_share": self._shares[1]} if self._flat.velocity else {})

    def prior_without(self, well: Well, step: int = 1) -> Prior:
        index = self._names.index(well.name)
        return Prior(*(filtered(values[index], boxcar(step), step) for values in self._left_out))

    def prior(self, block: Block, detailed: bool = True, step: int = 1, gpu: Gpu = None) -> Prior:
        """[inlines, crosslines, channels, time] arrays, at every `step`-th sample.

        Unless `detailed`, the detail and its support are 0.
        """
        flat = self._flat
        position = flat.position_of(to_device(flat.frame.ages(block)[..., ::step], gpu))
        samples = position.shape[-1]
        position, places = position.reshape(-1, 1, samples), self._seismic.xy(block).reshape(-1, 2)
        here, wells = (
            to_device(as_float32((each - places[0]) / self._spacing), gpu) for each in (places, flat.xy)
        )
        along_beds = to_device(self._geodesics.at(block) / self._spacing, gpu) if self._geodesics else None
        usual = self._trend.in_time[:, flat.inside][:, ::step].astype(np.float32)
        prior = Prior.of(zeros((len(places), *usual.shape), position))
        prior.low[:] = to_device(usual, gpu)
        if flat.velocity:
            lateral = flat.velocity.at(block)[..., ::step] - flat.mean_velocity[:, flat.inside][:, ::step]
            prior.low[:] += to_device(self._trend.velocity_share * lateral, gpu).reshape(prior.low.shape)
        bedding = self._bedding if step == 1 else filtered(self._bedding, boxcar(2 * step))
        layerings = to_device(self._layering, gpu), to_device(bedding, gpu)
        krigings = [self._low, self._detail][: 1 + detailed]
        size = len(places) if gpu else max(1, _SAMPLES_IN_CACHE // usual.size)
        for part in (slice(start, start + size) for start in range(0, len(places), size)):
            apart = (here[part, None, at] - wells[:, None, :, at] for at in (0, 1))
            straight, geodesic = (
                library_of(here).hypot(*apart),
                None if along_beds is None else along_beds[:, part],
            )
            weights, variances = zip(*(kriging.at(straight, geodesic) for kriging in krigings), strict=True)
            hung = flat.hung(weights, layerings, position[part])
            zone = flat.zone_of(position[part, 0])
            # Filtering comes last: where a unit thins, its low band would be squeezed into the seismic's.
            prior.low[part] = flat.low_band(prior.low[part] + hung[0], step)
            prior.kriging_error[part, 0] = read(self._kriging_error(variances[0]).T, zone)
            if detailed:
                prior.detail[part] = flat.high_band(hung[1], step)
                prior.support[part, 0] = self._support(read(variances[1].T, zone), position[part, 0])
        if flat.floor:
            prior.low[:] = self._with_water(prior.low, flat.floor.at(block).ravel(), step)
        return Prior(*(values.reshape(*block.shape, -1, samples) for values in prior))

    def _with_water(self, low: Array, floor_ms: np.ndarray, step: int = 1) -> Array:
        """The [places, properties, time] low band, with water above [places] times."""
        is_water = on_device_of(self._seismic.time_ms[::step], low) < on_device_of(
            floor_ms[:, None, None], low
        )
        return low + self._flat.low_band(under_water(low, is_water, self._flat.target) - low, step)

    def _support(self, variance: Array, position: Array) -> Array:
        logged = read(on_device_of(self._flat.logged, position), position.reshape(-1)).reshape(position.shape)
        return (1 - variance.clip(0, 1) ** self._power) * logged

    def _kriging_error(self, variance: Array) -> Array:
        return ((variance / self._typical) ** 0.5).clip(max=LARGEST_KRIGING_ERROR)

    def _at_wells(self, by_zone: np.ndarray) -> np.ndarray:
        """[zones, wells] values as [wells, 1, time]."""
        zone = self._flat.zone_of(self._flat.well_ages[:, None, self._flat.inside])
        return interpolate(np.ascontiguousarray(by_zone.T[:, None]), zone)


def _usual_spacing(seismic: Survey, wells: Sequence[Well]) -> float:
    """The median distance from a well to its nearest neighbour; for a lone well, up to half the survey's length."""
    xy = np.array([well.xy[well.middle] for well in wells])
    between = np.linalg.norm(xy[:, None] - xy, axis=-1)
    between[between < seismic.spacing] = np.inf  # itself, and its sidetracks
    nearest = between.min(axis=1)
    usual = (
        np.median(nearest)
        if np.isfinite(nearest).all()
        else seismic.spacing * min(max(seismic.shape) / 2, _LONE_TRACES)
    )
    return max(float(usual), seismic.spacing)
