"""Put a first project together, write it, and say what became of each file."""

import json
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.formats.grids.reading import included_files
from hpcinv.ingestion.scan import Scan, scan
from hpcinv.pipeline.first_project.background import usable_faults, usable_horizons, usable_velocity
from hpcinv.pipeline.first_project.header_survey import HeaderSurvey
from hpcinv.pipeline.first_project.inventory import Found, take_inventory
from hpcinv.pipeline.first_project.pairing import WellFolder, pair_files
from hpcinv.pipeline.first_project.seismic import SeismicChoice, identify_cubes, seismic_choices
from hpcinv.pipeline.first_project.wells import Proposal, WellProposer, paths_in
from hpcinv.progress import log
from hpcinv.settings.seismic import SeismicSettings
from hpcinv.storage import atomic_write

_KEY_WORDS = {"logs": "logs", "time_depth": "time-depth table", "trajectory": "trajectory", "tops": "tops"}
_LARGEST_ANGLE = 60  # offsets above this are distances
_LOOSE_TIE_MS = 100
_MOST_WELLS_LISTED = 3


@dataclass(frozen=True)
class _Draft:
    """The wells, as they fare on one choice of seismic."""

    choice: SeismicChoice
    scanned: Scan
    survey: HeaderSurvey
    wells: list[Proposal]


def init(paths: list[Path], output: Path) -> Path:
    """Write a commented project to `output`. A well that cannot be used is commented out, with the reason."""
    if os.path.lexists(output):
        raise InputError(
            f"{output} exists already, and is left as it is. Move it, or choose another --output."
        )
    files = take_inventory(paths)
    cubes = identify_cubes(files)
    choices = seismic_choices(cubes, paths[0].resolve())
    folders = pair_files(files)
    draft = _first_with_wells(choices, folders)
    faults, horizons = usable_faults(files, draft.survey), usable_horizons(files, draft.survey)
    others = [cube for cube in cubes if cube.file.path not in draft.choice.uses]
    velocity = usable_velocity(files, others, draft.scanned, draft.survey)
    _record_uses(files, draft, folders)
    grids = [file for file in files if "grid" in file.kinds]
    # A deck that includes another's geometry may add its inactive cells and its units.
    grids = sorted(grids, key=lambda grid: -len(included_files(grid.path)))[:1]
    can_fill = bool(velocity or any(well.is_usable for well in draft.wells))
    for grid in grids:
        parts = {grid.path, *map(Path.resolve, included_files(grid.path))}
        for file in (file for file in files if file.path in parts):
            file.uses += ["the reservoir grid"] if can_fill else []
            file.remark = "a reservoir grid, which needs wells or velocities"

    scanned, seismic = draft.scanned, next(iter(draft.choice.uses))
    usable = [well for well in draft.wells if well.is_usable]
    is_loose = any(well.has_guessed_table_datum for well in usable)
    near_seismic = sorted(path for path in seismic.parent.glob("[Hh]orizon*/[!.]*") if path.is_file())
    text = _template(output).render(
        choice=draft.choice,
        scan=scanned,
        has_angles=bool(scanned.offsets)
        and 0 <= min(scanned.offsets) <= max(scanned.offsets) <= _LARGEST_ANGLE,
        summary=f"{scanned.shape[0]} x {scanned.shape[1]} traces of {scanned.samples} samples.",
        end_ms=scanned.start_ms + scanned.interval_ms * (scanned.samples - 1),
        max_shift_ms=_LOOSE_TIE_MS if is_loose else None,
        horizons=[file.path for file in horizons],
        faults=[file.path for file in faults],
        unchecked_horizons=[
            path for path in near_seismic if all(path.resolve() != file.path for file in files)
        ],
        velocity=velocity and velocity.path,
        grids=[file.path for file in grids],
        can_fill=can_fill,
        depth_velocities=[
            c.file.path for c in others if (c.kind.content, c.kind.domain) == ("velocity", "depth")
        ],
        seismic_in_depth=[
            c.file.path for c in others if (c.kind.content, c.kind.domain) == ("seismic", "depth")
        ],
        impedances=[cube.file.path for cube in others if cube.kind.content == "impedance"],
        wavelets=[file.path for file in files if "wavelet" in file.kinds],
        wells=draft.wells,
        has_wells=bool(usable),
    )
    try:
        with atomic_write(output) as unfinished:
            unfinished.write_text(text, encoding="utf-8")
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"{output} cannot be written: {error}. Check --output and the files' names."
        ) from error
    _tell(files, draft)
    return output


def _first_with_wells(choices: list[SeismicChoice], wells: list[WellFolder]) -> _Draft:
    """The first seismic on which a well can be used; or else the first."""
    drafts, failures = [], []
    has_shear = any("vs" in file.properties for well in wells for file in well.logs)
    for choice in choices:
        settings = SeismicSettings(**choice.keys)
        try:
            scanned = scan(settings.files[0], SeismicSettings(path=settings.files[0], domain=settings.domain))
        except InputError as error:
            failures.append(error)
            continue
        survey = HeaderSurvey(settings, scanned)
        proposals = WellProposer(settings, survey, choice.is_prestack).propose(wells)
        drafts.append(_Draft(choice, scanned, survey, proposals))
        if not wells or (any(each.is_usable for each in proposals) and (has_shear or not choice.is_prestack)):
            return drafts[-1]
    if not drafts:
        raise failures[0]
    return drafts[0]


def _record_uses(files: list[Found], draft: _Draft, folders: list[WellFolder]) -> None:
    for file in files:
        file.uses += filter(None, [draft.choice.uses.get(file.path)])
        if "wavelet" in file.kinds:
            file.remark = "a wavelet, which the project offers as a comment"
    for folder, well in zip(folders, draft.wells, strict=True):
        used = paths_in(well.entry) if well.is_usable else {}
        for file in {each.path: each for each in folder.logs + folder.tables}.values():
            if file.path in used:
                file.uses.append(
                    f"the {' and '.join(_KEY_WORDS[key] for key in used[file.path])} of {folder.name}"
                )
            elif not file.remark:
                what = _KEY_WORDS.get(file.kinds[0], "logs" if file in folder.logs else "place")
                file.remark = (
                    f"further {what} of {folder.name}"
                    if used
                    else f"{what} of {folder.name}, which is left out"
                )


def _tell(files: list[Found], draft: _Draft) -> None:
    shown = [file for file in files if file.is_given or file.uses]
    width = min(max(len(file.label) for file in shown), 48)
    for file in shown:
        uses = list(dict.fromkeys(file.uses))
        more = f" and {len(uses) - _MOST_WELLS_LISTED} more" * (len(uses) > _MOST_WELLS_LISTED)
        log.info(
            "%-*s  %s",
            width,
            file.label,
            ", ".join(uses[:_MOST_WELLS_LISTED]) + more or f"not used: {file.remark}",
        )
    for remark in draft.choice.remarks:
        log.warning("%s", remark)
    for well in draft.wells:
        for remark in (
            [r for r in well.remarks if isinstance(r, Caution)] if well.is_usable else well.remarks[:1]
        ):
            log.warning("%s: %s", well.entry["name"], remark)


def _template(output: Path) -> jinja2.Template:
    def as_toml(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(as_toml, value))}]"
        if isinstance(value, dict):
            keys = [key if key.isascii() and key.isidentifier() else as_toml(key) for key in value]
            return (
                f"{{ {', '.join(f'{k} = {as_toml(v)}' for k, v in zip(keys, value.values(), strict=True))} }}"
            )
        if isinstance(value, Path):
            value = Path(os.path.relpath(value.resolve(), output.resolve().parent)).as_posix()
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    templates = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    templates.filters |= {"toml": as_toml, "comment": _comment}
    return templates.from_string(Path(__file__).with_name("project.toml.j2").read_text("utf-8"))


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(printable, 106, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"# {line}" for line in lines)
