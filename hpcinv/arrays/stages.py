"""The stages of a project, on seismic and wells that are in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray

from hpcinv.arrays.seismic import Survey
from hpcinv.arrays.wells import Well, files_of, settings_of
from hpcinv.errors import InputError
from hpcinv.pipeline.structuring import find_structure
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.preparation.prepared import Prepared, prepare
from hpcinv.preparation.ties.record import log_ties
from hpcinv.settings.loading import assign, checked, with_preset_that_pays
from hpcinv.settings.project import Project
from hpcinv.store.grid import Block
from hpcinv.store.memory import StructureInMemory
from hpcinv.store.structure_store import StructureStore
from hpcinv.wells.loading import WellFiles

Settings = Mapping[str, Any] | None

_FOR_FILES = ("products", "export", "depth", "invert.cluster", "invert.workers", "background.cube")
_SEISMIC_KEYS = ("datum_m", "replacement_velocity", "null_value", "keep_samples", "content")


def project_of(wells: Sequence[Well], settings: Settings) -> Project:
    """Its seismic is a name alone. Keys that only files can serve are refused."""
    content: dict[str, Any] = {
        "wells": [settings_of(well).model_dump(exclude_unset=True, exclude_none=True) for well in wells]
    }
    for key, value in (settings or {}).items():
        for part, each in value.items() if isinstance(value, Mapping) and "." not in key else [("", value)]:
            name = f"{key}.{part}".rstrip(".")
            if name.startswith(_FOR_FILES) or (name.startswith("seismic") and name[8:] not in _SEISMIC_KEYS):
                raise InputError(
                    f"settings: {name} has no effect on arrays. Use a project file for it, or remove it."
                )
            assign(content, name, each)
    assign(content, "seismic.path", "the array")
    assign(content, "invert.workers", 1)
    return checked(Project, content, "settings")


class ArrayStages(SurveyStages):
    """Whatever the stages must write goes into a temporary folder, within `scratch`."""

    def __init__(
        self, seismic: xarray.DataArray, wells: Sequence[Well], settings: Settings, model: str | None = None
    ):
        """`model` names a model that is borrowed."""
        self._given_wells = [] if wells is None else [wells] if isinstance(wells, Well) else list(wells)
        project = project_of(self._given_wells, settings)
        super().__init__(
            project if model else with_preset_that_pays(project), Path(), Path(model) if model else None
        )
        self.survey = Survey.of(seismic)
        self.cleaning = self.survey.cleaning(self.project.seismic)
        self.held = self.survey.as_store(self.cleaning, self.has_background or not model)
        self.source = self.held

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with TemporaryDirectory(prefix="hpcinv-") as folder:
            self.output = Path(folder)
            yield self.output

    @cached_property
    def found_structure(self) -> StructureInMemory:
        with TemporaryDirectory(prefix="hpcinv-") as folder:
            find_structure(Path(folder) / "structure.zarr", self.seismic, self.project, {})
            return StructureInMemory.loaded(StructureStore(Path(folder) / "structure.zarr"))

    @cached_property
    def structure(self) -> StructureStore | None:
        return None if self.project.background.follow == "horizons" else self.found_structure

    @cached_property
    def prepared(self) -> Prepared:
        with self.scratch():  # a cube of velocities is ingested
            prepared = prepare(self.project, self.seismic, self.wells, self.guides)
        log_ties(prepared)
        return prepared

    def _read_wells(self) -> list[WellFiles]:
        project = self.project
        return [
            files_of(well, settings, project.target != "impedance", project.seismic)
            for well, settings in zip(self._given_wells, project.wells, strict=True)
        ]


def geological_time(seismic: xarray.DataArray, settings: Settings = None) -> xarray.Dataset:
    """Find relative geological time: a number that rises with the age of the rock, and is constant along a bed.

    Args:
        settings: `background.horizons` and `background.faults` name files that it is to honour.

    Returns:
        `geological_time`, which is the mean two-way time in ms of the surface through each sample; and `confidence`
        and `fault_likelihood`, from 0 to 1. Each is shaped like a stack of the seismic.

    Example:
        >>> structure = arrays.geological_time(seismic)
        >>> list(structure)
        ['geological_time', 'confidence', 'fault_likelihood']
    """
    stages = ArrayStages(seismic, [], settings)
    store, block = stages.found_structure, Block.covering(stages.seismic.shape)
    return xarray.Dataset(
        {
            each.name: stages.survey.labelled(store.read(each.name, block), each, store.time_ms)
            for each in store.variables
        }
    )
