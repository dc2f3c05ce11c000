"""Loss curves as an event file, which TensorBoard follows while training runs."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from tensorboardX.proto import event_pb2
from tensorboardX.record_writer import RecordWriter

from hpcinv.storage import remove


class LossCurves:
    """Writes in the calling thread. A `SummaryWriter` would hang, and say nothing, when the disk is full."""

    def __init__(self, folder: Path, earlier: Sequence[Mapping[str, float]]):
        """Replace what `folder` holds by the `earlier` rows: those after the checkpoint no longer count."""
        folder.mkdir(parents=True, exist_ok=True)
        replace_curves(folder, [])
        self._file = RecordWriter(str(folder / f"events.out.tfevents.{time.time():.6f}.hpcinv"))
        self._write(file_version="brain.Event:2")
        self._write(session_log={"status": "START"})  # a running TensorBoard then drops the old points
        self.add(earlier)

    def add(self, rows: Sequence[Mapping[str, float]]) -> None:
        """Each row has its `iteration`, and the mean of each loss term."""
        for row in rows:
            terms = [
                {"tag": f"loss/{name}", "simple_value": row[name]} for name in row if name != "iteration"
            ]
            self._write(step=int(row["iteration"]), summary={"value": terms})
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def _write(self, **fields: object) -> None:
        event = event_pb2.Event(wall_time=time.time(), **fields)  # type: ignore[attr-defined]
        self._file.write(event.SerializeToString())


def replace_curves(folder: Path, rows: Sequence[Mapping[str, float]]) -> None:
    """Leave in `folder` no curves of hpcinv's but these."""
    for stale in folder.glob("events.out.tfevents.*.hpcinv"):
        remove(stale)
    if rows:
        LossCurves(folder, rows).close()
