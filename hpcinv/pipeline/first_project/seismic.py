"""Which of the user's cubes to invert, and for what."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcinv.errors import InputError
from hpcinv.formats.cautions import Caution
from hpcinv.ingestion.cube_kind import CubeKind, cube_kind
from hpcinv.pipeline.first_project.inventory import Found

# Stacks that give no angles usually have about these.
_USUAL_ANGLES = {r"ultra|u\W?far": 40.0, r"near": 10.0, r"mid": 20.0, r"far": 30.0}
_INITIALS = dict(zip(("uf", "n", "m", "f"), _USUAL_ANGLES.values(), strict=True))
_FULL_STACK = r"(?i)full|final|total"


@dataclass(frozen=True)
class Cube:
    file: Found
    kind: CubeKind


@dataclass(frozen=True)
class SeismicChoice:
    """The keys of `[seismic]` that name its files, and those files with their part in it."""

    keys: dict[str, Any]
    uses: dict[Path, str]
    is_prestack: bool = False
    remarks: list[str] = field(default_factory=list)


def identify_cubes(files: list[Found]) -> list[Cube]:
    """Those that can be read, each with a remark on what it is."""
    cubes, failures = [], []
    for file in (file for file in files if "seismic" in file.kinds):
        try:
            kind = cube_kind(file.path)
        except InputError as error:
            failures.append(error)
            file.remark = str(error)
            continue
        what = {"seismic": "further seismic", "gathers": "gathers", "one gather": "one gather"}
        file.remark = what.get(kind.content, f"a cube of {kind.content} values")
        if kind.domain == "depth":
            file.remark += ", in depth"
        cubes.append(Cube(file, kind))
    if failures and not cubes:
        raise failures[0]
    if not cubes:
        raise InputError(
            f"None of the {len(files)} file(s) is SEG-Y, ZGY or MDIO. Name the seismic too, or the folder that has it."
        )
    return cubes


def seismic_choices(cubes: list[Cube], first: Path) -> list[SeismicChoice]:
    """The likeliest first: the file that was named `first`, full stacks, angle stacks, gathers, a near stack."""
    choices = _choices([cube for cube in cubes if cube.kind.domain == "time"], first)
    in_depth = [cube for cube in cubes if cube.kind.domain == "depth"]
    for choice in _choices(in_depth, first):
        why = next(cube.kind.domain_evidence for cube in in_depth if cube.file.path in choice.uses)
        choice.remarks.append(
            Caution(f'The seismic is in depth: {why}. So the project has domain = "depth".')
        )
        choice.keys["domain"] = "depth"
        choices.insert(0 if choice.keys.get("path") == first else len(choices), choice)
    # The project then says what is wrong with the file, and which key overrules that.
    return choices or [SeismicChoice({"path": cubes[0].file.path}, {cubes[0].file.path: "the seismic"})]


def _choices(cubes: list[Cube], first: Path) -> list[SeismicChoice]:
    """Among cubes of one domain."""
    stacks = [cube for cube in cubes if cube.kind.content == "seismic"]
    angles = {cube.file.path: angle for cube in stacks if (angle := _angle(cube)) is not None}
    angles = _by_initials(stacks) | angles
    if len(set(angles.values())) < max(2, len(angles)):
        angles = {}
    full = sorted(
        (cube.file for cube in stacks if cube.file.path not in angles),
        key=lambda file: (
            file.path != first,
            not re.search(_FULL_STACK, file.label),
            -file.path.stat().st_size,
        ),
    )
    choices = [SeismicChoice({"path": file.path}, {file.path: "the seismic"}) for file in full]
    if len(full) > 1 and full[0].path != first and not re.search(_FULL_STACK, full[0].label):
        others = ", ".join(file.label for file in full[1:])
        choices[0].remarks.append(
            Caution(
                f"{full[0].label} was taken for the seismic, and not {others}. If they are angle stacks, list them "
                "in seismic.stacks."
            )
        )
    if angles:
        rising = sorted(angles, key=lambda path: angles[path])
        unstated = [
            cube.file.label for cube in stacks if cube.file.path in angles and cube.kind.angle is None
        ]
        caution = Caution(
            f"No angle is given for {', '.join(unstated)}. These are only the usual ones: correct them."
        )
        keys = {"stacks": [{"path": path, "angle": angles[path]} for path in rising]}
        uses = {path: f"the angle stack at {angles[path]:g}°" for path in rising}
        choices.append(SeismicChoice(keys, uses, True, [caution] if unstated else []))
        near = "No well has a shear log, so the nearest angle stack is inverted for impedance."
        choices.append(SeismicChoice({"path": rising[0]}, {rising[0]: "the seismic"}, False, [near]))
    for path in (cube.file.path for cube in cubes if cube.kind.content == "gathers"):
        choices.insert(
            0 if path == first else len(choices), SeismicChoice({"path": path}, {path: "the gathers"}, True)
        )
    return choices


def _by_initials(stacks: list[Cube]) -> dict[Path, float]:
    """The usual angles of stacks named as NS, MS and FS are. Alone, such letters could mean anything."""
    pattern = r"^(uf|[nmf])s|(?<![a-z])(uf|[nmf])(?:s(?![a-z])|stk|stack)"
    initials = {cube.file.path: re.search(pattern, cube.file.path.stem.lower()) for cube in stacks}
    found = {path: _INITIALS[each[1] or each[2]] for path, each in initials.items() if each}
    return found if _INITIALS["n"] in found.values() and len(found) > 1 else {}


def _angle(cube: Cube) -> float | None:
    name = cube.file.path.stem.lower()
    if re.search(_FULL_STACK, name) and not re.search("|".join(_USUAL_ANGLES), name):
        return None
    usual = (angle for words, angle in _USUAL_ANGLES.items() if re.search(rf"(?<![a-z])({words})", name))
    return cube.kind.angle if cube.kind.angle is not None else next(usual, None)
