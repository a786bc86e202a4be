"""Carries a host's MAVLink. States go once, the newest first; all else goes to its target, and is acknowledged."""

from __future__ import annotations

from typing import Any

from ...._link import LinkEnd, Room, Telemetry, Transfer
from ...._modem import hooks_of
from ...._packet import BROADCAST
from ..datagrams import MAX_DATAGRAM_BYTES, Datagrams
from .mavlink import Reader, Reading
from .ordering import Series
from .routes import Routes
from .states import MOST_SUBJECTS, States

_REVIEW_S = 0.1
Copy = tuple[Reading, int]  # a state, and a modem that it goes to


class Gateway:
    """The link asks it for states as each packet is filled. The modem's lock guards it."""

    def __init__(self, link: LinkEnd, datagrams: Datagrams, to: int) -> None:
        self._link = link
        self._hooks = hooks_of(link.modem)
        self._datagrams = datagrams
        self._from_host = Reader()
        self._from_water = Reader()
        self._routes = Routes(to)
        self._states = States()
        self._series: dict[str | None, Series] = {}
        self._queued_states: list[Transfer] = []
        self._is_reviewing = False
        self._feed = link.open_feed(self._fill)

    def send(self, datagram: bytes) -> None:
        if len(datagram) > MAX_DATAGRAM_BYTES:
            self._datagrams.send(datagram, BROADCAST)  # which refuses it, and counts that
            return
        readings = self._from_host.read(datagram)
        with self._hooks.lock:
            for reading in readings:
                self._routes.note(reading)
                if reading.series:
                    self._series.setdefault(reading.series, Series(self._datagrams)).review()
                if reading.subject:
                    self._keep_state(reading)
                else:
                    for to in self._routes.of_message(reading):
                        self._send_message(reading, to)

    def hear(self, datagram: bytes, source: int) -> None:
        for reading in self._from_water.read(datagram):
            self._routes.learn(reading, source, self._hooks.time_s)

    def status(self) -> dict[str, Any]:
        with self._hooks.lock:
            return {"systems": self._routes.status(), "states_replaced": self._states.replaced}

    def close(self) -> None:
        with self._hooks.lock:
            self._feed.close()

    def _keep_state(self, state: Reading) -> None:
        if not self._states.add(state, self._hooks.time_s):
            self._datagrams.losses.add(f"MAVLink states of {MOST_SUBJECTS} subjects are waiting already. Send fewer.")
            return
        if state.series and self._states.is_vital(state):
            for to in {*self._routes.of_message(state), self._routes.of_state(state)}:
                self._series[state.series].carry(state, to)
        if self._destinations(state):
            self._feed.offer()

    def _send_message(self, message: Reading, to: int) -> Transfer | None:
        if not message.series:
            return self._datagrams.send(message.datagram, to, int(message.is_order))
        states = [each for each in self._states.in_turn() if each.series == message.series]
        vital = [
            each for each in states if self._states.is_vital(each) and self._routes.of_state(each) in (to, BROADCAST)
        ]
        transfer = self._series[message.series].send(message, to, vital)
        if not self._is_reviewing:
            self._review()
        return transfer

    def _review(self) -> None:
        """A state that a series has held back may go once that is acknowledged, even if the host writes no more."""
        for series in self._series.values():
            series.review()
        if self._has_more():
            self._feed.offer()
        self._is_reviewing = any(series.is_busy for series in self._series.values())
        if self._is_reviewing:
            self._hooks.call_at(self._hooks.time_s + _REVIEW_S, self._review)

    def _has_more(self) -> bool:
        return any(map(self._destinations, self._states.in_turn()))

    def _destinations(self, state: Reading) -> list[int]:
        """Where it may go now. One modem that is slow to answer does not keep a signed heartbeat from the others."""
        to = self._routes.of_state(state)
        series = self._series.get(state.series)
        if not series or series.lets_pass(state, to):
            return [to]
        if not (series.is_busy and self._states.is_vital(state)):
            return []
        return series.open_ways(state, self._routes.of_message(state))

    def _fill(self, room: Room) -> bool:
        status = self._link.status()
        relayed = {route["address"] for route in status["routes"]}
        near = {BROADCAST, *(neighbour["address"] for neighbour in status["neighbours"])} - relayed
        self._states.expire(self._hooks.time_s - _lifetime_s(status))
        for series in self._series.values():
            series.review()
        self._queue_states(room, near)
        copies = self._choose(room, relayed)
        room.add(_frames(copies))
        for state, to in copies:
            self._states.remove(state)
            if state.series:
                self._series[state.series].note_passed(state, to)
        return self._has_more()

    def _choose(self, room: Room, relayed: set[int]) -> list[Copy]:
        """Those whose turn it is, and then any that fit. These leave half of what is spare to messages that wait."""
        chosen: list[Copy] = []
        kept_bytes = 0
        first_has_had_its_turn = False
        for state in self._states.in_turn():
            if not (modems := [to for to in self._destinations(state) if to not in relayed]):
                continue
            is_vital = self._states.is_vital(state)
            is_its_turn = is_vital or not first_has_had_its_turn
            first_has_had_its_turn |= not is_vital
            count = len(chosen)
            for to in modems:
                if room.spare_bytes(_frames([*chosen, (state, to)])) >= (0 if is_its_turn else kept_bytes):
                    chosen.append((state, to))
            if is_its_turn and len(chosen) == count:
                self._states.note_missed(state)
            if is_vital and room.is_shared:
                kept_bytes = room.spare_bytes(_frames(chosen)) // 2
        return chosen

    def _queue_states(self, room: Room, near: set[int]) -> None:
        """One that no packet holds whole, or that may need a relay, goes as a message. They go a turn at a time."""
        if not all(transfer.ended for transfer in self._queued_states):
            return
        self._queued_states = []
        ready = [state for state in self._states.in_turn() if self._destinations(state)]
        first = next((state for state in ready if not self._states.is_vital(state)), None)
        for state in sorted(ready, key=lambda state: state.number):
            to = self._routes.of_state(state)
            is_its_turn = state is first or self._states.is_vital(state)
            if is_its_turn and not (to in near and room.could_hold(Telemetry(to=to, data=state.datagram))):
                self._states.remove(state)
                self._queued_states += filter(None, [self._send_message(state, to)])


def _lifetime_s(status: dict[str, Any]) -> float:
    cycle_s = status["slots"]["cycle_s"] if status["slots"] else 0.0
    return max(status["settings"]["datagram_lifetime_s"], 2 * cycle_s)


def _frames(copies: list[Copy]) -> list[Telemetry]:
    """In the order of their writing, as a signed series needs."""
    return [Telemetry(to=to, data=state.datagram) for state, to in sorted(copies, key=lambda copy: copy[0].number)]
