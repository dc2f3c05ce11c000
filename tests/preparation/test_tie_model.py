"""The model of the tie, on arrays."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from hpcinv.physics.filters import correlation, interpolate, upsample
from hpcinv.physics.wavelets import constant_phase, pad_to, ricker, rotate_phase
from hpcinv.preparation.ties.alignment import aligned, delays_left, scatter_of_delays
from hpcinv.preparation.ties.correction import Correction, Corrector
from hpcinv.preparation.ties.joint_fit import fit_ties, modelled
from hpcinv.preparation.ties.lags import Band, LagChain, TieLimits
from hpcinv.preparation.ties.mean_delays import mean_delays
from hpcinv.preparation.ties.neighbours import relative_shifts
from hpcinv.preparation.ties.wavelet import given_wavelet
from hpcinv.settings.ties import WaveletSettings
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.recording import Recording, model_seismic

TIME_MS = 4.0 * np.arange(400)
RICKER = ricker(30, 4)[None]


def fitted(seed, wells, log_ms, tie, wavelet=RICKER, **keys):
    """The tables are right. The noise has the seismic's spectrum."""
    reflectivity, other = np.random.default_rng(seed).laplace(size=(2, 40, 1, len(TIME_MS)))
    seismic = modelled(tie * reflectivity + np.sqrt(1 - tie**2) * other, wavelet)
    seismic /= seismic.std()
    logs = np.where(np.abs(TIME_MS - 800) <= log_ms / 2, reflectivity[:wells], np.nan)
    return fit_ties(
        logs, seismic[:wells], seismic, TIME_MS, [TieLimits(24, 0.1, 24)] * wells, WaveletSettings(**keys)
    )


def test_the_chain_sums_over_all_paths():
    """With a largest shift and drift that leave five lags, every path can be listed."""
    synthetic, trace = np.random.default_rng(0).standard_normal((2, 1, 200))
    chain = LagChain(synthetic, trace[None], Band(1, np.ones(5), 0.5, 40), TieLimits(2, 0.02, 0))
    odds, walk = chain._odds(np.array([2]))[..., 0].astype(float), chain._walks[2]
    steps = dict(zip((-1, 0, 1), walk, strict=True))
    weights = np.zeros(odds.shape)
    for path in product(range(5), repeat=len(odds)):
        chance = np.prod([steps.get(step, 0) for step in np.diff(path)]) * odds[range(len(odds)), path].prod()
        weights[range(len(odds)), path] += chance
    np.testing.assert_allclose(np.exp(chain.log_odds[0, 2, 2]), weights[2], rtol=1e-4)
    posterior = np.zeros(chain.log_odds.shape)
    posterior[0, 2, 2] = weights[2] / weights[2].sum()
    np.testing.assert_allclose(chain.lag_probabilities(posterior)[0], weights / weights[2].sum(), atol=1e-5)


def test_thin_evidence_leaves_the_tables_alone_the_wavelet_simple_and_the_polarity_open():
    fits = [fitted(seed, 2, 120, 0.35) for seed in range(8)]
    assert np.median([np.abs(lag.lag_ms).max() for fit in fits for lag in fit.lags]) < 1
    assert {fit.wavelet.source for fit in fits} == {"seismic"}
    assert sum(fit.wavelet.polarity_decided for fit in fits) <= 1
    assert np.mean([fit.wavelet.certainty for fit in fits]) < 0.6


def test_rich_evidence_earns_a_free_wavelet():
    echoed = -rotate_phase(RICKER + 0.7 * np.roll(RICKER, 9), 20)
    free, simple = (fitted(0, 4, 1400, 0.9, echoed, source=source).wavelet for source in ("auto", "seismic"))
    fits = [correlation(pad_to(each.samples, 101), pad_to(echoed, 101)) for each in (free, simple)]
    assert fits[0] > 0.98 > 0.93 > fits[1]
    assert (free.source, free.polarity, free.polarity_decided) == ("wells", "reversed", True)
    assert free.certainty > 0.98


def test_a_stated_phase_is_kept_against_the_wells():
    wavelet = fitted(0, 2, 800, 0.9, phase_deg=180).wavelet
    assert (wavelet.polarity, wavelet.polarity_decided, wavelet.certainty) == ("reversed", True, 1)


@pytest.fixture(scope="module")
def beds():
    """[wells, ages] logs at 1 ms of twelve wells with the same beds, which are out of step by [wells] ms."""
    random = np.random.default_rng(0)
    late, common = random.normal(0, 3, 12), ndimage.gaussian_filter1d(random.standard_normal(200), 2)
    own = ndimage.gaussian_filter1d(random.standard_normal((12, 200)), 2)
    logs = interpolate(common + 0.4 * own, np.arange(200) - late[:, None])
    return np.where(np.abs(np.arange(200) - 100) < 35, logs, np.nan), late - late.mean()


@pytest.mark.parametrize("evidence", ["logs", "tops"])
def test_close_wells_are_brought_into_step_and_far_or_sure_ones_are_not(beds, evidence):
    logs, late = beds
    tops = [{"sand": 80 + ms, "shale": 120 + ms} if evidence == "tops" else {} for ms in late]

    def shifts(spacing_m, variance):
        xy = spacing_m * np.indices((3, 4)).reshape(2, -1).T
        return relative_shifts(
            logs * (1 if evidence == "logs" else np.nan), tops, xy, np.full(12, variance), 1
        )

    assert (late + shifts(40, 9)).std() < 0.4 * late.std()
    assert shifts(20_000, 9).std() < 0.3 * late.std() and not shifts(40, 0).any()


def test_unlike_logs_move_nothing():
    logs = ndimage.gaussian_filter1d(np.random.default_rng(1).standard_normal((12, 300)), 2)
    xy = 40 * np.indices((3, 4)).reshape(2, -1).T
    assert relative_shifts(logs, [{}] * 12, xy, np.full(12, 9.0), 1).std() < 1


def stacks(delay_ms, far_sign=1):
    """[60, 3, time] stacks whose last is [60, time] late, and the same without that."""
    reflectivity, gradient, noise = np.random.default_rng(0).standard_normal((3, 60, 1, len(TIME_MS)))
    angles = np.array([0, 0.5, 1])[:, None]
    level = modelled((reflectivity + 0.5 * angles * gradient) * [[1], [1], [far_sign]], RICKER.repeat(3, 0))
    level = (level / level.std() + 0.1 * noise).astype(np.float32)
    return interpolate(upsample(level, 8), 8 * (TIME_MS - angles * delay_ms[:, None]) / 4), level


def test_stacks_are_aligned_trace_by_trace():
    late, level = stacks(7 * np.sin(np.arange(60)[:, None] + TIME_MS / 600))
    found = aligned(late, *scatter_of_delays(late, 4), 4)
    assert correlation(late[:, 2], level[:, 2]) < 0.7 and correlation(found[:, 2], level[:, 2]) > 0.97
    np.testing.assert_allclose(aligned(late[7:9], *scatter_of_delays(late, 4), 4), found[7:9], atol=1e-5)


@pytest.mark.parametrize("far_sign", [1, -1])
def test_a_change_of_amplitude_or_polarity_with_angle_is_no_delay(far_sign):
    level = stacks(np.zeros((60, 1)), far_sign)[1]
    assert not mean_delays(level, TIME_MS, TIME_MS[::25]).any() and not scatter_of_delays(level, 4)[0].any()


@pytest.mark.parametrize("delay_ms", [2 + 12 * TIME_MS / TIME_MS[-1], 14 * np.exp(-TIME_MS / 500) - 3])
def test_a_delay_that_changes_down_the_record_is_removed_beyond_the_logs_too(delay_ms):
    late, level = stacks(np.tile(delay_ms, (60, 1)))
    correction = Correction.none(np.array([700, 900]), np.array([5, 30, 70]), 3).aligning(late, TIME_MS)
    found = np.interp(TIME_MS, correction.delay_time_ms, correction.delay_ms[2])
    assert np.abs(found - np.interp(TIME_MS + found, TIME_MS, delay_ms)).max() < 0.7
    assert correlation(Corrector(correction, TIME_MS)(late)[:, 2], level[:, 2]) > 0.98
    assert correction.left_ms.max() < 0.5 and "ms is left" in correction.words[-1]


@pytest.mark.parametrize(("geology", "seed", "hertz"), [("clinoforms", 0, 20), ("fault-blocks", 0, 15)])
@pytest.mark.parametrize("share", [0, 1])
def test_rock_that_changes_with_angle_mimics_no_delay_in_a_narrow_band(geology, seed, hertz, share):
    shot = Recording(ricker(hertz, 1), angles=(10, 22, 34), noise_db=15)
    level, delay_ms = (
        model_seismic(make_earth((1, 64, 1600), geology, seed), shot)[0],
        share * (2 + TIME_MS / 133),
    )
    position = np.broadcast_to(2 * (TIME_MS - [[0], [0.4], [1]] * delay_ms), level.shape)
    found = mean_delays(interpolate(upsample(level, 8), position), TIME_MS, TIME_MS[::21])[2]
    assert np.std(found - np.interp(TIME_MS[::21] + found, TIME_MS, delay_ms), mean=0) < 1


def test_what_is_left_of_a_delay_is_measured():
    late = stacks(np.tile(3 * np.exp(-(((TIME_MS - 800) / 400) ** 2)), (60, 1)))[0]
    assert delays_left(late, np.zeros(3), 4) == pytest.approx([0, 1.5, 3], abs=0.4)


@pytest.mark.parametrize(
    ("own_deg", "stated_deg", "expected_deg"),
    [(0, 0, 0), (180, 0, 0), (170, 180, 170), (0, 180, 180), (70, 0, 70), (90, 90, 90), (0, -40, -40)],
)
def test_a_wavelet_from_a_file_gets_the_polarity_or_the_phase_that_is_stated(
    tmp_path, own_deg, stated_deg, expected_deg
):
    samples = rotate_phase(RICKER[0], own_deg)
    np.savetxt(
        tmp_path / "w.txt", np.column_stack([4 * (np.arange(len(samples)) - len(samples) // 2), samples])
    )
    settings = WaveletSettings(file=tmp_path / "w.txt", phase_deg=stated_deg)
    found = constant_phase(rotate_phase(given_wavelet(settings, 4, 1).samples[0], stated_deg))
    assert (found - expected_deg + 180) % 360 == pytest.approx(180, abs=3)
