"""The structure stage: the steps of a `Pyramid`, and then its cubes block by block."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from hpcinv.engines.inversion import clusters_kept
from hpcinv.networks.devices import check_device, reserved_gpu
from hpcinv.numerics.arrays import Gpu
from hpcinv.pipeline.runner.stage import Job
from hpcinv.pipeline.stages.blockwise import complete_tasks, fill_store
from hpcinv.progress import log
from hpcinv.store.grid import Block
from hpcinv.store.ledger import Ledger
from hpcinv.store.structure import create_structure, write_structure
from hpcinv.store.survey import Survey
from hpcinv.store.writing import StoreWriter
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


def _write_block(pyramid: Pyramid, device: str, writer: StoreWriter, block: Block) -> None:
    if not writer.seismic.live(block).any():
        writer.write_dead(block)
        return
    with reserved_gpu(device) as gpu:
        found = pyramid.in_block(block, gpu)
    write_structure(writer, block, found)


def find_structure(job: Job, seismic: Survey, horizons: list[Horizon]) -> None:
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
            seismic,
            create=lambda path: create_structure(path, seismic, job.made_from, attributes, ages_ms),
            write=partial(_write_block, pyramid, device),
        )
    if not visible:
        log.info("  Neighbouring traces are too few or too unlike to show structure.")
