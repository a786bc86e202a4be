"""Keeps a series in order: signed MAVLink, or a joystick's buttons and sticks.

A receiver refuses a signed message that is older than the last that it took. So no state may overtake a message that
the link may yet repeat. Until that is acknowledged, heartbeats and positions queue with it, and other states wait.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from ...._link import Transfer
from ...._packet import BROADCAST
from ..datagrams import Datagrams
from .mavlink import Reading


@dataclass(frozen=True)
class _Queued:
    """One copy, in the link's queue."""

    reading: Reading
    transfer: Transfer
    is_passenger: bool  # a state that is there only to keep its place among the messages


class Series:
    """All that is queued has one priority, or the link would reorder it."""

    def __init__(self, datagrams: Datagrams) -> None:
        self._datagrams = datagrams
        self._queued: dict[int, list[_Queued]] = {}  # by destination
        self._latest: defaultdict[int, int] = defaultdict(int)  # by destination: the number of the last that went
        self._priority = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._queued)

    def lets_pass(self, state: Reading, to: int) -> bool:
        """Whether it would arrive in order, if it went now and outside the queue."""
        hearers = {*self._queued, *self._latest} if to == BROADCAST else {to, BROADCAST}
        return not any(each in self._queued or state.number <= self._latest[each] for each in hearers)

    def open_ways(self, state: Reading, modems: list[int]) -> list[int]:
        """Those that it may pass to, beginning with the one that has had nothing for longest."""
        return sorted((to for to in modems if self.lets_pass(state, to)), key=lambda to: self._latest[to])

    def note_passed(self, reading: Reading, to: int) -> None:
        self._latest[to] = max(self._latest[to], reading.number)

    def send(self, message: Reading, to: int, states: list[Reading]) -> Transfer | None:
        """The `states` that are older go before it."""
        if not self._queued:
            self._priority = int(message.is_order)
        self._queued.setdefault(to, [])
        for state in sorted(states, key=lambda state: state.number):
            if state.number < message.number:
                self.carry(state, to)
        self.note_passed(message, to)
        return self._queue(message, to, is_passenger=False)

    def carry(self, state: Reading, to: int) -> None:
        """If messages are queued for `to`, it goes behind them. A copy that is ahead of one keeps its place instead."""
        queued = self._queued.get(to)
        if queued is None or state.number <= max(self._latest[to], self._latest[BROADCAST]):
            return
        for place, each in enumerate(queued):
            if each.is_passenger and each.reading.subject == state.subject and each.transfer.state == "queued":
                if each.reading is state or not all(later.is_passenger for later in queued[place:]):
                    return
                queued.pop(place).transfer.cancel()
                break
        self._queue(state, to, is_passenger=True)

    def review(self) -> None:
        """Once a destination's messages have ended, its states leave the queue too."""
        for to, queued in list(self._queued.items()):
            for each in queued:
                if each.transfer.state != "queued":
                    self.note_passed(each.reading, to)
            queued[:] = [each for each in queued if not each.transfer.ended]
            if all(each.is_passenger for each in queued):
                for each in self._queued.pop(to):
                    each.transfer.cancel()

    def _queue(self, reading: Reading, to: int, is_passenger: bool) -> Transfer | None:
        if transfer := self._datagrams.send(reading.datagram, to, self._priority):
            self._queued[to].append(_Queued(reading, transfer, is_passenger))
        return transfer
