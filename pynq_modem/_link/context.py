"""What all the layers of one link share."""

from __future__ import annotations

import logging
import math
import random
from collections import Counter, defaultdict

from .._modem import Modem, hooks_of
from .._packet import Packet
from .neighbours import Neighbour, Range
from .settings import LinkSettings
from .tasks import Tasks

log = logging.getLogger(__name__)


class Warnings:
    """Each stands in the status while its cause lasts, and is logged when it begins."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._by_cause: dict[str, tuple[float, str]] = {}  # until when it stands, and its text

    def add(self, cause: str, text: str, lasts_s: float = 600.0) -> None:
        now_s = self._context.now_s
        if self._by_cause.get(cause, (-math.inf, ""))[0] < now_s:
            log.warning("Modem %d: %s", self._context.address, text)
        self._by_cause[cause] = now_s + lasts_s, text

    def clear(self, cause: str) -> None:
        self._by_cause.pop(cause, None)

    def standing(self) -> list[str]:
        return [text for until_s, text in self._by_cause.values() if until_s > self._context.now_s]


class Context:
    """The modem and its clock, the link's keys, its neighbours, and what it has to report."""

    def __init__(self, modem: Modem, settings: LinkSettings) -> None:
        self.modem = modem
        self.hooks = hooks_of(modem)
        self.settings = settings
        self.opened_s = self.now_s
        self.tasks = Tasks(self.hooks)
        self.neighbours: defaultdict[int, Neighbour] = defaultdict(Neighbour)
        self.counts: Counter[str] = Counter()
        self.warnings = Warnings(self)
        # For waits alone. On a simulated clock they repeat from run to run, so they may never name anything.
        self.random = random.Random(None if self.hooks.realtime else f"{self.hooks.number} {self.address} {self.now_s}")

    @property
    def now_s(self) -> float:
        return self.hooks.time_s

    @property
    def address(self) -> int:
        return self.hooks.settings.address

    @property
    def backend(self) -> str | None:
        """None on a simulated clock."""
        return self.modem.status()["backend"] if self.hooks.realtime else None

    def on_a_sample_s(self, time_s: float) -> float:
        """At 48 kHz, half a sample is 1.5 cm."""
        return round(time_s * self.hooks.rate_hz) / self.hooks.rate_hz

    def note_range(self, packet: Packet, travel_s: float, time_s: float, timed_by: str) -> Range:
        """Keep and report a travel time that was measured from this packet."""
        travel_s -= self.settings.delay_s
        speed_mps = self.hooks.sound_speed_mps
        found = Range(packet.source, travel_s * speed_mps, travel_s, speed_mps, time_s, packet.snr_db, timed_by)
        found = found.towards(packet, None if packet.bearing_deg is None else self.hooks.attitude_at(packet.time_s))
        self.neighbours[packet.source].ranges.append(found)
        self.hooks.emit(found)
        return found
