"""Captures that reach into the future: to memory, or to a file of any length."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

from .._errors import ModemError
from .._fabric.registers import RATE_HZ
from .._settings import number, require_range
from .capture import Capture
from .engine import Engine

MAX_CAPTURE_S, MAX_RECORD_S = 30.0, 7 * 24 * 3600.0
_WRITTEN_AT_ONCE = RATE_HZ // 4


def capture(engine: Engine, duration_s: float) -> Capture:
    with _reading(engine, duration_s, MAX_CAPTURE_S) as (_, first, end):
        engine.wait_for(lambda: engine.history.end >= end)
        return engine.history.capture(first, end)


def record(engine: Engine, path: str | os.PathLike[str], duration_s: float) -> int:
    """The number of samples lost. A disk that falls too far behind loses some, and never stops the modem."""
    from .._recordings import create_recording

    interrupt = None
    with (
        _reading(engine, duration_s, MAX_RECORD_S) as (reader, first, end),
        create_recording(path, RATE_HZ, about_frames=end - first) as writer,
    ):
        try:
            for at in range(first, end, _WRITTEN_AT_ONCE):
                stop = min(at + _WRITTEN_AT_ONCE, end)
                engine.readers[reader] = at
                engine.wait_for(lambda stop=stop: engine.history.end >= stop)  # type: ignore[misc]
                for piece_first, piece in engine.history.pieces(at, stop):
                    writer.mark_lost(piece_first - first - writer.frames)
                    writer.write(piece)
            writer.mark_lost(end - first - writer.frames)
        except (KeyboardInterrupt, ModemError) as error:
            if not writer.frames:
                raise
            interrupt = error  # Ctrl-C, or the modem closed or stopped: keep what there is
    if interrupt:
        raise interrupt
    return sum(count for _, count in writer.lost)


@contextmanager
def _reading(engine: Engine, duration_s: float, most_s: float) -> Iterator[tuple[object, int, int]]:
    require_range("duration_s", duration_s := number("duration_s", duration_s), 1e-3, most_s)
    reader = object()
    with engine.lock:
        engine.require_open()
        first = engine.readers[reader] = max(engine.now, engine.history.end)
    try:
        yield reader, first, first + round(duration_s * RATE_HZ)
    finally:
        with engine.lock:
            del engine.readers[reader]
