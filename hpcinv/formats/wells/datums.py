"""The zeros from which a well's depths are counted."""

import re
from dataclasses import dataclass

import numpy as np

from hpcinv.errors import InputError
from hpcinv.formats.cautions import RefusalWithGuess
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.tables.title import stated_height, stated_md_reference

_USUAL_RIG_M = 25.0  # offshore

_ZEROS = {"kb": "the logs' zero", "msl": "sea level", "gl": "ground level", "srd": "the seismic datum"}
DEPTH_WORDS = {"md": "measured depth"} | {
    key: f"true vertical depth below {zero}" for key, zero in _ZEROS.items()
}
"""The kinds of depth that a table may have."""


@dataclass(frozen=True)
class Datums:
    """Heights in metres above sea level, None if unknown: zero measured depth, the ground, the seismic datum.

    `rig_m` is the kelly bushing's, if measured depth starts elsewhere. `conflict` says why `kb_m` cannot be trusted.
    """

    kb_m: float | None = None
    ground_m: float | None = None
    srd_m: float | None = None
    rig_m: float | None = None
    conflict: str = ""

    def height_m(self, reference: str) -> float | None:
        """A seismic datum that nothing states is sea level."""
        return {"kb": self.kb_m, "gl": self.ground_m, "msl": 0.0, "srd": self.srd_m or 0.0}[reference]

    def drop_m(self, reference: str, table: TextTable) -> float:
        """How far the zero of a table's vertical depth lies below zero measured depth."""
        if reference == "kb":
            return 0.0
        if self.kb_m is None:
            raise RefusalWithGuess(
                f"{table.path} has depths below {_ZEROS[reference]}, but the height of the well's zero depth is in "
                "neither the logs' header nor a trajectory. Set kb_m.",
                {"kb_m": _USUAL_RIG_M},
                "The height of its zero depth is not given, and kb_m is a guess.",
            )
        if self.conflict:
            raise InputError(
                f"{self.conflict} {table.path} counts from another zero, and so needs that height."
            )
        if (height_m := self.height_m(reference)) is None:
            raise InputError(
                f"{table.path} has depths below {_ZEROS[reference]}, whose height is not given. Set ground_m."
            )
        return self.kb_m - height_m

    def md_drop_m(self, table: TextTable, column: int) -> float:
        """The same for a column of measured depth, which seldom starts elsewhere than the logs do."""
        reference = md_reference(table, column)
        if reference == "kb" and self.rig_m is not None:
            return (self.kb_m or 0) - self.rig_m
        return self.drop_m(reference, table) if reference else 0.0


def md_reference(table: TextTable, column: int) -> str | None:
    """Where a measured depth starts, if its heading or the title says."""
    heading, title = table.headings[column], "" if table.is_named_by_user else table.title
    text, reference = heading.text, heading.reference
    if not reference:
        text, reference = title, stated_md_reference(title, "md|measured depths?")
    # What is said of all depths is often meant of the vertical ones alone. The first row tells.
    rows = np.abs(table.values[:, [column, *table.columns("tvd", "tvdss", "z")]])
    top = rows[np.nanargmin(rows[:, 0])]
    if not reference and (len(top) == 1 or (np.abs(top[1:] - top[0]) < 1).any()):
        reference = stated_md_reference(title, "depths?")
    if reference == "srd" and not re.search(r"(?i)srd|seismic", text):  # a bare `datum` is the well's own
        return None
    return reference or ("kb" if stated_height(title, "kb", "m") else None)
