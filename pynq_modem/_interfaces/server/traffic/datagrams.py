"""The rows of the UDP port's and the KISS line's datagrams. They come in streams, so they are no part of the counts."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from ...._link import Transfer
from . import outcomes
from .rows import Facts, Listing, Rows


class DatagramRows:
    """`now` gives the facts of a row's time."""

    def __init__(self, rows: Rows, lock: AbstractContextManager[Any], now: Callable[[], Facts]) -> None:
        self._rows = rows
        self._lock = lock
        self._now = now
        self._running: list[Transfer] = []

    def add_sent(self, port: str, payload: bytes, destination: int, transfer: Transfer | None) -> None:
        facts = {"kind": "datagram-out", "port": port, "payload": payload, "destination": destination}
        with self._lock:
            if transfer:
                self._rows.put(Listing.DATAGRAMS, transfer, facts | self._now())
                self._running.append(transfer)
            else:
                self._rows.add(Listing.DATAGRAMS, facts | self._now() | outcomes.UNCONFIRMED._asdict())

    def add_received(self, port: str | None, payload: bytes, source: int, when: Facts | None = None) -> None:
        """With no `port`, it went into the inbox. Hold the modem's lock."""
        facts = {"kind": "datagram-in", "port": port, "payload": payload, "source": source}
        self._rows.add(Listing.DATAGRAMS, facts | (self._now() if when is None else when))

    def catch_up(self) -> None:
        """Hold the modem's lock."""
        listed = [each for each in self._running if self._rows.get(Listing.DATAGRAMS, each)]
        for transfer in listed:
            record = transfer.to_dict()
            outcome = outcomes.of_transfer(record, None)
            self._rows.put(Listing.DATAGRAMS, transfer, {"profile": record["profile"]} | outcome._asdict())
        self._running = [each for each in listed if not each.ended]
