"""A span of what the modem heard, on its way to a WAV file."""

from __future__ import annotations

import io
import wave
from dataclasses import dataclass

import numpy as np

from ..._fabric.registers import RATE_HZ


@dataclass(frozen=True)
class Clip:
    """`pieces` are the history's own blocks, each with its first sample, so making a clip copies nothing."""

    first: int
    end: int
    pieces: list[tuple[int, np.ndarray]]

    def lost(self) -> list[tuple[int, int]]:
        """The first index and the length of each stretch that has no samples."""
        ends = [self.first, *(first + len(piece) for first, piece in self.pieces)]
        firsts = [*(first for first, _ in self.pieces), self.end]
        return [(end - self.first, first - end) for end, first in zip(ends, firsts) if first > end]

    def wav(self) -> bytes:
        """16 bits, with zeros where samples were lost."""
        file, reached = io.BytesIO(), self.first
        with wave.open(file, "wb") as wav:
            wav.setparams((1, 2, RATE_HZ, self.end - self.first, "NONE", ""))
            for first, piece in [*self.pieces, (self.end, np.zeros(0, np.int16))]:
                wav.writeframesraw(bytes(2 * (first - reached)) + piece.tobytes())
                reached = first + len(piece)
        return file.getvalue()
