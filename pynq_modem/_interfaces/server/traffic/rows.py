"""The console's lists, which a page follows by asking what has changed."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum
from typing import Any

Facts = dict[str, Any]


class Listing(Enum):
    """Each has its own length, so that a flood in one pushes nothing out of another."""

    MESSAGES = "messages"
    FILES = "files"
    FRAMES = "frames"
    DAMAGED = "damaged"
    DATAGRAMS = "datagrams"


KEPT_ROWS = dict.fromkeys(Listing, 200) | {Listing.MESSAGES: 2000, Listing.FILES: 500}


@dataclass
class _Row:
    """Its facts, and the version at which they last changed."""

    number: int
    facts: Facts
    version: int = 0

    @property
    def is_running(self) -> bool:
        return bool(self.facts.get("cancel"))


class Rows:
    """A row that can still be cancelled is never removed. Hold the modem's lock."""

    def __init__(self) -> None:
        self.version = 0
        self._removed_at = 0  # the version
        self._numbers = itertools.count(1)
        self._rows: dict[Listing, dict[Hashable, _Row]] = {listing: {} for listing in Listing}
        self._forgotten: Counter[str] = Counter()

    def get(self, listing: Listing, key: Hashable) -> Facts | None:
        row = self._rows[listing].get(key)
        return row.facts if row else None

    def add(self, listing: Listing, facts: Facts) -> None:
        """A row that will not change."""
        self.put(listing, object(), facts)

    def put(self, listing: Listing, key: Hashable, facts: Facts) -> None:
        """Add a row, or change some of its facts."""
        rows = self._rows[listing]
        row = rows.get(key) or _Row(next(self._numbers), {})
        if facts.items() <= row.facts.items():
            return
        if row.is_running and not (row.facts | facts).get("cancel"):
            del rows[key]  # its end is news, so it is now the last to make way
        self.version += 1
        row.facts = row.facts | facts
        row.version = self.version
        rows[key] = row
        finished = (each for each, old in rows.items() if not old.is_running)
        for oldest in list(itertools.islice(finished, max(len(rows) - KEPT_ROWS[listing], 0))):
            self.remove(listing, oldest)
            self._forgotten[listing.value] += 1

    def remove(self, listing: Listing, key: Hashable) -> None:
        if self._rows[listing].pop(key, None):
            self.version += 1
            self._removed_at = self.version

    def clear(self, listing: Listing, seen: int) -> None:
        """Remove the finished rows, but for those that have changed since the version that the user has `seen`."""
        for key, row in list(self._rows[listing].items()):
            if row.version <= seen and not row.is_running:
                self.remove(listing, key)
        del self._forgotten[listing.value]

    def changes(self, after: int) -> Facts:
        """The rows that have changed since a version. If any has gone, `numbers` are those of all that remain."""
        rows = [(listing, row) for listing, each in self._rows.items() for row in each.values()]
        return {
            "version": self.version,
            "rows": [{"number": row.number, "list": at.value, **row.facts} for at, row in rows if row.version > after],
            "numbers": [row.number for _, row in rows] if self._removed_at > after else None,
            "forgotten": dict(self._forgotten),
        }
