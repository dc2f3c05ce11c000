"""One measurement: a method on a protocol, through the product's own stages. Its scores are kept on disk."""

import fcntl
import json
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import hpcinv
from benchmarks import pylops_inversion
from benchmarks.accuracy.products import coloured_inversion, facies_brier
from benchmarks.accuracy.protocols import PROTOCOLS, build
from benchmarks.accuracy.scoring import Scores, away_from_wells, score_cube, score_f3_well, score_structure
from benchmarks.accuracy.variants import VARIANTS
from hpcinv.methods.registry import METHODS
from hpcinv.methods.saved import read_description
from hpcinv.physics.filters import upsample
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.prepared import Prepared
from hpcinv.preparation.sampling import read_scaled
from hpcinv.qc.metrics import nmse
from hpcinv.settings.loading import load_project
from hpcinv.storage import write_json
from hpcinv.store.grid import Block
from hpcinv.store.result import Result
from hpcinv.training.loop import TrainingJob, train

F3_WELLS = ("F06-1", "F03-4", "F02-1")
F3_PROJECTS = {"f3": None, "f3-tied": "project-tied.toml"}


@dataclass(frozen=True)
class Sources:
    """Where the public data lie, and the folder for surveys and scores."""

    marmousi: Path
    f3: Path
    work: Path


@dataclass(frozen=True)
class Run:
    """`protocol` may be one of `F3_PROJECTS`, with `blind` one of its wells.

    `method` may also be `background`, `carried`, `pylops`, `coloured`, or `structure`. With `seconds`, it
    trains for as many iterations as take about that much CPU time.
    """

    protocol: str
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    blind: str = ""
    seconds: int = 0

    @property
    def name(self) -> str:
        keys = [f"{key}={value}" for key, value in sorted(self.settings.items())]
        return "+".join(
            filter(
                None, [self.protocol, self.blind, self.method, *keys, f"{self.seconds}s" * bool(self.seconds)]
            )
        )

    def scores(self, work: Path) -> Scores | None:
        """None if it has not been measured."""
        path = work / "scores" / f"{self.name}.json"
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None

    def project(self, sources: Sources) -> Path:
        if self.protocol in F3_PROJECTS:
            return sources.f3.with_name(F3_PROJECTS[self.protocol] or sources.f3.name)
        return build(PROTOCOLS[self.protocol], sources.marmousi, sources.work / "surveys" / self.protocol)

    def measure(self, sources: Sources) -> Scores:
        METHODS.update(VARIANTS)
        project, output = self.project(sources), sources.work / "runs" / self.name
        settings = self.settings | ({f"wells.{self.blind}.blind": True} if self.blind else {})
        # Runs that differ only in their method share the stages before training.
        earlier = {key: value for key, value in settings.items() if not key.startswith(("method.", "train."))}
        shared = sources.work / "prepared" / replace(self, method="", settings=earlier, seconds=0).name
        shared.parent.mkdir(parents=True, exist_ok=True)
        with shared.with_name(f"{shared.name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            hpcinv.prepare(project, output=shared, settings=earlier)
            shutil.copytree(shared, output, dirs_exist_ok=True)
        stages = run_of(load_project(project, settings), output)
        prepared, started = stages["prepared"], time.process_time()
        everything = Block.covering(prepared.seismic.shape)

        def score(values: np.ndarray) -> Scores:
            if self.blind:
                return score_f3_well(prepared, values)
            interval = prepared.seismic.interval_ms / stages.project.upsampling
            return score_cube(
                np.load(project.with_name("truth.npy")), values, away_from_wells(prepared), interval
            )

        if self.method == "background":
            scores = score(np.exp(upsample(prepared.background.at(everything), stages.project.upsampling)))
        elif self.method == "carried":
            scores = score(np.exp(np.add(*prepared.background.prior(everything)[:2])))
        elif self.method == "coloured":  # with no well, but told the polarity
            phase = 0 if prepared.wavelet.polarity == "normal" else 180
            scores = {"band": score(np.exp(coloured_inversion(stages["seismic"], phase)))["band"]}
        elif self.method == "structure":
            assert stages["structure"]
            ages = stages["structure"].in_block("geological_time", everything)[:, :, 0]
            scores = score_structure(np.load(project.with_name("ages.npy")), ages, prepared.seismic.time_ms)
        elif self.method == "pylops":
            scores = self._best_of_pylops(prepared, everything, project, score)
        else:
            settings |= {"method.name": self.method}
            if self.seconds:
                settings |= {
                    "train.iterations": round(
                        self.seconds / _seconds_of_an_iteration(project, settings, prepared)
                    )
                }
                started = time.process_time()
            store = Result.open(hpcinv.invert(project, output=output, settings=settings))
            scores = score(store.read_channels(everything))
            record = read_description(output / "model")["training"]
            scores |= {"iterations": record["iterations"], "train_seconds": record["seconds"]}
        scores["cpu_seconds"] = time.process_time() - started
        if (self.protocol, self.method) == ("channels-3d", "guided"):
            scores |= {
                f"brier_{key}": value for key, value in facies_brier(project, output, settings).items()
            }
        write_json(sources.work / "scores" / f"{self.name}.json", scores)
        shutil.rmtree(output)
        return scores

    def _best_of_pylops(
        self, prepared: Prepared, everything: Block, project: Path, score: Callable[[np.ndarray], Scores]
    ) -> Scores:
        seismic = read_scaled(prepared.seismic, everything)[:, :, 0]
        background, wavelet = prepared.background.at(everything)[:, :, 0], prepared.wavelet.samples[0]

        def inverted(setting: dict[str, Any], part: Any = slice(None)) -> np.ndarray:
            return np.exp(pylops_inversion.invert(seismic[:, part], background[:, part], wavelet, setting))[
                :, :, None
            ]

        if self.blind:  # every setting's scores are kept, for the table to choose one for all three wells
            smooth = pylops_inversion.FAMILIES["trace by trace"] + pylops_inversion.FAMILIES["Laplacian"]
            found = [score(inverted(setting)) for setting in smooth]
            return {
                f"{key}_{index}": value for index, scores in enumerate(found) for key, value in scores.items()
            }
        # Each family's setting is chosen on strips of the survey. Trying all on all of it would take hours.
        truth, (inlines, crosslines) = np.load(project.with_name("truth.npy")), prepared.seismic.shape
        strips = np.arange(crosslines).reshape(1, -1)[:, : crosslines // 8 * 8].reshape(8, -1)
        part = strips[:, 10:30].ravel() if inlines == 1 else slice(crosslines // 3, crosslines // 3 + 12)
        best = [
            min(family, key=lambda setting: nmse(truth[:, part], inverted(setting, part)))
            for family in pylops_inversion.FAMILIES.values()
        ]
        return min((score(inverted(setting)) for setting in best), key=lambda scores: scores["nmse"])


def _seconds_of_an_iteration(project: Path, settings: dict[str, Any], prepared: Prepared) -> float:
    times: list[float] = []
    job = TrainingJob(load_project(project, settings | {"train.iterations": 8}), prepared)
    train(job, lambda *_: times.append(time.process_time()))
    return float(np.median(np.diff(times)))
