import numpy as np
import pytest

from hpcinv.physics.wavelets import ricker
from hpcinv.qc.verdict import judge
from hpcinv.qc.wells import scoring_band


def scores(nmse, band_correlation, **more):
    return {
        "result": {"nmse": nmse, "band_correlation": band_correlation, **more},
        "model_based": {"nmse": 0.2, "band_correlation": 0.8},
        "background": {"nmse": 0.5, "band_correlation": 0.1},
    }


@pytest.mark.parametrize(
    ("result", "outcome", "words"),
    [
        ((0.1, 0.9), "better", "beats the background alone and model-based inversion"),
        ((0.199, 0.805), "not better", "beats the background alone, but does not beat model-based inversion"),
        ((0.1, 0.7), "mixed", "beats the background alone, but does not clearly beat model-based inversion"),
        ((0.3, 0.9), "mixed", "beats the background alone, but does not clearly beat model-based inversion"),
        ((0.6, 0.1), "not better", "does not beat the background alone or model-based inversion"),
    ],
)
def test_the_headline_says_what_is_beaten(result, outcome, words):
    verdict = judge({"W": {"impedance": scores(*result)}}, validated=False)
    assert (verdict.outcome, verdict.headline) == (outcome, f"At the one blind well, the result {words}.")


def test_a_weak_property_and_a_narrow_interval_are_named():
    well = {"vp": scores(0.02, 0.95, coverage_90=0.6), "density": scores(0.25, 0.8, coverage_90=0.5)}
    verdict = judge({"A": well, "B": well}, validated=True)
    assert verdict.outcome == "better"
    assert "For density it does not clearly beat model-based inversion." in verdict.remarks
    assert "The 90 % interval holds 55 % of the log samples, so it is too narrow." in verdict.remarks


def test_the_band_is_the_wavelets_main_lobe_above_the_background():
    wavelet = ricker(25, 4)[None]
    ringing = 0.02 * np.hanning(wavelet.size) * (-1) ** np.arange(wavelet.size)
    assert scoring_band(wavelet, 4, 6) == scoring_band(wavelet + ringing, 4, 6) == (8, 56)
