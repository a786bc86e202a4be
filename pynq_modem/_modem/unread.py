"""The packets that wait for `Modem.receive`."""

from __future__ import annotations

import pickle
import sqlite3
import threading
import weakref
from collections import deque
from dataclasses import replace

from .._packet import Packet

IN_MEMORY_PACKETS = 1000
ON_DISK_BYTES = 256 << 20  # so that a program which never receives cannot fill the disk
_TRACED_PACKETS = 16  # the traces of any more would fill the memory
_PAGE_BYTES = 4096


class Unread:
    """A queue whose oldest packets are in memory, and the rest in a temporary file. Any thread may use it."""

    def __init__(self) -> None:
        self.dropped = 0  # for want of room on the disk
        self._lock = threading.Lock()
        self._oldest: deque[Packet] = deque()
        self._file: sqlite3.Connection | None = None
        self._filed = 0

    def __len__(self) -> int:
        return len(self._oldest) + self._filed

    def put(self, packet: Packet) -> None:
        with self._lock:
            if len(self) >= _TRACED_PACKETS:
                packet = replace(packet, trace={})
            if len(self._oldest) < IN_MEMORY_PACKETS and not self._filed:
                self._oldest.append(packet)
                return
            try:
                if not self._file:
                    self._file = _temporary_file()
                    weakref.finalize(self, self._file.close)
                self._file.execute("INSERT INTO packets VALUES (?)", [pickle.dumps(packet)])
                self._filed += 1
            except sqlite3.OperationalError:
                self.dropped += 1

    def take(self) -> Packet | None:
        with self._lock:
            if self._oldest:
                return self._oldest.popleft()
            if not (self._file and self._filed):
                return None
            row, pickled = self._file.execute("SELECT rowid, packet FROM packets ORDER BY rowid LIMIT 1").fetchone()
            self._file.execute("DELETE FROM packets WHERE rowid = ?", [row])
            self._filed -= 1
            return pickle.loads(pickled)


def _temporary_file() -> sqlite3.Connection:
    """SQLite deletes a database that has no name when it is closed, or when the program ends in any way."""
    file = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    file.executescript(
        f"PRAGMA page_size = {_PAGE_BYTES}; PRAGMA max_page_count = {ON_DISK_BYTES // _PAGE_BYTES};"
        "PRAGMA journal_mode = MEMORY; CREATE TABLE packets (packet BLOB)"
    )
    return file
