"""Signals that ask the work to save its state and stop."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from hpcinv.engines.slurm import requeue
from hpcinv.errors import Interrupted
from hpcinv.progress import log

_ENDING = (signal.SIGTERM, signal.SIGINT)
_received: set[int] = set()
_has_finished_a_stage, _is_polled = threading.Event(), threading.Event()


def _note(number: int, _frame: FrameType | None) -> None:
    if number == signal.SIGINT and number in _received:
        raise KeyboardInterrupt
    _received.add(number)


def _warned(number: int, frame: FrameType | None) -> None:
    """Work that cannot save its state is given up, unless the next attempt would get no further."""
    _note(number, frame)
    if _has_finished_a_stage.is_set() and not _is_polled.is_set():
        raise Interrupted("The time limit is near, and the same command continues.")


def note_finished_stage() -> None:
    _has_finished_a_stage.set()


def stop_requested() -> bool:
    return bool(_received)


def raise_if_stopped() -> None:
    if _received:
        raise Interrupted("Stopped, and the same command continues.")


@contextmanager
def stoppable() -> Iterator[None]:
    """Around work that polls `stop_requested`: SIGTERM and a first Ctrl-C only set it."""
    numbers = _ENDING if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, _note) for number in numbers}
    _is_polled.set()
    try:
        yield
        if _received.intersection(_ENDING):
            raise Interrupted("Stopped by a signal. The same command continues.")
    finally:
        _is_polled.clear()
        _received.difference_update(_ENDING)
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def requeued_at_time_limit() -> Iterator[None]:
    """Take SIGUSR1 as Slurm's warning, and put the job back in the queue once the work has stopped for it.

    SIGTERM does not requeue: it may come from scancel, and Slurm itself requeues a job that it pre-empts.
    """
    signal.signal(signal.SIGUSR1, _warned)
    try:
        yield
    except Interrupted as stop:
        if signal.SIGUSR1 in _received and (job := os.environ.get("SLURM_JOB_ID")):
            log.info("%s Requeueing job %s.", stop, job)
            requeue()
        raise
