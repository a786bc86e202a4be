"""How a file leaves room for other traffic, with no schedule."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..context import Context
from ..wire.frames import Call, Data, Frame, Telemetry
from .request import Request

_LATELY_S = 30.0
_LONGEST_PAUSE_S = 30.0  # of a file, or positions without end would stop it
_BETWEEN_CALLS_S = 3.0  # for sweeps, decoding and listening first, besides the packets and their travel


class Sharing:
    """It is shown every packet of the link's that this modem sends or hears."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._file_s = -math.inf  # when a piece of one was last in the water
        self._other_s = -math.inf  # when a neighbour last took a turn for anything else
        self._calls_until_s = -math.inf

    def hear(self, frames: Sequence[Frame], airtime_s: float) -> None:
        self.see(frames, airtime_s)
        if any(isinstance(each, Telemetry | Call) or (isinstance(each, Data) and not each.digest) for each in frames):
            self._other_s = self._context.now_s

    def see(self, frames: Sequence[Frame], airtime_s: float) -> None:
        context = self._context
        for frame in frames:
            if isinstance(frame, Data) and frame.digest and frame.data:
                self._file_s = context.now_s
            elif isinstance(frame, Call):
                travel_s = context.settings.max_range_m / context.hooks.sound_speed_mps
                next_s = context.now_s + _BETWEEN_CALLS_S + 4 * (airtime_s + travel_s)
                self._calls_until_s = next_s if frame.more else -math.inf

    @property
    def has_a_file(self) -> bool:
        return self._context.now_s - self._file_s < _LONGEST_PAUSE_S

    @property
    def others_talk(self) -> bool:
        return self._context.now_s - self._other_s < _LATELY_S

    @property
    def pause_ends_s(self) -> float:
        return min(self._calls_until_s, self._file_s + _LONGEST_PAUSE_S)

    def holds_back(self, request: Request) -> bool:
        """A position's pings must follow each other closely, since the vehicle moves."""
        return request.bulk and not request.priority and self._context.now_s < self.pause_ends_s
