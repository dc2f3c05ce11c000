"""A well's head and path in the survey's own coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.positions import Position
from hpcinv.formats.units import LENGTH
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.wells.loading import WellFiles
from hpcinv.wells.projection import map_system, projected, true_north, utm_zones


@dataclass(frozen=True)
class Wellhead:
    """One way to put a well on the survey's map.

    Attributes:
        xy: [2] in the survey's coordinates, whose unit is `unit`.
        north: the radians by which the north of the well's own map lies clockwise of the survey's.
        crs: the survey's map system, if it is known or was guessed.
        is_converted: whether `xy` are other numbers than the well's files or settings have.
    """

    xy: np.ndarray
    unit: str
    north: float = 0.0
    crs: str | None = None
    is_converted: bool = False
    notes: tuple[str, ...] = ()

    def path(self, files: WellFiles) -> np.ndarray:
        """[samples, 2] where the log lies."""
        north, unit, trajectory = self.north, self.unit, files.trajectory
        if trajectory and trajectory.is_true_north and self.crs:
            north = true_north(self.xy, self.crs)
        start = trajectory.head if trajectory else None
        if (
            trajectory
            and trajectory.map_unit
            and start
            and np.allclose((start.x, start.y), self.xy, rtol=1e-3)
        ):
            unit = trajectory.map_unit  # which gives its coordinates back as they were
        turn = np.array([[np.cos(north), -np.sin(north)], [np.sin(north), np.cos(north)]])
        return self.xy + files.offset @ turn / LENGTH[unit]


def wellheads(files: WellFiles, survey: Survey) -> Iterator[Wellhead]:
    """The ways to place the well, the likeliest first. The caller takes the first that lies on the survey."""
    settings = files.settings
    if not survey.has_coordinates and (files.heads or np.abs(files.offset).max() > 1):
        raise InputError(
            f"{settings.name} needs coordinates to be placed, and the seismic has none that vary. "
            "Give its inline and crossline in place of x, y and trajectory."
        )
    unit = settings.xy_unit or survey.xy_unit or "m"
    if not files.heads:
        yield Wellhead(_numbered_head(files, survey), unit, crs=survey.crs)
    for head in files.heads:
        is_stated = settings.x is not None or settings.latitude is not None
        source = () if is_stated else (f"Its place ({head}) is from its files.",)
        if survey.crs and (
            head.is_geographic or (head.crs and map_system(head.crs) != map_system(survey.crs))
        ):
            xy, north, accuracy_m = projected(head, survey.crs)
            datum = "" if head.crs else ", taken to be on the survey's datum,"
            note = f"Its place ({head}){datum} is x={xy[0]:.0f}, y={xy[1]:.0f} in the survey's map system."
            if accuracy_m is None:
                note = Caution(
                    f"{note} But no shift between its datum and the survey's is known there, so none was made, and "
                    "it may be some hundreds of metres off. Give x and y in the survey's coordinates."
                )
            elif accuracy_m:
                note += f" The change of datum is good to {accuracy_m:g} m."
            yield Wellhead(xy, unit, north, survey.crs, True, (note,))
            if settings.crs:
                continue
        if not head.is_geographic:
            yield from _as_given(files, survey, head, unit, source)
        if not survey.crs and (head.is_geographic or head.crs):
            yield from _in_utm(head, survey)


def _as_given(
    files: WellFiles, survey: Survey, head: Position, unit: str, notes: tuple[str, ...]
) -> Iterator[Wellhead]:
    """The same numbers; or else the same place in the other unit."""
    xy = np.array([head.x, head.y])
    is_settled = files.settings.xy_unit or survey.crs or (files.seismic and files.seismic.xy_unit)
    if head.unit in (None, unit) or is_settled:
        yield Wellhead(xy, unit, crs=survey.crs, notes=notes)
    else:
        caution = (
            f"Its coordinates are in {head.unit}, and so the survey's were taken to be. Set seismic.xy_unit."
        )
        matters = survey.xy_unit is not None and files.trajectory is not None
        yield Wellhead(xy, head.unit or unit, notes=(*notes, Caution(caution)) if matters else (*notes,))
    if head.unit:
        other = "ft" if head.unit == "m" else "m"
        if other == unit or not (is_settled or survey.xy_unit):
            note = f"Its place ({head}) was converted from {head.unit} to the survey's {other}."
            yield Wellhead(xy * LENGTH[head.unit] / LENGTH[other], other, 0, survey.crs, True, (note,))


def _in_utm(head: Position, survey: Survey) -> Iterator[Wellhead]:
    """A survey is so small a part of the globe that a zone which puts the well on it is no accident."""
    unit = survey.xy_unit or "m"
    for crs, words in utm_zones(head):
        xy, north, _ = projected(head, crs)
        note = Caution(
            f"The seismic names no map system, and {words} puts its place ({head}) on the survey. Another datum "
            "would move it by up to 200 m: set seismic.crs."
        )
        yield Wellhead(xy / LENGTH[unit], unit, north, crs if unit == "m" else None, True, (note,))


def _numbered_head(files: WellFiles, survey: Survey) -> np.ndarray:
    """The x and y of the trace that has the well's line numbers."""
    settings = files.settings
    assert settings.crossline is not None
    inlines, crosslines = survey.inlines, survey.crosslines
    if settings.inline is None and len(inlines) > 1:
        raise InputError(f"{settings.name} has a crossline but no inline, and the survey is 3D. Give both.")
    inline = int(inlines[0]) if settings.inline is None else settings.inline
    cell = survey.cell_of(inline, settings.crossline)
    if cell is None and inline == inlines[0] and settings.crossline in crosslines:  # along a crooked line
        cell = 0, int(np.argmax(crosslines == settings.crossline))
    if cell is None:
        raise InputError(
            f"{settings.name} (inline {inline}, crossline {settings.crossline}) is not a trace of the survey, "
            f"whose inlines run from {inlines[0]} to {inlines[-1]} and crosslines from {crosslines[0]} to "
            f"{crosslines[-1]}. Check its numbers, give x and y instead, or remove it from project.toml."
        )
    return survey.xy(Block.of_cell(cell))[0, 0]
