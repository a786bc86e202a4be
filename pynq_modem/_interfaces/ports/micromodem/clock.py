"""The clock that a host sets and reads. The computer's own, and the field log's, are left alone."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from ...._errors import ModemError
from ...._modem.hooks import Hooks
from .nmea import Sentence, whole
from .parameters import Memory

_ISO = re.compile(r"(\d+)-(\d+)-(\d+)T(\d+):(\d+):(\d+)(\.\d{1,9})?(?:\+00:00)?Z*")  # acomms writes two Zs
_SECOND = timedelta(seconds=1)


class Clock:
    """It runs at the modem's UTC, plus an offset."""

    def __init__(self, hooks: Hooks, memory: Memory) -> None:
        self._hooks = hooks
        self._memory = memory

    def at(self, time_s: float) -> datetime:
        return self._utc(time_s) + (self._memory.clock_offset or timedelta())

    @property
    def now(self) -> datetime:
        return self.at(self._hooks.time_s)

    def set_iso(self, text: str, mode: str = "0") -> list[Sentence]:
        if not (found := _ISO.fullmatch(text)):
            raise ModemError("The time must be UTC in the form 2030-01-31T12:00:00Z.")
        return [("CATMS", 0, f"{self._set(*found.groups()):%Y-%m-%dT%H:%M:%SZ}")]

    def query_iso(self, *reserved: str) -> list[Sentence]:
        source = "RTC" if self._memory.clock_offset is None else "USER_CMD"
        return [("CATMQ", f"{self.now:%Y-%m-%dT%H:%M:%SZ}", source, "NONE")]

    def set_fields(self, year: str, month: str, day: str, hour: str, minute: str, second: str) -> list[Sentence]:
        return [("CACLK", *self._set(year, month, day, hour, minute, second).timetuple()[:6])]

    def query_fields(self, *reserved: str) -> list[Sentence]:
        return [("CACLQ", *self.now.timetuple()[:6])]

    def _set(
        self, year: str, month: str, day: str, hour: str, minute: str, second: str, fraction: str | None = None
    ) -> datetime:
        """A time with no fraction is that of the next whole second, as Goby means it. It may name second 60."""
        parts = [whole("Each part of a time", field, 0, 59) for field in (month, day, hour, minute)]
        try:
            given = datetime(whole("The year", year, 1970, 9000), parts[0], parts[1], parts[2], parts[3])
        except ValueError:
            raise ModemError("There is no such date or time.") from None
        given += timedelta(seconds=whole("The second", second, 0, 60) + float(fraction or 0))
        utc = self._utc(self._hooks.time_s)
        offset = given - (utc if fraction else utc.replace(microsecond=0) + _SECOND)
        # acomms names the second that has begun. Where that is ours too, the clock is right already.
        self._memory.clock_offset = timedelta() if offset == -_SECOND else offset
        return given

    def _utc(self, time_s: float) -> datetime:
        return datetime.fromisoformat(self._hooks.stamp(time_s)["utc"].removesuffix("Z"))
