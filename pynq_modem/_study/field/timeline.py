"""When each line of one field log happened, where its `utc` would mislead."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

_REAL_BACKENDS = ("board", "audio")
_DATE_SET_S = 24 * 3600.0


@dataclass
class Timeline:
    """Real water keeps to UTC. Simulated water keeps to `time_s`, since a busy computer lets it lag the wall clock."""

    origin_s: float | None = None  # of a simulation: the UTC at which its `time_s` was 0
    last_utc_s: float = 0.0
    _offset_s: float | None = None  # UTC less `time_s`, in the line before

    def read(self, record: Mapping[str, Any]) -> tuple[float, float]:
        """The line's time, and by how much the modem's date was set forward or back just before it."""
        utc_s = datetime.fromisoformat(record["utc"].replace("Z", "+00:00")).timestamp()
        time_s = float(record["time_s"])
        if not (0 <= utc_s < 2**33 and abs(time_s) < 2**30):
            raise ValueError("out of range")
        if record["event"] == "start" and record.get("backend") not in (*_REAL_BACKENDS, None):
            self.origin_s = utc_s - time_s
        self.last_utc_s = max(self.last_utc_s, utc_s)
        if self.origin_s is not None:
            return self.origin_s + time_s, 0.0
        step_s = 0.0 if self._offset_s is None else utc_s - time_s - self._offset_s
        self._offset_s = utc_s - time_s
        return utc_s, step_s if abs(step_s) > _DATE_SET_S else 0.0
