"""The structure stage: the steps of a `Pyramid`, and then its cubes block by block."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcinv.engines.inversion import clusters_kept
from hpcinv.networks.devices import check_device, turn_on
from hpcinv.numerics.arrays import Gpu
from hpcinv.pipeline.blockwise import complete_tasks, fill_store
from hpcinv.progress import log
from hpcinv.settings.project import Project
from hpcinv.store.ledger import Ledger, discard, work_folder
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore, create_structure
from hpcinv.stratigraphy.dips import NodeSurvey
from hpcinv.stratigraphy.picks.fault_sticks import read_faults
from hpcinv.stratigraphy.picks.horizons import horizons_of
from hpcinv.stratigraphy.pyramid import Pyramid
from hpcinv.stratigraphy.tiles import Tiling


@dataclass(frozen=True)
class _StepWorker:
    do: Callable[[int, Gpu], None]
    device: str

    def __call__(self, index: int) -> tuple[int, None]:
        with turn_on(self.device) as gpu:
            self.do(index, gpu)
        return index, None


@dataclass(frozen=True)
class _CubeWorker:
    pyramid: Pyramid
    store: StructureStore
    device: str

    def __call__(self, index: int) -> int:
        seismic = self.pyramid.survey.seismic
        if not seismic.live(block := seismic.blocks[index]).any():
            self.store.write_dead(seismic, block)
            return index
        with turn_on(self.device) as gpu:
            found = self.pyramid.in_block(block, gpu)
        self.store.write(seismic, block, found)
        return index


def find_structure(path: Path, seismic: SeismicStore, project: Project, made_from: Mapping[str, Any]) -> None:
    """Write structure.zarr. After a kill each step goes on from its last block or tile."""
    check_device(project.invert.device)
    notes: list[str] = []
    horizons = horizons_of(project.background.horizons, seismic)
    faults = [each for file in project.background.faults for each in read_faults(file, seismic, notes)]
    for note in notes:
        log.info("  %s", note)
    survey, compute = NodeSurvey.of(seismic, horizons, faults), project.invert
    folder = work_folder(path.with_name("surfaces"), made_from)
    pyramid = Pyramid(survey, folder, Tiling.levels(survey.grid.shape, survey.samples))
    with clusters_kept():
        for number, (label, tasks, do) in enumerate(pyramid.steps()):
            complete_tasks(
                Ledger(folder / f"done-{number}", tasks),
                label,
                _StepWorker(do, compute.device),
                compute,
                path.parent,
            )
        visible, ages_ms = bool(pyramid.summary["clear"].any()), survey.in_ms(survey.ages)
        attributes = {"visible": visible, "node_stride": survey.stride, "notes": notes}
        fill_store(
            path,
            made_from,
            label="Structure",
            blocks=len(seismic.blocks),
            create=lambda empty: create_structure(empty, seismic, made_from, attributes, ages_ms),
            worker=lambda draft: _CubeWorker(pyramid, StructureStore(draft), compute.device),
            compute=compute,
        )
    discard(folder)
    if not visible:
        log.info("  Neighbouring traces are too few or too unlike to show structure.")
