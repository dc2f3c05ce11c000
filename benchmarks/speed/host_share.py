"""The share of a command's CPU time that would stay on the host if there were a GPU, by a sampling profile.

    python -m benchmarks.speed.host_share export project.toml

The command runs in one thread, on the CPU. Each sample counts as the innermost function on its stack that is listed
here, and as the host's if there is none. Training is left out.
"""

import json
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from types import FrameType
from typing import Any

ON_A_GPU = (
    "inference/kernel.py:invert",
    "stratigraphy/dips.py:measure",
    "stratigraphy/surfaces.py:solve_nodes",
    "stratigraphy/geological_time.py:in_block",
)
ON_THE_HOST = (
    "store/layout/cube.py",
    "store/survey.py",
    "store/dataset.py",
    "store/layout/zarr_group.py",
    "ties/correction.py",
    "background/geodesics.py",
    "background/frames.py",
    "background/tops.py",
    "background/velocity.py",
    "stratigraphy/picks/horizons.py",
    "stratigraphy/throws.py",
    "sampling.py:read_scaled",
    "numba/core/",
    "<frozen importlib",
)
"""What those call that stays behind."""
_LEFT_OUT = "engines/training.py:run_training"


def _place(frame: FrameType | None) -> str:
    calls = []
    while frame:
        calls.append(f"{frame.f_code.co_filename}:{frame.f_code.co_name}")
        frame = frame.f_back
    if any(_LEFT_OUT in call for call in calls):
        return "training"
    named = next((name for call in calls for name in (*ON_A_GPU, *ON_THE_HOST) if name in call), None)
    stage = next((call.rpartition("/")[2] for call in calls if "hpcinv/pipeline/" in call), "other")
    return "gpu" if named in ON_A_GPU else named or stage


def _one_at_a_time(
    task: Callable[[Any], Any], items: Iterable[Any], threads: int | None = None
) -> Iterator[Any]:
    yield from map(task, items)


def main() -> None:
    seconds: Counter[str] = Counter()
    counted = 0.0

    def sample(_signal: int, frame: FrameType | None) -> None:
        nonlocal counted
        earlier, counted = counted, time.process_time()
        seconds[_place(frame)] += counted - earlier  # type: ignore[assignment]

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.01, 0.01)
    from hpcinv import threads

    threads.map_in_threads = _one_at_a_time  # type: ignore[assignment]
    from hpcinv import cli

    with suppress(SystemExit):
        cli.main()
    signal.setitimer(signal.ITIMER_PROF, 0)
    del seconds["training"]
    parts = {name: round(each, 1) for name, each in seconds.most_common()}
    print(json.dumps({"host_share": 1 - seconds["gpu"] / seconds.total(), "cpu_seconds": parts}))


if __name__ == "__main__":
    main()
