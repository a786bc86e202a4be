"""What a link knows of each modem that it has heard or called."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Range:
    """The distance to the modem at `address`, from `Link.ping`.

    - `range_m` and `travel_s` are one way, less the link's `delay_s`. `sound_speed_mps` is the modem's.
    - `time_s` is the middle of the exchange, which is when a moving vehicle had this range.
    - `snr_db` is that of the answer.
    - `timed_by` is "sweep", or "packet" if a sweep was too weak and the packet's own timing stood in. In time slots it
      is "slot".
    """

    address: int
    range_m: float
    travel_s: float
    sound_speed_mps: float
    time_s: float
    snr_db: float
    timed_by: str

    def to_dict(self) -> dict[str, Any]:
        """As the route gives it."""
        digits = {"range_m": 3, "travel_s": 7, "time_s": 4, "snr_db": 1}
        return asdict(self) | {key: round(getattr(self, key), n) + 0.0 for key, n in digits.items()}  # no -0.0


@dataclass
class Neighbour:
    """Another modem, as this one has found it."""

    heard_s: float = -math.inf
    snr_db: float = 0.0  # of its last packet
    misses: int = 0  # turns in a row that it has not answered
    ranges: deque[Range] = field(default_factory=lambda: deque(maxlen=3))  # the latest

    def to_dict(self) -> dict[str, Any]:
        latest = self.ranges[-1].to_dict() if self.ranges else {}
        return {
            "heard_s": round(self.heard_s, 3),
            "snr_db": round(self.snr_db, 1),
            "range_m": latest.get("range_m"),
            "ranged_s": latest.get("time_s"),
            "sound_speed_mps": latest.get("sound_speed_mps"),
        }
