"""The stages before training: ingest, structure and prepare. Each first runs the earlier ones that it lacks.

Heavy libraries are imported by the stage that needs them, so that a run with nothing to do is quick.
"""

import re
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from hpcinv.engines.stopping import stop_requested
from hpcinv.errors import InputError
from hpcinv.pipeline.idle_keys import warn_of_idle_keys, warn_that_nothing_is_fitted
from hpcinv.pipeline.state.fingerprints import Fingerprints, ingest_made_from, stage_made_from
from hpcinv.pipeline.state.freshness import is_fresh, recorded
from hpcinv.pipeline.timing import timed
from hpcinv.progress import log
from hpcinv.settings.background import VelocityFile, VelocitySettings
from hpcinv.settings.base import Domain
from hpcinv.settings.loading import checked
from hpcinv.settings.project import Project
from hpcinv.settings.seismic import SeismicSettings

if TYPE_CHECKING:
    from hpcinv.depth.calibration import Calibration, DepthModel
    from hpcinv.preparation.background.building import Guides
    from hpcinv.preparation.background.velocity import VelocityFunctions
    from hpcinv.preparation.prepared import Prepared
    from hpcinv.store.seismic_store import SeismicStore
    from hpcinv.store.structure_store import StructureStore
    from hpcinv.store.velocity_model import VelocityModel
    from hpcinv.stratigraphy.picks.horizons import Horizon
    from hpcinv.wells.loading import WellFiles
    from hpcinv.wells.well import Well


def _with_velocity_keys(message: str, table: str) -> str:
    """A remedy for the velocity cube must name its keys, and not the seismic's."""
    message = re.sub(r"(?<![\w/.])seismic\.(path|domain)\b", rf"{table}.\1", message)
    message = message.replace(", and give the velocities of its migration as depth.velocity", "")
    return re.sub(
        rf"(?<![\w/.])seismic\.(?=({'|'.join(SeismicSettings.model_fields)})\b)", f"{table}.segy.", message
    )


class SurveyStages:
    """The caller holds the folder's lock. With `model`, that trained model is applied and none is trained."""

    def __init__(self, project: Project, output: Path, model: Path | None = None):
        self.project, self.output = project, output
        self.borrows_model = model is not None
        self.model = model or output / "model"
        self.in_time = output / "time" if project.is_in_depth else output
        """Where the stores are that the work is done on."""
        self.result = self.in_time / "result.zarr"
        self.is_relative_only = project.has_only_seismic and not self.borrows_model
        self.made_from = Fingerprints(project, self.model, self.is_relative_only)
        self._sound_stores: set[str] = set()
        self._just_prepared: Prepared | None = None

    # The stages

    def check(self) -> None:
        """Find what is wrong with the settings and the wells' files, before any long work."""
        if self.is_relative_only or self.borrows_model:
            reason = "with --model" if self.borrows_model else "on a project that has only seismic"
            warn_that_nothing_is_fitted(self.project, reason)
            return
        is_trained = is_fresh(self.model / "model.json", self.made_from.model)
        if (
            not is_trained
            or recorded(self.model / "model.json").get("as_written") != self.made_from.model["as_written"]
        ):
            warn_of_idle_keys(self.project)
        if not is_trained:
            _ = self._well_files

    def ingest(self) -> Path:
        return self._ingested(self.project.seismic, "seismic.zarr")

    def find_structure(self) -> Path:
        store = self.in_time / "structure.zarr"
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

    @property
    def method_name(self) -> str:
        """Of the trained model, which may be another project's. Empty if the project needs none."""
        from hpcinv.methods.saved import read_description

        return "" if self.is_relative_only else read_description(self.model)["method"]

    @cached_property
    def source(self) -> "SeismicStore":
        """The seismic as it came, with its headers."""
        from hpcinv.store.seismic_store import SeismicStore

        seismic = SeismicStore(self.ingest())
        seismic.require_seismic()
        return seismic

    @cached_property
    def seismic(self) -> "SeismicStore":
        """The seismic in time."""
        if not self.project.is_in_depth:
            return self.source
        from hpcinv.pipeline import velocity_model
        from hpcinv.store.seismic_store import SeismicStore

        store, made_from = self.in_time / "seismic.zarr", self.made_from.seismic
        if not is_fresh(store / "zarr.json", made_from):
            model = self._read_given() or velocity_model.sonic_velocities(
                self.project, self.source, self._well_files
            )
            with timed("stretch to time"):
                velocity_model.stretch_seismic(self.source, model, self.project, store, made_from)
        return SeismicStore(store)

    @cached_property
    def given_velocities(self) -> "VelocityModel | None":
        """What converts between time and depth before calibration, unless that takes the ties."""
        return self.seismic.stretch or self._read_given()

    def _read_given(self) -> "VelocityModel | None":
        from hpcinv.pipeline.velocity_model import given_velocities

        if not self.project.converting_velocity:
            return None
        files = self._well_files if self.has_training_wells else []
        return given_velocities(self.project, self.source, files, partial(self._velocities, converts=True))

    @cached_property
    def calibration(self) -> "Calibration":
        """Of the velocities to the tied wells."""
        from hpcinv.pipeline.velocity_model import calibration_of

        tied = (self.prepared, self.wells, self.horizons) if self.has_training_wells else (None, [], [])
        return calibration_of(self.project, self.seismic, self.given_velocities, self._datum_m, *tied)

    @property
    def _datum_m(self) -> float:
        from hpcinv.pipeline.velocity_model import datum_m

        return datum_m(self.project, self.source, self._well_files if self.has_training_wells else [])

    @property
    def depth_model(self) -> "DepthModel":
        return self.calibration.model

    @cached_property
    def horizons(self) -> list["Horizon"]:
        """The background's, and those that are only mapped and drawn."""
        from hpcinv.stratigraphy.picks.horizons import horizons_of

        files = list(self.project.background.horizons)
        files += [each for each in self.project.products.horizons if each not in files]
        return horizons_of(files, self.seismic)

    @cached_property
    def structure(self) -> "StructureStore | None":
        """None where the project follows its horizons alone."""
        from hpcinv.store.structure_store import StructureStore

        return None if self.project.background.follow == "horizons" else StructureStore(self.find_structure())

    @cached_property
    def guides(self) -> "Guides":
        """What the background is made from, besides wells and horizons."""
        from hpcinv.preparation.background.building import Guides

        background = self.project.background
        cubes = [
            self._background_cube(path, f"background-{at}.zarr") for at, path in enumerate(background.cube)
        ]
        velocities = self._velocities(background.velocity) if background.velocity else None
        return Guides(cubes, self.structure if self.has_training_wells else None, velocities)

    def _background_cube(self, path: Path, name: str) -> "SeismicStore":
        from hpcinv.store.seismic_store import SeismicStore

        cube = SeismicStore(self._ingested(self.project.seismic.for_property_cube(path), name))
        if not self.project.is_in_depth:
            return cube
        from hpcinv.pipeline.velocity_model import stretch_like

        made_from = stage_made_from(
            "stretch", cube=cube.made_from, like=self.made_from.seismic["fingerprint"]
        )
        if not is_fresh(self.in_time / name / "zarr.json", made_from):
            stretch_like(self.seismic, self.source, cube, self.project.invert, self.in_time / name, made_from)
        return SeismicStore(self.in_time / name)

    def _velocities(self, settings: VelocityFile, converts: bool = False) -> "VelocityFunctions":
        """Of `background.velocity` or `depth.velocity`."""
        from hpcinv.ingestion.cube_kind import stated_axis
        from hpcinv.preparation import velocity_input
        from hpcinv.store.seismic_store import SeismicStore

        project, seismic = self.project, self.source if converts else self.seismic
        is_own = not isinstance(settings, VelocitySettings)
        usual: Domain | None = "depth" if project.is_in_depth else "time" if is_own else None
        use = velocity_input.Use(usual, self._datum_m, converts)
        if velocity_input.is_table(settings.path):
            return velocity_input.functions_from_picks(settings, seismic, use)
        # The cube has a grid and a sampling of its own, so of the seismic's keys only the map system holds.
        table = "depth.velocity" if is_own else "background.velocity"
        keys = {"path": settings.path, "crs": project.seismic.crs, "content": "property"} | settings.segy
        domain = settings.domain or keys.get("domain") or ("depth" if "depth_unit" in keys else None)
        reading = checked(SeismicSettings, keys | {"domain": domain}, f"{table}.segy")
        try:
            if usual:
                stated, unit = stated_axis(reading)
                domain = domain or stated or usual
                unit = None if unit or domain == "time" else seismic.given_depth_unit
                reading = reading.model_copy(
                    update={"domain": domain, "depth_unit": reading.depth_unit or unit}
                )
            cube = SeismicStore(self._ingested(reading, "depth-velocity.zarr" if is_own else "velocity.zarr"))
        except InputError as error:
            error.args = (_with_velocity_keys(str(error), table),)
            raise
        return velocity_input.functions_from_cube(settings, cube, seismic, use)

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
        return self._read_wells()

    def _read_wells(self) -> list["WellFiles"]:
        from hpcinv.wells.loading import read_well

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
