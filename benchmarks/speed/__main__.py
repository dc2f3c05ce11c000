"""Run the speed studies, and print a line of JSON for each. Keep the machine quiet meanwhile."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.speed.inversion import classical, inversion, workers
from benchmarks.speed.runs import data_wait, host_share, large, scaling, whole_cube
from benchmarks.speed.segy import FORMAT_CODES, measure_format
from benchmarks.speed.timing import Measurement
from benchmarks.speed.training import cycle_gan, first_step, to_the_same_error, two_nodes, validation
from benchmarks.speed.viewing import viewing


def main() -> None:
    def segy(work: Path) -> Measurement:
        return {name: measure_format(work, name, given.peers) for name in FORMAT_CODES}

    def of_given_length(study: Callable[[Path, int | None], Measurement], work: Path) -> Measurement:
        return study(work, given.iterations)

    studies: dict[str, Callable[[Path], Measurement]] = {
        study.__name__: study
        for study in (segy, inversion, workers, classical, data_wait, host_share, scaling, large, viewing)
    }
    for study in (two_nodes, cycle_gan, first_step, validation):
        studies[study.__name__] = partial(of_given_length, study)
    studies["whole_cube"] = lambda work: whole_cube(work, given.release)
    studies["to_the_same_error"] = lambda work: to_the_same_error(work, given.release, given.marmousi)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 45 GB free")
    parser.add_argument("--peers", type=Path, help="a Python that has segysak and multidimio")
    parser.add_argument("--release", type=Path, help="the source tree of an earlier release, to compare with")
    parser.add_argument("--marmousi", type=Path, help="marmousi2.npz, as for benchmarks.accuracy")
    parser.add_argument("--studies", nargs="*", choices=studies, default=list(studies))
    parser.add_argument("--iterations", type=int, help="another length for the studies of training.py")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    for name in given.studies:
        print(json.dumps({name: studies[name](given.work.absolute())}), flush=True)


if __name__ == "__main__":
    main()
