"""From a wake-up's band to the settings of a spotter of repeats."""

from __future__ import annotations

import math

from pynq_modem._dsp.channeliser import Band
from pynq_modem._dsp.preamble import LONG, PREAMBLE
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.model.repeat_spotter import DROPPED_BITS

_WIDEST = 1.5  # of the channel, over the wake-up's band: it has too much noise beyond that
_MOST_OFF_CENTRE = 1 / 16  # of the channel's rate, as the spotter's filter is at its centre
_THRESHOLD = 3.75  # times the root of the window. `benchmarks/fabric.py spot` gives its misses and false alarms


def can_spot(band: Band, centre_hz: float, rate_hz: float) -> bool:
    """Whether a spotter hears the wake-up of this band well, on a channel of that centre and rate."""
    near = abs(band.centre_hz - centre_hz) <= _MOST_OFF_CENTRE * rate_hz
    return near and band.rate_hz <= rate_hz <= _WIDEST * band.rate_hz


def wake_up_s(band: Band) -> float:
    return 2 * len(PREAMBLE) / band.rate_hz


def spotter_setting(band: Band, channel: int, rate_hz: float, inputs: int) -> int:
    """The word for SPOT. All of a wake-up repeats after one long word, its short words too."""
    lag = round(2 * LONG * rate_hz / band.rate_hz)
    window = (len(PREAMBLE) // LONG - 1) * lag
    threshold = round(_THRESHOLD * math.sqrt(window) / (1 << DROPPED_BITS))
    return reg.SPOT[0].pack(
        enable=1, band=channel, both=inputs > 1, lag=lag - 1, window=window - 1, threshold=threshold
    )
