"""Run the speed studies, and print a line of JSON for each. Keep the machine quiet meanwhile."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path

from benchmarks.speed.inversion import classical, inversion, workers
from benchmarks.speed.runs import large, scaling, training
from benchmarks.speed.segy import FORMAT_CODES, measure_format
from benchmarks.speed.timing import Measurement


def main() -> None:
    def segy(work: Path) -> Measurement:
        return {name: measure_format(work, name, given.peers) for name in FORMAT_CODES}

    studies: dict[str, Callable[[Path], Measurement]] = {
        study.__name__: study for study in (segy, inversion, workers, classical, training, scaling, large)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 45 GB free")
    parser.add_argument("--peers", type=Path, help="a Python that has segysak and multidimio")
    parser.add_argument("--studies", nargs="*", choices=studies, default=list(studies))
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    for name in given.studies:
        print(json.dumps({name: studies[name](given.work.absolute())}), flush=True)


if __name__ == "__main__":
    main()
