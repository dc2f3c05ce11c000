"""From a text file, a workbook or a LAS file to a table."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cells import SPACE
from hpcinv.formats.logs.header import measured_from, well_header
from hpcinv.formats.logs.reading import is_log_file, read_runs
from hpcinv.formats.logs.run import Curve, LogRun
from hpcinv.formats.numbers import is_number, without_nulls
from hpcinv.formats.positions import map_unit
from hpcinv.formats.tables.affixes import affixes_of, with_affixes, without_affixes
from hpcinv.formats.tables.column_names import column_names
from hpcinv.formats.tables.headings import FINER, LABELS, PLANNED, TIMES, Heading, parse_heading
from hpcinv.formats.tables.layout import Layout, find_layouts, is_content, uncommented
from hpcinv.formats.tables.rows import BadRow, first_rows, read_rows
from hpcinv.formats.tables.sections import las_tables, split_tables
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.workbook import is_workbook, workbook_lines
from hpcinv.formats.text import iter_lines, reading
from hpcinv.formats.units import VELOCITY, standard_unit
from hpcinv.settings.wells import TableFile

_ROWS_TO_TELL = 1000
_ROW_LABEL = r"(?i)((in|x|cross)-?line|[\s:-])[\s:-]*"  # Charisma's `INLINE :` says nothing of its row


def read_table(file: TableFile, is_named_list: bool = False) -> TextTable:
    """A file as one table: read every row, or say which line cannot be. A row of a named list needs one number."""
    with reading(file.path):
        if is_log_file(file.path):
            return read_tables(file, lambda table: table.find(*TIMES, "inclination") is not None)[0]
        return finished(table_of_lines(file, text_lines(file.path), is_named_list), file)


def read_tables(
    file: TableFile, fits: Callable[[TextTable], bool], is_named_list: bool = False
) -> list[TextTable]:
    """Those of a file's tables that `fits`, or else all: the longest first, and plans last.

    With the user's `columns`, a table fits if it has that many.
    """
    with reading(file.path):
        if is_log_file(file.path):
            tables, parts = [table_of_run(run) for run in read_runs([file.path])], list(las_tables(file.path))
        else:
            tables, parts = [], split_tables(text_lines(file.path))
        title, failures, skipped = tables[0].title if tables else "", [], 0
        for part in parts:
            try:  # blank lines stand for the tables above, so that an error has the file's line number
                tables.append(table := table_of_lines(file, [""] * skipped + part, is_named_list))
                title = title or (table.title if len(table.values) > 1 else "\n".join(part))
            except InputError as error:
                failures.append((len(part), error))
                title = title or "\n".join(part)
            skipped += len(part)
    tables.sort(key=lambda table: (_is_plan(table), -len(table.values)))
    fitting = [
        each for each in tables if (len(each.headings) == len(file.columns) if file.columns else fits(each))
    ]
    for lines, failure in sorted(failures, key=lambda each: -each[0]):  # it may be the table that is wanted
        if not fitting or (
            isinstance(failure, BadRow) and lines > len(fitting[0].values) and not is_named_list
        ):
            raise failure
    chosen = [finished(table, file) for table in fitting or tables]
    if others := len(tables) + len(failures) - 1:
        note = f"rows was read from {file.path.name}, and not its {others} other table(s)."
        chosen = [each.with_note(f"A table of {len(each.values)} {note}") for each in chosen]
    return [each if each.title in title else replace(each, title=f"{title}\n{each.title}") for each in chosen]


def _is_plan(table: TextTable) -> bool:
    return bool(re.search(PLANNED, table.title.lower())) and "actual" not in table.title.lower()


def text_lines(path: Path) -> list[str]:
    """Of a text file, or of a workbook's cells."""
    with reading(path):
        return workbook_lines(path) if is_workbook(path) else list(iter_lines(path))


def opening_lines(path: Path, count: int) -> list[str]:
    """The first lines of a text file, by which a vendor's format is known. A workbook has none."""
    return [] if is_workbook(path) else list(islice(iter_lines(path), count))


def finished(table: TextTable, file: TableFile) -> TextTable:
    """The table with the user's names and nulls, and with column groups stacked."""
    table = replace(table, values=without_nulls(table.values, file.null))
    if file.columns is not None:
        if len(file.columns) != len(table.headings):
            raise InputError(
                f"{file.path} has {len(table.headings)} column(s) of numbers, but `columns` names "
                f'{len(file.columns)}. Name each in order, with "-" for one to skip.'
            )
        table = replace(table, headings=tuple(map(parse_heading, file.columns)), is_named_by_user=True)
        if unknown := table.unnamed:
            raise InputError(
                f"{file.path}: '{file.columns[unknown[0]]}' in `columns` is not understood. Use MD, TVD, TVDSS, "
                "TWT, OWT, X, Y, DX, DY, inclination, azimuth, inline, crossline, CDP, time, Vrms, Vint, "
                'stick or amplitude, or "-" to skip.'
            )
    return _stacked(table)


def table_of_lines(file: TableFile, lines: list[str], is_named_list: bool = False) -> TextTable:
    """Find the layout, the first row and the headings, and then read the rows."""
    if _is_all_comment(lines):
        lines = [uncommented(line) for line in lines]
    whole, lines = without_affixes(lines, file.columns or ())
    layout, first, names = _best_layout(file, lines, is_named_list)
    headings = [parse_heading(name) for name in names]
    if file.columns is None:  # a well's name may look like a number in the first rows, and not in later ones
        numeric = tuple(i for i in layout.numeric if not headings[i].is_of_well)
        layout = replace(layout, numeric=numeric)
    cells = layout.row(lines[first]) or [""] * layout.width
    is_text = [i not in layout.numeric and not re.fullmatch(_ROW_LABEL, cell) for i, cell in enumerate(cells)]
    text_columns = [i for i, heading in enumerate(headings) if is_text[i] or heading.quantity in LABELS]
    rows = read_rows(file, lines, first, layout, text_columns)
    if whole is not lines:
        affixes = np.array(
            [affixes_of(whole[at], lines[at], layout.row(lines[at]) or []) for at in rows.lines], object
        )
        given = file.columns if len(file.columns or ()) == len(layout.numeric) else None
        for at, column in enumerate(layout.numeric):
            heading = parse_heading(given[at]) if given else headings[column]
            headings[column], rows.values[:, at] = with_affixes(
                heading, rows.values[:, at], affixes[:, column]
            )
    return TextTable(
        file.path,
        rows.values,
        tuple(headings[column] for column in layout.numeric),
        "\n".join(whole[:first]).lstrip("\n"),
        tuple(rows.notes),
        tuple((headings[column], texts) for column, texts in rows.texts.items()),
        rows.subtitles,
        layout.separator == SPACE and not layout.spans and '"' not in lines[first],
    )


def _is_all_comment(lines: list[str]) -> bool:
    """Whether a listing has its rows, too, behind the mark of a comment."""
    if any(is_content(line) and re.match(r"\s*[-+]?\d", line) for line in lines[len(lines) // 2 :][:20]):
        return False
    with_numbers = (line for line in reversed(lines) if any(map(is_number, re.split(r'[\s,;|#"]+', line))))
    kinds = [is_content(line) for line in islice(with_numbers, _ROWS_TO_TELL)]
    return not any(kinds) or (kinds.count(False) > 3 * sum(kinds) and not any(kinds[:3]))


def _best_layout(file: TableFile, lines: list[str], is_named_list: bool) -> tuple[Layout, int, list[str]]:
    """The first layout that fits the user's `columns` or the file's headings; its first row; and its names."""
    found = []
    for layout in find_layouts(file, lines, is_named_list):
        for first in first_rows(lines, layout):
            found.append((layout, first, column_names(lines[:first], layout, layout.row(lines[first]) or [])))
    if not found:
        raise InputError(f"{file.path} holds no table of numbers. Check the path, or export it as text.")

    def score(candidate: tuple[Layout, int, list[str]]) -> tuple[bool, int]:
        layout, _, names = candidate
        quantities = [parse_heading(name).quantity for name in names]
        fitting = sum((q in LABELS) != (i in layout.numeric) for i, q in enumerate(quantities) if q)
        return len(file.columns or ()) == len(layout.numeric), fitting

    return max(found, key=score)


def table_of_run(run: LogRun) -> TextTable:
    """The curves of a LAS or DLIS file as columns, with its header as their title."""
    headings = [_curve_heading(curve) for curve in run.curves]
    if headings[0].unit is None:
        headings[0] = replace(headings[0], unit=parse_heading(run.item("STRT").unit).unit)
    if headings[0].quantity == "depth":  # logs are indexed by measured depth, unless they say otherwise
        headings[0] = replace(headings[0], quantity="md")
    header = well_header([run], map_unit(headings[0].unit or "") or "m")
    facts = {"Well name": header.name, "UWI": next(iter(header.identifiers), None)}
    facts |= {name: f"{h} m" for name, h in (("KB", header.kb_m), ("GL", header.ground_m)) if h is not None}
    datums = map(run.item, ("SRD", "ESRD", "SRDE"))
    facts["SRD"] = next((f"{item.value} {item.unit}" for item in datums if item.value), None)
    facts["Depth reference"] = measured_from(run)
    for curve, heading in zip(run.curves, headings, strict=True):
        if heading.is_measure:
            run.require_numbers(curve)
    title = "\n".join(f"{name}: {value}" for name, value in facts.items() if value)
    values = np.column_stack([curve.values for curve in run.curves])
    return TextTable(run.path, values, tuple(headings), title)


def _curve_heading(curve: Curve) -> Heading:
    """The description refines the mnemonic: TVD may be from sea level, and TIME one-way."""
    named, described = parse_heading(curve.stem), parse_heading(curve.description)
    unit = parse_heading(curve.unit).unit or named.unit
    is_ratio = "/" in standard_unit(curve.unit) and unit not in VELOCITY
    if curve.unit and (is_ratio or not unit):  # such as a sonic's us/ft, or a depth in tenths of an inch
        is_index = named.quantity in ("md", "depth")
        return Heading(curve.mnemonic, named.quantity if is_index else None)
    quantity = named.quantity or described.quantity
    if quantity in TIMES and not curve.unit and not named.quantity:  # as a sonic's `transit time`
        quantity = None
    if described.quantity in FINER.get(named.quantity or "", ()):
        quantity = described.quantity
    reference = named.reference or described.reference
    if (quantity, reference) == ("tvd", "msl"):
        quantity = "tvdss"
    return Heading(curve.mnemonic, quantity, unit, reference)


def _stacked(table: TextTable) -> TextTable:
    """A listing that is printed in groups of columns, side by side, as one group."""
    if not (width := _group_width(table)):
        return table
    groups = len(table.headings) // width
    blocks = table.values.reshape(len(table.values), groups, width)
    # One listing goes on from group to group, or from cell to cell across them. Two wells would do neither.
    for ordered in (blocks.swapaxes(0, 1), _by_page(blocks, table), blocks):
        ordered = ordered.reshape(-1, width)
        ordered = ordered[np.isfinite(ordered).any(axis=1)]
        steps = np.diff(ordered[np.isfinite(ordered[:, 0]), 0])
        if (steps >= 0).all() or (steps <= 0).all():
            note = f"{table.path.name}: {groups} groups of columns side by side were read as one table."
            texts = tuple((h, np.resize(c, len(ordered))) for h, c in table.texts if len(set(c)) == 1)
            table = replace(table, values=ordered, headings=table.headings[:width], texts=texts, subtitles={})
            return table.with_note(note)
    first_group = [heading.text for heading in table.headings[:width]]
    names = ", ".join(f'"{name}"' for name in first_group + ["-"] * (groups - 1) * width)
    raise InputError(
        f"{table.path} has {groups} groups of columns side by side, which do not continue one another. "
        f"Choose one beside its path, as in columns = [{names}]."
    )


def _group_width(table: TextTable) -> int:
    """How many columns each of several like groups has, by their headings or else their values; 0 for one group."""
    if not table.is_named:
        return next((width for width in (2, 3) if _runs_on(table.values, width)), 0)
    headings = [replace(heading, text="") for heading in table.headings]
    for width in range(2, len(headings) // 2 + 1):
        if headings == headings[:width] * (len(headings) // width):
            return width if sum(heading.quantity is not None for heading in headings[:width]) > 1 else 0
    return 0


def _runs_on(values: np.ndarray, width: int) -> bool:
    """Whether, with no headings to show it, each rising column goes on in step `width` columns further."""
    if values.shape[1] % width or values.shape[1] == width or len(values) < 3:
        return False
    steps, joins = np.diff(values[:, :-width], axis=0), values[0, width:] - values[-1, :-width]
    return bool((steps > 0).all() and (joins > 0).all() and (joins < 3 * steps.max(axis=0)).all())


def _by_page(blocks: np.ndarray, table: TextTable) -> np.ndarray:
    """[rows, groups, width] in the order of a listing that fills each page's groups in turn."""
    pages = np.split(blocks, sorted(table.subtitles))
    return np.concatenate([page.swapaxes(0, 1).reshape(-1, blocks.shape[2]) for page in pages])
