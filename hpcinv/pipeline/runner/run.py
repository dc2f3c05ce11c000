"""One project's stages in one output folder."""

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hpcinv.engines.stopping import note_finished_stage
from hpcinv.errors import HpcinvError, InputError
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.keys import PLACEMENT, described, digest, files_named, with_defaults, with_only
from hpcinv.pipeline.runner.output_folder import IN_PLACE, Output, OutputFolder
from hpcinv.pipeline.runner.signatures import store_of
from hpcinv.pipeline.runner.stage import Job, Stage, function_named
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.storage import write_json

_FOR_SWEEPS_ALONE = "wells.validation"
_FINISHED = ".finished"


class Run:
    """`run["seismic"]` is a stage's value, for which all that is out of date is first made. The caller holds the lock.

    A stage's fingerprint is a digest of its keys, the files that they name, and its needs' fingerprints. As it can read
    nothing else, an output with the right fingerprint is what a fresh run would give.
    """

    def __init__(
        self, project: Project, table: Iterable[Stage], folder: OutputFolder, inputs: InputFiles | None = None
    ):
        self.project, self.folder, self.inputs = project, folder, inputs or InputFiles()
        self.table = {stage.name: stage for stage in table}
        self._values: dict[str, Any] = {}
        self._given: set[str] = set()
        self._made_from: dict[tuple[str, bool], dict[str, Any] | None] = {}

    @property
    def output(self) -> Path:
        return self.folder.path

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self.make(name)
        return self.value(name)

    def give(self, values: Mapping[str, Any]) -> None:
        """Take these as the values of their stages, so that neither they nor their needs are made."""
        self._values |= values
        self._given |= values.keys()
        self._made_from.clear()

    def values_of(self, names: Iterable[str]) -> dict[str, Any]:
        """Of those that have been made so far."""
        return {name: self._values[name] for name in names if name in self._values}

    # What is up to date

    def fingerprint(self, name: str) -> str | None:
        """None if it cannot be known yet, since it follows from a stage that is not repeatable and not yet built."""
        made_from = self.made_from(name)
        return made_from["fingerprint"] if made_from else None

    def made_from(self, name: str, has_blind_wells: bool = True) -> dict[str, Any] | None:
        """Its keys, files and needs as JSON, with their `fingerprint`."""
        stage = self.table[name]
        has_blind_wells &= not stage.ignores_blind_wells
        if name in self._given:
            return {"fingerprint": name}
        if (name, has_blind_wells) not in self._made_from:
            needs = {need: self._as_need(need, has_blind_wells) for need in self._needs(name) if need}
            content = described(self._inputs_of(stage, has_blind_wells), self.inputs.describe)
            content = (
                content.pop("keys") | content | {"stage": name, "needs": needs, "revision": stage.revision}
            )
            is_known = None not in needs.values()
            self._made_from[name, has_blind_wells] = (
                content | {"fingerprint": digest(content)} if is_known else None
            )
        return self._made_from[name, has_blind_wells]

    def _as_need(self, name: str, has_blind_wells: bool) -> str | None:
        made_from = self.made_from(name, has_blind_wells)
        if not made_from or self.table[name].is_repeatable or name in self._given:
            return made_from["fingerprint"] if made_from else None
        output = self.folder.find(made_from["fingerprint"])
        return digest([each.get("sha256") for _, each in sorted(output.entries.items())]) if output else None

    def is_ready(self, name: str) -> bool:
        """Whether its value can be had without writing anything."""
        return not self._out_of_date([name])

    def files(self, name: str) -> list[Path]:
        """Those of a stored stage that is up to date."""
        output = self._current(name)
        assert output, name
        return [self.output / entry for entry in output.entries]

    def _current(self, name: str) -> Output | None:
        return self.folder.find(self.fingerprint(name))

    def _needs(self, name: str) -> list[str | None]:
        return [
            None if need and self.table[need].is_optional and not self._current(need) else need
            for need in self.table[name].needs
        ]

    def _in_order(self, goals: Iterable[str]) -> list[str]:
        """The goals and all that they need, each after its needs."""
        order: dict[str, None] = {}

        def visit(name: str | None) -> None:
            if name and name not in order and name not in self._given:
                for need in self._needs(name):
                    visit(need)
                order[name] = None

        for goal in goals:
            visit(goal)
        return list(order)

    def _out_of_date(self, goals: Iterable[str]) -> list[str]:
        return [
            name for name in self._in_order(goals) if self.table[name].outputs and not self._current(name)
        ]

    def _project_for(
        self, stage: Stage, more_keys: Iterable[str] = (), has_blind_wells: bool = True
    ) -> Project:
        project = with_defaults(self.project, [*stage.ignores, _FOR_SWEEPS_ALONE])
        wells = [well for well in project.wells if has_blind_wells or not well.blind]
        return with_only(project.model_copy(update={"wells": wells}), [*stage.keys, *more_keys])

    def _inputs_of(self, stage: Stage, has_blind_wells: bool = True) -> dict[str, Any]:
        more = {"options": stage.options, "files": stage.more_files()}
        keys = self._project_for(stage, has_blind_wells=has_blind_wells)
        return {"keys": keys} | {name: each for name, each in more.items() if each}

    # Making it so

    def asked_for_by(self, *commands: str) -> list[str]:
        return [name for name, stage in self.table.items() if stage.command in commands]

    def make(self, *goals: str, tidy: bool = False) -> None:
        """Bring the goals, and every stored stage before them, up to date.

        Whatever else is out of date is set aside when a long stage has been built, and with `tidy` in any case.
        """
        self.folder.refresh()
        self._made_from.clear()
        waiting = self._out_of_date(goals)
        waiting += [name for name in goals if self.table[name].is_always_built and name not in waiting]
        self._check(goals, waiting, tidy or any(self.table[name].is_long for name in waiting))
        for name in waiting:
            self._store(name)
            if self.table[name].is_long:
                self._tidy()
            self.folder.drop_replaced()
        if tidy:
            self._tidy()
            self._store_all(self._out_of_date(goals))  # an optional need may have come back
        self.folder.drop_replaced()
        self.folder.save()

    def _check(self, goals: Iterable[str], waiting: list[str], moves_any: bool) -> None:
        """Refuse all that can be refused without a long stage. Of the old outputs, none is deleted here."""
        self._check_inputs(self.table if moves_any else self._in_order(goals), waiting)
        patterns = (pattern for name in waiting for pattern in self.table[name].outputs)
        self.folder.require_room(pattern for pattern in patterns if "/*" not in f"/{pattern}")
        lacking = {name: self._out_of_date([name]) for name in self._in_memory_for(waiting)}
        for name in sorted(lacking, key=lambda name: len(lacking[name])):
            if not any(self.table[each].is_long for each in lacking[name]):
                self._store_all(lacking[name])
                self.value(name)

    def _check_inputs(self, names: Iterable[str], waiting: list[str]) -> None:
        """Each file of these stages must be there, and must not be one that the run may replace."""
        files = dict.fromkeys(
            file for name in names for file in files_named(self._inputs_of(self.table[name]))
        )
        for file in files:
            self.inputs.describe(file)
        for file, owner in self.folder.owners_of(files).items():
            if not self._stays(owner) or owner.stage in waiting:
                raise InputError(
                    f"{file} is an input of the project, and also an output that a run replaces. Copy it out of "
                    f"{self.output}, and name the copy."
                )

    def _in_memory_for(self, stored: Iterable[str]) -> list[str]:
        """The checks of these stages, and the needs of both that are not stored."""
        found: list[str] = []
        pending = [each for name in stored for each in (*self.table[name].checks, *self._needs(name))]
        while pending:
            name = pending.pop(0)
            if name and name not in found and name not in self._given and not self.table[name].outputs:
                found.append(name)
                pending += self._needs(name)
        return found

    def _stays(self, output: Output) -> bool:
        return output.place == IN_PLACE and output.stage in self.table and self.table[output.stage].stays

    def _store_all(self, names: Iterable[str]) -> None:
        for name in names:
            self._store(name)

    def _store(self, name: str) -> None:
        """Call it once the stored stages before it are up to date."""
        stage, made_from = self.table[name], self.made_from(name)
        assert made_from, name
        fingerprint = made_from["fingerprint"]
        if stage.is_always_built or not (self._current(name) or self.folder.restore(fingerprint)):
            needs = [need and self.value(need) for need in self._needs(name)]
            draft = self.folder.draft(name, fingerprint)
            job = Job(
                self._project_for(stage, PLACEMENT),
                stage.title.capitalize(),
                stage.outputs,
                draft,
                self.output,
                made_from,
            )
            if not self._is_reused(stage, job):
                self._build(stage, job, needs)
                self.folder.publish(name, fingerprint, draft, stage.outputs)
                note_finished_stage()
        self._made_from.clear()

    def _is_reused(self, stage: Stage, job: Job) -> bool:
        if not (earlier := self.folder.in_place(stage.name)):
            return False
        if not self.folder.is_intact(earlier):
            stores = {store_of(entry) for entry in earlier.entries} - {None}
            if stores and earlier.fingerprint == job.made_from["fingerprint"]:
                log.warning(
                    "%s has lost files or been changed, and is made again.", self.output / str(stores.pop())
                )
            return False
        if not (
            stage.reuses
            and function_named(stage.reuses)(job, self.output / stage.outputs[0], earlier.fingerprint)
        ):
            return False
        self.folder.relabel(earlier, job.made_from["fingerprint"])
        self.folder.discard_drafts(lambda name, _: name == stage.name)
        return True

    def _build(self, stage: Stage, job: Job, needs: list[Any]) -> None:
        if (job.draft / _FINISHED).exists() and not stage.is_always_built:
            return
        started = time.monotonic()
        if stage.title:
            log.info("%s ...", stage.title)
        try:
            self._call(stage, job, needs)
        finally:
            if self.inputs.saved_since(files_named(self._inputs_of(stage))):
                self.folder.discard_drafts(lambda name, _: name == stage.name)
        write_json(job.draft / _FINISHED, {})
        if stage.title:
            log.info("%s: done in %.1f s", stage.title, time.monotonic() - started)

    def value(self, name: str) -> Any:
        """Call it once the stored stages that it needs are up to date. It writes nothing."""
        if name not in self._values:
            stage = self.table[name]
            if stage.outputs:
                files = self.files(name)
                value = function_named(stage.opens)(files) if stage.opens else self.output / stage.outputs[0]
            else:
                needs = [need and self.value(need) for need in self._needs(name)]
                value = self._call(stage, self._project_for(stage, PLACEMENT), needs)
            self._values[name] = value
        return self._values[name]

    def _call(self, stage: Stage, first: Job | Project, needs: list[Any]) -> Any:
        if not stage.build:
            return needs[0] if needs else None
        files = files_named(self._inputs_of(stage))
        for file in files:
            self.inputs.describe(file)
        self._require_unchanged(files)
        value = function_named(stage.build)(first, *needs, **stage.options)
        self._require_unchanged(files)
        return value

    def _require_unchanged(self, files: list[Path]) -> None:
        if saved := self.inputs.saved_since(files):
            raise HpcinvError(
                f"{saved[0]} was changed during this run. Run the same command again: finished work is kept."
            )

    def _tidy(self) -> None:
        """Leave in place only what is up to date, and bring back what is so again."""
        stored = [name for name in self._in_order(self.table) if self.table[name].outputs]
        for name in sorted(stored, key=lambda name: not self.table[name].is_optional):
            is_aside = not self._current(name) and self.folder.find(self.fingerprint(name), is_aside=True)
            if is_aside and self._out_of_date([name]) == [name]:
                self.folder.restore(self.fingerprint(name))
                self._made_from.clear()
        current = {self._current(name) for name in stored}
        outputs = [each for each in self.folder.outputs if each.place == IN_PLACE]
        self.folder.set_aside([each for each in outputs if each not in current and not self._stays(each)])
        self.folder.discard_drafts(lambda name, _: name not in stored)
