"""Two-way travel time, from four readings of two clocks."""

from __future__ import annotations

from dataclasses import dataclass

CLOCK_WRAP_US = 1 << 35
_MOST_SKEW = 500e-6  # of two sound cards: more means that one of the clocks has restarted


@dataclass(frozen=True)
class Exchange:
    """One call and its answer."""

    sent_s: float
    returned_s: float
    # On the far end's clock. It says how long it held the call, so it may take as long as it needs.
    arrived_s: float
    held_s: float

    @property
    def middle_s(self) -> float:
        return (self.sent_s + self.returned_s) / 2

    def skew(self, earlier: Exchange | None) -> float | None:
        """How much faster the far clock runs, if an earlier exchange tells. 40 ppm is 4 cm in a hold of 1.4 s.

        The middle of the hold and the middle of the round trip are one moment, whether or not the ends move.
        """
        if not earlier or self.middle_s <= earlier.middle_s:
            return None
        far_s = (self.arrived_s + self.held_s / 2 - earlier.arrived_s - earlier.held_s / 2) % (CLOCK_WRAP_US / 1e6)
        skew = far_s / (self.middle_s - earlier.middle_s) - 1
        return skew if abs(skew) < _MOST_SKEW else None

    def travel_s(self, skew: float) -> float:
        """One way."""
        return (self.returned_s - self.sent_s - self.held_s / (1 + skew)) / 2
