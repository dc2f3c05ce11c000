"""The stages of a project, on seismic and wells that are in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray

from hpcinv.arrays.seismic import CheckedArray
from hpcinv.arrays.wells import Well, files_of, settings_of
from hpcinv.errors import InputError
from hpcinv.pipeline.runner.input_files import InputFiles
from hpcinv.pipeline.runner.keys import files_named
from hpcinv.pipeline.runner.output_folder import OutputFolder
from hpcinv.pipeline.runner.run import Run
from hpcinv.pipeline.stages.wells import wells_to_read
from hpcinv.pipeline.table import stages_of
from hpcinv.settings.loading import assign, checked, with_preset_that_pays
from hpcinv.settings.project import Project
from hpcinv.store.grid import Block
from hpcinv.store.structure import Structure
from hpcinv.wells.loading import WellFiles

Settings = Mapping[str, Any] | None

_KEPT = ("wells", "guides", "prepared")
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


class ArraySurvey:
    """Seismic and wells in memory, for the same table of stages that a project has. `is_borrowed` is of its model."""

    def __init__(
        self, seismic: xarray.DataArray, wells: Sequence[Well], settings: Settings, is_borrowed: bool = False
    ):
        self._wells = [] if wells is None else [wells] if isinstance(wells, Well) else list(wells)
        project = project_of(self._wells, settings)
        self.project, self._is_borrowed = (
            project if is_borrowed else with_preset_that_pays(project),
            is_borrowed,
        )
        self.array = CheckedArray.of(seismic)
        self.cleaning = self.array.cleaning(project.seismic)
        self.held = self.array.as_survey(self.cleaning, project.has_background or not is_borrowed)
        self._kept: dict[str, Any] = {"source": self.held}

    @contextmanager
    def stages(self) -> Iterator[Run]:
        """What they must write goes into a temporary folder. What is in memory is kept for the next call."""
        project = self.project
        inputs = InputFiles(in_memory=files_named([project.seismic, project.wells]))
        with TemporaryDirectory(prefix="hpcinv-") as folder:
            table = stages_of(project, Path(folder) if self._is_borrowed else None)
            run = Run(project, table, OutputFolder(Path(folder)), inputs)
            run.table["well files"] = replace(run.table["well files"], build=self._well_files)
            run.table["structure"] = replace(run.table["structure"], build=_loaded)
            if self._is_borrowed:
                run.give({"model": "of this inversion"})
            run.give(self._kept)
            yield run
            self._kept |= run.values_of(_KEPT)

    def _well_files(self, project: Project) -> list[WellFiles]:
        pairs = zip(self._wells, project.wells, strict=True) if wells_to_read(project) else ()
        return [files_of(well, keys, project.target != "impedance", project.seismic) for well, keys in pairs]


def _loaded(_: Project, store: Structure | None = None) -> Structure | None:
    return store.loaded() if store else None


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
    given = ArraySurvey(seismic, [], settings)
    with given.stages() as stages:
        store, block = stages["find structure"], Block.covering(given.held.shape)
        return xarray.Dataset(
            {
                each.name: given.array.labelled(store.in_block(each.name, block), each, store.time_ms)
                for each in store.variables
            }
        )
