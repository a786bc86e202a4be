"""Simulated packets, which have the last word on a range."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..sweep.trials import Batch, Point, run_batch

_SENT_FOR_EACH_LOSS = 10
_SCATTER = 0.02  # of the range: each packet goes from its own place, so that one null does not decide


class Check(NamedTuple):
    """Packets sent from about one range."""

    range_m: float
    delivered: int
    sent: int

    @property
    def passed(self) -> bool:
        return self.sent - self.delivered <= self.sent // _SENT_FOR_EACH_LOSS


def check(point: Point, range_m: float, packets: int, to_the_end: bool = False) -> Check:
    """It stops once too many are lost, unless told to send them all."""
    delivered = 0
    sent = 0
    while sent < packets and (to_the_end or sent - delivered <= packets // _SENT_FOR_EACH_LOSS):
        placed = replace(point, range_m=range_m * (1 - _SCATTER * sent / packets))
        delivered += run_batch(Batch(placed, range(1)))[0].errors == 0
        sent += 1
    return Check(range_m, delivered, sent)
