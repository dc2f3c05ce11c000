"""A `[[wells]]` entry for each well, tried out as a run would read it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution, RefusalWithGuess
from hpcinv.formats.logs.elastic import elastic_logs
from hpcinv.formats.logs.run import LogRun
from hpcinv.formats.positions import map_unit
from hpcinv.formats.units import LENGTH
from hpcinv.formats.wells.log_tables import read_logs
from hpcinv.formats.wells.ownership import rows_of_well
from hpcinv.pipeline.first_project.estimates import base_of_fill, time_at_top_ms
from hpcinv.pipeline.first_project.inventory import Found
from hpcinv.pipeline.first_project.pairing import WellFolder
from hpcinv.pipeline.first_project.table_kinds import is_angle_survey
from hpcinv.settings.loading import checked
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.settings.wells import WellSettings
from hpcinv.store.survey import Survey
from hpcinv.wells.loading import WellFiles, read_well
from hpcinv.wells.placing import find_on_survey, place_well

Entry = dict[str, Any]

_CALIBRATED = r"(?i)(?<![a-z])(tied?|calib\w*|final)(?![a-z])"
_MOST_GUESSES = 8
_TABLE_DATUM_KEYS = {"kb_m", "time_datum_m"}
_MAKESHIFT_KEYS = {"gardner", "max_distance_m", "datum_ms", *_TABLE_DATUM_KEYS}


@dataclass
class Proposal:
    """An entry, what its reader should know, and its files if it can be used.

    A makeshift rests on a guess that is worse than data: a density, a time, a height or a distant trace.
    """

    entry: Entry
    remarks: list[str] = field(default_factory=list)
    files: WellFiles | None = None
    is_makeshift: bool = False

    @property
    def is_usable(self) -> bool:
        return self.files is not None

    @property
    def has_guessed_table_datum(self) -> bool:
        """Whether its time-depth table may be off by more than the tie allows one by default."""
        return (
            self.is_makeshift and "time_depth" in self.entry and bool(self.entry.keys() & _TABLE_DATUM_KEYS)
        )

    def take(self, guess: Entry, reason: str) -> None:
        """Add keys that are guessed. The reason for a makeshift comes before all other remarks."""
        is_makeshift = bool(guess.keys() & _MAKESHIFT_KEYS)
        self.is_makeshift |= is_makeshift
        self.remarks.insert(0 if is_makeshift else len(self.remarks), Caution(reason))
        self.entry = _merged(self.entry, guess)


@dataclass(frozen=True)
class WellProposer:
    """Proposes the wells of one survey."""

    seismic: SeismicSettings
    survey: Survey
    need_elastic: bool

    def propose(self, wells: list[WellFolder]) -> list[Proposal]:
        """Makeshifts are left out, with their keys filled in, unless there is no better well."""
        proposals: dict[str, Proposal] = {}
        for well in sorted(wells, key=lambda well: not _tables(well, "time_depth")):
            timed = [each.files for each in proposals.values() if each.files and not each.is_makeshift]
            proposals[well.name] = self._for_well(well, timed)
        if any(each.files and not each.is_makeshift for each in proposals.values()):
            for each in proposals.values():
                if each.files and each.is_makeshift:
                    each.files, each.remarks[0] = None, f"Left out. {each.remarks[0]}"
        return [proposals[well.name] for well in wells]

    def _for_well(self, well: WellFolder, timed: list[WellFiles]) -> Proposal:
        entry: Entry = {"name": well.name, "logs": [file.path for file in well.logs]}
        try:
            runs, remarks = _readable_runs(well, entry)
        except InputError as error:
            return Proposal(entry, [f"Left out. {error}"])
        finally:
            entry["logs"] = entry["logs"] if len(entry["logs"]) > 1 else entry["logs"][0]

        tried = []
        for keys, said in _choices(well, runs):
            tried.append(self._tried(Proposal(entry | keys, [*said, *remarks]), runs, timed))
            if _faults(tried[-1]) == (False, False, 0):
                break
        best = min(tried, key=_faults)
        if best.files:
            self._complete(best, well, runs)
        return best

    def _tried(self, proposal: Proposal, runs: list[LogRun], timed: list[WellFiles]) -> Proposal:
        """Read and place the well, taking the readers' guesses for what its files leave open."""
        for guesses_left in reversed(range(_MOST_GUESSES)):
            try:
                if not (proposal.entry.keys() & {"time_depth", "datum_ms"} or self.survey.stretch):
                    proposal.take(*self._estimated_time(proposal.entry, runs, timed))
                files = self._read(proposal.entry, runs)
                place_well(files, self.survey, is_quiet=True)
                return replace(proposal, files=files)
            except InputError as error:
                if not (isinstance(error, RefusalWithGuess) and guesses_left):
                    proposal.remarks.insert(0, f"Left out. {error}")
                    break
                proposal.take(error.guess, error.reason)
        return proposal

    def _read(self, entry: Entry, runs: list[LogRun]) -> WellFiles:
        return read_well(checked(WellSettings, entry, entry["name"]), self.need_elastic, self.seismic, runs)

    def _estimated_time(self, entry: Entry, runs: list[LogRun], timed: list[WellFiles]) -> tuple[Entry, str]:
        files = self._read(entry | {"datum_m": 0, "datum_ms": 0, "replacement_velocity": 2000}, runs)
        time_ms, source = time_at_top_ms(files, timed, self.survey.datum_m or 0)
        return (
            {"datum_m": round(float(files.well.depth_m[0]), 2), "datum_ms": round(time_ms)},
            f"No time-depth table of this well was found. datum_ms is an estimate, {source}: check its tie.",
        )

    def _complete(self, proposal: Proposal, well: WellFolder, runs: list[LogRun]) -> None:
        """Add the well's place, its tops, and where its sonic truly begins."""
        entry, files = proposal.entry, proposal.files
        assert files is not None
        head = find_on_survey(files, self.survey)[0]
        if files.heads and not head.is_converted:
            entry["x"], entry["y"] = head.xy.round(2).tolist()
        proposal.remarks += [note for note in (*files.well.notes, *head.notes) if isinstance(note, Caution)]
        for file in _tables(well, "tops"):
            try:
                if self._read(entry | {"tops": file.path}, runs).well.tops:
                    entry["tops"] = file.path
                    break
            except InputError as error:
                file.remark = str(error)
        if top_m := base_of_fill(files):
            with suppress(InputError):
                place_well(self._read(entry | {"top_m": top_m}, runs), self.survey, is_quiet=True)
                entry["top_m"] = top_m
                proposal.remarks.append(
                    f"Above {top_m} m the sonic is a smooth line: filled in, not measured."
                )
        used = paths_in(entry)
        others = [
            f.label for f in well.tables if f.path not in used and f.kinds[-1] in ("time_depth", "trajectory")
        ]
        if others:
            proposal.remarks.append(f"Also of this well, and not used: {', '.join(others)}.")


def paths_in(entry: Entry) -> dict[Any, list[str]]:
    """The keys that name each file of an entry."""
    found: dict[Any, list[str]] = {}
    for key in ("logs", "time_depth", "trajectory", "tops"):
        value = entry.get(key, [])
        for path in (
            value if isinstance(value, list) else [value["path"] if isinstance(value, dict) else value]
        ):
            found.setdefault(path, []).append(key)
    return found


def _faults(proposal: Proposal) -> tuple[bool, bool, int]:
    notes = [*proposal.remarks, *proposal.files.well.notes] if proposal.files else []
    return (
        not proposal.files,
        proposal.is_makeshift and bool(notes),
        sum(isinstance(n, Caution) for n in notes),
    )


def _merged(entry: Entry, guess: Entry) -> Entry:
    merged = dict(entry)
    for key, value in guess.items():
        own = entry.get(key, {})
        merged[key] = (
            (own if isinstance(own, dict) else {"path": own}) | value if isinstance(value, dict) else value
        )
    return merged


def _readable_runs(well: WellFolder, entry: Entry) -> tuple[list[LogRun], list[str]]:
    """The well's runs. A file that cannot be used is taken from `entry`, if others remain."""
    runs, remarks, failures = [], [], {}
    for file in well.logs:
        try:
            own = read_logs([file.path], well.names)
            with suppress(RefusalWithGuess):
                elastic_logs(own, WellSettings(name=well.name, logs=file.path, datum_m=0, datum_ms=0))
            runs += own
        except InputError as error:
            failures[file.path] = error
    if all(file.path in failures for file in well.logs if "logs" in file.kinds):
        raise next(iter(failures.values()))
    for path, failure in failures.items():
        entry["logs"].remove(path)
        remarks.append(f"One of its files was left out. {failure}")
    return runs, remarks


def _tables(well: WellFolder, kind: str) -> list[Found]:
    """The likeliest first: those that the user named, that are calibrated, and that have most rows."""

    def merit(file: Found) -> tuple[bool, bool, int]:
        rows = 0
        with suppress(InputError):
            rows = len(rows_of_well(file.table, well.names, None, kind).values) if file.table else 0
        return file.is_given, bool(re.search(_CALIBRATED, file.label)), rows

    return sorted((file for file in well.tables if kind in file.kinds), key=merit, reverse=True)


def _choices(well: WellFolder, runs: list[LogRun]) -> Iterator[tuple[Entry, list[str]]]:
    """Each way to fill the well's keys from its tables, with any remarks."""
    times = [{"time_depth": file.path} for file in _tables(well, "time_depth")] or [{}]
    paths: list[tuple[Entry, list[str]]] = []
    for file in _tables(well, "trajectory"):
        if file.table and is_angle_survey(file.table):
            named = {"path": file.path, "columns": ["MD", "inclination", "azimuth"]}
            paths.append(({"trajectory": named}, [f"{file.label} has no headings: check `columns`."]))
        else:
            paths.append(({"trajectory": file.path}, []))
    places = [keys for file in _tables(well, "wellheads") if (keys := _wellhead_keys(file, well, runs))]
    for place, (path, remarks), time in product([*places, {}], paths or [({}, [])], times):
        yield time | path | place, remarks


def _wellhead_keys(file: Found, well: WellFolder, runs: list[LogRun]) -> Entry:
    """What a list of wells has of this one's place, and of its height if the logs lack that."""
    try:
        assert file.table is not None
        table = rows_of_well(file.table, well.names, None, "x")
    except InputError:
        return {}
    file.uses.append(f"the place of {well.name}")
    quantities = ("x", "y", "latitude", "longitude", "inline", "crossline", "kb")
    row = {key: float(table.values[0, at]) for key in quantities if (at := table.find(key)) is not None}
    pairs = (("x", "y"), ("latitude", "longitude"), ("inline", "crossline"))
    keys: Entry = next(({key: row[key] for key in pair} for pair in pairs if row.keys() >= set(pair)), {})
    keys |= {key: round(keys[key]) for key in pairs[2] if key in keys}
    if (column := table.find("kb")) is not None and not any(header.kb_m for header in well.headers):
        unit = table.headings[column].unit or map_unit(runs[0].curves[0].unit) or "m"
        keys["kb_m"] = round(row["kb"] * LENGTH.get(unit, 1), 3)
    return keys
