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
from hpcinv.pipeline.stages import Stages
from hpcinv.pipeline.state.fingerprints import stage_made_from
from hpcinv.pipeline.state.freshness import is_fresh
from hpcinv.pipeline.sweeping.outputs import SCORES, write_outputs
from hpcinv.pipeline.sweeping.scoring import ValidationLogs
from hpcinv.preparation.background.building import Guides
from hpcinv.progress import log
from hpcinv.settings.compute import InvertSettings
from hpcinv.settings.loading import changed, value_of, with_preset_that_pays
from hpcinv.settings.project import Project
from hpcinv.settings.search import Range, SearchSpace
from hpcinv.storage import remove
from hpcinv.training.loop import TrainingJob, train
from hpcinv.wells.well import Well

_WELLS_FOR_EACH_HELD_OUT = 4
_PLACEMENT = {"workers", "cluster", "interface", "device", "checkpoint_seconds", "cuda_graphs"}
"""The keys of [train] that say where the work runs, and not what comes of it."""


def sweep(stages: Stages, space: SearchSpace, total: int) -> Path:
    """Run trials until there are `total`, those of earlier attempts included. Returns the sweep's folder."""
    project, folder = _with_its_shape(stages.project, space), stages.output / "sweep"
    ranges = {key: checked_range(project, key, values) for key, values in space.search.items()}
    held_out = validation_wells(project, stages.wells)
    _refuse_keys_of(held_out, project, ranges)
    log.info("Trials are judged at %s.", ", ".join(held_out))
    judged = _without_blind_wells(project)
    made_from = stage_made_from(
        "sweep",
        project=judged.model_dump(exclude={"train", "invert", "export"}, exclude_defaults=True),
        train=project.train.model_dump(exclude=_PLACEMENT),
        search=ranges,
        validation_wells=held_out,
        score=space.score,
    )
    if folder.exists() and not is_fresh(folder / "trials.json", made_from):
        aside = next(path for n in count(1) if not (path := folder.with_name(f"sweep-{n}")).exists())
        log.warning("The earlier sweep had other inputs or settings. It is now in %s.", folder.rename(aside))
    journal = Journal(folder / "trials.json", ranges, made_from)
    journal.trials = journal.trials or [Trial(0, {key: _current(project, key) for key in ranges})]
    journal.save()

    ended = sum(trial.state != "unfinished" for trial in journal.trials)
    if ended < max(total, len(journal.trials)):
        if ended:
            log.info("The sweep continues: %d of %d trials are done.", ended, total)
        logs = ValidationLogs.of(project, stages.seismic, stages.wells, held_out, _variants(project, ranges))
        objective = Objective(project, logs, stages.guides, folder / ".trials", space.score)
        try:
            with connected(project.train) as check_cluster, stoppable():
                from hpcinv.engines.ray.tuning import tune_on_ray

                tune_on_ray(objective, journal, total, project.train, folder / ".ray-tune", check_cluster)
        except HpcinvError:
            write_outputs(folder, journal, project, space.score)
            raise
        remove(objective.scratch)
    write_outputs(folder, journal, project, space.score)
    if not (best := journal.best()):
        raise HpcinvError(
            f"No trial finished; see {folder / 'trials.csv'}. The first: {journal.trials[0].error}"
        )
    command = shlex.join(["hpcinv", "run", str(folder / "best.toml"), "--output", str(stages.output)])
    log.info("Best: trial %d, %s %.4f. Next: %s", best.number, SCORES[space.score], best.scores[-1], command)
    return folder


def _with_its_shape(project: Project, space: SearchSpace) -> Project:
    """A `width` that is written alone also changes the network's shape, so that no trial would have the project's."""
    own = method_settings(project.method).model_dump(include={"slim", "finest_width"}, exclude_none=True)
    is_searched = space.search.keys() & {"method.width", "method.slim"}
    return (
        changed(project, {f"method.{key}": value for key, value in own.items()}) if is_searched else project
    )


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
    if (
        table in ("target", "invert", "export")
        or name in _PLACEMENT
        or key.endswith((".blind", ".validation"))
    ):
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
    guides: Guides
    scratch: Path
    score: str = "nmse"

    def __call__(self, trial: Trial, report: Callable[[int, float], None]) -> None:
        project = with_preset_that_pays(changed(self.project, trial.settings if trial.number else {}))
        project = _without_blind_wells(project.with_blind({well.name for well in self.logs.wells}))
        folder = self.scratch / str(trial.number)
        stages = Stages(project.model_copy(update={"invert": InvertSettings()}), folder)
        if project.seismic == self.project.seismic:
            stages.seismic = self.logs.seismic
            if project.background.model_dump(exclude={"cutoff_hz"}) == self.project.background.model_dump(
                exclude={"cutoff_hz"}
            ):
                stages.guides = self.guides
        prepared = stages.prepared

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

        job = TrainingJob(project, prepared, None, folder / "checkpoint.safetensors", stages.made_from.model)
        report(ROUNDS, score(train(job, observe)))
