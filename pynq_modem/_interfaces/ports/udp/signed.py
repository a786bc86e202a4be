"""Keeps signed MAVLink in order, since a receiver refuses any message that is older than the last that it took."""

from __future__ import annotations

from ...._link import Transfer
from ..datagrams import Datagrams
from .mavlink import Reading

ROUND_STATE_BYTES = 256
MOST_WAITING = 128


class SignedQueue:
    """Gives the link one round of datagrams at a time, in their order, at one priority and with no topic.

    The link's topics and priorities would reorder them. Here, stale states are left out while they wait for the next
    round, and an order takes the place of those before it, but for a waiting heartbeat. Only states are left out.
    """

    def __init__(self, datagrams: Datagrams) -> None:
        self._datagrams = datagrams
        self._waiting: list[Reading] = []
        self._sending: list[tuple[Reading, Transfer]] = []
        self._priority = 0  # of all that is being sent
        self._rounds = 0
        self._last_round: dict[str | None, int] = {}  # by subject
        self.replaced = 0

    def add(self, reading: Reading) -> None:
        if reading.subject:
            self._keep([other for other in self._waiting if other.subject != reading.subject])
        self._waiting.append(reading)
        if reading.is_order:
            self._keep([other for other in self._waiting if other.is_heartbeat or not other.subject])
            self.replaced += sum(transfer.cancel() for sent, transfer in self._sending if sent.subject)
        self.advance(at_once=reading.is_order or len(self._waiting) >= MOST_WAITING)

    def advance(self, at_once: bool = False) -> None:
        """Starts the next round, if the last has ended."""
        self._sending = [(reading, transfer) for reading, transfer in self._sending if not transfer.ended]
        if not self._waiting or (self._sending and not at_once):
            return
        if not self._sending:
            self._priority = int(self._waiting[-1].is_order)
        self._rounds += 1
        for reading in self._take_round():
            self._last_round[reading.subject] = self._rounds
            if transfer := self._datagrams.send(reading.datagram, self._priority):
                self._sending.append((reading, transfer))

    def _take_round(self) -> list[Reading]:
        """The states that have waited longest for a turn, and all else. A state that these overtake is left out."""
        states = [reading for reading in self._waiting if reading.subject]
        subjects: set[str | None] = {None}
        room_bytes = ROUND_STATE_BYTES
        for reading in sorted(states, key=lambda state: self._last_round.get(state.subject, 0)):
            if room_bytes > 0:
                subjects.add(reading.subject)
                room_bytes -= len(reading.datagram)
        places = [place for place, reading in enumerate(self._waiting) if reading.subject in subjects]
        taken = [self._waiting[place] for place in places]
        self.replaced += places[-1] + 1 - len(taken)
        del self._waiting[: places[-1] + 1]
        return taken

    def _keep(self, readings: list[Reading]) -> None:
        self.replaced += len(self._waiting) - len(readings)
        self._waiting = readings
