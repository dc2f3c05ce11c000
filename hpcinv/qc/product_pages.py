"""The report's sections on products, and the whole report of a project that has only seismic."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcinv.products.maps.store import Maps, map_name
from hpcinv.products.rock.predictor import probability_name
from hpcinv.qc.excerpts import MOST_COLUMNS, SLICE_SIDE, Section, live_cell, window_about
from hpcinv.qc.figures import products as figures
from hpcinv.qc.figures import volumes as volume_figures
from hpcinv.qc.figures.style import Picture, limits, styled
from hpcinv.qc.page import survey_numbers, write_page
from hpcinv.settings.products import MapSettings, file_stem
from hpcinv.settings.project import Project
from hpcinv.storage import strict
from hpcinv.store.named_cubes import NamedCube
from hpcinv.store.result import Result
from hpcinv.store.survey import Survey
from hpcinv.wells.well import Well

if TYPE_CHECKING:
    from hpcinv.products.rock.fitting import RockAtWells

_MAP_PIXELS = 600
_MOST_SECTIONS = 3  # of facies, and of properties
_UNITS = {"1": "", "kg/(m2 s)": "kg/(m² s)", "kg/m3": "kg/m³"}


@dataclass(frozen=True)
class ProductEvidence:
    """What a project has made beside its result.

    Attributes:
        cubes: every cube, by name.
        coloured: the slope, phase and band of the coloured inversion, if there is one.
    """

    project: Project
    seismic: Survey
    cubes: Mapping[str, NamedCube]
    coloured: Mapping[str, Any] | None
    rock: "RockAtWells | None"
    maps: Maps | None
    realisations: Sequence[Result] | None = None
    volumes: Maps | None = None

    @property
    def relative(self) -> NamedCube | None:
        """Of angle stacks, that of the first."""
        return next((cube for cube in self.cubes.values() if cube.array == "relative_impedance"), None)


def product_sections(products: ProductEvidence, section: Section) -> tuple[dict[str, Any], dict[str, Any]]:
    """The numbers for metrics.json, and the figures for products.html. Call it within `styled`."""
    from hpcinv.qc.figures import rock as rock_figures
    from hpcinv.qc.rock_scores import rock_numbers, rock_trials

    evidence, rock = section.evidence, products.rock

    def drawn(name: str, title: str) -> Picture:
        cube = products.cubes[name]
        labels = title, section.label, _UNITS.get(cube.units, cube.units)
        wells = [(well, section.path_of(well, cube.time_ms)) for well in section.wells]
        return figures.section(
            name, cube.read_traces(section.cells), section.position, cube.time_ms, labels, wells
        )

    numbers: dict[str, Any] = {"relative_impedance": products.coloured, "rock": None}
    pictures: dict[str, Any] = {"maps": _maps(products, evidence.wells), "rock": [], "elastic": []}
    if products.relative:
        pictures["relative"] = drawn(products.relative.name, "Relative impedance")
    if products.project.products.elastic:
        pictures["elastic"] = [drawn("p_impedance", "P-impedance"), drawn("vp_vs", "Vp/Vs")]
    if rock:
        trials = rock_trials(rock, evidence.result, evidence.left_out)
        numbers["rock"] = rock_numbers(rock, trials)
        facies = numbers["rock"]["facies"]
        pictures["facies_scores"] = rock_figures.facies_scores(facies) if facies else None
        pictures["tracks"] = (
            rock_figures.tracks(trials, rock.time_ms, rock.facies, rock.units) if trials else None
        )
        for name in rock.facies[:-1][:_MOST_SECTIONS]:
            pictures["rock"].append(drawn(probability_name(name), f"Probability of {name}"))
        for name in list(rock.units)[:_MOST_SECTIONS]:
            pictures["rock"].append(drawn(file_stem(name), f"Expected {name}"))
    if products.realisations:
        numbers["realisations"], pictures["realisations"] = _realisations(
            products.realisations, evidence.result, section
        )
    if products.volumes:
        numbers["volumes"], pictures["volumes"] = _volumes(products, products.volumes, evidence.wells)
    return strict(numbers), pictures


def _realisations(
    realisations: Sequence[Result], result: Result, section: Section
) -> tuple[dict[str, Any], Picture]:
    """How they were drawn; and the first few, of the first property, beside the result."""
    first = realisations[0]
    name, units = first.variables[0].name, first.variables[0].units
    shown = {"The result": result} | {
        f"Realisation {n}": each for n, each in enumerate(realisations[:_MOST_SECTIONS])
    }
    sections = {title: each.in_cells(name, section.cells)[:, 0] for title, each in shown.items()}
    described = {"count": len(realisations)} | {key: first.attributes[key] for key in ("sampler", "range_m")}
    return described, volume_figures.side_by_side(
        sections, first.time_ms, f"{name}, {_UNITS.get(units, units)}"
    )


def _volumes(
    products: ProductEvidence, store: Maps, wells: Sequence[Well]
) -> tuple[list[dict[str, Any]], list[Picture]]:
    """The figures of each; and their histograms, each followed by its maps."""
    unit, volumes, pictures = store.attributes["unit"].replace("m3", "m³"), [], []
    for settings, volume in zip(products.project.products.volumes, store.attributes["volumes"], strict=True):
        volumes.append(volume | {"unit": unit, "compared": settings.compare_m3})
        pictures.append(volume_figures.histogram(volumes[-1], unit))
        looks = {"net": _net_look, "connected": lambda _: {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}}
        for ending, look in looks.items():
            if (name := map_name(settings.name, ending)) in store.names:
                pictures.append(_map_picture(products.seismic, store, name, look, wells))
    return volumes, pictures


def _maps(products: ProductEvidence, wells: Sequence[Well]) -> list[dict[str, Any]]:
    if (maps := products.maps) is None:
        return []
    return [
        {
            "picture": _map_picture(products.seismic, maps, name, partial(_map_look, settings), wells),
            "file": name,
            "description": maps.attributes_of(name)["comment"],
        }
        for settings, name in zip(products.project.products.maps, maps.names, strict=False)
    ]


def _map_picture(
    seismic: Survey,
    maps: Maps,
    name: str,
    look: Callable[[np.ndarray], dict[str, Any]],
    wells: Sequence[Well],
) -> Picture:
    rows, columns = (slice(None, None, math.ceil(size / _MAP_PIXELS)) for size in seismic.shape)
    values, attributes = maps.values(name, (rows, columns)), maps.attributes_of(name)
    lines, units = (seismic.inlines[rows], seismic.crosslines[columns]), str(attributes["units"])
    return figures.survey_map(
        values, lines, str(attributes["long_name"]), _UNITS.get(units, units), look(values), seismic, wells
    )


def _net_look(values: np.ndarray) -> dict[str, Any]:
    return {"cmap": "YlOrRd", "vmin": 0, "vmax": limits(values)[1]}


def _map_look(settings: MapSettings, values: np.ndarray) -> dict[str, Any]:
    if settings.statistic == "net":
        return _net_look(values)
    return figures.look_of(
        settings.of if settings.statistic == "mean" or "probab" in settings.of else "", values
    )


def write_relative_report(products: ProductEvidence, path: Path) -> dict[str, Any]:
    """Write the page of a project that has only seismic, and return its numbers, ready for strict JSON."""
    seismic, coloured = products.seismic, products.coloured
    numbers = {
        "method": "coloured inversion",
        "survey": survey_numbers(seismic),
        "relative_impedance": coloured,
        "rock": None,
        "assumptions": seismic.notes,
    }
    with styled():
        pictures = {"maps": _maps(products, ()), "elastic": []} | _relative_figures(products)
    write_page(
        path,
        "relative.html",
        **strict(numbers),
        products=pictures,
        files=[file.name for file in products.project.seismic.files],
        phase_given=products.project.wavelet.phase_deg is not None,
    )
    return strict(numbers)


def _relative_figures(products: ProductEvidence) -> dict[str, Any]:
    seismic, relative, amplitude = products.seismic, products.relative, next(iter(products.cubes.values()))
    assert relative and products.coloured
    centre, is_line = live_cell(seismic), seismic.shape[0] == 1
    line = window_about(centre, (1, MOST_COLUMNS), seismic)
    where = "" if is_line else f", inline {seismic.inlines[centre[0]]}"
    along, traces = (
        "Trace along the line" if is_line else "Crossline",
        [c.read(line)[0] for c in (amplitude, relative)],
    )
    sections = [
        figures.section(
            cube.name,
            values,
            seismic.crosslines[line.crosslines],
            seismic.time_ms,
            (title + where, along, ""),
        )
        for cube, values, title in zip(
            (amplitude, relative), traces, ("Seismic", "Relative impedance"), strict=True
        )
    ]
    small = [figures.coloured_spectra(traces[0], traces[1], seismic.interval_ms, products.coloured["slope"])]
    if not is_line:
        window, middle = window_about(centre, (SLICE_SIDE, SLICE_SIDE), seismic), len(seismic.time_ms) // 2
        strips = window.strips(seismic.chunks.block_shape[0])
        values = np.concatenate([relative.read(strip)[..., middle].copy() for strip in strips])
        lines = seismic.inlines[window.inlines], seismic.crosslines[window.crosslines]
        title = f"Relative impedance at {seismic.time_ms[middle]:g} ms"
        small.append(
            figures.survey_map(values, lines, title, "", figures.look_of(relative.name, values), seismic)
        )
    return {"sections": sections, "small": small}
