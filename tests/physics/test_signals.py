import numpy as np
import pytest

from hpcinv.physics import filters, wavelets
from hpcinv.physics.modelling import synthetic


def test_ricker_and_ormsby_have_their_bands():
    hertz = np.fft.rfftfreq(1000, 0.002)
    assert hertz[np.abs(wavelets.spectrum(wavelets.ricker(25, 2), 1000)).argmax()] == 25
    amplitude = np.abs(wavelets.spectrum(wavelets.ormsby((10, 20, 60, 80), 2, 600), 1000))
    at = np.interp([3, 15, 40, 70, 100], hertz, amplitude / amplitude[80])
    np.testing.assert_allclose(at, [0, 0.5, 1, 0.5, 0], atol=0.03)


@pytest.mark.parametrize("degrees", [-140, -40, 0, 90])
def test_a_rotation_is_measured_back(degrees):
    rotated = wavelets.rotate_phase(wavelets.ricker(25, 4), degrees)
    assert wavelets.constant_phase(rotated) == pytest.approx(degrees, abs=1)


def test_scaling_frequency_gives_another_ricker():
    scaled = wavelets.scale_frequency(wavelets.ricker(25, 4), 1.2)
    np.testing.assert_allclose(scaled, wavelets.ricker(30, 4), atol=1e-3)


@pytest.mark.parametrize("oversampling", [1, 4])
def test_a_step_gives_the_wavelet_at_the_step_with_no_half_sample_shift(oversampling):
    ln_impedance = 15 + 0.2 * (np.sign(np.arange(128 * oversampling) - 64 * oversampling) + 1) / 2
    wavelet = wavelets.ricker(20, 4)
    trace = synthetic(ln_impedance, wavelet, oversampling)
    np.testing.assert_allclose(trace[64 - 25 : 64 + 26], 0.1 * wavelet, atol=0.004)
    np.testing.assert_allclose(trace[:20], 0, atol=1e-9)


def test_averaging_weights_by_time_and_leaves_gaps_open():
    time_ms = np.arange(0.25, 60, 0.5)
    log = np.where(time_ms < 9, 1.0, 3.0)
    log[(time_ms > 21) & (time_ms < 27)] = np.nan
    present = (time_ms < 34) | (time_ms > 54)  # rows missing from the file
    averaged = filters.average_onto(np.arange(0.0, 68, 4), time_ms[present], log[None, present])[0]
    np.testing.assert_allclose(averaged[:6], [1, 1, 1.5, 3, 3, 3])
    assert np.isnan(averaged[[6, 10, 11, 12, 16]]).all()


def test_low_pass_halves_the_cut_off_and_keeps_the_phase():
    seconds = np.arange(1000) * 0.004
    for hertz, gain in [(2, 1), (6, 0.5), (20, 0)]:
        wave = np.sin(2 * np.pi * hertz * seconds)
        np.testing.assert_allclose(filters.low_pass(wave, 6, 4)[200:-200], gain * wave[200:-200], atol=0.01)


def test_upsampling_keeps_the_samples_and_their_times():
    fine = np.sin(np.arange(600) / 20)
    np.testing.assert_allclose(filters.upsample(fine[::6], 6)[60:-60], fine[60:-60], atol=2e-3)


def test_the_power_of_white_noise_is_its_variance_despite_gaps():
    noise = 2 * np.random.default_rng(0).standard_normal((200, 1, 300))
    noise[..., 100:180] = np.nan
    np.testing.assert_allclose(filters.power_spectrum(noise, 64), 4, rtol=0.15)


def test_impedance_that_is_averaged_over_each_sample_gives_the_seismic_of_the_true_one():
    cycles, wavelet = 0.2, wavelets.ricker(40, 4)
    fine = np.sin(2 * np.pi * cycles * (np.arange(200 * 21) - 10) / 21)
    gain = np.pi * cycles * np.abs(wavelets.spectrum(wavelet, 100))[20]
    trace = synthetic(fine.reshape(200, 21).mean(axis=1), wavelet)
    np.testing.assert_allclose(
        trace[50:150], gain * np.cos(2 * np.pi * cycles * np.arange(50, 150)), atol=0.01 * gain
    )
