"""From the sample counter to UTC."""

from __future__ import annotations

import time
from datetime import datetime, timedelta, timezone
from typing import Any

from .._fabric.driver import Driver
from .._fabric.registers import RATE_HZ

_SIMULATED_EPOCH = datetime(2000, 1, 1, tzinfo=timezone.utc).timestamp()
_PULSE_KEPT = 3 * RATE_HZ
_CRYSTAL_TOLERANCE = 500e-6


class Utc:
    """By the PPS pin while it pulses, with the system's clock naming the second; else by that clock alone."""

    def __init__(self, driver: Driver, realtime: bool) -> None:
        self._driver, self._realtime = driver, realtime
        self._pulse: tuple[int, int] | None = None
        self._rate_hz = float(RATE_HZ)
        self.update()

    def update(self) -> None:
        """Call it about once a second."""
        sample = self._driver.sample_count()
        seconds = time.time() if self._realtime else _SIMULATED_EPOCH + sample / RATE_HZ
        self.source = "system" if self._realtime else "simulated"
        before, self._pulse = self._pulse, self._driver.pps()
        if before and self._pulse and self._pulse[0] > before[0]:
            rate_hz = (self._pulse[1] - before[1]) / (self._pulse[0] - before[0])
            self._rate_hz = rate_hz if abs(rate_hz / RATE_HZ - 1) < _CRYSTAL_TOLERANCE else self._rate_hz
        if self._pulse and sample - self._pulse[1] < _PULSE_KEPT:
            sample, seconds = self._pulse[1], round(seconds - (sample - self._pulse[1]) / RATE_HZ)
            self.source = "pps"
        self._anchor = sample, datetime.fromtimestamp(seconds, timezone.utc)

    def stamp(self, sample: int) -> dict[str, Any]:
        """The fields that a Packet and a Transmission carry."""
        anchor, then = self._anchor
        utc = then + timedelta(seconds=(sample - anchor) / self._rate_hz)
        return {"sample": sample, "utc": utc.strftime("%Y-%m-%dT%H:%M:%S.%fZ"), "utc_source": self.source}
