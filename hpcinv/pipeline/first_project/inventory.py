"""The user's files, each told by its content."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Literal

from hpcinv.errors import InputError
from hpcinv.formats.grids.grdecl import read_records
from hpcinv.formats.logs.choosing import holds
from hpcinv.formats.logs.header import WellHeader, well_header
from hpcinv.formats.logs.properties import ELASTIC
from hpcinv.formats.logs.reading import is_log_file, read_runs
from hpcinv.formats.logs.run import LogRun
from hpcinv.formats.positions import map_unit
from hpcinv.formats.surfaces.reading import is_surface_format
from hpcinv.formats.surfaces.stick_files import is_stick_format
from hpcinv.formats.tables.reading import read_tables, table_of_run
from hpcinv.formats.tables.sections import las_tables
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.workbook import is_workbook
from hpcinv.formats.text import first_bytes, iter_lines
from hpcinv.formats.velocities import read_cards
from hpcinv.formats.volumes import is_volume
from hpcinv.formats.wavelet_file import is_wavelet_header
from hpcinv.formats.wells.log_tables import run_of_table
from hpcinv.formats.wells.ownership import stated_wells
from hpcinv.pipeline.first_project.table_kinds import (
    TableKind,
    kind_by_name,
    table_kind,
    with_wellheads_named,
)
from hpcinv.settings.wells import TableFile

Kind = TableKind | Literal["seismic", "logs", "other logs", "grid"]

_SEGY_SUFFIXES = (".sgy", ".segy", ".seg")
_NOT_DATA = (
    ".toml .md .html .json .xml .py .sh .pdf .doc .docx .ppt .pptx .png .jpg .jpeg .tiff .zip .gz .npy .log"
)
_OPENING_LINES = 30
_LARGEST_NEIGHBOUR = 32 << 20


@dataclass
class Found:
    """A file, and what became of it.

    Attributes:
        kinds: none if it is not understood, and two for logs that also have times.
        is_given: False for a file that only lies beside the logs that the user named.
        label: its path from the folder that the user named.
        properties: the elastic properties that it has curves of.
        table: what it holds, if it is a table that may belong to wells.
        uses: what the project takes from it. `remark` says why it takes nothing.
    """

    path: Path
    label: str
    is_given: bool = True
    kinds: tuple[Kind, ...] = ()
    header: WellHeader | None = None
    properties: set[str] = field(default_factory=set)
    table: TextTable | None = None
    uses: list[str] = field(default_factory=list)
    remark: str = ""


def take_inventory(paths: list[Path]) -> list[Found]:
    """The files among `paths` and in their folders, then the tables beside any logs that are named singly."""
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{missing[0]} is not a file or a folder. Check the path.")
    found: dict[Path, Found] = {}
    for path in paths:
        is_folder = path.is_dir() and not is_volume(path)
        for file in _walk(path) if is_folder else [path]:
            label = str(file.relative_to(path) if is_folder else file)
            if file.resolve() not in found:
                found[file.resolve()] = _identified(Found(file.resolve(), label))
    named_logs = [path for path in paths if path.is_file() and "logs" in found[path.resolve()].kinds]
    for folder in dict.fromkeys(path.parent for path in named_logs):
        for file in sorted([*folder.glob("[!.]*"), *folder.glob("*/[!.]*")]):
            if file.is_file() and file.resolve() not in found and file.stat().st_size < _LARGEST_NEIGHBOUR:
                neighbour = _identified(Found(file.resolve(), str(file), is_given=False))
                if neighbour.table and "logs" not in neighbour.kinds:
                    found[file.resolve()] = neighbour
    return list(found.values())


def _walk(folder: Path) -> Iterator[Path]:
    """Its files, but for hidden ones and hpcinv's own outputs."""
    seen = set()
    for root, folders, names in os.walk(folder, followlinks=True):
        here = Path(root)
        if here.resolve() in seen or (here != folder and "seismic.zarr" in folders):
            folders.clear()
            continue
        seen.add(here.resolve())
        folders[:] = sorted(f for f in folders if not f.startswith((".", "__")) and not f.endswith(".zarr"))
        volumes = [name for name in folders if is_volume(here / name)]
        folders[:] = [name for name in folders if name not in volumes]
        yield from (here / name for name in volumes)
        yield from (here / n for n in sorted(names) if not n.startswith((".", "~$")) and (here / n).is_file())


def _identified(file: Found) -> Found:
    suffix = file.path.suffix.lower()
    try:
        if suffix in _NOT_DATA.split():
            file.remark = "not a kind of file that hpcinv reads"
        elif _is_grid(file.path):
            file.kinds, file.remark = ("grid",), "a further reservoir grid"
        elif suffix in _SEGY_SUFFIXES or is_volume(file.path) or _has_segy_header(file.path):
            file.kinds = ("seismic",)
        elif is_log_file(file.path) or suffix in (".las", ".dlis"):
            _identify_logs(file, read_runs([file.path]))
        elif is_stick_format(file.path):
            file.kinds = ("faults",)
        elif is_surface_format(file.path):
            file.kinds = ("horizon",)
        elif read_cards(TableFile(path=file.path)):
            file.kinds = ("velocity",)
        elif not is_workbook(file.path) and is_wavelet_header(
            list(islice(iter_lines(file.path), _OPENING_LINES))
        ):
            file.kinds = ("wavelet",)
        else:
            _identify_table(file)
        if {"logs", "time_depth", "trajectory", "tops"} & set(file.kinds):
            file.kinds = tuple(dict.fromkeys([*file.kinds, *_further_kinds(file)]))
    except InputError as error:
        file.remark = str(error).replace(str(file.path), "it")
        # A well whose table cannot be read must say so, and not pass for vertical or for having no table.
        file.kinds = (
            ("logs",) if suffix in (".las", ".dlis") else tuple(filter(None, [kind_by_name(file.label)]))
        )
    return file


def _further_kinds(file: Found) -> Iterator[TableKind]:
    """A report, or a LAS file, may hold a well's times, path or tops beside its main table."""
    kinds: tuple[TableKind, ...] = ("time_depth", "trajectory", "tops")
    for kind in kinds:
        with suppress(InputError):
            if is_log_file(file.path) and not any(las_tables(file.path)):
                return
            tables = read_tables(TableFile(path=file.path), lambda table: table.is_named, kind == "tops")
            if len(tables) > 1 and any(table_kind(table, file.label) == kind for table in tables):
                yield kind


def _is_grid(path: Path) -> bool:
    """Whether it has the geometry of a corner-point grid. Files of its properties have the same endings."""
    if path.suffix.lower() == ".grdecl":
        return {"COORD", "ZCORN"} <= {record.keyword for record in read_records(path)}
    marks = {".egrid": (b"FILEHEAD",), ".roff": (b"filetype\0grid", b'"grid"')}
    return any(mark in first_bytes(path, 1 << 16) for mark in marks.get(path.suffix.lower(), ()))


def _has_segy_header(path: Path) -> bool:
    start = first_bytes(path, 3600)
    return (
        len(start) == 3600
        and any(1 <= int.from_bytes(start[3224:3226], o) <= 16 for o in ("big", "little"))
        and (start[3224:3600].count(0) > 200)
    )


def _identify_logs(file: Found, runs: list[LogRun]) -> None:
    file.header = well_header(runs, map_unit(runs[0].curves[0].unit) or "m")
    has = {name for name, kind in ELASTIC.items() for run in runs if holds(run, kind)}
    kind = None
    for run in runs:
        with suppress(InputError):
            table = table_of_run(run)
            if not kind and (kind := table_kind(table, file.label, is_log=True)):
                file.table = table
    # A calibrated time-depth curve comes with the sonic that it was made from, or with interval velocities.
    is_logs = bool(has & {"density", "impedance"}) or (bool(has) and kind is None)
    if is_logs:
        file.kinds = ("logs", kind) if kind == "time_depth" else ("logs",)
    else:
        file.kinds = (kind or "other logs",)
    file.properties = has


def _is_table_of_logs(table: TextTable, kind: TableKind | None) -> bool:
    """Checkshots may come with interval velocities, but not with a density."""
    if table.find("md", "depth") is None or len(stated_wells(table)) > 2:
        return False
    has = {name for name, curve in ELASTIC.items() if holds(run_of_table(table), curve)}
    return bool(has & {"density", "impedance"}) or (bool(has) and kind is None)


def _identify_table(file: Found) -> None:
    """Of a file with several tables, the longest that is understood says what it is."""
    failure = None
    for is_named_list in (False, True):
        try:
            table = read_tables(TableFile(path=file.path), lambda each: each.is_named, is_named_list)[0]
        except InputError as error:
            failure = failure or error
            continue
        kind = table_kind(table := with_wellheads_named(table), file.label)
        if kind in (None, "time_depth", "horizon") and not is_named_list and _is_table_of_logs(table, kind):
            _identify_logs(file, [run_of_table(table)])
            return
        if kind == "tops" or (kind and not is_named_list):
            file.kinds = (kind,)
            file.table = None if kind in ("horizon", "faults", "velocity", "wavelet") else table
            return
    if failure:
        raise failure
    file.remark = "a table, but what its columns hold cannot be told"
