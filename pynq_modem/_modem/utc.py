"""From the sample counter to UTC."""

from __future__ import annotations

import time
from datetime import datetime, timedelta, timezone
from typing import Any

from .._front_ends.base import FrontEnd

_SIMULATED_EPOCH = datetime(2000, 1, 1, tzinfo=timezone.utc).timestamp()
_PULSE_KEPT_S = 3
_CRYSTAL_TOLERANCE = 500e-6


class Utc:
    """By the PPS pin while it pulses, with the system's clock naming the second; else by that clock alone."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._pulse: tuple[int, int] | None = None
        self._true_rate_hz = float(front_end.rate_hz)
        self.update()

    def update(self) -> None:
        """Call it about once a second."""
        front_end = self._front_end
        sample, rate_hz, realtime = front_end.sample_count(), front_end.rate_hz, front_end.keeps_wall_time
        seconds = time.time() if realtime else _SIMULATED_EPOCH + sample / rate_hz
        self.source = "system" if realtime else "simulated"
        before, self._pulse = self._pulse, front_end.pps()
        if before and self._pulse and self._pulse[0] > before[0]:
            measured_hz = (self._pulse[1] - before[1]) / (self._pulse[0] - before[0])
            if abs(measured_hz / rate_hz - 1) < _CRYSTAL_TOLERANCE:
                self._true_rate_hz = measured_hz
        if self._pulse and sample - self._pulse[1] < _PULSE_KEPT_S * rate_hz:
            sample, seconds = self._pulse[1], round(seconds - (sample - self._pulse[1]) / rate_hz)
            self.source = "pps"
        self._anchor = sample, datetime.fromtimestamp(seconds, timezone.utc).replace(tzinfo=None)

    def stamp(self, time_s: float) -> dict[str, Any]:
        """The fields that a Packet and a Transmission carry."""
        sample, (anchor, then) = round(time_s * self._front_end.rate_hz), self._anchor
        utc = then + timedelta(seconds=(sample - anchor) / self._true_rate_hz)
        return {"sample": sample, "utc": utc.isoformat(timespec="microseconds") + "Z", "utc_source": self.source}
