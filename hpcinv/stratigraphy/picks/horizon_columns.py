"""What the columns of a horizon hold, where its file does not say: the only reading that fits the survey."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from hpcinv.formats.tables.headings import Heading
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.units import LENGTH
from hpcinv.store.survey import Survey
from hpcinv.stratigraphy.picks.horizon_picks import (
    EXAMPLE,
    TIMES_AND_DEPTHS,
    by_coordinates,
    by_numbers,
    could_be_times,
    off_the_survey,
)

_MOST_ROWS = 50_000  # that are tried on the survey
_LATEST_S = 20
_WORDS = {("x", "y"): "x and y", ("inline", "crossline"): "inline and crossline"}


def with_columns_named(table: TextTable, seismic: Survey) -> TextTable:
    """A table that names no time, with the headings of its time and its positions. Any other comes back as it is."""
    is_labelled = table.is_named and not any(
        table.headings[at].text for at in table.unnamed
    )  # as Charisma's rows
    if (
        len(table.unnamed) < 3
        or (table.is_named and not is_labelled)
        or table.find(*TIMES_AND_DEPTHS) is not None
    ):
        return table
    if is_labelled and not seismic.has_coordinates:
        time = _time(table, table.unnamed, seismic)
        return replace(
            table,
            headings=tuple(Heading("", "z") if at == time else h for at, h in enumerate(table.headings)),
        )
    places, (pair, quantities) = _positions(table, seismic)
    time = _time(table, [column for column in table.unnamed if column not in places], seismic)
    found = dict(zip(pair, quantities, strict=True)) | {time: "z"}
    headings = list(table.headings)
    for at in table.unnamed:
        headings[at] = replace(headings[at], quantity=found.get(at, None if headings[at].text else "other"))
    note = (
        f"{table.path.name} does not name its columns. Columns {pair[0] + 1} and {pair[1] + 1} fit the survey as "
        f"{_WORDS[quantities]}, and column {time + 1} as time."
    )
    return replace(table, headings=tuple(headings), notes=(*table.notes, note))


def _positions(table: TextTable, seismic: Survey) -> tuple[set[int], tuple[tuple[int, int], tuple[str, str]]]:
    """All the columns that are positions; and the pair that places most rows, with its quantities."""
    rows, found, swapped = table.values[:: len(table.values) // _MOST_ROWS + 1], {}, 0
    for pair in pairwise(table.unnamed):
        found[pair, ("x", "y")] = by_coordinates(rows[:, pair], seismic, "")
        found[pair, ("inline", "crossline")] = by_numbers(rows[:, pair], seismic, "")
        swapped = max(swapped, len(by_numbers(rows[:, pair[::-1]], seismic, "").rows))
    counts = {reading: len(np.unique(picks.cells, axis=0)) for reading, picks in found.items()}
    best = max(counts, key=counts.__getitem__)
    if (swapped > len(found[best].rows) and best[1] != ("x", "y")) or (swapped and not counts[best]):
        raise table.unclear("it fits best with crossline first", "horizon", "crossline", "inline", "TWT ms")
    if not counts[best]:
        raise off_the_survey(table, seismic)
    fitting = [reading for reading, count in counts.items() if 2 * count > counts[best]]
    for pair, quantities in fitting:
        if pair == best[0] and not np.array_equal(found[pair, quantities].cells, found[best].cells):
            raise table.unclear("it fits the survey both as x and y and as inline and crossline", *EXAMPLE)
    return {*best[0], *(column for pair, _ in fitting if not {*pair} & {*best[0]} for column in pair)}, best


def _time(table: TextTable, columns: list[int], seismic: Survey) -> int:
    """Each test narrows the choice, unless it would leave none."""
    start, end = seismic.time_ms[[0, -1]]
    if seismic.stretch:
        depths = (
            seismic.stretch.depth_at(np.zeros((1, 2)), np.array([start, end]))[0] + seismic.stretch.datum_m
        )
        start, end = depths / LENGTH[seismic.given_depth_unit or "m"]

    def is_recorded(values: np.ndarray) -> bool:
        usual = abs(np.median(values))
        return bool(start <= usual * (1000 if usual < _LATEST_S else 1) <= end)

    def is_no_count(values: np.ndarray, largest_step: float) -> bool:
        """A count, as of shot points or lines, moves by one step whenever it moves."""
        steps = np.diff(values)[np.diff(values) != 0]
        usual = np.median(steps) if len(steps) else 0
        is_even = not len(steps) or np.mean(steps == usual) > 0.75
        return bool((2 * values % 1).any() or not is_even or abs(usual) > largest_step)

    known = {
        column: values[np.isfinite(values)] for column in columns for values in [table.values[:, column]]
    }
    counts = [partial(is_no_count, largest_step=step) for step in (1, np.inf)]
    tests: list[Callable[[np.ndarray], bool]] = [is_recorded, could_be_times, *counts]
    for test in tests:
        columns = [column for column in columns if len(known[column]) > 1 and test(known[column])] or columns
    if len(columns) != 1:
        choices = " or ".join(f"column {at + 1} (first {table.values[0, at]:g})" for at in columns[:4])
        raise table.unclear(f"its time could be {choices or 'no column'}", *EXAMPLE)
    return columns[0]
