"""How long a neighbour takes to reply. One measured time covers the travel and both ends' decoding."""

from __future__ import annotations

from ..._profiles import Profile
from ..context import Context

_FIRST_BURST_S = 2.0
LONGEST_BURST_S = 11.0
_MOST_BACKLOG_S = 8.0


class Patience:
    """A far end that decodes slowly gets longer timeouts, and shorter bursts too."""

    def __init__(self, context: Context) -> None:
        self._context = context
        # By neighbour and profile: how late its reply came, beyond the reply's own airtime, and to how long a burst.
        self._measured_s: dict[tuple[int, str], tuple[float, float]] = {}

    def measure(self, to: int, profile: Profile, burst_s: float, late_s: float) -> None:
        before_s, before_burst_s = self._measured_s.get((to, profile.name), (0, 0))
        # The prompt reply to a short burst says little of a long one.
        if burst_s >= before_burst_s / 2 or late_s > before_s:
            late_s = max(late_s, 0.7 * before_s + 0.3 * late_s)
            self._measured_s[to, profile.name] = late_s, max(burst_s, 0.7 * before_burst_s)

    def late_s(self, to: int, profile: Profile, burst_s: float) -> float:
        """Before there is a measurement, it allows for the longest range, and for decoding in real time."""
        context = self._context
        in_others = [measured for (address, _), measured in self._measured_s.items() if address == to]
        if measured := self._measured_s.get((to, profile.name), max(in_others, default=None)):
            late_s, to_burst_s = measured
            late_s = 1.5 * late_s + 0.6 + max(burst_s - to_burst_s, 0)
        else:
            late_s = 2 * context.settings.max_range_m / context.hooks.sound_speed_mps + 1 + burst_s
        return late_s

    def burst_s(self, to: int, profile: Profile) -> float:
        """Short enough that the far end's decoder never falls so far behind that it skips."""
        late_s, burst_s = self._measured_s.get((to, profile.name), (0.0, 0.0))
        return max(_FIRST_BURST_S, min(burst_s * _MOST_BACKLOG_S / max(late_s, 0.01), LONGEST_BURST_S))
