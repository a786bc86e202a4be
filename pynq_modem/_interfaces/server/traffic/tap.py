"""Stands between a datagram port and its link, since no event tells of what passes there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, cast

from ...._link import LinkEnd, Room, Telemetry, Transfer
from .datagrams import DatagramRows


class TappedLink:
    """The link as one `port` sees it, such as "UDP"."""

    def __init__(self, link: LinkEnd, port: str, rows: DatagramRows) -> None:
        self._link = link
        self._port = port
        self._rows = rows

    def __getattr__(self, name: str) -> Any:
        return getattr(self._link, name)

    def send_datagram(self, payload: bytes, destination: int, priority: int = 0, topic: str | None = None) -> Transfer:
        transfer = self._link.send_datagram(payload, destination, priority, topic)
        self._rows.add_sent(self._port, payload, destination, transfer)
        return transfer

    def open_port(self, write: Callable[[bytes, int], None]) -> Callable[[], None]:
        def deliver(payload: bytes, source: int) -> None:
            write(payload, source)
            self._rows.add_received(self._port, payload, source)

        return self._link.open_port(deliver)

    def open_feed(self, source: Callable[[Room], bool]) -> Any:
        return self._link.open_feed(lambda room: source(cast(Room, _TappedRoom(room, self._port, self._rows))))


class _TappedRoom:
    """MAVLink's states have no transfer: they go straight into a packet."""

    def __init__(self, room: Room, port: str, rows: DatagramRows) -> None:
        self._room = room
        self._port = port
        self._rows = rows

    def __getattr__(self, name: str) -> Any:
        return getattr(self._room, name)

    def add(self, frames: Sequence[Telemetry]) -> None:
        self._room.add(frames)
        for frame in frames:
            self._rows.add_sent(self._port, frame.data, frame.to, None)
