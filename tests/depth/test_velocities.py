"""Velocities in every form give the depths of one earth, in which v = v0 + k z."""

import numpy as np
import pytest

import hpcinv
from hpcinv.depth.velocities import linear_between
from hpcinv.formats.segy.writer import write_segy
from hpcinv.numerics.resampling import resampled
from hpcinv.pipeline.planning import run_of
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block
from tests.support.surveys import small_survey

GRADIENT, FOOT = 0.6, 0.3048


def top_speed(x):
    return 1800 + 0.5 * (x - 500_000)


def depth_at(x, time_ms):
    return top_speed(x) / GRADIENT * np.expm1(GRADIENT * time_ms / 2000)


def speeds(kind, x, domain, vertical):
    time_ms = vertical if domain == "time" else 2000 / GRADIENT * np.log1p(GRADIENT * vertical / top_speed(x))
    rise = GRADIENT * np.maximum(time_ms, 1e-6) / 2000
    shape = {
        "interval": np.exp(rise),
        "average": np.expm1(rise) / rise,
        "rms": np.sqrt(np.expm1(2 * rise) / 2 / rise),
    }
    return top_speed(x) * shape[kind]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return small_survey(tmp_path_factory.mktemp("survey"))


def places():
    """Wider than the survey, and not along its lines."""
    return np.moveaxis(np.mgrid[499_700:500_600:100, 5_999_800:6_000_700:100], 0, -1).astype(float)


def worst_error(project, velocity, datum_m=0, **more):
    keys = {"wells": [], "depth.velocity": velocity, "seismic.datum_m": datum_m} | more
    stages = run_of(load_project(project, keys), project.parent / "out")
    block, time_ms = Block.covering(stages["seismic"].shape), np.array([200.0, 500])
    true = depth_at(stages["seismic"].xy(block)[..., :1], time_ms)
    return np.abs((stages["depth model"].in_block(block, time_ms) + datum_m) / true - 1).max()


@pytest.mark.parametrize("kind", ["interval", "average", "rms"])
@pytest.mark.parametrize(("domain", "heading"), [("time", "TWT (ms)"), ("depth", "Depth (ft)")])
def test_picks(project, tmp_path, kind, domain, heading):
    vertical = np.arange(0, 1200, 100.0)
    written = vertical / (FOOT if domain == "depth" else 1)
    rows = [
        row
        for x, y in places().reshape(-1, 2)
        for row in zip([x] * 12, [y] * 12, written, speeds(kind, x, domain, vertical), strict=True)
    ]
    np.savetxt(tmp_path / "v.csv", rows, "%.2f", ",", header=f"X,Y,{heading},Velocity (m/s)", comments="")
    assert worst_error(project, {"path": tmp_path / "v.csv", "kind": kind}, 80) < (
        0.012 if kind == "rms" else 0.001
    )


@pytest.mark.parametrize(
    ("remark", "domain", "step", "unit"),
    [
        ("AVERAGE VELOCITY", "time", 20, 1),
        ("INTERVAL VELOCITY. DOMAIN: DEPTH (FT)", "depth", 30, FOOT),
        ("DOMAIN: DEPTH", "depth", 0.025, 1000),
    ],
)
def test_cubes_on_another_grid(project, tmp_path, remark, domain, step, unit):
    xy, kind = places(), "average" if "AVERAGE" in remark else "interval"
    cube = speeds(kind, xy[..., :1], domain, np.arange(100) * step * unit)
    write_segy(tmp_path / "v.sgy", cube, np.arange(9) + 1, np.arange(9) + 1, xy, step, remark=remark)
    assert worst_error(project, tmp_path / "v.sgy") < 0.001


def test_the_wells_tell_the_kind_and_a_misfit_is_said(project, tmp_path, caplog):
    def stages(name, velocity):
        np.savetxt(tmp_path / name, np.column_stack([times, velocity]), header="TWT_ms Velocity", comments="")
        return run_of(load_project(project, {"depth.velocity": tmp_path / name}), project.parent / "out")

    times = np.arange(0, 1000, 50.0)
    true = 1950 + 2000 * (1 - np.exp(-times / 2500)) + 100
    assert "taken for interval velocities" in stages("a.txt", true)["given velocities"].notes[-1]
    assert "faster than the wells'" in stages("b.txt", 1.3 * true)["velocities against wells"][0]
    with pytest.raises(hpcinv.InputError, match=r"needs depth.velocity, or a well"):
        load_project(project, {"wells": [], "depth.step_m": 4})


@pytest.mark.parametrize("known", [[[0, 0], [10, 0], [0, 10], [10, 10]], [[0, 5], [4, 5], [10, 5]]])
def test_between_places_it_is_linear_and_beyond_them_level(known):
    known, wanted = np.array(known, float), np.array([[2, 3], [7, 5], [14, 5], [5, -9.0]])
    corners, weights = linear_between(known, wanted)
    np.testing.assert_allclose((known[corners, 0] * weights).sum(axis=1), [2, 7, 10, 5])


def test_resampling_keeps_the_band_and_lets_nothing_alias():
    def wave(cycles, at):
        return np.sin(2 * np.pi * cycles * at)[None]

    samples, fine, coarse = np.arange(400), np.linspace(50, 350, 777), np.arange(50.3, 350, 3)
    assert np.abs(resampled(wave(0.33, samples), fine[None]) - wave(0.33, fine)).max() < 1e-3
    assert np.abs(resampled(wave(0.33, samples), coarse[None])).max() < 0.01
    assert resampled((samples > 200)[None], fine[None], rings=False).max() == 1
