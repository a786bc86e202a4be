"""The tally of what a port did not pass on."""

from __future__ import annotations

import contextlib
import logging
from collections import deque

from ..._link import Outcome

_MOST_CAUSES = 64

log = logging.getLogger(__name__)


class Losses:
    """Most hosts cannot be answered, so each loss is counted for `/status`, and each cause is logged once."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._count = 0
        self._last_cause: str | None = None
        self._logged: set[str] = set()
        self._under_way: deque[Outcome] = deque()

    def follow(self, sent: Outcome) -> None:
        """It counts if it fails or expires."""
        self._count_failures()
        self._under_way.append(sent)

    def add(self, cause: str) -> None:
        self._count += 1
        self._last_cause = cause
        if cause not in self._logged and len(self._logged) < _MOST_CAUSES:
            self._logged.add(cause)
            log.warning("%s was dropped. %s", self._what, cause)

    def status(self) -> dict[str, int | str | None]:
        self._count_failures()
        return {"dropped": self._count, "last_drop": self._last_cause}

    def _count_failures(self) -> None:
        with contextlib.suppress(IndexError):  # another thread counts too
            for _ in range(len(self._under_way)):
                sent = self._under_way.popleft()
                if not sent.ended:
                    self._under_way.append(sent)
                elif sent.error:
                    self.add(sent.error)
