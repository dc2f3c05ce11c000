"""The sweep: search a project's settings, judging each trial at wells that it has not seen."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy.cluster.hierarchy import cut_tree, linkage

from hpcinv.engines.ray.cluster import connected
from hpcinv.engines.ray.trials import ROUNDS, Journal, Trial
from hpcinv.engines.stopping import stoppable
from hpcinv.errors import HpcinvError, InputError
from hpcinv.inference.kernel import Inverter
from hpcinv.methods.base.method import Method
from hpcinv.methods.registry import method_of, method_settings
from hpcinv.methods.sampling.fitting import fit_sampler
from hpcinv.methods.sampling.training import STEPS
from hpcinv.pipeline.planning import run_of
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.keys import PLACEMENT, described, digest
from hpcinv.pipeline.runner.run import Run
from hpcinv.pipeline.runner.signatures import provenance_in
from hpcinv.pipeline.sweeping.outputs import FILES, SCORES, write_outputs
from hpcinv.pipeline.sweeping.scoring import ValidationLogs
from hpcinv.progress import log
from hpcinv.settings.compute import InvertSettings
from hpcinv.settings.loading import changed, value_of, with_preset_that_pays
from hpcinv.settings.project import Project
from hpcinv.settings.search import Range, SearchSpace
from hpcinv.storage import remove
from hpcinv.training.loop import TrainingJob, train
from hpcinv.wells.well import Well

_WELLS_FOR_EACH_HELD_OUT = 4
_SHARED_BY_TRIALS = ("source", "seismic", "structure", "guides")


def sweep(project: Project, stages: Run, space: SearchSpace, total: int) -> Path:
    """Run trials until there are `total`, those of earlier attempts included. Returns the sweep's folder.

    `project` is as it was written: a key that the project's method ignores may count for a trial's.
    """
    folder = stages.output / "sweep"
    ranges = {key: checked_range(project, key, values) for key, values in space.search.items()}
    held_out = validation_wells(project, stages["wells"])
    _refuse_keys_of(held_out, project, ranges)
    log.info("Trials are judged at %s.", ", ".join(held_out))
    made_from = _made_from(project, stages, ranges, held_out, space.score)
    earlier = provenance_in(folder / "trials.json")
    if earlier and earlier["made_from"].get("fingerprint") != made_from["fingerprint"]:
        aside = next(path for n in count(1) if not (path := folder.with_name(f"sweep-{n}")).exists())
        log.warning("The earlier sweep had other inputs or settings. It is now in %s.", folder.rename(aside))
        stages.folder.refresh()
    stages.folder.require_room(FILES if earlier else [*FILES, "sweep/trials.json"])
    journal = Journal(folder / "trials.json", ranges, made_from)
    journal.trials = journal.trials or [Trial(0, {key: _current(project, key) for key in ranges})]
    journal.save()

    def publish() -> None:
        draft = stages.folder.draft("sweep", made_from["fingerprint"])
        write_outputs(draft / "sweep", journal, project, space.score)
        stages.folder.publish("sweep", made_from["fingerprint"], draft, FILES)
        stages.drop_replaced()

    ended = sum(trial.state != "unfinished" for trial in journal.trials)
    if ended < max(total, len(journal.trials)):
        if ended:
            log.info("The sweep continues: %d of %d trials are done.", ended, total)
        logs = ValidationLogs.of(
            project, stages["seismic"], stages["wells"], held_out, _variants(project, ranges)
        )
        objective = Objective(
            project, logs, shared_values(stages), stages.inputs, folder / ".trials", space.score
        )
        try:
            with connected(project.train) as check_cluster, stoppable():
                from hpcinv.engines.ray.tuning import tune_on_ray

                tune_on_ray(objective, journal, total, project.train, folder / ".ray-tune", check_cluster)
        except HpcinvError:
            publish()
            raise
        remove(objective.scratch)
    publish()
    if not (best := journal.best()):
        raise HpcinvError(
            f"No trial finished; see {folder / 'trials.csv'}. The first: {journal.trials[0].error}"
        )
    command = shlex.join(["hpcinv", "run", str(folder / "best.toml"), "--output", str(stages.output)])
    log.info("Best: trial %d, %s %.4f. Next: %s", best.number, SCORES[space.score], best.scores[-1], command)
    return folder


def _made_from(
    project: Project, stages: Run, ranges: Mapping[str, Range], held_out: Sequence[str], score: str
) -> dict[str, Any]:
    """What trials depend on: the training that the project asks for, and the files that the search may give it."""
    variants = [
        run_of(each, stages.output, inputs=stages.inputs) for each in (project, *_variants(project, ranges))
    ]
    content = {
        "trainings": [variant.fingerprint("train") for variant in variants],
        "search": described(ranges, stages.inputs.describe),
        "validation_wells": held_out,
        "score": score,
        "sampler": project.products.sampler if score == "crps" else None,
    }
    return content | {"fingerprint": digest(content)}


def shared_values(stages: Run) -> dict[str, tuple[str | None, Any]]:
    """The fingerprint and the value of each stage that trials need not make again."""
    return {name: (stages.fingerprint(name), stages[name]) for name in _SHARED_BY_TRIALS}


def validation_wells(project: Project, wells: Sequence[Well]) -> list[str]:
    """Those that the project marks; or else a quarter of the training wells, the middle one of each group."""
    training = [well for well in wells if not well.blind]
    marked = [well.name for well in project.wells if well.validation]
    if len(training) <= max(1, len(marked)):
        raise InputError(
            f"A sweep needs a well to train on and another to judge by, but {len(training)} wells are not "
            f"blind and {len(marked)} of them are marked `validation`. Unset one of those keys, or add a well."
        )
    if marked:
        return marked
    xy = np.array([well.xy[len(well.xy) // 2] for well in training])
    wanted = max(1, (len(training) + 2) // _WELLS_FOR_EACH_HELD_OUT)
    groups = cut_tree(linkage(xy, "ward"), wanted)[:, 0]
    names = []
    for group in range(wanted):
        members = np.flatnonzero(groups == group)
        # Of two equally central wells the inner one goes, so that the background is not extrapolated to it.
        centre = 0.99 * xy[members].mean(axis=0) + 0.01 * xy.mean(axis=0)
        names.append(training[members[np.linalg.norm(xy[members] - centre, axis=1).argmin()]].name)
    return names


def _without_blind_wells(project: Project) -> Project:
    return project.model_copy(update={"wells": [well for well in project.wells if not well.blind]})


def _variants(project: Project, ranges: Mapping[str, Range]) -> list[Project]:
    """The project at each bound and choice, one key at a time."""
    return [
        changed(project, {key: value})
        for key, values in ranges.items()
        for value in values.choices or (values.low, values.high)
    ]


def _refuse_keys_of(held_out: Sequence[str], project: Project, ranges: Mapping[str, Range]) -> None:
    """No trial sees a validation well, so the best value of its key would be an arbitrary one."""
    for key, values in ranges.items():
        for variant in _variants(project, {key: values}):
            for well in project.wells:
                if well.name in held_out and well not in variant.wells:
                    raise InputError(
                        f"{key} cannot be searched: trials are judged at {well.name}, so it would change the test "
                        "and not the model. Remove it, or mark other wells `validation`."
                    )


def _current(project: Project, key: str) -> Any:
    """The key's value in the project, be it only the method's default."""
    content = project.model_dump(mode="json")
    content["method"] |= method_settings(project.method).model_dump(mode="json")
    return value_of(content, key)


def checked_range(project: Project, key: str, values: Range) -> Range:
    """Refuse what the key cannot take, before any trial. The bounds become floats if it takes fractions."""
    table, _, name = key.partition(".")
    if table in ("target", "invert", "export") or key in PLACEMENT or key.endswith((".blind", ".validation")):
        raise InputError(f"{key} cannot be searched: it changes how trials are run or judged. Remove it.")

    def check(value: Any) -> None:
        method_settings(changed(project, {key: value}).method)

    for value in values.choices or (values.low, values.high):
        try:
            check(value)
        except InputError as error:
            raise InputError(f"The search space gives {key} the value {value!r}.\n{error}") from None
    method = method_of(project.method)
    if table == "method" and name not in {"name", "preset", *method.Settings.model_fields} - {*method.unused}:
        raise InputError(
            f"{key} has no effect on {project.method.name}. Remove it from the search, or set method.name."
        )
    if values.low is None or values.high is None:
        return values
    try:
        check(values.low + (values.high - values.low) / np.pi)
    except InputError:
        return values.model_copy(update={"low": int(values.low), "high": int(values.high)})
    return values.model_copy(update={"low": float(values.low), "high": float(values.high)})


@dataclass(frozen=True)
class Objective:
    """One trial, from the wells' files on: ties, wavelet, background and model lack the held-out wells."""

    project: Project
    logs: ValidationLogs
    shared: Mapping[str, tuple[str | None, Any]]
    inputs: InputFiles
    scratch: Path
    score: str = "nmse"

    def __call__(self, trial: Trial, report: Callable[[int, float], None]) -> None:
        project = with_preset_that_pays(changed(self.project, trial.settings if trial.number else {}))
        project, folder = (
            project.model_copy(update={"invert": InvertSettings()}),
            self.scratch / str(trial.number),
        )
        whole = run_of(project, folder, inputs=self.inputs)
        project = _without_blind_wells(project.with_blind({well.name for well in self.logs.wells}))
        stages = run_of(project, folder, inputs=self.inputs)
        stages.give(
            {name: value for name, (mark, value) in self.shared.items() if mark == whole.fingerprint(name)}
        )
        prepared = stages["prepared"]

        def score(method: Method, share: float = 1) -> float:
            """A generator has the same `share` of its training as the method has had."""
            inverter, sampler = Inverter(method.eval(), prepared.seismic, prepared.background), None
            if self.score == "crps":
                steps = round(share * STEPS) * (project.products.sampler == "best")
                with torch.enable_grad():
                    sampler = fit_sampler(method, prepared, project.train, steps)
            return self.logs.score(inverter, sampler)

        def observe(method: Method, done: int, total: int) -> None:
            if done < total and done * ROUNDS // total > (done - 1) * ROUNDS // total:
                report(done * ROUNDS // total, score(method, done / total))

        job = TrainingJob(
            project, prepared, None, folder / "checkpoint.safetensors", whole.made_from("train")
        )
        report(ROUNDS, score(train(job, observe)))
