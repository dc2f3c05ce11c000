"""What each stage's output is made from, and so what makes it out of date."""

from functools import cached_property
from pathlib import Path
from typing import Any

from hpcinv.pipeline.state.freshness import MadeFrom, fingerprinted, non_defaults, recorded
from hpcinv.settings.project import Project
from hpcinv.settings.seismic import SeismicSettings

REVISIONS = {
    "ingest": 3,
    "structure": 3,
    "prepare": 5,
    "train": 4,
    "invert": 4,
    "export": 3,
    "report": 4,
    "sweep": 3,
    "relative": 2,
    "background": 2,
    "rock": 3,
    "maps": 1,
    "sampler": 1,
    "realisations": 2,
    "volumes": 2,
    "well logs": 1,
    "stretch": 1,
    "depth": 2,
}
"""Raise a stage's number in a release that corrects its result or changes a default on which it depends.
That stage and all that follow from it are then made again."""

_SEISMIC_KEYS_FOR_WELLS = {"datum_m", "replacement_velocity"}
_WELL_KEYS_FOR_SWEEPS = {"validation"}
_HORIZON_KEYS_ONLY_DRAWN = {"name"}


def stage_made_from(stage: str, **inputs: Any) -> MadeFrom:
    """The inputs of one of `REVISIONS`, with its revision."""
    return fingerprinted(**inputs, revision=REVISIONS[stage])


def ingest_made_from(settings: SeismicSettings) -> MadeFrom:
    """Of the seismic, or of another cube that is read like it."""
    return stage_made_from("ingest", seismic=non_defaults(settings, leave_out=_SEISMIC_KEYS_FOR_WELLS))


class Fingerprints:
    """The `made_from` of each stage of a project. `model_folder` is where its model is, or will be.

    A project that `is_relative_only` has no model, and its result is a coloured inversion.
    """

    def __init__(self, project: Project, model_folder: Path, is_relative_only: bool = False):
        self.is_relative_only = is_relative_only
        self._project, self._model_folder = project, model_folder

    @cached_property
    def seismic(self) -> MadeFrom:
        """Of the seismic in time."""
        project, ingested = self._project, ingest_made_from(self._project.seismic)
        if not project.is_in_depth:
            return ingested
        return stage_made_from(
            "stretch",
            source=ingested["fingerprint"],
            datum=project.seismic.datum_m,
            velocity=project.converting_velocity,
            interval_ms=project.depth.interval_ms,
            wells=None
            if project.converting_velocity and project.converting_velocity.kind
            else self._training_wells,
        )

    @property
    def _training_wells(self) -> list[dict[str, Any]]:
        return [
            non_defaults(well, leave_out=_WELL_KEYS_FOR_SWEEPS)
            for well in self._project.wells
            if not well.blind
        ]

    @cached_property
    def depths(self) -> str | None:
        """The fingerprint of what converts to depth, besides the ties. None if nothing is converted."""
        project = self._project
        if not project.has_depths:
            return None
        keys = {
            "calibrate": project.depth.calibrate,
            "horizons": [project.background.horizons, project.products.horizons],
        }
        return stage_made_from(
            "depth", velocity=project.converting_velocity, datum=project.seismic.datum_m, **keys
        )["fingerprint"]

    @cached_property
    def structure(self) -> MadeFrom:
        faults = [non_defaults(file) for file in self._project.background.faults]
        return stage_made_from(
            "structure", seismic=self.seismic["fingerprint"], horizons=self._horizons, faults=faults
        )

    @property
    def _horizons(self) -> list[dict[str, Any]]:
        horizons = self._project.background.horizons
        return [non_defaults(horizon, leave_out=_HORIZON_KEYS_ONLY_DRAWN) for horizon in horizons]

    @cached_property
    def training_inputs(self) -> MadeFrom:
        """The part of the prepare stage that a model or a result can depend on. No output records it."""
        project = self._project
        wavelet = project.wavelet.model_copy(update={"source": project.wavelet.chosen_source})
        # A written max_shift_ms also sets the limit for wells without a table, of which there may be none.
        has_datum_well = project.is_in_depth or any(
            not (well.blind or well.time_depth) for well in project.wells
        )
        return stage_made_from(
            "prepare",
            seismic=self.seismic["fingerprint"],
            datum=project.seismic.model_dump(include=_SEISMIC_KEYS_FOR_WELLS),
            target=project.target,
            wells=self._training_wells,
            ties=non_defaults(project.ties, leave_out=() if has_datum_well else {"max_datum_shift_ms"}),
            wavelet=wavelet,
            background=non_defaults(project.background) | {"horizons": self._horizons},
            structure=self.structure["fingerprint"],
        )

    @cached_property
    def prepared(self) -> MadeFrom:
        """The training inputs, and with them the blind wells and what is only drawn."""
        project = self._project
        inputs = {key: value for key, value in self.training_inputs.items() if key != "fingerprint"}
        inputs["wells"] = [non_defaults(well, leave_out=_WELL_KEYS_FOR_SWEEPS) for well in project.wells]
        inputs |= {"background": project.background, "ties": project.ties}
        return fingerprinted(**inputs)

    @cached_property
    def model(self) -> MadeFrom:
        """Of the method's settings after its preset and defaults are applied, however they were written."""
        project = self._project
        inputs = {
            "prepared": self.training_inputs["fingerprint"],
            "upsampling": project.upsampling,
            "train": project.train.model_dump(include={"seed", "mixed_precision"}),
        }
        as_written = stage_made_from(
            "train", **inputs, method=project.method, iterations=project.train.iterations
        )["fingerprint"]
        # Resolving imports torch, which a run with nothing to do should not wait for.
        earlier = recorded(self._model_folder / "model.json")
        if earlier.get("as_written") == as_written:
            return earlier
        from hpcinv.methods.registry import method_settings
        from hpcinv.training.loop import planned_iterations

        method = {"name": project.method.name} | non_defaults(method_settings(project.method))
        resolved = stage_made_from("train", **inputs, method=method, iterations=planned_iterations(project))
        return resolved | {"as_written": as_written}

    @cached_property
    def result(self) -> MadeFrom:
        """Ask only once the model is there."""
        if self.is_relative_only:
            phase_deg = self._project.wavelet.phase_deg
            return stage_made_from("relative", seismic=self.seismic["fingerprint"], phase_deg=phase_deg)
        files = [self._model_folder / "weights.safetensors", self._model_folder / "model.json"]
        return stage_made_from("invert", prepared=self.training_inputs["fingerprint"], model=files)

    @cached_property
    def export(self) -> MadeFrom:
        return stage_made_from("export", result=self.result["fingerprint"])

    def report(self, validation: Path | None, products: list[str | None]) -> MadeFrom:
        """`validation` is the validation.json that the report draws on, if any; `products` are fingerprints."""
        return stage_made_from(
            "report",
            result=self.result["fingerprint"],
            prepared=self.prepared["fingerprint"],
            validation=validation,
            products=[*products, *filter(None, [self.depths])],
        )
