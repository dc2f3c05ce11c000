"""The structure stage: the steps of a `Pyramid`, and then its cubes block by block."""

from collections.abc import Callable
from dataclasses import dataclass

from hpcinv.engines.inversion import clusters_kept
from hpcinv.networks.devices import check_device, reserved_gpu
from hpcinv.numerics.arrays import Gpu
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import complete_tasks, fill_store
from hpcinv.progress import log
from hpcinv.store.ledger import Ledger
from hpcinv.store.seismic_store import SeismicStore
from hpcinv.store.structure_store import StructureStore, create_structure
from hpcinv.stratigraphy.dips import NodeSurvey
from hpcinv.stratigraphy.picks.fault_sticks import read_faults
from hpcinv.stratigraphy.picks.horizons import Horizon
from hpcinv.stratigraphy.pyramid import Pyramid
from hpcinv.stratigraphy.tiles import Tiling


@dataclass(frozen=True)
class _StepWorker:
    do: Callable[[int, Gpu], None]
    device: str

    def __call__(self, index: int) -> tuple[int, None]:
        with reserved_gpu(self.device) as gpu:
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
        with reserved_gpu(self.device) as gpu:
            found = self.pyramid.in_block(block, gpu)
        self.store.write(seismic, block, found)
        return index


def find_structure(job: Job, seismic: SeismicStore, horizons: list[Horizon]) -> None:
    """After a kill each step goes on from its last block or tile."""
    check_device(device := job.project.invert.device)
    notes: list[str] = []
    faults = [each for file in job.project.background.faults for each in read_faults(file, seismic, notes)]
    for note in notes:
        log.info("  %s", note)
    survey = NodeSurvey.of(seismic, horizons, faults)
    (folder := job.draft / ".surfaces").mkdir(exist_ok=True)
    pyramid = Pyramid(survey, folder, Tiling.levels(survey.grid.shape, survey.samples))
    with clusters_kept():
        for number, (label, tasks, do) in enumerate(pyramid.steps()):
            complete_tasks(job, Ledger(folder / f"done-{number}", tasks), label, _StepWorker(do, device))
        visible, ages_ms = bool(pyramid.summary["clear"].any()), survey.in_ms(survey.ages)
        attributes = {"visible": visible, "node_stride": survey.stride, "notes": notes}
        fill_store(
            job,
            len(seismic.blocks),
            create=lambda path: create_structure(path, seismic, job.made_from, attributes, ages_ms),
            writer=lambda path: _CubeWorker(pyramid, StructureStore(path), device),
        )
    if not visible:
        log.info("  Neighbouring traces are too few or too unlike to show structure.")
