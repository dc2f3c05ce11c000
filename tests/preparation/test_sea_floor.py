"""A mute is no sea floor."""

import numpy as np
import pytest

from hpcinv.physics.wavelets import ricker
from hpcinv.preparation.background.overburden import SeaFloor
from hpcinv.preparation.ties.joint_fit import modelled
from hpcinv.store.grid import Block

TIME_MS, TRACES = 4.0 * np.arange(500), np.arange(400)[:, None]
SLOPE_MS = 200 + TRACES // 4 * 4


class Line:
    """What the picking reads of a survey. Its traces are 25 m apart."""

    shape, time_ms, interval_ms, has_coordinates = (1, len(TRACES)), TIME_MS, 4, False

    def __init__(self, floor_ms, mute_ms, taper_ms):
        rng = np.random.default_rng(0)
        rock = np.take(rng.laplace(size=1000), np.arange(500) + TRACES // 8) * (floor_ms < TIME_MS)
        traces = modelled((rock + 8 * (floor_ms == TIME_MS))[:, None], ricker(30, 4)[None])
        traces += 0.1 * rng.standard_normal(traces.shape)
        self.traces = traces * ((TIME_MS - mute_ms + 0 * TRACES) / taper_ms).clip(0, 1)[:, None]

    def read_traces(self, cells):
        return self.traces[cells[:, 1]]

    def xy_at(self, cells):
        return cells[:, ::-1]


@pytest.mark.parametrize(
    ("floor_ms", "mute_ms", "taper_ms"),
    [
        (184, 1550 - 20 * TRACES, 1),
        (184, 1550 - 20 * TRACES, 100),
        (184, np.maximum(150, 800 - 4 * TRACES), 12),
        (SLOPE_MS, SLOPE_MS - 32, 1),
        (SLOPE_MS, np.maximum(SLOPE_MS - 32, 1500 - 120 * (399 - TRACES)), 1),
    ],
    ids=["edge", "tapered edge", "gentle edge, water muted", "slope, water muted", "slope and edge"],
)
def test_the_sea_floor_runs_on_under_a_mute(floor_ms, mute_ms, taper_ms):
    found = SeaFloor.of(Line(floor_ms, mute_ms, taper_ms)).at(Block.covering(Line.shape))
    assert np.abs(found.T - floor_ms).max() <= 12


def test_a_mute_that_lies_under_all_of_the_sea_floor_shows_none():
    assert SeaFloor.of(Line(184, 700, 1)) is None


def test_a_dim_stretch_of_sea_floor_is_not_picked_at_a_deeper_bed():
    line = Line(184, -4, 1)
    line.traces[100:115, :, :150] *= 0.05
    assert np.abs(SeaFloor.of(line).at(Block.covering(Line.shape)) - 184).max() <= 12


def test_noise_in_the_water_hides_no_sea_floor():
    line = Line(400, -4, 1)
    line.traces += 0.6 * line.traces.std() * np.random.default_rng(1).standard_normal(line.traces.shape)
    assert np.abs(SeaFloor.of(line).at(Block.covering(Line.shape)) - 400).max() <= 8
