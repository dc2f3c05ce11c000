"""Change the output folder. Nothing else moves, replaces or removes a finished output.

What the manifest does not list is never removed or overwritten. An output goes from a draft to its place, from there
to `outdated`, and is deleted only once a newer one has taken its place.
"""

import errno
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path, PurePath

from hpcinv.errors import InputError
from hpcinv.pipeline.runner.manifest import IN_PLACE, Manifest, Output
from hpcinv.pipeline.runner.signatures import STORE_ROOT, annotated, signature_of, states_of, store_of
from hpcinv.progress import log
from hpcinv.storage import remove, sync

OUTDATED, KEPT = "outdated", "kept"
_DRAFTS, _RETURNING = ".hpcinv/drafts", ".hpcinv/returning"


class OutputFolder(Manifest):
    """Only the holder of its lock may call these."""

    def __init__(self, path: Path):
        super().__init__(path)
        self._kept: list[tuple[Path, Path]] = []

    def refresh(self) -> None:
        """Look at the folder again, and finish any move that was cut short."""
        vars(self).pop("outputs", None)
        self._states.clear()
        for output in self.outputs:
            if output.leaving is not None:
                self._finish_move(output)

    def draft(self, stage: str, fingerprint: str, keeps_others: bool = False) -> Path:
        """The folder in which to make an output: as an interrupted run with this fingerprint left it, or else empty."""
        draft = self.path / _DRAFTS / f"{stage}.{fingerprint}"
        self.discard_drafts(lambda name, other: name == stage and other != fingerprint and not keeps_others)
        draft.mkdir(parents=True, exist_ok=True)
        return draft

    def discard_drafts(self, is_unwanted: Callable[[str, str], bool]) -> None:
        """It is asked with each draft's stage and fingerprint."""
        for draft in list((self.path / _DRAFTS).glob("*.*")):
            if is_unwanted(*draft.name.rsplit(".", 1)):
                self._discard(draft)

    def _discard(self, draft: Path) -> None:
        """It loses its name first, so that what is left of it is never continued."""
        remove(rubbish := self.path / _DRAFTS / "rubbish")
        remove(draft.rename(rubbish))

    def publish(self, stage: str, fingerprint: str, draft: Path, patterns: Sequence[str]) -> None:
        """Put in its place what a draft has of these patterns."""
        if not (entries := _entries(draft, patterns)):
            raise ValueError(f"The stage '{stage}' wrote none of its outputs, which are {patterns}.")
        for entry in entries:
            if store_of(entry) is None:  # a store was synced as it was sealed
                sync(draft / entry)
        signatures = {entry: signature_of(draft / entry) for entry in entries}
        self._put_in_place(Output(stage, fingerprint, signatures, draft.relative_to(self.path).as_posix()))

    def restore(self, fingerprint: str | None) -> bool:
        """Bring back the output with this fingerprint, if `outdated` has it."""
        if not (output := self.find(fingerprint, is_aside=True)):
            return False
        self._bring_back(output)
        log.info("Up to date again, and brought back from %s: %s", self.path / OUTDATED, _listed([output]))
        return True

    @contextmanager
    def undone_if_refused(self) -> Iterator[None]:
        """After a refusal, what was replaced in here has its place again, and what replaced it waits in `outdated`."""
        before, self._kept = [each for each in self.outputs if each.place == IN_PLACE], []
        try:
            yield
        except InputError:
            for output in before:
                if output.place != IN_PLACE and output in self.outputs:
                    self._bring_back(output)
            for path, kept in list(self._kept):
                for output in set(self.owners_of(path.glob("*") if path.is_dir() else ()).values()) - {
                    *before
                }:
                    self._to_outdated(output)
                if not os.path.lexists(path):
                    _shift(kept, path)
                    self._prune(kept.parent)
            raise

    def _bring_back(self, output: Output) -> None:
        if output.place == OUTDATED and any(self._rivals(output, IN_PLACE)):  # they are to go where it is now
            self._move(output, _RETURNING)
        self._put_in_place(output)

    def relabel(self, output: Output, fingerprint: str) -> None:
        """For an output that serves other inputs as it is."""
        output.fingerprint = fingerprint
        output.entries = {entry: signature_of(self.path / entry) for entry in output.entries}
        self.save()

    def set_aside(self, outputs: Collection[Output]) -> None:
        """Move them to `outdated`, and say so."""
        own = [each for each in outputs if not self.link_of(each)]
        for output in sorted(outputs, key=lambda each: any(map(_is_root, each.entries))):  # added cubes first
            # A cube in a linked store is not ours to move.
            if output in own or self.link_of(output) in output.entries:
                self._to_outdated(output)
        if names := _listed(own):
            log.info("Out of date, and moved to %s until written again: %s", self.path / OUTDATED, names)

    def drop_replaced(self, but_of_stages: Collection[str]) -> None:
        """Delete from `outdated` what has been written again, so that the disk does not hold every cube twice."""
        for output in [each for each in self.outputs if each.stage not in but_of_stages]:
            is_record_alone = not output.fingerprint and all(
                PurePath(entry).name.startswith(".") for entry in output.entries
            )
            if output.place != IN_PLACE and (any(self._rivals(output, IN_PLACE)) or is_record_alone):
                self._delete(output)

    def _keep(self, path: Path, name: str, how: Callable[[Path, Path], object] | None = None) -> None:
        """Move to `kept` something of the user's that cannot stay where it is."""
        folders = (self.path / (f"{KEPT}-{number}" if number else KEPT) for number in count())
        destination = next(each / name for each in folders if not os.path.lexists(each / name))
        destination.parent.mkdir(parents=True, exist_ok=True)
        if path.is_symlink():
            destination.symlink_to(path.resolve())  # a relative one would lead nowhere from there
            path.unlink()
            log.warning("The link %s is moved to %s. What it leads to is unchanged.", path, destination)
        else:
            (how or _shift)(path, destination)
            log.warning("%s is not as hpcinv wrote it, so it is kept as %s.", path, destination)
        self._kept.append((path, destination))

    def _put_in_place(self, output: Output) -> None:
        is_whole_store = any(map(_is_root, output.entries))
        for store in {self.path / name for name in map(store_of, output.entries) if name}:
            if store.is_symlink() and not is_whole_store:
                raise InputError(
                    f"{store} is a link, so no cube is added to it. Put the store itself in its place."
                )
        self.require_room(
            _escaped(store_of(each) or each if is_whole_store else each) for each in output.entries
        )
        for rival in list(self._rivals(output, IN_PLACE)):
            self._to_outdated(rival)
        if output not in self.outputs:
            self.outputs.append(output)
        self._move(output, IN_PLACE)

    def _to_outdated(self, output: Output) -> None:
        if link := self.link_of(output):
            self.outputs[:] = [each for each in self.outputs if self.link_of(each) != link]
            self._keep(self.path / link, link)
            return
        self._keep_changed(output)
        for older in list(self._rivals(output, OUTDATED)):
            self._delete(older)
        self._move(output, OUTDATED)

    def _rivals(self, output: Output, place: str) -> Iterator[Output]:
        """Other versions of an output, in one place."""
        stores = {store_of(entry) for entry in output.entries if _is_root(entry)}
        for other in self.outputs:
            is_same_stage = bool(output.stage) and other.stage == output.stage
            shares_entries = other.entries.keys() & {*output.entries, *stores}
            if other is not output and other.place == place and (is_same_stage or shares_entries):
                yield other

    def _keep_changed(self, output: Output) -> None:
        """Take out of an output what is no longer hpcinv's own, and out of its store what never was."""
        folder = self.path / output.place
        theirs = [entry for entry, state in states_of(folder, output.entries).items() if state == "changed"]
        ours = {entry for each in self.outputs if each.place == output.place for entry in each.entries}
        for store in (store_of(entry) for entry in output.entries if _is_root(entry)):
            for abandoned in folder.glob(f"{store}/zarr.*.partial"):  # by a kill, as its root was written
                abandoned.unlink()
            names = (f"{store}/{path.name}" for path in folder.glob(f"{store}/*"))
            theirs += [name for name in names if name not in ours]
        for entry in theirs:
            self._keep(folder / entry, entry)
        for entry, signed in output.entries.items():
            if metadata := annotated(folder / entry, signed):
                self._keep(metadata, metadata.relative_to(folder).as_posix(), shutil.copyfile)
                signed["attributes"] = signature_of(folder / entry)["attributes"]

    def _delete(self, output: Output) -> None:
        self._keep_changed(output)
        for path in reversed(self._existing(output).values()):
            remove(path)
            self._prune(path.parent)
        self.outputs.remove(output)
        self.save()

    def _move(self, output: Output, place: str) -> None:
        output.leaving, output.place = output.place, place
        self.save()
        self._finish_move(output)

    def _finish_move(self, output: Output) -> None:
        """A store's root is the first to leave the output folder and the last to arrive, so it is whole or absent."""
        source, destination = self.path / str(output.leaving), self.path / output.place
        for entry in reversed(output.entries) if output.leaving == IN_PLACE else output.entries:
            if os.path.lexists(source / entry):
                if os.path.lexists(destination / entry):
                    self._keep(destination / entry, entry)
                _shift(source / entry, destination / entry)
        for folder in {PurePath(entry).parent for entry in output.entries}:
            if (destination / folder).exists():
                sync(destination / folder)
            if folder.suffix == ".zarr":
                _list_arrays(self.path / folder, output)
            self._prune(source / folder)
        if source.parent == self.path / _DRAFTS and source.exists():
            self._discard(source)
        output.leaving = None
        self._states.pop(output, None)
        self.save()

    def _prune(self, folder: Path) -> None:
        """Remove a folder and its parents in the output folder, as far as they are empty."""
        with suppress(OSError):
            while folder != self.path:
                folder.rmdir()
                folder = folder.parent


def _is_root(entry: str) -> bool:
    return entry == f"{store_of(entry)}/{STORE_ROOT}"


def _escaped(entry: str) -> str:
    return entry.replace("[", "[[]").replace("*", "[*]")


def _listed(outputs: Iterable[Output]) -> str:
    """Their stores and files, in short."""
    names = []
    for output in outputs:
        shown = [entry for entry in output.entries if not PurePath(entry).name.startswith(".")]
        if any(map(_is_root, shown)):
            names.append(str(store_of(shown[0])))
        else:
            names += shown if len(shown) <= 2 else [f"{shown[0]} and {len(shown) - 1} more"]
    return ", ".join(dict.fromkeys(names))


def _entries(draft: Path, patterns: Sequence[str]) -> list[str]:
    """In the order of the patterns, with angles in rising order and a store's root last."""
    paths: list[Path] = []
    for pattern in patterns:
        for path in sorted(draft.glob(pattern), key=lambda path: (len(str(path)), path)):
            if path.suffix == ".zarr":
                paths += [*sorted(filter(Path.is_dir, path.iterdir())), path / STORE_ROOT]
            elif path.is_file() or path.parent.suffix == ".zarr":
                paths.append(path)
    names = dict.fromkeys(path.relative_to(draft).as_posix() for path in paths)
    return [name for name in names if name in patterns or not fnmatchcase(f"/{name}", "*/.*")]


def _shift(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.rename(destination)
    except OSError as error:
        if error.errno != errno.EXDEV:  # a folder of the output folder may be a link to another disk
            raise
        shutil.move(source, destination)


def _list_arrays(store: Path, moved: Output) -> None:
    """Have a store's root list the cubes that have joined or left it."""
    if store.is_symlink() or not (store / STORE_ROOT).exists():
        return
    if {path.name for path in store.iterdir()} != {PurePath(entry).name for entry in moved.entries}:
        from hpcinv.store.layout.zarr_group import consolidate

        consolidate(store)
