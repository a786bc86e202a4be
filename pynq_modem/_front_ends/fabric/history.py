"""The history of raw samples on the fabric, which stay in its ring until someone asks for them."""

from __future__ import annotations

import math
import threading
from contextlib import suppress
from itertools import pairwise
from weakref import WeakValueDictionary

import numpy as np

from ..._errors import ModemError
from ..._fabric.rings import RawRing
from ..._receiver import Stream
from ..._receiver.history import Piece, Samples
from .spool import SpoolingHistory

# The ring holds 6.3 s. Older samples that are still needed are copied out of it, a second at a time.
_RESCUE_AFTER_S, _RESCUE_UNTIL_S = 5.7, 4.7
# A long span is read in parts, so that a capture, the console and the history share one copy of each.
_PART, _LONG_SPAN = 1 << 16, 1 << 18  # samples


class RingHistory(SpoolingHistory):
    """A history that fetches samples from the fabric's ring only when they are wanted."""

    def __init__(self, stream: Stream, ring: RawRing, lock: threading.RLock) -> None:
        super().__init__(stream)
        self._ring, self._driver_lock = ring, lock
        self.ring_end = 0  # the front end keeps it up to date
        self._parts: WeakValueDictionary[int, Samples] = WeakValueDictionary()  # by their first samples

    @property
    def end(self) -> int:
        return self.ring_end

    def forget_before(self, time_s: float) -> None:
        super().forget_before(time_s)
        if time_s == math.inf:
            return
        first = max(round(time_s * self.stream.rate_hz), super().end)
        if first < self.end - _RESCUE_AFTER_S * self.stream.rate_hz:
            for piece in self._read(first, self.end - round(_RESCUE_UNTIL_S * self.stream.rate_hz)):
                self.append(*piece)

    def pieces(self, first: int, end: int) -> list[Piece]:
        with self._driver_lock:
            return super().pieces(first, end) + self._read(max(first, super().end), end)

    def _read(self, first: int, end: int) -> list[Piece]:
        if end - first < _LONG_SPAN:
            return list(self._copy(first, end))
        edges = [first, *range((first // _PART + 1) * _PART, min(end, self.end), _PART), end]
        return [piece for span in pairwise(edges) for piece in self._shared(*span)]

    def _shared(self, first: int, end: int) -> list[Piece]:
        if end - first == _PART and (part := self._parts.get(first)) is not None:
            return [(first, part)]
        pieces = [(held, self._stored(counts)) for held, counts in self._copy(first, end)]
        self._parts.update((held, samples) for held, samples in pieces if samples.shape[1] == _PART)
        return pieces

    def _copy(self, first: int, end: int) -> list[tuple[int, np.ndarray]]:
        with suppress(ModemError):  # it has failed or closed, which the next poll deals with
            if first < end:
                held, samples = self._ring.read(first, end)
                return [(held, samples[: self.stream.channels].copy())] if samples.size else []
        return []
