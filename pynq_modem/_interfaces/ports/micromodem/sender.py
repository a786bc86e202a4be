"""Gives a host's parcels to the link, and notices when each has gone."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...._errors import ModemError
from ...._link import LinkEnd, Note, Outcome, Range, Wants
from ...._modem import hooks_of
from ...._packet import BROADCAST, Packet
from .parcel import MOST_PIECES, PACKET_TYPE, Kind, Parcel, cut
from .rates import profile_for

_MOST_WAITING = 16
_POLL_S = 0.02
_LINK_BYTES = 40  # at most, round a note: the link's head, the note's own, and the fleet key's
_PINGS = (Kind.PING, Kind.FLEXIBLE_PING)
_OWN_PROFILE = (Kind.PING, Kind.MINI, Kind.MINI_REPLY)  # their sentences name no rate


class Sender:
    """Each goes once, as the host does its own retries. `on_end` also gets the error, if it could not go."""

    def __init__(
        self,
        link: LinkEnd,
        on_end: Callable[[Parcel, str | None], None],
        on_answer: Callable[[Parcel, Packet, Range | None], None],
    ) -> None:
        self._link = link
        self._hooks = hooks_of(link.modem)
        self._on_end = on_end
        self._on_answer = on_answer
        self._waiting: list[tuple[Parcel, list[Outcome]]] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def send(self, parcel: Parcel) -> None:
        """Every modem reports all that it hears, so only a ping needs the link to know its destination."""
        if len(self._waiting) >= _MOST_WAITING or sum(len(each) for _, each in self._waiting) >= MOST_PIECES:
            raise ModemError("Too many packets are waiting. Wait for CATXF.")
        own = self._link.modem.profile
        slots = self._link.status()["slots"]
        profile = own if slots or parcel.kind in _OWN_PROFILE else profile_for(parcel.rate, own)
        piece_bytes = slots["message_bytes"] if slots else max(profile.max_payload_bytes - _LINK_BYTES, 1)
        if parcel.kind in _PINGS:
            note = Note(to=parcel.destination, type=PACKET_TYPE, tag=1, data=parcel.pack())
            outcomes = [self._link.call(note, Wants.RANGE, partial(self._on_answer, parcel), profile)]
        else:
            pieces = cut(parcel.pack(), piece_bytes)
            notes = [Note(to=BROADCAST, type=PACKET_TYPE, tag=tag, data=piece) for tag, piece in pieces]
            outcomes = [self._link.call(note, profile=profile) for note in notes]
        if not self._waiting:
            self._hooks.call_at(self._hooks.time_s + _POLL_S, self._follow)
        self._waiting.append((parcel, outcomes))

    def _follow(self) -> None:
        while self._waiting and all(outcome.ended for outcome in self._waiting[0][1]):
            parcel, outcomes = self._waiting.pop(0)
            self._on_end(parcel, next((outcome.error for outcome in outcomes if outcome.error), None))
        if self._waiting and not self._link.closed:
            self._hooks.call_at(self._hooks.time_s + _POLL_S, self._follow)
