"""The public PacketWater."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._errors import ModemError
from .._settings import number
from .._water import Water
from .._water.berth import BLOCK, RATE_HZ, Placed
from .levels import Levels
from .sounds import Emission
from .table import Table
from .trace import Trace

TICK_S = BLOCK / RATE_HZ
_LONGEST_JUMP = 50  # ticks: a waiter may be watching something that no timer marks
_MOST_SPEEDUP = 1000


class Member(Placed, Protocol):
    """A modem in the water."""

    address: int
    due_tick: float

    def hear(self, emission: Emission) -> None: ...

    def run(self) -> None:
        """Do what is due."""


class PacketWater(Water):
    """A `Water` that carries whole packets in place of samples, to rehearse hours in seconds.

    A packet is lost as often as the real receiver loses such packets there. `trace` names a .npy file of booleans,
    [second, sender, receiver], that takes links down as well: index 0 is address 1. With `realtime`, time passes by
    itself, `speedup` times as fast as the wall clock.

    >>> sender, receiver = Modem.pair(PacketWater("harbour"), profile="qpsk-20k")
    >>> sender.sleep(3600)
    >>> sent = sender.send("an hour later")
    >>> receiver.receive(timeout_s=5).text
    'an hour later'
    """

    def __init__(
        self,
        site: str | Path = "harbour",
        *,
        seed: int = 0,
        realtime: bool = False,
        speedup: float = 1.0,
        trace: str | os.PathLike[str] | None = None,
        **keys: Any,
    ) -> None:
        super().__init__(site, seed=seed, realtime=realtime, **keys)
        self._speedup = number("speedup", speedup, 1, _MOST_SPEEDUP)
        if self._speedup > 1 and not realtime:
            raise ModemError("speedup needs realtime=True. Without that, time already passes as fast as it can.")
        if not isinstance(trace, str | os.PathLike | None):
            raise ModemError("trace must be the name of a .npy file.")
        self._trace = None if trace is None else Trace(Path(trace))
        self._lock = threading.RLock()  # of all its modems, since each adds to what the others hear
        self._members: tuple[Member, ...] = ()
        self._deadlines: list[float] = []  # in ticks, of those who wait
        self._paced = 0.0  # the tick that the wall clock has reached
        self._survey()

    def __repr__(self) -> str:
        return f"PacketWater({self._site.name!r}) at {self.time_s:.2f} s with {len(self._members)} modems"

    def configure(self, site: str | Path | None = None, **keys: Any) -> None:
        """As `Water.configure`. Losses are then measured afresh."""
        with self._lock:
            super().configure(site, **keys)
            self._survey()

    def _survey(self) -> None:
        self._levels = Levels(self._site)
        self._table = Table(self._site, np.random.default_rng(self._seeds.spawn(1)[0]))

    def _join(self, member: Member) -> None:
        with self._joining:
            self._members += (member,)
            self._clock.start()

    def _leave(self, member: Member) -> None:
        with self._joining:
            self._members = tuple(other for other in self._members if other is not member)
            if not self._members:
                self._clock.stop()

    def _newest(self) -> Placed:
        return self._members[-1]

    def _joins(self, sender: int, receiver: int, time_s: float) -> bool:
        return not self._trace or self._trace.joins(sender, receiver, time_s)

    def _emit(self, sender: Member, emission: Emission) -> None:
        for member in self._members:
            if member is not sender and self._joins(sender.address, member.address, emission.start_s):
                member.hear(emission)

    def _wait_for(self, predicate: Callable[[], object], deadline_s: float) -> None:
        """The clock stops at the deadline, and does not jump over it."""
        self._deadlines.append(tick := tick_at(deadline_s))
        try:
            self._clock.wait_for(predicate)
        finally:
            self._deadlines.remove(tick)

    def _step(self) -> None:
        if not self._clock.realtime:
            self._jump(min([self._index + _LONGEST_JUMP, *self._deadlines]))
            return
        self._paced += self._speedup
        while self._index + 1 <= self._paced:
            self._jump(self._paced)

    def _jump(self, furthest_tick: float) -> None:
        members = self._members
        self._index = max(int(min([furthest_tick, *[member.due_tick for member in members]])), self._index + 1)
        for member in members:
            if member.due_tick <= self._index:
                member.run()


def tick_at(time_s: float) -> float:
    """The first that is not before it."""
    return math.ceil(time_s / TICK_S - 1e-6) if math.isfinite(time_s) else time_s
