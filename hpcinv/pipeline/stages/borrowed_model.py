"""Whether a model suits a survey that it was not trained on."""

from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.methods.base.seismic_character import SeismicCharacter, power_band
from hpcinv.methods.base.setup import Setup
from hpcinv.physics.wavelets import constant_phase
from hpcinv.preparation.prepared import Prepared
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.store.survey import Survey

_PHASE_DEG = 45
_GAIN_RATIO = 1.3
_SAME_SCALE_RATIO = 4  # surveys of one processing differ less in rms; those of two mostly differ more
_WAVELET_BAND_RATIO = 1.4


def mismatches(
    project: Project, setup: Setup, seismic: Survey, prepared: Prepared | None, model: Path | str
) -> list[str]:
    """Refuse a survey that the model cannot invert, and warn of each way in which it is unlike the model's own."""
    has_wells = bool(prepared and prepared.wells)
    _require_fit(project, setup, seismic, has_wells, f"The model {model}")
    character = SeismicCharacter.of(seismic)
    found = character.differences(setup.character) if setup.character else _against_wavelet(character, setup)
    if prepared and has_wells:
        found += _at_wells(prepared, setup)
    elif _GAIN_RATIO < max(ratio := seismic.rms / setup.seismic_rms, 1 / ratio) < _SAME_SCALE_RATIO:
        found.append(
            f"This survey's rms amplitude is {ratio:.2g} times the model's, and is scaled to match. If both have "
            f"the same gain, its contrasts come out {1 / ratio:.2g} times their size."
        )
    found = [f"The model was trained on other seismic. {each} Train on this survey." for each in found]
    if prepared and setup.cutoff_hz not in (None, prepared.cutoff_hz):
        found.append(
            f"The model was trained on a background of up to {setup.cutoff_hz:g} Hz, and this one goes to "
            f"{prepared.cutoff_hz:g} Hz. Set background.cutoff_hz = {setup.cutoff_hz:g}."
        )
    for mismatch in found:
        log.warning("%s", mismatch)
    return found


def _require_fit(project: Project, setup: Setup, seismic: Survey, has_wells: bool, where: str) -> None:
    if not np.isclose(seismic.interval_ms, setup.interval_ms):
        remedy = (
            f"Set depth.interval_ms = {setup.interval_ms:g}" if seismic.stretch else "Resample the seismic"
        )
        raise InputError(
            f"{where} was trained at {setup.interval_ms:g} ms, but {project.seismic.files[0]} is sampled at "
            f"{seismic.interval_ms:g} ms. {remedy}, or train on it."
        )
    angles = tuple(seismic.angles or (0,))
    if angles != setup.target.angles:
        raise InputError(
            f"{where} takes the angles {setup.target.angles}, not {angles}. Train on this survey."
        )
    if has_wells and project.target != setup.target.name:
        raise InputError(f"{where} gives '{setup.target.name}', not '{project.target}'. Set target to it.")


def _against_wavelet(character: SeismicCharacter, setup: Setup) -> list[str]:
    """For a model of format 1. The earth's reflectivity colours the seismic, so the margin is wider."""
    power = (abs(np.fft.rfft(setup.wavelets, 1024)) ** 2).mean(axis=0)
    ours, theirs = character.band_hz[1], power_band(power, np.fft.rfftfreq(1024, setup.interval_ms / 1000))[1]
    if max(ours / theirs, theirs / ours) < _WAVELET_BAND_RATIO:
        return []
    return [f"This survey's band centres on {ours:.0f} Hz, and the model's wavelet on {theirs:.0f} Hz."]


def _at_wells(prepared: Prepared, setup: Setup) -> list[str]:
    wavelet, found = prepared.wavelet, []
    turn = (wavelet.phase_deg - constant_phase(setup.wavelets[0]) + 180) % 360 - 180
    if abs(turn) > _PHASE_DEG:
        found.append(f"Its phase differs by {turn:.0f}°.")
    gains = np.linalg.norm(wavelet.samples, axis=1) / np.linalg.norm(setup.wavelets, axis=1)
    if abs(np.log(gains)).max() > np.log(_GAIN_RATIO) or gains.max() > _GAIN_RATIO * gains.min():
        times = ", ".join(f"{gain:.2g}" for gain in gains)
        found.append(f"At the wells, a contrast gives {times} times the amplitude that the model expects.")
    return found
