"""One of the fabric's two channels of baseband, whose samples stay in its ring until someone asks for them."""

from __future__ import annotations

import math
import threading
from contextlib import suppress

import numpy as np

from ..._errors import ModemError
from ..._fabric.bands import BandRing
from ..._fabric.registers import RATE_HZ
from ..._fabric.state import State
from ..._receiver import Stream
from ..._receiver.history import Piece
from .spool import SpoolingHistory

# Samples that are still needed at this age are copied out, or sooner if they could not outlast the stall otherwise.
_RESCUE_AFTER_S, _STALL_S = 1.2, 4.1


class Channel(SpoolingHistory):
    """A down-converter, from its tuning until `close`. Each sample is read from the ring once at most."""

    def __init__(self, ring: BandRing, centre_hz: float, rate_hz: int, hydrophones: int, lock: threading.RLock) -> None:
        ring.tune(centre_hz, rate_hz)
        super().__init__(Stream(rate_hz, hydrophones, centre_hz, ring.ring.origin / RATE_HZ))
        self.ring, self.index = ring, ring.index
        self.centre_hz, self.rate_hz = centre_hz, rate_hz
        self._driver_lock = lock
        self._ring_end = 0
        self._most_unread = min(_RESCUE_AFTER_S * rate_hz, ring.ring.length - _STALL_S * rate_hz)
        self._open = True
        self.lost_s = 0.0

    @property
    def end(self) -> int:
        return self._ring_end

    def follow(self, state: State) -> None:
        self._ring_end = max(self._ring_end, self.ring.end(state))
        if self._ring_end - self.ring.next > self._most_unread:
            self.fetch()

    def fetch(self) -> np.ndarray | None:
        """Copy out all that is unread. With the symbol synchroniser, it returns the times of the symbols in that."""
        heard = self.ring.read(self.stream.channels)
        self.lost_s += heard.lost / self.rate_hz
        if heard.samples.size:
            self.append(heard.first, self._stored(heard.samples))
        return None if heard.symbols is None else self.stream.origin_s + heard.symbols / self.rate_hz

    def forget_before(self, time_s: float) -> None:
        super().forget_before(time_s)
        if self._open and math.isfinite(time_s):
            first = math.floor((time_s - self.stream.origin_s) * self.rate_hz)
            self.ring.next = max(self.ring.next, first)

    def pieces(self, first: int, end: int) -> list[Piece]:
        if end > super().end:
            with self._driver_lock, suppress(ModemError):  # it has failed or closed, which the next poll deals with
                if self._open and self.ring.next < min(end, self._ring_end):
                    self.fetch()
        return super().pieces(first, end)

    def close(self) -> None:
        """The ring may then hold another band."""
        self._open = False
        self.ring.stop()
