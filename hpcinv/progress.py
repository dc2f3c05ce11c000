"""Progress of long work: a bar on a terminal, plain lines in a log file."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("hpcinv")

Advance = Callable[[int], None]

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def track(label: str, total: int, done: int = 0) -> Iterator[Advance]:
    """Yield a function that takes how many more of the `total` units are done."""
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda units: bar.advance(task, units)
        return

    first, started = done, time.monotonic()
    last_line = started

    def advance(units: int) -> None:
        nonlocal done, last_line
        done += units
        now = time.monotonic()
        if now - last_line >= _SECONDS_BETWEEN_LINES and first < done < total:
            last_line = now
            left = (now - started) * (total - done) / (done - first)
            log.info("%s: %d of %d, about %.0f s left", label, done, total, left)

    yield advance
