"""What a link must remember through a power cut goes into SQLite."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs

from .._errors import ModemError


def state_folder() -> Path:
    return platformdirs.user_state_path("pynq-modem")


class Database:
    """Each change is on the disk when its `with` block ends. An `exclusive` one cannot be opened a second time.

    `versions` holds the SQL that makes each version from the one before, so a file of any release opens.
    """

    def __init__(self, path: Path, versions: Sequence[str], journal: str, exclusive: bool = False) -> None:
        self.path = path
        self._unwritten: list[tuple[str, Sequence[Sequence[object]]]] = []
        with self._explained():
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            self._connection = sqlite3.connect(path, timeout=0 if exclusive else 5, check_same_thread=False)
            try:
                self.is_new = self._prepare(versions, journal, exclusive)
            except BaseException:
                self.close()
                raise

    def read(self, query: str, *values: object) -> list[Any]:
        with self._explained():
            return self._connection.execute(query, values).fetchall()

    def write_soon(self, statement: str, rows: Sequence[Sequence[object]]) -> ModemError | None:
        """What a full disk refuses is tried again with the next change, and the error is only returned."""
        self._unwritten.append((statement, rows))
        return self._catch_up()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing."""
        with self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for statement, rows in self._unwritten:
                self._connection.executemany(statement, rows)
            yield self._connection
        self._unwritten.clear()

    def close(self) -> None:
        self._catch_up()
        self._connection.close()

    def _catch_up(self) -> ModemError | None:
        try:
            if self._unwritten:
                with self.transaction():
                    pass
        except ModemError as error:
            return error
        return None

    def _prepare(self, versions: Sequence[str], journal: str, exclusive: bool) -> bool:
        execute = self._connection.execute
        if exclusive:
            execute("PRAGMA locking_mode = EXCLUSIVE")
        execute(f"PRAGMA journal_mode = {journal}")
        execute("PRAGMA synchronous = FULL")
        with self.transaction():
            (found,) = execute("PRAGMA user_version").fetchone()
            if found > len(versions):
                raise ModemError(f"{self.path} is version {found}, from a later release. Upgrade pynq-modem.")
            for version, script in enumerate(versions[found:], found + 1):
                for statement in [*script.split(";"), f"PRAGMA user_version = {version}"]:
                    execute(statement)
        return not found

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            if "locked" in cause:
                raise ModemError(f"Another link is using {self.path}. Close it, or give each its own inbox.") from None
            raise ModemError(f"Cannot use {self.path}: {cause}. It needs a folder that can be written.") from None
