"""The samples heard lately, addressed by the fabric's sample count."""

from __future__ import annotations

import threading
from bisect import bisect_right

import numpy as np

from .._fabric.registers import RATE_HZ
from .capture import Capture

KEPT = 5 * RATE_HZ  # always
MOST = 55 * RATE_HZ  # while something still needs them: the longest packet, and the decoding budget


class History:
    """One thread appends, and any may read. Samples that were lost or are forgotten read as silence."""

    def __init__(self, first: int = 0) -> None:
        self._firsts: list[int] = []
        self._blocks: list[np.ndarray] = []
        self._lock = threading.Lock()
        self.first = self.end = first
        self.lost = 0

    def append(self, first: int, block: np.ndarray) -> None:
        with self._lock:
            self.lost += max(first - self.end, 0) if self._blocks else 0
            self._firsts.append(first)
            self._blocks.append(block)
            self.end = first + len(block)

    def forget(self, needed_from: float) -> None:
        oldest = max(min(needed_from, self.end - KEPT), self.end - MOST)
        with self._lock:
            count = max(bisect_right(self._firsts, oldest) - 1, 0)
            del self._firsts[:count], self._blocks[:count]

    def clear(self) -> None:
        with self._lock:
            self._firsts, self._blocks = [], []

    def part(self, first: int, end: int) -> History:
        """A span that stays when this one forgets it. No samples are copied."""
        pieces = self.pieces(first, end)
        part = History(pieces[0][0] if pieces else first)
        for at, piece in pieces:
            part.append(at, piece)
        return part

    def pieces(self, first: int, end: int) -> list[tuple[int, np.ndarray]]:
        """What there is of the span, each piece with its first sample."""
        with self._lock:
            span = slice(max(bisect_right(self._firsts, first) - 1, 0), bisect_right(self._firsts, end - 1))
            found = zip(self._firsts[span], self._blocks[span])
        cut = ((max(at, first), block[max(first - at, 0) : end - at]) for at, block in found)
        return [(at, piece) for at, piece in cut if len(piece)]

    def capture(self, first: int, end: int) -> Capture:
        samples, lost, reached = np.zeros(max(end - first, 0), np.float32), [], first
        for at, piece in [*self.pieces(first, end), (end, np.zeros(0, np.int16))]:
            if at > reached:
                lost.append((reached - first, at - reached))
            np.multiply(piece, np.float32(1 / 32768), out=samples[at - first : at - first + len(piece)])
            reached = at + len(piece)
        return Capture(samples, RATE_HZ, first / RATE_HZ, tuple(lost))
