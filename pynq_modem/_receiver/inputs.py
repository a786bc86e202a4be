"""What a front end gives the receiver: blocks of samples, and hints."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._packet import Packet
from ..waveform import Header, Listener


@dataclass(frozen=True)
class Stream:
    """A run of samples: real ones, or complex ones around `centre_hz`. Sample n lies at origin_s + n / rate_hz."""

    rate_hz: float
    channels: int = 1
    centre_hz: float | None = None
    origin_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Block:
    """Samples shaped [channel, sample], as int16 counts or with full scale at 1. A gap before `first` was lost."""

    stream: Stream
    first: int
    samples: np.ndarray


@dataclass(frozen=True)
class Start:
    """A hint that packets may start between two times."""

    listener: Listener
    first_s: float
    last_s: float
    faded: bool = False  # one began at `first_s`, and seems to have stopped


@dataclass(frozen=True)
class SoftBits:
    """A hint that is a whole packet, already demodulated.

    `read` is given the baseband that `Listener.read_header` would get, to measure the channel by. It returns None if
    the bits fail their check, and the receiver then reads the samples itself.
    """

    listener: Listener
    start_s: float
    header: Header
    read: Callable[[np.ndarray], Packet | None]


@dataclass(frozen=True, eq=False)
class SymbolTimes:
    """A hint of when symbols peaked, from a synchroniser that runs whether or not there is a packet."""

    listener: Listener
    times_s: np.ndarray  # rising, and never empty


Hint = Start | SoftBits | SymbolTimes
