"""Gives each packet that the receiver reads its direction."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import asdict, dataclass, replace

import numpy as np

from .._packet import Failure, Packet
from ..waveform import Band, Reading, Stages, Waveform
from .array import Array
from .direction import find_direction
from .response import measure_response

_Body = Packet | Failure | None


@dataclass(frozen=True)
class DirectionFinder:
    """An array in water with this speed of sound."""

    array: Array
    sound_speed_mps: float

    def after(self, reading: Reading[_Body], baseband: np.ndarray, band: Band, waveform: Waveform) -> Stages[_Body]:
        """A listener's reading of a body from `baseband`, and then the direction if it gave a packet."""
        found = (yield from reading) if isinstance(reading, Generator) else reading
        if not isinstance(found, Packet):
            return found
        response = measure_response(baseband, band, waveform, found)
        return replace(found, **asdict(find_direction(response, self.array, self.sound_speed_mps)))
