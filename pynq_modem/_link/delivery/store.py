"""Where whole messages wait to be read: in memory, or also on a disk."""

from __future__ import annotations

import logging
from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..._errors import ModemError
from ..database import Database

REMEMBERED = 8192
Key = tuple[int, int]  # a message's source, and the id that its sender gave it
_VERSIONS = (
    """CREATE TABLE messages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, source INTEGER, destination INTEGER, time_s REAL, name TEXT, payload BLOB
    );
    CREATE TABLE acknowledged (number INTEGER PRIMARY KEY, source INTEGER, id INTEGER, time_s REAL)""",
    """ALTER TABLE messages ADD priority INTEGER DEFAULT 0;
    ALTER TABLE messages ADD datagram INTEGER DEFAULT 0""",
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Delivery:
    """A whole message. `name` is set for a file: it is the sender's text, and never a place to write.

    A `datagram` was sent to this modem's ports, and none was open.
    """

    payload: bytes = field(repr=False)
    source: int
    destination: int
    time_s: float
    name: str | None
    id: int
    priority: int = 0
    datagram: bool = False

    def to_dict(self) -> dict[str, Any]:
        """All but the payload, which may be megabytes."""
        return {key: value for key, value in vars(self).items() if key != "payload"} | {"bytes": len(self.payload)}


class Store:
    """In memory alone, so it knows nothing of earlier runs."""

    folder: Path | None = None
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

    def close(self) -> None:
        """What it holds can still be read."""


class DiskStore(Store):
    """A message, and the record that it was acknowledged, reach the disk together."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self._database = Database(folder / "inbox.sqlite", _VERSIONS, journal="WAL", exclusive=True)
        self._undeleted: list[int] = []  # ids that were read while the disk could not be written
        self.knows_earlier_runs = not self._database.is_new
        query = "SELECT payload, source, destination, time_s, name, id, priority, datagram FROM messages ORDER BY id"
        for *values, datagram in self._database.read(query):
            self.deliveries.append(replace(Delivery(*values), datagram=bool(datagram)))
        self.acknowledged_earlier = self._database.read("SELECT source, id FROM acknowledged ORDER BY number")

    def add(self, delivery: Delivery | None, acknowledged: Key | None, time_s: float) -> None:
        if not (delivery or acknowledged):
            return
        self._delete_read()
        with self._database.transaction() as tables:
            if delivery:
                values = vars(delivery)
                names = ":source, :destination, :time_s, :name, :payload, :priority, :datagram"
                number = tables.execute(f"INSERT INTO messages VALUES (NULL, {names})", values).lastrowid
            if acknowledged:
                row = tables.execute("INSERT INTO acknowledged VALUES (NULL, ?, ?, ?)", [*acknowledged, time_s])
                tables.execute("DELETE FROM acknowledged WHERE number <= ? - ?", [row.lastrowid, REMEMBERED])
        if delivery:
            self.deliveries.append(replace(delivery, id=number or 0))

    def remove(self, delivery: Delivery) -> None:
        """A full disk must not keep a message from its reader, so the deletion may be left for later."""
        super().remove(delivery)
        self._undeleted.append(delivery.id)
        if (error := self._delete_read()) and len(self._undeleted) == 1:
            log.warning("What is read now will come again after a restart, unless the disk recovers first. %s", error)

    def close(self) -> None:
        """What is unread stays on the disk, for the next link."""
        self._delete_read()
        self._database.close()
        self.deliveries.clear()

    def _delete_read(self) -> ModemError | None:
        if self._undeleted:
            try:
                with self._database.transaction() as tables:
                    tables.executemany("DELETE FROM messages WHERE id = ?", zip(self._undeleted))
            except ModemError as error:
                return error
            self._undeleted.clear()
        return None
