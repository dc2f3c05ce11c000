"""Run the studies of a GPU, and print a line of JSON for each. With no GPU they run on the CPU, to try them out."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path

import torch

from benchmarks.accuracy.protocols import PROTOCOLS, build
from benchmarks.gpu.inversion import classical, store_to_store
from benchmarks.gpu.training import precision, sweep, training
from benchmarks.speed.timing import Measurement
from hpcinv.threads import usable_cores


def main() -> None:
    def line() -> Path:
        return build(PROTOCOLS["marmousi"], given.marmousi, work / "surveys/marmousi")

    studies: dict[str, Callable[[], Measurement]] = {
        "training": lambda: training(line(), given.iterations),
        "precision": lambda: precision(line(), given.iterations),
        "store_to_store": lambda: store_to_store(work, tuple(given.tiles)),
        "classical": lambda: classical(work),
        "sweep": lambda: sweep(line(), given.iterations),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 30 GB free")
    parser.add_argument("--marmousi", type=Path, required=True, help="as for benchmarks.accuracy")
    parser.add_argument("--studies", nargs="*", choices=studies, default=list(studies))
    parser.add_argument("--tiles", nargs=2, type=int, default=[15, 16], help="of 17 MB, down and across")
    parser.add_argument("--iterations", type=int, help="a shorter length for every training")
    given = parser.parse_args()
    work = given.work.absolute()
    card = torch.cuda.get_device_name() if torch.cuda.is_available() else None
    print(json.dumps({"gpu": card, "cores": usable_cores(), "torch": torch.__version__}))
    for name in given.studies:
        print(json.dumps({name: studies[name]()}), flush=True)


if __name__ == "__main__":
    main()
