"""Put report.html together."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcinv.depth.calibration import Calibration
from hpcinv.qc.depth_page import depth_numbers, depth_sections
from hpcinv.qc.evidence import Evidence
from hpcinv.qc.excerpts import Section, read_clarity, read_section, read_slices
from hpcinv.qc.figures import cube, signals, wells
from hpcinv.qc.figures.style import shown_properties, styled
from hpcinv.qc.figures.ties import tie_figures
from hpcinv.qc.page import write_page
from hpcinv.qc.product_pages import ProductEvidence, product_sections
from hpcinv.qc.wells import ESTIMATES
from hpcinv.storage import strict

_MOST_LOG_TRACKS = 12


def write_report(
    evidence: Evidence, products: ProductEvidence, path: Path, depths: Calibration | None = None
) -> dict[str, Any]:
    """Write the page, and return its numbers, ready for strict JSON."""
    section = read_section(evidence)
    numbers = strict(evidence.numbers() | {"seismic_fit": section.seismic_fit()})
    with styled():
        figures = _cube_figures(evidence, section) | _well_figures(evidence, section)
        if structure := evidence.background.structure:
            clear = read_clarity(structure)
            figures["clarity"] = cube.clarity_map(evidence, clear)
            numbers["unclear_structure"] = float((clear < 0.5).sum() / max(1, np.isfinite(clear).sum()))
        if depths:
            numbers["depth"], figures["depth"] = (
                strict(depth_numbers(depths)),
                depth_sections(depths, section),
            )
        product_numbers, product_figures = product_sections(products, section)
    numbers |= product_numbers
    write_page(
        path,
        "report.html",
        **numbers,
        figures=figures,
        products=product_figures,
        estimates=ESTIMATES,
        files=[file.name for file in evidence.project.seismic.files],
        background=evidence.project.background,
        settings=evidence.model["settings"],
        borrowed=evidence.borrowed,
    )
    return numbers


def _cube_figures(evidence: Evidence, section: Section) -> dict[str, Any]:
    seismic, losses = evidence.seismic, evidence.model["training"]["losses"]
    horizons = evidence.prepared.horizons if evidence.prepared else []
    sections = cube.Sections(section, horizons)
    figures: dict[str, Any] = {
        "map": cube.survey_map(evidence, section),
        "wavelet": signals.wavelet(evidence),
        **dict(zip(("result", "sections"), sections.result(), strict=True)),
        "remodelled": sections.remodelled(),
        "losses": signals.losses(losses) if losses else None,
        "slices": None,
    }
    if min(seismic.shape) > 1:
        slices = read_slices(evidence, horizons)
        figures |= {
            "slices": cube.slice_maps(evidence, slices),
            "windowed": slices.window.shape != seismic.shape,
        }
    return figures


def _well_figures(evidence: Evidence, section: Section) -> dict[str, Any]:
    independent = [well for well in evidence.curves if well.is_independent]
    judged = independent or evidence.curves
    figures = {"spectra": signals.spectra(section, judged)}
    if not (evidence.prepared and evidence.wells):
        return figures
    shown = shown_properties(evidence.setup.target)
    # A well that was left out is drawn as that, and not again as a training well.
    names = {well.name for well in independent}
    drawn = independent + [well for well in evidence.curves if well.name not in names]
    drawn = drawn[: _MOST_LOG_TRACKS // len(shown)]
    return figures | {
        "coverage": wells.log_coverage(evidence),
        **tie_figures(evidence.prepared),
        "overlays": wells.overlays(drawn, shown),
        "overlays_drawn": len(drawn),
        "crossplots": wells.crossplots(judged, shown),
    }
