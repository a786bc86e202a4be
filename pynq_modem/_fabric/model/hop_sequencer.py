"""Walks the preloaded pattern: when each symbol's energy window opens, and on which tones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

from pynq_modem._fabric.registers import PHASE_BITS

TIME_UNIT = 1 << 16


@dataclass(frozen=True)
class Entry:
    """One waveform of the pattern. Times are in samples after decimation; lead and period in 1 / TIME_UNIT."""

    carrier: int
    spacing: int
    lead: int
    period: int
    hops: int
    taps: int
    window: int
    symbols: int
    last: bool


@dataclass(frozen=True)
class Window:
    """The samples over which one symbol's energy is measured."""

    first: int
    end: int
    tones: tuple[int, int, int]  # the lower tone's phase step, the spacing, the number of taps
    final: bool


def windows(pattern: Sequence[Entry], trigger: int) -> Iterator[Window]:
    """The windows of a frame that the sample numbered `trigger` started. They must not overlap."""
    time = (trigger + 1) * TIME_UNIT
    for entry in cycle(pattern):
        for symbol in range(entry.symbols):
            time += entry.period if symbol else entry.lead
            step = (entry.carrier + 2 * (symbol % entry.hops) * entry.spacing) % (1 << PHASE_BITS)
            final = entry.last and symbol == entry.symbols - 1
            first = time // TIME_UNIT
            yield Window(first, first + entry.window, (step, entry.spacing, entry.taps), final)
        if entry.last:
            return
