"""Where whole messages wait to be read: in memory, or also on a disk."""

from __future__ import annotations

import contextlib
import logging
from collections import deque
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ..._errors import ModemError
from ..database import Database
from ..routing.course import Key

REMEMBERED = 8192
Piece = tuple[int, int, int, bytes]  # of a file: its id while it comes, its size, an offset and the bytes there
_VERSIONS = (
    """CREATE TABLE messages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, source INTEGER, destination INTEGER, time_s REAL, name TEXT, payload BLOB
    );
    CREATE TABLE acknowledged (number INTEGER PRIMARY KEY, source INTEGER, id INTEGER, time_s REAL)""",
    """ALTER TABLE messages ADD priority INTEGER DEFAULT 0;
    ALTER TABLE messages ADD datagram INTEGER DEFAULT 0;
    ALTER TABLE messages ADD missing_bytes INTEGER DEFAULT 0;
    CREATE TABLE pieces (file INTEGER, size INTEGER, start INTEGER, data BLOB);
    CREATE TABLE outgoing (
        id INTEGER, destination INTEGER, content INTEGER, priority INTEGER, topic TEXT, size INTEGER, queued_utc_s REAL,
        lifetime_s REAL, data BLOB, PRIMARY KEY (id, destination)
    )""",
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Delivery:
    """A whole message. `name` is set for a file: it is the sender's text, and never a place to write.

    A `datagram` was sent to this modem's ports, and none was open. A file that was stopped before its end lacks
    `missing_bytes`.
    """

    payload: bytes = field(repr=False)
    source: int
    destination: int
    time_s: float
    name: str | None
    id: int
    priority: int = 0
    datagram: bool = False
    missing_bytes: int = 0

    def to_dict(self) -> dict[str, Any]:
        """All but the payload, which may be megabytes."""
        return {key: value for key, value in vars(self).items() if key != "payload"} | {"bytes": len(self.payload)}


_FIELDS = [each.name for each in fields(Delivery)]


class Store:
    """In memory alone, so it knows nothing of earlier runs."""

    folder: Path | None = None
    database: Database | None = None
    knows_earlier_runs = False

    def __init__(self) -> None:
        self.deliveries: deque[Delivery] = deque()
        self.acknowledged_earlier: list[Key] = []
        self._last_id = 0

    def add(self, delivery: Delivery | None, acknowledged: Key | None, time_s: float) -> None:
        """Give it its id and keep it, with the record that it was acknowledged: both, or with a ModemError neither."""
        if delivery:
            self._last_id += 1
            self.deliveries.append(replace(delivery, id=self._last_id))

    def remove(self, delivery: Delivery) -> None:
        self.deliveries.remove(next(each for each in self.deliveries if each.id == delivery.id))

    def saved_pieces(self) -> list[Piece]:
        return []

    def save_pieces(self, pieces: list[Piece]) -> None:
        """Only a disk keeps the parts of files."""

    def drop_pieces(self, number: int) -> None:
        """Those of one file."""

    def close(self) -> None:
        """What it holds can still be read."""


class DiskStore(Store):
    """A message, and the record that it was acknowledged, reach the disk together."""

    database: Database

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.database = Database(folder / "inbox.sqlite", _VERSIONS, journal="WAL", exclusive=True)
        self.knows_earlier_runs = not self.database.is_new
        self._warned = False
        for row in self.database.read(f"SELECT {', '.join(_FIELDS)} FROM messages ORDER BY id"):
            delivery = Delivery(*row)
            self.deliveries.append(replace(delivery, datagram=bool(delivery.datagram)))
        self.acknowledged_earlier = self.database.read("SELECT source, id FROM acknowledged ORDER BY number")

    def add(self, delivery: Delivery | None, acknowledged: Key | None, time_s: float) -> None:
        if not (delivery or acknowledged):
            return
        with self.database.transaction() as tables:
            if delivery:
                insert = f"INSERT INTO messages ({', '.join(_FIELDS)}) VALUES (:{', :'.join(_FIELDS)})"
                number = tables.execute(insert, vars(delivery) | {"id": None}).lastrowid
            if acknowledged:
                row = tables.execute("INSERT INTO acknowledged VALUES (NULL, ?, ?, ?)", [*acknowledged, time_s])
                tables.execute("DELETE FROM acknowledged WHERE number <= ? - ?", [row.lastrowid, REMEMBERED])
        if delivery:
            self.deliveries.append(replace(delivery, id=number or 0))

    def remove(self, delivery: Delivery) -> None:
        """A full disk must not keep a message from its reader, so the deletion may be left for later."""
        super().remove(delivery)
        error = self.database.write_soon("DELETE FROM messages WHERE id = ?", [(delivery.id,)])
        if error and not self._warned:
            log.warning("What is read now will come again after a restart, unless the disk recovers first. %s", error)
        self._warned = bool(error)

    def saved_pieces(self) -> list[Piece]:
        return self.database.read("SELECT file, size, start, data FROM pieces ORDER BY rowid")

    def save_pieces(self, pieces: list[Piece]) -> None:
        with contextlib.suppress(ModemError), self.database.transaction() as tables:  # they would only be sent again
            tables.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?)", pieces)

    def drop_pieces(self, number: int) -> None:
        self.database.write_soon("DELETE FROM pieces WHERE file = ?", [(number,)])

    def close(self) -> None:
        """What is unread stays on the disk, for the next link."""
        self.database.close()
        self.deliveries.clear()
