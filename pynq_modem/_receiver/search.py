"""The tracker's first state: looking for starts, everywhere or only where hints say."""

from __future__ import annotations

import logging
import math
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from ..waveform import Listener
from .baseband import Baseband

# Each step searches again the `detect_s` that the step before could not judge. These keep that to a third or less.
_LEAST_STEP_S, _STEP_OVER_DETECT = 0.25, 3
_MOST_OVERLAP_STEP_S = 2.0  # in a live stream, since the channel seems free until a packet has been found


@dataclass
class Span:
    """Samples at which starts are still to be looked for."""

    first: int
    stop: float
    asked_at: int  # the end of the baseband when it was asked for


class Search:
    """It never pauses for a packet, so a false or forged header hides nothing. It counts in the band's samples."""

    def __init__(self, listener: Listener, baseband: Baseband, worker: Executor, patient: bool) -> None:
        self._listener, self._band, self._baseband, self._worker = listener, listener.band, baseband, worker
        rate_hz = self._band.rate_hz
        self._lead, self._ahead = round(listener.lead_s * rate_hz), round(listener.detect_s * rate_hz)
        # A start that was found sooner would only wait for its header.
        step_s = max(_LEAST_STEP_S, listener.header_s - listener.detect_s, listener.patient_step_s if patient else 0)
        thrifty = min(_STEP_OVER_DETECT * self._ahead, math.inf if patient else _MOST_OVERLAP_STEP_S * rate_hz)
        self._step = round(max(step_s * rate_hz, thrifty))
        self._frames = baseband.frames(self._band, framer) if (framer := listener.framer) else None
        self._spans: list[Span] = []
        self._job: Future[list[int]] | None = None
        self._running = Span(0, 0, 0)

    @property
    def first(self) -> float:
        """The earliest sample that has yet to be searched."""
        first = self._spans[0].first if self._spans else math.inf
        return min(first, self._running.first) if self._job else first

    @property
    def due(self) -> float:
        """How far the baseband must reach for the next step."""
        return min((self._step_stop(span) + self._ahead for span in self._waiting), default=math.inf)

    @property
    def running(self) -> bool:
        return self._job is not None

    @property
    def endless(self) -> bool:
        return bool(self._spans) and self._spans[-1].stop == math.inf

    def add(self, new: Span) -> None:
        for span in [span for span in self._spans if span.first <= new.stop and new.first <= span.stop]:
            self._spans.remove(span)
            new = Span(min(span.first, new.first), max(span.stop, new.stop), max(span.asked_at, new.asked_at))
        self._spans = sorted([*self._spans, new], key=lambda span: span.first)

    def end_at(self, stop: int) -> None:
        if self.endless:
            self._spans[-1].stop = max(stop, self._spans[-1].first)

    def advance(self, end: int, ended: bool) -> list[int]:
        """The starts that were found since the last call, given samples up to `end`."""
        starts: list[int] = []
        if ended:
            self.end_at(end)
        while self._job or self._begin_step(end, ended):
            assert self._job
            if not self._job.done():
                break
            job, self._job = self._job, None
            if error := job.exception():  # only from a thread, as in the tracker
                logging.getLogger("pynq_modem").error("A search for packets failed", exc_info=error)
            else:
                starts += job.result()
        return starts

    def give_up_before(self, sample: float, end: int) -> int | None:
        """If a step could have been taken by `sample` and has not been, skip to `end`. Returns where from."""
        if not any(max(self._step_stop(span) + self._ahead, span.asked_at) < sample for span in self._waiting):
            return None
        first = int(self.first)
        if self._job:
            self._job.cancel()
        self._job, self._spans = None, [Span(end, math.inf, end)] if self.endless else []
        return first

    @property
    def _waiting(self) -> list[Span]:
        return [self._running, *self._spans] if self._job else self._spans

    def _step_stop(self, span: Span) -> int:
        return int(min(span.first + self._step, span.stop))

    def _begin_step(self, end: int, ended: bool) -> bool:
        if not self._spans:
            return False
        span = self._spans[0]
        first, stop = span.first, self._step_stop(span)
        if stop + self._ahead > end and not ended:
            return False
        span.first = stop
        if stop >= span.stop:
            del self._spans[0]
        self._running, self._job = Span(first, stop, span.asked_at), self._worker.submit(self._detect, first, stop)
        return True

    def _detect(self, first: int, stop: int) -> list[int]:
        hop = self._frames.hop if self._frames else 1
        origin = (first - self._lead) // hop * hop
        window = self._baseband.cut(self._band, origin, stop + self._ahead)
        if not (window[:, -1].any() or window.any()):  # the first is far quicker, and nearly always enough
            return []
        if self._frames:
            found = self._listener.detect_framed(window, self._frames.rows(window, origin))
        else:
            found = self._listener.detect(window)
        starts = (origin + int(at) for at in found)
        return sorted(at for at in starts if first <= at < stop)
