"""Tie the wells to the seismic: a warp for each, and the wavelet that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hpcinv.errors import InputError
from hpcinv.preparation.target import Target, check_angles
from hpcinv.preparation.tied_well import TiedWell
from hpcinv.preparation.ties.bad_log import without_bad_log
from hpcinv.preparation.ties.chance import Chance
from hpcinv.preparation.ties.diagnosis import Place, better_place, likely_cause
from hpcinv.preparation.ties.joint_fit import JointFit
from hpcinv.preparation.ties.phase import polarity_log_odds
from hpcinv.preparation.ties.record import Ties
from hpcinv.preparation.ties.search.freedom import Freedom
from hpcinv.preparation.ties.wavelet import Wavelet
from hpcinv.preparation.ties.well_tie import WellTie
from hpcinv.settings.project import Project
from hpcinv.settings.wells import WellSettings
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.wells.well import Well

_DRAWN_CURVES = ("impedance", "vp", "density", "caliper")
_SURE_LOG_ODDS = np.log(50)
_WEIGHT_OF_CHANCE = 0.25
"""What is left of a well's weight if it ties no better than unrelated seismic does on average."""


def tie_wells(project: Project, seismic: SeismicStore, wells: Sequence[Well]) -> Ties:
    """Tie the wells, and find the wavelet. Blind wells are tied last, to the finished wavelet, and change nothing.

    Each well gets a lag u(τ), and all share a wavelet w, so that seismic(τ + u(τ)) ≈ w * reflectivity(τ).
    `JointFit` finds them in turn, and docs/ties.md gives the method.

    Args:
        project: its `ties`, `wavelet` and `wells` bound the search.
        wells: with logs in SI, at their tables' two-way times in ms.

    Returns:
        The wells at their tied times, the wavelet, and the seismic with any correction.
    """
    check_angles(project.target, seismic.angles)
    settings = {well.name: well for well in project.wells}
    target, untied = _untied(project, seismic, wells, settings)
    notes = [note for well in wells for note in well.notes]

    fit = JointFit(project, seismic, target, [well for well in untied if not well.blind])
    if project.ties.max_move_m:
        places = {tie.well.name: _place_to_move_to(project, tie, fit.wavelet) for tie in fit.ties}
        if any(places.values()):
            training = [_moved(well, places[well.name]) for well in untied if not well.blind]
            fit = JointFit(project, seismic, target, training)
    ties = {tie.well.name: tie for tie in fit.ties}
    for well in untied:
        if well.blind:
            tie = ties[well.name] = fit.tie_blind(well, Freedom.of(settings[well.name], project.ties))
            if project.ties.max_move_m and (place := _place_to_move_to(project, tie, fit.wavelet)):
                ties[well.name] = fit.tie_blind(_moved(well, place), tie.freedom)

    tied = [_judged(ties[well.name], fit, settings[well.name]) for well in untied]
    wavelet = fit.wavelet
    if project.wavelet.phase_deg is None:
        # Wells that are no better than chance must agree far more before they are believed.
        needed = _SURE_LOG_ODDS * (3 if all(well.flagged for well in tied if not well.blind) else 1)
        wavelet = replace(
            wavelet, polarity_decided=bool(polarity_log_odds(fit.ties, wavelet.samples) > needed)
        )
    return Ties(fit.seismic, target, tied, wavelet, (*notes, *wavelet.notes))


def _untied(
    project: Project, seismic: SeismicStore, wells: Sequence[Well], settings: Mapping[str, WellSettings]
) -> tuple[Target, list[TiedWell]]:
    """The target, and the wells without their bad log, at their tables' times and fixed shifts."""
    cleaned = [without_bad_log(well) if project.ties.leave_out_bad_log else (well, []) for well in wells]
    target = Target.fitted(project.target, seismic.angles, [well for well, _ in cleaned if not well.blind])
    untied = []
    for raw, (clean, left_out) in zip(wells, cleaned, strict=True):
        well = TiedWell(
            raw.name,
            raw.blind,
            raw.time_ms,
            target.logs_of(clean),
            raw.cells,
            raw.xy,
            raw.curves.get("facies", np.full(len(raw.time_ms), np.nan)),
            raw.depth_m,
            raw.time_ms,
            left_out=tuple(left_out),
            curves={
                name: raw.curves[name].astype(np.float32) for name in _DRAWN_CURVES if name in raw.curves
            },
            mnemonics=dict(raw.mnemonics),
            datum=raw.datum,
            tops=dict(raw.tops),
        ).shifted(settings[raw.name].shift_ms or 0)
        if left_out and well.logged_samples(seismic.time_ms) < TiedWell.FEWEST_SAMPLES:
            remark = "Nearly all of its log looks bad, and so none of it was left out."
            well = replace(well, logs=target.logs_of(raw), left_out=(), remark=remark)
        if (logged := well.logged_samples(seismic.time_ms)) < TiedWell.FEWEST_SAMPLES:
            raise InputError(
                f"Well {well.name} has logs at {logged} samples of the seismic ({seismic.time_ms[0]:g} to "
                f"{seismic.time_ms[-1]:g} ms), and {TiedWell.FEWEST_SAMPLES} are needed. Check its time-depth "
                "table, or remove it from the project."
            )
        untied.append(well)
    return target, untied


def _place_to_move_to(project: Project, tie: WellTie, wavelet: Wavelet) -> Place | None:
    synthetic = tie.synthetic(wavelet.samples)
    return better_place(tie, synthetic, Chance.of(tie, synthetic), project.ties.max_move_m)


def _moved(well: TiedWell, place: Place | None) -> TiedWell:
    if not place:
        return well
    return replace(
        well,
        cells=well.cells + place.offset,
        xy=well.xy + place.offset_xy,
        moved_m=place.distance,
        remark=f"{well.remark} It was moved to the trace {place.words}.".strip(),
    )


def _judged(tie: WellTie, fit: JointFit, settings: WellSettings) -> TiedWell:
    """The well with its chance level, its weight, and what may be wrong with it."""
    wavelets = fit.wavelet.samples
    synthetic = tie.synthetic(wavelets)
    chance, correlation = Chance.of(tie, synthetic), tie.well.correlation
    # The fewer wells share the wavelet, the more it has bent toward each of them.
    level = chance.level(1 if tie.well.blind else 1 + fit.wavelet_tries / len(fit.ties) ** 2)
    weight = fit.weights([tie])[0]
    if chance.is_telling:
        weight *= np.interp(correlation, [min(np.tanh(chance.mean), level), level], [_WEIGHT_OF_CHANCE, 1])
    tie.well = replace(tie.well, chance=level, flagged=correlation <= level, weight=float(weight))
    place = None if tie.well.moved_m else better_place(tie, synthetic, chance, 0)
    good = float(np.quantile([each.well.correlation for each in fit.ties], 0.75))
    cause = likely_cause(tie, wavelets, chance, place, settings.datum_ms, good)
    return replace(tie.well, remark=f"{tie.well.remark} {cause}".strip())
