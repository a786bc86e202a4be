"""All that a poll needs to know of the fabric, from its report in memory or else from its registers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pynq_modem._fabric import registers as reg


class State(NamedTuple):
    """The registers of `REPORTED`, at one moment."""

    sample: int  # the number of the next
    energies: tuple[int, int]  # of the first input in each band, over the meter's last window
    peaks: Sequence[int]  # of each input, since the last state
    bursts_written: Sequence[int]  # by each capture
    capture_faults: int  # a bit for each
    ring_level: int
    wake_level: int
    code_spotted: int
    spotted: Sequence[int]  # by each spotter


_PEAKS, _WRITTEN, _SPOTTED = (
    slice(reg.REPORTED.index(each[0]), reg.REPORTED.index(each[-1]) + 1)
    for each in (reg.PEAK, reg.CAPTURE_WRITTEN, reg.SPOTTED)
)
_DMA, _RING, _WAKE, _CODE = map(reg.REPORTED.index, (reg.DMA_STATUS, reg.RING_LEVEL, reg.WAKE_LEVEL, reg.CODE_SPOTTED))


def state_of(words: Sequence[int], sample: int) -> State:
    """`sample` is the whole count, of which the words have only the lower half."""
    energies = words[0] | words[1] << 32, words[2] | words[3] << 32
    faults = words[_DMA] >> 1 & (1 << reg.CAPTURE_COUNT) - 1
    levels = words[_RING], words[_WAKE]
    return State(sample, energies, words[_PEAKS], words[_WRITTEN], faults, *levels, words[_CODE], words[_SPOTTED])
