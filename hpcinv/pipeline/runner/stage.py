"""A row of the table of stages, and what its function is handed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Self

from hpcinv.settings.project import Project


def function_named(name: str | Callable[..., Any]) -> Callable[..., Any]:
    return resolve_name(f"hpcinv.pipeline.stages.{name}") if isinstance(name, str) else name


@dataclass(frozen=True)
class Stage:
    """One step of a run. It names its functions as `file:function` in `pipeline/stages`, to be imported when called.

    A stage with `outputs` is stored in the output folder, and is built as `build(job, *needs, **options)`. One without
    is held in memory, and is what `build(project, *needs, **options)` returns. With no `build` either, it is
    another name for its one need, or else None.

    Attributes:
        needs: the stages whose values `build` takes, in order. None is passed as it is.
        keys: the project's keys that it reads, as in `ties` or `train.seed`. The project that it gets has no others,
            apart from those that say where work runs. With the files that they name, its needs and its
            options, they make its fingerprint.
        ignores: parts of `keys` that it gets at their defaults.
        outputs: what it writes, as patterns in the output folder. A user's file in the way is refused before any work;
            but for a name that starts with `*`, only when the stage has been built.
        opens: makes the value of a stored stage from the paths of its files. Without it, that is the first output.
        options: further arguments of `build`.
        more_files: lists the files that it reads besides those of `keys` and `options`.
        checks: stages that may refuse or warn. They run before any long work, if this one is to be built.
        revision: raise it in a release that changes what the stage gives. All that follows is then made again.
        command: the command that asks for it even if no other stage needs it.
        title: its name in the log. One with none is not announced.
        reuses: `reuses(job, path, fingerprint)` says whether an output with another fingerprint serves as it is.
        is_long: all that can be checked is checked before it, and only then is anything moved or removed.
        is_optional: it is built only on request. While it is out of date, stages that need it get None.
        is_always_built: it is built whenever it is asked for, as befits one that takes a command's own arguments.
        is_repeatable: false if building it again may give other numbers, so that what follows must be made again.
        stays: it keeps its place when out of date, until it is replaced.
        keeps_earlier: its unfinished drafts, and the output that it last replaced, are kept for their settings' return.
        ignores_blind_wells: its fingerprint is that of the project without them, so its users must not read them.
    """

    name: str
    build: str | Callable[..., Any] | None = None
    needs: Sequence[str | None] = ()
    keys: Sequence[str] = ()
    ignores: Sequence[str] = ()
    outputs: Sequence[str] = ()
    opens: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    more_files: Callable[[], Sequence[Path]] = tuple
    checks: Sequence[str] = ()
    revision: int = 1
    command: str = ""
    title: str = ""
    reuses: str | None = None
    is_long: bool = False
    is_optional: bool = False
    is_always_built: bool = False
    is_repeatable: bool = True
    stays: bool = False
    keeps_earlier: bool = False
    ignores_blind_wells: bool = False

    def only_if(self, is_wanted: object) -> Self:
        """This stage; or one of the same name that writes nothing, and whose value is None."""
        return self if is_wanted else type(self)(self.name)


@dataclass(frozen=True)
class Job:
    """What a stored stage is to make.

    Attributes:
        project: with only the stage's keys.
        label: its name in the progress of its blocks.
        draft: the folder to write the `outputs` into. It is as an interrupted run left it, and hidden files in it are
            the stage's own to work with.
        output: the output folder, for what a user follows while the stage runs.
        made_from: its settings, files and `fingerprint`, for a store or a model to record.
    """

    project: Project
    label: str
    outputs: Sequence[str]
    draft: Path
    output: Path
    made_from: Mapping[str, Any]

    @property
    def path(self) -> Path:
        """Where to write the first output."""
        return self.draft / self.outputs[0]
