"""Run an inversion job."""

from collections.abc import Iterator

import numpy as np

from hpcinv.inference.job import BlockWorker, InversionJob
from hpcinv.settings.compute import InvertSettings


def invert_blocks(job: InversionJob, indices: np.ndarray, settings: InvertSettings) -> Iterator[int]:
    """Yield each of the block indices once that block is written."""
    yield from BlockWorker(job).invert(indices.tolist())
