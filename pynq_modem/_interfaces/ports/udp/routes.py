"""Which modem each MAVLink system is behind, as its own messages have shown."""

from __future__ import annotations

import logging

from ...._packet import BROADCAST
from .mavlink import Reading

_MOVED_AFTER_S = 120.0  # of silence at one modem, while the system is heard at another
_COMMANDS = ("COMMAND_INT", "COMMAND_LONG", "SET_MODE")

log = logging.getLogger(__name__)


class Routes:
    """A user who names one far modem gets that one alone, since several vehicles may have the same system id."""

    def __init__(self, to: int) -> None:
        self._to = to
        self._heard_s: dict[int, dict[int, float]] = {}  # by system, and then by modem
        self._vehicles: set[int | None] = set()  # the systems that have an autopilot, the host's own too

    def note(self, reading: Reading) -> None:
        """Any message, from the host or from the water."""
        if reading.is_from_autopilot:
            self._vehicles.add(reading.system)

    def learn(self, reading: Reading, modem: int, now_s: float) -> None:
        self.note(reading)
        if not reading.system:
            return
        before = self._heard_s.get(reading.system, {})
        lately = {other: heard_s for other, heard_s in before.items() if now_s - heard_s < _MOVED_AFTER_S}
        if lately and modem not in lately and reading.system in self._vehicles and self._to == BROADCAST:
            text = "Modems %d and %d both have MAVLink system %d, so both get its commands. Give each its own id."
            log.warning(text, min(lately), modem, reading.system)
        self._heard_s[reading.system] = lately | {modem: now_s}

    def of_state(self, reading: Reading) -> int:
        """One copy, which all may hear unless it is for one of them."""
        modems = list(self._heard_s.get(reading.target, ()))
        return modems[0] if self._to == BROADCAST and len(modems) == 1 else self._to

    def of_message(self, reading: Reading) -> list[int]:
        """Each gets its own copy, and acknowledges it. Where no modem is known, one copy goes to all."""
        if self._to != BROADCAST or not (reading.kind or reading.series):
            return [self._to]
        if reading.target:
            return sorted(self._heard_s.get(reading.target, [BROADCAST]))
        everyone = {modem for modems in self._heard_s.values() for modem in modems}
        stations = {modem for system in self._heard_s.keys() - self._vehicles for modem in self._heard_s[system]}
        is_report = reading.system in self._vehicles and reading.kind not in _COMMANDS
        return sorted(stations if is_report and stations else everyone) or [BROADCAST]

    def status(self) -> dict[str, list[int]]:
        return {str(system): sorted(modems) for system, modems in sorted(self._heard_s.items())}
