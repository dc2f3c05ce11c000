"""Measure the ties on modelled wells: `python -m benchmarks.ties WORK`."""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcinv.pipeline.planning import run_of
from hpcinv.pipeline.runner.run import Run
from hpcinv.preparation.ties.tying import tie_wells
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.drilling import WellPlan
from hpcinv.synthetic.earth import make_earth
from hpcinv.synthetic.recording import Recording, Troubles
from hpcinv.synthetic.survey import write_survey
from hpcinv.wells.well import Well

_WELLS, _TRAINING_WELLS = 100, 4
_TROUBLES = Troubles(drift_ms=8, mistie_ms=8, coloured_noise_db=8, log_coverage=0.7, log_noise=0.02)


def _survey(folder: Path, seed: int) -> Run:
    """A line with logs 1,400 ms long, whose tables drift."""
    if not (folder / "project.toml").exists():
        plans = [WellPlan(f"W{number}", (0, 1 + 2 * number)) for number in range(_WELLS)]
        earth = make_earth((1, 2 * _WELLS + 1, 2000), "channels", seed)
        write_survey(folder, earth, plans, Recording(noise_db=10, troubles=_TROUBLES))
    return run_of(load_project(folder / "project.toml"), folder / "out")


def _falsified(well: Well, source: Well, step: int) -> Well:
    """Blind, and with the logs of `source`: upside down if `step` is -1."""
    rows = np.linspace(0, len(source.time_ms) - 1, len(well.time_ms)).astype(int)[::step]
    return replace(well, blind=True, curves={name: curve[rows] for name, curve in source.curves.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the surveys")
    work = parser.parse_args().work
    stages, elsewhere = (_survey(work / f"ties-{seed}", seed) for seed in (0, 1))
    wells, started = stages["wells"], time.process_time()
    tied = tie_wells(stages.project, stages["seismic"], wells).wells
    seconds = time.process_time() - started
    print(
        f"{len(tied)} wells: {seconds:.0f} CPU seconds, {sum(well.flagged for well in tied)} flagged",
        flush=True,
    )

    rest = list(zip(wells, elsewhere["wells"], strict=True))[_TRAINING_WELLS:]
    false = [_falsified(own, own, -1) for own, _ in rest[::4]] + [_falsified(*pair, 1) for pair in rest[1::4]]
    tied = tie_wells(stages.project, stages["seismic"], wells[:_TRAINING_WELLS] + false).wells[
        _TRAINING_WELLS:
    ]
    print(f"{len(tied)} reversed or unrelated logs: {sum(well.flagged for well in tied)} flagged")


if __name__ == "__main__":
    main()
