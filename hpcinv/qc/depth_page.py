"""The report's section on depth: the misties at the wells, and the sections in depth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcinv.depth.calibration import Calibration
from hpcinv.depth.stretching import in_depth
from hpcinv.qc.excerpts import Section
from hpcinv.qc.figures import products as figures
from hpcinv.qc.figures.style import Picture, shown_properties

_ROWS = 700


def depth_numbers(calibration: Calibration) -> dict[str, Any]:
    """What stands under `depth` in metrics.json."""
    model, wells = calibration.model, calibration.misties()
    ways = {
        way: [well[way]["rms"] for well in wells if way in well] for way in ("before", "after", "left_out")
    }
    return {
        "velocities": model.velocities.source or None,
        "calibrated": model.correction is not None,
        "traces_between_nodes": model.velocities.grid.stride if model.velocities.source else None,
        "stretch_loss": model.seismic.attributes.get("stretch_loss"),
        "notes": [note for note in model.velocities.notes if note not in model.seismic.notes],
        "rms_mistie_m": {way: float(np.sqrt(np.mean(np.square(each)))) for way, each in ways.items() if each},
        "wells": wells,
    }


def depth_sections(calibration: Calibration, section: Section) -> list[Picture]:
    """The seismic and the first property along the report's section. Call it within `styled`."""
    model, evidence = calibration.model, section.evidence
    seismic, shown = evidence.seismic, shown_properties(evidence.setup.target)[0]
    drawn: Mapping[str, tuple[str, str, np.ndarray, np.ndarray]] = {
        "seismic": ("Seismic", "", section.seismic[:, :1], seismic.time_ms),
        "result": (shown.name, shown.units, section.result[:, :1] * shown.scale, evidence.result.time_ms),
    }
    pictures = []
    for name, (title, units, traces, time_ms) in drawn.items():
        depths = model.at(section.cells, time_ms)
        axis, wells = np.linspace(depths.min(), depths.max(), _ROWS), []
        for well in section.wells:
            path = section.path_of(well, time_ms)
            column = np.abs(section.position - np.median(path)).argmin()
            wells.append((well, np.interp(axis, depths[column], path)))
        values = in_depth(traces, time_ms, depths, seismic.given_span_ms(section.cells), axis, name)[:, 0]
        labels = f"{title} in depth", section.label, units
        pictures.append(
            figures.section(name, values, section.position, axis, labels, wells, "Depth below sea level (m)")
        )
    return pictures
