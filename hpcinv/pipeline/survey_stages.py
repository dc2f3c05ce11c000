"""The stages before training: ingest, structure and prepare. Each first runs the earlier ones that it lacks.

Heavy libraries are imported by the stage that needs them, so that a run with nothing to do is quick.
"""

import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from hpcinv.engines.stopping import stop_requested
from hpcinv.errors import InputError
from hpcinv.pipeline.state.fingerprints import Fingerprints, ingest_made_from
from hpcinv.pipeline.state.freshness import is_fresh
from hpcinv.pipeline.timing import timed
from hpcinv.progress import log
from hpcinv.settings.loading import checked
from hpcinv.settings.project import Project
from hpcinv.settings.seismic import SeismicSettings

if TYPE_CHECKING:
    from hpcinv.preparation.background.building import Guides
    from hpcinv.preparation.background.velocity import VelocityFunctions
    from hpcinv.preparation.prepared import Prepared
    from hpcinv.store.seismic_store import SeismicStore
    from hpcinv.store.structure_store import StructureStore
    from hpcinv.wells.loading import WellFiles
    from hpcinv.wells.well import Well

_VELOCITY_KEYS = "background.velocity.segy"


def _with_velocity_keys(message: str) -> str:
    """A remedy for the velocity cube must name its keys, and not the seismic's."""
    message = re.sub(r"(?<![\w/.])seismic\.(path|domain)\b", r"background.velocity.\1", message)
    return re.sub(
        rf"(?<![\w/.])seismic\.(?=({'|'.join(SeismicSettings.model_fields)})\b)",
        f"{_VELOCITY_KEYS}.",
        message,
    )


class SurveyStages:
    """The caller holds the folder's lock. With `model`, that trained model is applied and none is trained."""

    def __init__(self, project: Project, output: Path, model: Path | None = None):
        self.project, self.output = project, output
        self.borrows_model = model is not None
        self.model = model or output / "model"
        self.result = output / "result.zarr"
        self.is_relative_only = project.has_only_seismic and not self.borrows_model
        self.made_from = Fingerprints(project, self.model, self.is_relative_only)
        self._sound_stores: set[str] = set()
        self._just_prepared: Prepared | None = None

    # The stages

    def check(self) -> None:
        """Find what is wrong with the settings and the wells' files, before any long work."""
        if self.is_relative_only:
            return
        if not self.borrows_model and not is_fresh(self.model / "model.json", self.made_from.model):
            from hpcinv.methods.registry import method_settings

            method_settings(self.project.method, warn=True)
            _ = self._well_files

    def ingest(self) -> Path:
        return self._ingested(self.project.seismic, "seismic.zarr")

    def find_structure(self) -> Path:
        store = self.output / "structure.zarr"
        if not is_fresh(store / "zarr.json", self.made_from.structure):
            from hpcinv.pipeline.structuring import find_structure

            seismic = self.seismic
            with timed("structure"):
                find_structure(store, seismic, self.project, self.made_from.structure)
        return store

    def prepare(self) -> Path:
        folder = self.output / "prepared"
        if not (is_fresh(folder / "ties.json", self.made_from.prepared) and (folder / "wells.npz").exists()):
            from hpcinv.preparation.prepared import prepare, save_prepared
            from hpcinv.preparation.ties.record import log_ties

            wells, guides = self.wells, self.guides
            with timed("prepare"):
                self._just_prepared = prepare(self.project, self.seismic, wells, guides)
                save_prepared(self._just_prepared, folder, self.made_from.prepared)
                log_ties(self._just_prepared)
        return folder

    # What the stages give

    @cached_property
    def seismic(self) -> "SeismicStore":
        from hpcinv.store.seismic_store import SeismicStore

        seismic = SeismicStore(self.ingest())
        seismic.require_seismic()
        return seismic

    @cached_property
    def structure(self) -> "StructureStore | None":
        """None where the project follows its horizons alone."""
        from hpcinv.store.structure_store import StructureStore

        return None if self.project.background.follow == "horizons" else StructureStore(self.find_structure())

    @cached_property
    def guides(self) -> "Guides":
        """What the background is made from, besides wells and horizons."""
        from hpcinv.preparation.background.building import Guides
        from hpcinv.store.seismic_store import SeismicStore

        cubes = [
            SeismicStore(
                self._ingested(self.project.seismic.for_property_cube(path), f"background-{index}.zarr")
            )
            for index, path in enumerate(self.project.background.cube)
        ]
        velocities = self._velocities()
        return Guides(cubes, self.structure if self.has_training_wells else None, velocities)

    def _velocities(self) -> "VelocityFunctions | None":
        settings = self.project.background.velocity
        if settings is None:
            return None
        from hpcinv.preparation.background import velocity_input
        from hpcinv.store.seismic_store import SeismicStore

        if velocity_input.is_table(settings.path):
            return velocity_input.functions_from_picks(settings, self.seismic)
        # The cube has a grid and a sampling of its own, so of the seismic's keys only the map system holds.
        keys = {"path": settings.path, "crs": self.project.seismic.crs, "content": "property"} | settings.segy
        reading = checked(
            SeismicSettings, keys | ({"domain": "time"} if settings.domain else {}), _VELOCITY_KEYS
        )
        try:
            cube = SeismicStore(self._ingested(reading, "velocity.zarr"))
        except InputError as error:
            error.args = (_with_velocity_keys(str(error)),)
            raise
        header = cube.description.partition("\n")[2]
        return velocity_input.functions_from_cube(settings, cube, header, self.seismic)

    @cached_property
    def wells(self) -> list["Well"]:
        """The wells on the survey's grid, before their ties."""
        from hpcinv.wells.placing import place_well

        return [place_well(files, self.seismic) for files in self._well_files]

    @cached_property
    def prepared(self) -> "Prepared":
        from hpcinv.preparation.prepared import load_prepared

        folder = self.prepare()
        return self._just_prepared or load_prepared(folder, self.project, self.seismic, self.guides)

    @property
    def has_training_wells(self) -> bool:
        return any(not well.blind for well in self.project.wells)

    @property
    def has_background(self) -> bool:
        """Whether there is a prepare stage: from wells, or else from seismic velocities."""
        return self.has_training_wells or self.project.background.velocity is not None

    @cached_property
    def _well_files(self) -> list["WellFiles"]:
        from hpcinv.wells.loading import read_well

        if not self.has_background:
            raise InputError(
                "The project has no well that is not blind. Add a [[wells]] table, unset `blind`, or give "
                "background.velocity."
            )
        if not self.has_training_wells:
            if self.project.wells:
                log.warning(
                    "Blind wells are tied to the wavelet of the others. With no other, they are not used."
                )
            return []
        return [
            read_well(well, self.project.target != "impedance", self.project.seismic)
            for well in self.project.wells
        ]

    def _ingested(self, settings: SeismicSettings, name: str) -> Path:
        store, made_from = self.output / name, ingest_made_from(settings)
        if name not in self._sound_stores and not is_fresh(store / "zarr.json", made_from):
            from hpcinv.ingestion.ingest import ingest
            from hpcinv.ingestion.reuse import reuse
            from hpcinv.pipeline.blockwise import copying_workers

            if not reuse(store, settings, made_from):
                with timed("ingest"), copying_workers(self.project.invert, self.output) as map_tasks:
                    ingest(settings, store, made_from, map_tasks, stop_requested)
        self._sound_stores.add(name)
        return store
