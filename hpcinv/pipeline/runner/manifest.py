"""The list of every entry that hpcinv wrote into an output folder, and where each is now."""

import json
import os
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from hpcinv.errors import InputError
from hpcinv.pipeline.runner import earlier_outputs
from hpcinv.pipeline.runner.signatures import Signature, State, states_of, store_of
from hpcinv.storage import check_format, provenance, write_json

IN_PLACE = ""
_MOST_NAMED = 5
_MANIFEST = ".hpcinv/manifest.json"


@dataclass(eq=False)
class Output:
    """What one stage wrote.

    Attributes:
        entries: by their paths in `place`, which is a folder of the output folder.
        leaving: the place from which it is being moved. A move that was cut short is finished by the next run.
    """

    stage: str
    fingerprint: str
    entries: dict[str, Signature]
    place: str = IN_PLACE
    leaving: str | None = None


class Manifest:
    """Of the output folder `path`. Reading it writes nothing."""

    def __init__(self, path: Path):
        self.path = path
        self._states: dict[Output, dict[str, State]] = {}
        self._saved: dict[str, Any] = {}

    @cached_property
    def notes(self) -> dict[str, Any]:
        """JSON that is saved with the manifest."""
        return dict(self._read_manifest().get("notes", {}))

    @cached_property
    def outputs(self) -> list[Output]:
        manifest = self._read_manifest()
        self._saved = {key: manifest.get(key) for key in ("outputs", "notes")}
        outputs = [Output(**each) for each in manifest.get("outputs", [])]
        outputs = [each for each in outputs if each.leaving is not None or self._existing(each)]
        # What a link leads to may change at any time.
        outputs = [each for each in outputs if not self.link_of(each)]
        listed = {name for each in outputs if each.place == IN_PLACE for name in _with_stores(each.entries)}
        found = [*earlier_outputs.stores_and_models(self.path, listed.__contains__)]
        found += [] if manifest else earlier_outputs.other_files(self.path)
        return outputs + [Output(*each) for each in found]

    def _read_manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / _MANIFEST).read_text(encoding="utf-8"))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except ValueError as error:
            raise InputError(
                f"{self.path / _MANIFEST} is damaged ({error}). Put back a copy of it. Failing that, delete it: "
                "stores and models are known without it, and the next run names the other files to move away."
            ) from error
        check_format(self.path, manifest)
        return dict(manifest)

    def find(self, fingerprint: str | None, is_aside: bool = False) -> Output | None:
        """The output with this fingerprint, if it is whole and in its place; or, with `is_aside`, out of it."""
        found = (
            each for each in self.outputs if each.fingerprint == fingerprint and bool(each.place) == is_aside
        )
        return next(filter(self.is_intact, found), None)

    def in_place(self, stage: str) -> Output | None:
        """The output of a stage, whatever it was made from."""
        return next((each for each in self.outputs if (each.stage, each.place) == (stage, IN_PLACE)), None)

    def link_of(self, output: Output) -> str | None:
        """The store or the model that an output is part of, if that is a link. Nothing is changed through one."""
        units = {unit for entry in output.entries if (unit := _unit_of(entry))}
        return next(
            (unit for unit in units if output.place == IN_PLACE and (self.path / unit).is_symlink()), None
        )

    def is_intact(self, output: Output) -> bool:
        if self.link_of(output):
            return True
        if output not in self._states:
            self._states[output] = states_of(self.path / output.place, output.entries)
        return set(self._states[output].values()) <= {"intact"}

    def owners_of(self, files: Iterable[Path]) -> dict[Path, Output]:
        """For each of these files that is an entry, or lies in one, its output."""
        owners = {path.resolve(): each for each in self.outputs for path in self._existing(each).values()}
        places = {file: file.resolve() for file in files}
        return {
            file: owners[path]
            for file, place in places.items()
            for path in (place, *place.parents)
            if path in owners
        }

    def require_room(self, patterns: Iterable[str]) -> None:
        """Refuse if something that hpcinv did not write has one of these names, or is a file where a folder must be."""
        ours = {
            name for each in self.outputs if each.place == IN_PLACE for name in _with_stores(each.entries)
        }
        links = {self.path / link for each in self.outputs if (link := self.link_of(each))}
        in_the_way = []
        for pattern in patterns:
            for path in (self.path / pattern, *(self.path / pattern).parents):
                if path.is_symlink() and not path.exists():
                    raise InputError(
                        f"{path} is a link to {path.readlink()}, which is not there. Mount it, or delete the link."
                    )
            in_the_way += [each for each in (self.path / pattern).parents if each.is_file()]
            found = self.path.glob(pattern) if set(pattern) & set("*[") else [self.path / pattern]
            in_the_way += [
                path
                for path in found
                if os.path.lexists(path)
                and path.relative_to(self.path).as_posix() not in ours
                and path.parent not in links
            ]
        if names := list(dict.fromkeys(in_the_way)):
            more = f" and {len(names) - _MOST_NAMED} more files" if len(names) > _MOST_NAMED else ""
            raise InputError(
                f"hpcinv has no record of writing {', '.join(map(str, names[:_MOST_NAMED]))}{more}, and overwrites "
                "only its own files. Move what is in the way, or choose another folder with --output. If this is a "
                "copy of an output folder, copy the hidden folder .hpcinv too."
            )

    def save(self) -> None:
        content = {
            "outputs": [asdict(each) for each in self.outputs if not self.link_of(each)],
            "notes": dict(self.notes),
        }
        if content != self._saved:
            write_json(self.path / _MANIFEST, provenance({}) | content)
            self._saved = content

    def _existing(self, output: Output) -> dict[str, Path]:
        paths = {entry: self.path / output.place / entry for entry in output.entries}
        return {entry: path for entry, path in paths.items() if os.path.lexists(path)}


def _with_stores(entries: Collection[str]) -> set[str]:
    return {*entries, *filter(None, map(store_of, entries))}


def _unit_of(entry: str) -> str | None:
    """The store or the model that an entry is, or is part of."""
    if PurePath(entry).parts[0] == "model":
        return "model"
    return entry if entry.endswith(".zarr") else store_of(entry)
