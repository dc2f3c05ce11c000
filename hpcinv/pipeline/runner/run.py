"""Make the stages that are out of date, in order."""

import time
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from hpcinv.engines.stopping import note_finished_stage
from hpcinv.errors import HpcinvError, InputError
from hpcinv.pipeline.runner.keys import PLACEMENT
from hpcinv.pipeline.runner.manifest import IN_PLACE, Output
from hpcinv.pipeline.runner.plan import Plan
from hpcinv.pipeline.runner.signatures import store_of
from hpcinv.pipeline.runner.stage import Job, Stage, function_named
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.storage import write_json

_FINISHED = ".finished"


class Run(Plan):
    """`run["seismic"]` is a stage's value, for which all that is out of date is first made. The caller has the lock."""

    @cached_property
    def _values(self) -> dict[str, Any]:
        return {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self.make(name)
        return self.value(name)

    def values_of(self, names: Iterable[str]) -> dict[str, Any]:
        """Of those that have been made so far."""
        return {name: self._values[name] for name in names if name in self._values}

    def make(self, *goals: str, tidy: bool = False) -> None:
        """Bring the goals, and every stored stage before them, up to date.

        Whatever else is out of date is set aside when a long stage has been built, and with `tidy` in any case.
        """
        self.folder.refresh()
        self._made_from.clear()
        waiting = self._out_of_date(goals)
        waiting += [name for name in goals if self.table[name].is_always_built and name not in waiting]
        with self.folder.undone_if_refused():
            self._check(goals, waiting, tidy or any(self.table[name].is_long for name in waiting))
        for name in waiting:
            self._store(name)
            if self.table[name].is_long:
                self._tidy()
            self.drop_replaced()
        if tidy:
            self._tidy()
            self._store_all(self._out_of_date(goals))  # an optional need may have come back
        self.drop_replaced()
        self.folder.save()

    def drop_replaced(self) -> None:
        self.folder.drop_replaced([name for name, stage in self.table.items() if stage.keeps_earlier])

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
        files = dict.fromkeys(file for name in names for file in self._files_read_by(self.table[name]))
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
        if stage.is_always_built or not (self._current(name) or self._restore(name)):
            needs = [need and self.value(need) for need in self._needs(name)]
            draft = self.folder.draft(name, fingerprint, stage.keeps_earlier)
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

    def _restore(self, name: str) -> bool:
        """From `outdated`. What `stays` and cannot be repeated is replaced only by its own function, which keeps it."""
        stage = self.table[name]
        is_restored = (stage.is_repeatable or not stage.stays) and self.folder.restore(self.fingerprint(name))
        self._made_from.clear()
        return is_restored

    def _is_reused(self, stage: Stage, job: Job) -> bool:
        if not (earlier := self.folder.in_place(stage.name)) or self.folder.link_of(earlier):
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
            if self.inputs.changed_since(self._files_read_by(stage)):
                self.folder.discard_drafts(lambda name, _: name == stage.name)
        write_json(job.draft / _FINISHED, {})
        if stage.title:
            log.info("%s: done in %.1f s", stage.title, time.monotonic() - started)

    def value(self, name: str) -> Any:
        """Call it once the stored stages that it needs are up to date. It writes nothing."""
        if name in self._given:
            return self._given[name]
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
        files = self._files_read_by(stage)
        for file in files:
            self.inputs.describe(file)
        self._require_unchanged(files)
        value = function_named(stage.build)(first, *needs, **stage.options)
        self._require_unchanged(files)
        return value

    def _require_unchanged(self, files: list[Path]) -> None:
        if saved := self.inputs.changed_since(files):
            raise HpcinvError(
                f"{saved[0]} was changed during this run. Run the same command again: finished work is kept."
            )

    def _tidy(self) -> None:
        """Leave in place only what is up to date, and bring back what is so again."""
        stored = [name for name in self._in_order(self.table) if self.table[name].outputs]
        for name in sorted(stored, key=lambda name: not self.table[name].is_optional):
            if self.folder.find(self.fingerprint(name), is_aside=True) and self._out_of_date([name]) == [
                name
            ]:
                self._restore(name)
        current = {self._current(name) for name in stored}
        outputs = [each for each in self.folder.outputs if each.place == IN_PLACE]
        self.folder.set_aside([each for each in outputs if each not in current and not self._stays(each)])
        self.folder.discard_drafts(lambda name, _: name not in self.table)
