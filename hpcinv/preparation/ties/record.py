"""The finished ties, and their files in the prepared folder."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.formats.cautions import Caution
from hpcinv.preparation.target import Target
from hpcinv.preparation.ties.correction import Correction, corrected, correction_of
from hpcinv.preparation.ties.wavelet import POLARITY_REMEDY, UNDECIDED_POLARITY, Wavelet
from hpcinv.progress import log
from hpcinv.storage import check_format, provenance, write_json
from hpcinv.store.survey import Survey
from hpcinv.wells.well import BadLog, Well

_TABLE_STEP_MS = 1


@dataclass(frozen=True)
class Ties:
    """The wells in the seismic's time, and the wavelet that links the two.

    Attributes:
        seismic: the survey, as `wavelet` models it. Whatever is compared with a synthetic is read from this.
        wells: all of them, in the project's order, blind ones too.
        notes: the assumptions made in reading wells, horizons and wavelets.
    """

    seismic: Survey
    target: Target
    wells: list[Well]
    wavelet: Wavelet
    notes: tuple[str, ...]


def log_ties(ties: Ties) -> None:
    wavelet = ties.wavelet
    for note in ties.notes:
        if isinstance(note, Caution):
            log.warning("  %s", note)
    if not wavelet.polarity_decided:
        log.warning("  %s %s", UNDECIDED_POLARITY, POLARITY_REMEDY)
    log.info(
        "  wavelet from %s: phase %.0f°, %s polarity", wavelet.source, wavelet.phase_deg, wavelet.polarity
    )
    if correction := correction_of(ties.seismic):
        log.info("  the seismic is corrected for %s", "; ".join(correction.words))
    for well in ties.wells:
        metres = sum(bad.base_m - bad.top_m for bad in well.left_out)
        reasons = ", ".join(dict.fromkeys(bad.reason for bad in well.left_out))
        marks = [
            " (blind)" if well.blind else "",
            " BADLY TIED" if well.flagged else "",
            f"; {metres:.0f} m left out ({reasons})" if reasons else "",
        ]
        log.info(
            "  %s: shift %+.1f ms, stretch %.1f %%, correlation %.2f, by chance %.2f%s",
            *(well.name, well.shift_ms, 100 * well.stretch, well.correlation, well.chance),
            "".join(marks),
        )
    for remark in remarks_on(ties.wells):
        log.warning("  %s", remark)


def remarks_on(wells: Sequence[Well]) -> list[str]:
    """Each remark once, after the names of the wells that it is about."""
    remarks = dict.fromkeys(well.remark for well in wells if well.remark)
    return [f"{', '.join(well.name for well in wells if well.remark == each)}: {each}" for each in remarks]


def save_ties(ties: Ties, folder: Path, made_from: Mapping[str, Any]) -> None:
    """Write ties.json, wells.npz, and each well's tied table in time-depth/."""
    arrays: dict[str, Any] = {}
    wells = []
    for index, well in enumerate(ties.wells):
        values = {field.name: getattr(well, field.name) for field in fields(well)}
        values |= {f"curves.{name}": curve for name, curve in values.pop("curves").items()}
        values["top_places"] = {name: place.tolist() for name, place in well.top_places.items()}
        values["left_out"] = [bad._asdict() for bad in well.left_out]
        arrays |= {f"{index}.{key}": value for key, value in values.items() if isinstance(value, np.ndarray)}
        wells.append({key: value for key, value in values.items() if not isinstance(value, np.ndarray)})
    wavelet, correction = ties.wavelet, correction_of(ties.seismic)
    description = {
        "target": asdict(ties.target),
        "wells": wells,
        "wavelet": {
            "source": wavelet.source,
            "samples": wavelet.samples.tolist(),
            "polarity_decided": wavelet.polarity_decided,
            "turns": list(wavelet.turns),
        },
        "correction": correction and correction.to_json(),
        "notes": ties.notes,
    }
    write_json(folder / "ties.json", provenance(made_from) | description)
    np.savez(folder / "wells.npz", **arrays)
    _write_tables(ties.wells, folder)


def table_files(folder: Path, wells: Sequence[str]) -> list[Path]:
    """The file of each well's tied table. The names differ on a file system that ignores case."""
    names: dict[str, str] = {}
    for well in wells:
        name = re.sub(r"[^\w.+ -]|^\.", "_", well)[:60]
        while name.lower() in names:
            name += "_"
        names[name.lower()] = name
    return [folder / "time-depth" / f"{name}.csv" for name in names.values()]


def _write_tables(wells: Sequence[Well], folder: Path) -> None:
    """Measured depth and tied time, in the form that `wells[].time_depth` reads."""
    for well, file in zip(wells, table_files(folder, [well.name for well in wells]), strict=True):
        file.parent.mkdir(exist_ok=True)
        steps = np.floor((well.time_ms - well.time_ms[0]) / _TABLE_STEP_MS)
        rows = np.append(np.unique(steps, return_index=True)[1][:-1], len(steps) - 1)
        table = np.column_stack([well.depth_m[rows], well.time_ms[rows]])
        np.savetxt(file, table, "%.4f", ",", header="MD (m),TWT (ms)", comments="")


def load_ties(folder: Path, seismic: Survey) -> Ties:
    """The inverse of `save_ties`, for any format."""
    description = json.loads((folder / "ties.json").read_text(encoding="utf-8"))
    check_format(folder, description)
    wells = description["wells"]
    with np.load(folder / "wells.npz") as arrays:
        for name in arrays:
            index, *group, key = name.split(".")
            well = wells[int(index)]
            (well.setdefault(group[0], {}) if group else well)[key] = arrays[name]
    for well in wells:
        well["left_out"] = tuple(BadLog(**bad) for bad in well.get("left_out", ()))
        well["top_places"] = {name: np.array(place) for name, place in well.get("top_places", {}).items()}
        well["notes"] = tuple(well.get("notes", ()))
        # Format 1 has neither depths nor the times before the tie.
        well.setdefault("depth_m", np.full(len(well["time_ms"]), np.nan))
        well.setdefault("untied_ms", well["time_ms"] - well["shift_ms"])
    if correction := description.get("correction"):
        seismic = corrected(seismic, Correction.from_json(correction))
    wavelet = Wavelet(**description["wavelet"] | {"samples": np.array(description["wavelet"]["samples"])})
    target = Target.from_json(description["target"])
    return Ties(seismic, target, [Well(**well) for well in wells], wavelet, tuple(description["notes"]))
