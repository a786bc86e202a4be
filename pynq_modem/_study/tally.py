"""Error counts, with 95% intervals that allow for errors coming together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from scipy import special

_TAIL = 0.025
_FEWEST_TO_STOP = 10


@dataclass
class Tally:
    """Of packets, or with `raw` of bare bursts, that each hold `packet_bits`."""

    packet_bits: int
    raw: bool = False
    packets: int = 0
    packet_errors: int = 0
    lost: int = 0
    errors: int = 0
    _squares: int = 0

    def add(self, errors: int | None) -> None:
        """A packet that never came out (None) has half of its bits wrong, as a guess would."""
        wrong = self.packet_bits // 2 if errors is None else errors
        self.packets += 1
        self.packet_errors += wrong > 0
        self.lost += errors is None
        self.errors += wrong
        self._squares += wrong**2

    @property
    def bits(self) -> int:
        return self.packets * self.packet_bits

    @property
    def ber(self) -> float:
        return self.errors / self.bits

    @property
    def ber_interval(self) -> tuple[float, float]:
        if self.raw and self.packets > 1:
            return clopper_pearson(self.ber, self._independent_bits)
        # A packet fails whole, so each is one trial, whose worst outcome is half of its bits.
        low, high = clopper_pearson(min(2 * self.ber, 1), self.packets)
        return low / 2, max(high / 2, self.ber)

    @property
    def _independent_bits(self) -> float:
        """As many as would scatter the rate as much as it scatters between bursts (Korn and Graubard's method)."""
        variance = (self.packets * self._squares - self.errors**2) / (self.packets - 1) / self.bits**2
        if not variance:
            return self.bits
        few_bursts = (special.ndtri(_TAIL) / special.stdtrit(self.packets - 1, _TAIL)) ** 2
        return float(few_bursts * min(self.ber * (1 - self.ber) / variance, self.bits))

    def sure(self, precision: float) -> bool:
        """Whether half the interval's width is under this share of the bit error rate."""
        if self.packets < _FEWEST_TO_STOP or not self.errors:
            return False
        low, high = self.ber_interval
        return (high - low) / 2 < precision * self.ber

    def to_dict(self) -> dict[str, Any]:
        per = self.packet_errors / self.packets
        bits = {"bits": self.bits, "errors": self.errors, "ber": self.ber, **_ends("ber", self.ber_interval)}
        packets = {"packets": self.packets, "packet_errors": self.packet_errors, "lost": self.lost, "per": per}
        return bits | packets | _ends("per", clopper_pearson(per, self.packets))


def clopper_pearson(rate: float, trials: float) -> tuple[float, float]:
    bad, good = rate * trials, (1 - rate) * trials
    low = float(special.betaincinv(bad, good + 1, _TAIL)) if bad else 0.0
    return low, float(special.betaincinv(bad + 1, good, 1 - _TAIL)) if good else 1.0


def _ends(name: str, interval: tuple[float, float]) -> dict[str, float]:
    return {f"{name}_{end}": float(f"{value:.6g}") for end, value in zip(("low", "high"), interval)}
