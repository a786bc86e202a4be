"""Error counts, with 95% intervals that allow for errors coming together.

For `ber` and `per` the intervals are Clopper-Pearson's on packets. For the other rates they widen with the scatter
between packets or bursts. Where the code left no error the bound is that of whole packets, and bare bursts with no
error are taken as independent bits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from scipy import special

_TAIL = 0.025
_FEWEST_TO_STOP = 10


class Outcome(NamedTuple):
    """One trial. A bare burst has only `errors`."""

    errors: int | None  # wrong bits in what was delivered, or None if nothing was
    missed: bool = False  # the receiver gave no bits at all, right or wrong
    decoded_errors: int | None = None  # in the payload after the code, whether or not its check passed
    channel_bits: int = 0
    channel_errors: int = 0  # before the code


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


@dataclass
class CodeTally:
    """True bit errors on each side of the code, in the packets that were not missed."""

    packet_bits: int
    missed: int = 0
    _sides: dict[str, Tally] = field(default_factory=dict)

    def add(self, outcome: Outcome) -> None:
        self.missed += outcome.missed
        if outcome.channel_bits:
            self._sides.setdefault("channel", Tally(outcome.channel_bits, raw=True)).add(outcome.channel_errors)
        if outcome.decoded_errors is not None:
            self._sides.setdefault("decoded", Tally(self.packet_bits, raw=True)).add(outcome.decoded_errors)

    def sure(self, precision: float) -> bool:
        """Whether each rate that has any errors is known to this share."""
        return all(side.sure(precision) for side in self._sides.values() if side.errors)

    def to_dict(self, ebn0_db: float) -> dict[str, Any]:
        row: dict[str, Any] = {"missed": self.missed}
        for name in ("channel", "decoded"):
            row |= {f"{name}_{key}": 0 for key in ("bits", "errors")}
            row |= dict.fromkeys(f"{name}_{key}" for key in ("ber", "ber_low", "ber_high"))
            if side := self._sides.get(name):
                # A decoder's errors come together, so clean packets say little more of its bits than of themselves.
                interval = replace(side, raw=bool(side.errors) or name == "channel").ber_interval
                row |= {f"{name}_bits": side.bits, f"{name}_errors": side.errors, f"{name}_ber": side.ber}
                row |= _ends(f"{name}_ber", interval)
        channel = self._sides.get("channel")
        share_db = 10 * math.log10(self.packet_bits / channel.packet_bits) if channel else None
        return row | {"channel_ebn0_db": None if share_db is None else round(ebn0_db + share_db, 2)}


def clopper_pearson(rate: float, trials: float) -> tuple[float, float]:
    bad, good = rate * trials, (1 - rate) * trials
    low = float(special.betaincinv(bad, good + 1, _TAIL)) if bad else 0.0
    return low, float(special.betaincinv(bad + 1, good, 1 - _TAIL)) if good else 1.0


def _ends(name: str, interval: tuple[float, float]) -> dict[str, float]:
    return {f"{name}_{end}": float(f"{value:.6g}") for end, value in zip(("low", "high"), interval)}
