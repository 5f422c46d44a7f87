"""Turns repel_stream(), which pushes batches, into an iterator, by running it on a thread."""

import queue
import sys
import threading
from collections.abc import Generator
from typing import Any

from ._inputs import Items, Offsets
from ._native import callback, ffi, lib, new_result
from ._options import Run
from ._results import Report, from_struct
from ._samples import view_sets

Batch = tuple[Offsets, Items, Report]


class Abandoned(Exception):
    """Nobody wants the rest of the stream."""


class StreamRun(Run):
    """A run that another thread can end."""

    abandoned = False

    def tick(self, stage: Any, fraction: float) -> None:
        if self.abandoned:
            raise Abandoned
        super().tick(stage, fraction)


def stream_batches(measure: Any, run: StreamRun) -> Generator[Batch, None, None]:
    """The library draws at most two batches ahead of the caller. Each has the report so far."""
    report = new_result("repel_report")
    batches: queue.SimpleQueue[Batch | BaseException | None] = queue.SimpleQueue()
    room = threading.Semaphore(1)

    def take(_user: Any, batch: Any) -> int:
        room.acquire()
        offsets, items = view_sets(batch)
        batches.put((offsets - offsets[0], items[offsets[0] :].copy(), from_struct(Report, report)))
        return run.abandoned

    def work() -> None:
        try:
            sink = callback("repel_sink", take, stop=1)
            run.call(lib.repel_stream, measure, sink, ffi.NULL, report)
            batches.put(None)
        except BaseException as exception:
            batches.put(exception)

    worker = threading.Thread(target=work, name="repel-stream", daemon=True)
    worker.start()
    try:
        while (batch := batches.get()) is not None:
            if isinstance(batch, BaseException):
                raise batch
            room.release()
            yield batch
    finally:
        run.abandoned = True
        room.release(2)
        if not sys.is_finalizing() and worker is not threading.current_thread():
            worker.join()
