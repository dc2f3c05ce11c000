"""Which of a project's stages are up to date in an output folder. Nothing here writes."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.keys import described, digest, files_named, with_defaults, with_only
from hpcinv.pipeline.runner.manifest import Output
from hpcinv.pipeline.runner.output_folder import OutputFolder
from hpcinv.pipeline.runner.stage import Stage
from hpcinv.settings.project import Project

_FOR_SWEEPS_ALONE = "wells.validation"


class Plan:
    """A stage's fingerprint is a digest of its keys, the files that they name, and its needs' fingerprints.

    As it can read nothing else, an output with the right fingerprint is what a fresh run would give.
    """

    def __init__(
        self, project: Project, table: Iterable[Stage], folder: OutputFolder, inputs: InputFiles | None = None
    ):
        self.project, self.folder, self.inputs = project, folder, inputs or InputFiles()
        self.table = {stage.name: stage for stage in table}
        self._given: dict[str, Any] = {}
        self._made_from: dict[tuple[str, bool], dict[str, Any] | None] = {}

    @property
    def output(self) -> Path:
        return self.folder.path

    def give(self, values: Mapping[str, Any]) -> None:
        """Take these as the values of their stages, so that neither they nor their needs are made."""
        self._given |= values
        self._made_from.clear()

    def asked_for_by(self, *commands: str) -> list[str]:
        return [name for name, stage in self.table.items() if stage.command in commands]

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
        if not output:
            return None
        weights = [
            each.get("sha256") for entry, each in output.entries.items() if not entry.endswith(".json")
        ]
        return digest([made_from["fingerprint"], weights])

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
        has_blind_wells &= not stage.ignores_blind_wells
        more = {"options": stage.options, "files": stage.more_files()}
        keys = self._project_for(stage, has_blind_wells=has_blind_wells)
        return {"keys": keys} | {name: each for name, each in more.items() if each}

    def _files_read_by(self, stage: Stage) -> list[Path]:
        return files_named(self._inputs_of(stage))
