"""The tally of what a port did not pass on."""

from __future__ import annotations

import logging

_MOST_CAUSES = 64

log = logging.getLogger(__name__)


class Losses:
    """Most hosts cannot be answered, so each loss is counted for `/status`, and each cause is logged once."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._count = 0
        self._last_cause: str | None = None
        self._logged: set[str] = set()

    def add(self, cause: str) -> None:
        self._count += 1
        self._last_cause = cause
        if cause not in self._logged and len(self._logged) < _MOST_CAUSES:
            self._logged.add(cause)
            log.warning("%s was dropped. %s", self._what, cause)

    def status(self) -> dict[str, int | str | None]:
        return {"dropped": self._count, "last_drop": self._last_cause}
