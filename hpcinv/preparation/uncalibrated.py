"""A survey with no wells: a wavelet scaled by usual rock, and blocky inversions that stand in for logs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft, linalg, sparse

from hpcinv.errors import InputError
from hpcinv.physics.filters import power_spectrum
from hpcinv.physics.modelling import impedance_kernel, transfer
from hpcinv.physics.spectra import USUAL_BLUENESS
from hpcinv.physics.wavelets import rotate_phase, wavelet_times
from hpcinv.preparation.sampling import random_chunks, read_scaled, sample_traces
from hpcinv.preparation.target import Target, check_angles
from hpcinv.preparation.ties.record import Ties
from hpcinv.preparation.ties.wavelet import SEISMIC_LENGTH_MS, Wavelet, given_wavelet
from hpcinv.preparation.ties.wavelet_fitting import from_seismic, signal_and_noise
from hpcinv.settings.project import Project
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

_CONTRAST_BAND_HZ = (8, 60)
_STAND_INS = 16
_LEAST_NOISE = 0.08  # of the seismic's rms: no wavelet is known better
_BACKGROUND_ERROR = 0.2  # in ln(impedance)
_BLOCKY_ROUNDS = 12


def without_wells(project: Project, seismic: Survey) -> Ties:
    """No ties, and the wavelet with which rock of the project's `contrast` would give this seismic."""
    settings, velocity = project.wavelet, project.background.velocity
    assert velocity
    if project.target != "impedance":
        raise InputError(f"Target '{project.target}' needs a well with shear logs. Add a [[wells]] table.")
    check_angles(project.target, seismic.angles)
    size = 256
    hertz = np.maximum(fft.rfftfreq(size, seismic.interval_ms / 1000), 1)
    rock = hertz ** (USUAL_BLUENESS - 2)
    rock *= velocity.contrast**2 / np.mean(
        rock * (hertz >= _CONTRAST_BAND_HZ[0]) * (hertz <= _CONTRAST_BAND_HZ[1])
    )

    wavelet = given_wavelet(settings, seismic.interval_ms, 1)
    notes = [
        f"With no well, the wavelet is scaled to a contrast of {velocity.contrast:g} (background.velocity.contrast)."
    ]
    if wavelet is None:
        length = len(wavelet_times(seismic.interval_ms, settings.length_ms or SEISMIC_LENGTH_MS))
        signal = signal_and_noise(sample_traces(seismic), 2 * (length - 1))[0]
        wavelet = Wavelet(from_seismic(signal, np.array([USUAL_BLUENESS]), length), "seismic")
    if settings.phase_deg is None and wavelet.source != "file":
        notes.append(
            "An increase of impedance is taken to be a peak. If it is a trough, set wavelet.phase_deg = 180."
        )
    samples = rotate_phase(wavelet.samples, settings.phase_deg or 0)
    modelled, recorded = (
        rock * np.abs(transfer(samples[0], size)) ** 2,
        power_spectrum(sample_traces(seismic), size)[0],
    )
    band = modelled > modelled.max() / 10
    scale = np.sqrt(recorded[band].sum() / modelled[band].sum())
    wavelet = replace(wavelet, samples=scale * samples)
    return Ties(seismic, Target(project.target), [], wavelet, (*wavelet.notes, *notes))


def stand_ins(ties: Ties, background: Callable[[Block], np.ndarray]) -> list[Well]:
    """Made-up wells at traces from all over the survey, from which a method learns the look of its rock."""
    seismic, random, wells = ties.seismic, np.random.default_rng(0), []
    chunks = [chunk for _, chunk in zip(range(_STAND_INS), random_chunks(seismic, random), strict=False)]
    for number in range(_STAND_INS):
        chunk = chunks[number % len(chunks)]
        traces, live = read_scaled(seismic, chunk)[:, :, 0], np.argwhere(seismic.live(chunk))
        place = live[random.integers(len(live))]
        cell = Block.of_cell(place + chunk.origin)
        # Second differences along the line hold six times the variance of noise, and little of the reflections.
        rough = np.abs(np.diff(traces, 2, axis=1))
        noise = 1.48 * np.nanmedian(rough) / np.sqrt(6) if np.isfinite(rough).any() else 0
        log = blocky_inversion(
            traces[*place], ties.wavelet.samples[0], background(cell)[0, 0, 0], max(noise, _LEAST_NOISE)
        )
        time_ms, unknown = seismic.time_ms, np.full(len(log), np.nan)
        cells, xy = (np.tile(each, (len(log), 1)) for each in (cell.origin, seismic.xy(cell)[0, 0]))
        wells.append(
            Well(
                name=f"stand-in {number}",
                blind=False,
                time_ms=time_ms,
                untied_ms=time_ms,
                depth_m=unknown,
                cells=cells,
                xy=xy,
                logs=np.exp(log)[None],
                facies=unknown,
            )
        )
    return wells


def blocky_inversion(
    trace: np.ndarray, wavelet: np.ndarray, background: np.ndarray, noise: float
) -> np.ndarray:
    """[time] the ln(impedance) m that minimises ‖(G m − d) / noise‖² + ‖(m − background) / σ‖² + 2 Σ |Δm| / b.

    Steps Δm follow a Laplace law of scale b, which is that of the estimate itself. It is solved by iteratively
    reweighted least squares.
    """
    kernel, samples = impedance_kernel(wavelet), len(trace)
    half = len(kernel) // 2
    rows, taps = np.indices((samples, len(kernel)))
    forward = sparse.csr_matrix(
        (kernel[taps].ravel() / noise, (rows.ravel(), (rows + half - taps).clip(0, samples - 1).ravel()))
    )
    normal = forward.T @ forward + sparse.identity(samples) / _BACKGROUND_ERROR**2
    bands = np.array([np.pad(normal.diagonal(lag), (0, lag)) for lag in range(min(2 * half + 1, samples))])
    known = forward.T @ trace / noise + background / _BACKGROUND_ERROR**2
    steps = np.full(samples - 1, 0.03)
    for _ in range(_BLOCKY_ROUNDS):
        stiffness = 1 / (max(steps.mean(), 0.005) * (steps + 1e-3))
        system = bands.copy()
        system[0] += np.pad(stiffness, (0, 1)) + np.pad(stiffness, (1, 0))
        system[1, :-1] -= stiffness
        log = linalg.solveh_banded(system, known, lower=True)
        steps = np.abs(np.diff(log))
    return log
