"""What every scheme provides: a `Waveform` that sends, and a `Listener` that receives."""

from __future__ import annotations

import bisect
import math
import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, fields
from enum import Enum
from typing import ClassVar, TypeAlias, TypeVar

import numpy as np

from .._dsp.channeliser import Band
from .._errors import ModemError
from .._packet import MAX_AIRTIME_S, MAX_PAYLOAD_BYTES, Failure, Message, Packet

_Found = TypeVar("_Found")
Stages = Generator[None, None, _Found]  # a reading that yields before its hard work, and returns what it found
Reading: TypeAlias = _Found | Stages[_Found]


@dataclass(frozen=True)
class Needs:
    """What a waveform asks of the water, for 9 packets in 10 of up to 1,024 bytes to arrive.

    `sound`, `reach` and the link choose by these. Each spread is rms, and is the most that it bears when the other is
    small and it has 6 dB to spare.
    """

    ebn0_db: float  # the least, with short and still echoes, as if it were sent at its peak power throughout
    delay_spread_s: float
    speed_mps: float  # the most
    doppler_spread_hz: float = 0.1
    echo_loss_db: float = 0.0  # what it needs more when its energy comes in many echoes, if it cannot gather them all


class FabricAid(Enum):
    """The most that the fabric can do for a waveform. It only saves work: the listener must manage without."""

    BASEBAND = "baseband"  # it mixes the band down, and the host searches all of it
    WAKE_UP = "wake-up"  # it also spots a WakeUp with the listener's band, so the host searches only there
    DEMODULATION = "demodulation"  # it also finds and demodulates the FSK symbols


@dataclass(frozen=True)
class Waveform(ABC):
    """A scheme's keys, as fields typed float, int, bool or str. `__post_init__` refuses what cannot work."""

    default_rate_hz: ClassVar[int] = 1_000_000
    sealed: ClassVar[bool] = True  # whether packets carry the addresses, type and CRC of `seal`, which a link needs
    receiver_keys: ClassVar[tuple[str, ...]] = ()  # those that change nothing in what is sent, such as `iterations`

    @property
    @abstractmethod
    def band_hz(self) -> tuple[float, float]:
        """Its lowest and highest frequency."""

    @property
    def min_rate_hz(self) -> float:
        """The lowest rate of real samples that holds it."""
        return 2 * self.band_hz[1]

    @property
    def encode_rate_hz(self) -> int:
        """The rate of a file when the user gives none."""
        return self.default_rate_hz

    @property
    def max_payload_bytes(self) -> int:
        """The most that one packet carries. By default, what fits the modem's limits of size and airtime."""
        return bisect.bisect_right(range(MAX_PAYLOAD_BYTES + 1), MAX_AIRTIME_S, key=self.airtime_s) - 1

    @property
    def needs(self) -> Needs:
        """The default is cautious: a strong signal, short echoes and little motion."""
        return Needs(ebn0_db=20, delay_spread_s=2e-3, speed_mps=0.5)

    @property
    def cn0_over_snr_db(self) -> float:
        """Add it to a packet's `snr_db` for the level of a tone at the sender's peak, over the noise in 1 Hz.

        The default is for an SNR in the band, and a signal that stays at its peak.
        """
        return 10 * math.log10(max(self.band_hz[1] - self.band_hz[0], 1))

    @property
    def fabric_aid(self) -> FabricAid:
        """What the fabric does for its receiver. By default it only brings the band down to baseband."""
        return FabricAid.BASEBAND

    @property
    def signature(self) -> list[object]:
        """What it puts on the air. Two waveforms are the same if these are equal.

        By default it is the class's name and the keys, apart from `receiver_keys` and those at their defaults.
        """
        changed = [key.name for key in fields(self) if getattr(self, key.name) != key.default]
        return [type(self).__name__, *((key, getattr(self, key)) for key in changed if key not in self.receiver_keys)]

    @property
    def signature_crc(self) -> int:
        """32 bits that stand for `signature` on any machine, for two modems to compare."""
        words = repr(self.signature)
        return zlib.crc32(re.sub(r"\.0\b", "", words).encode())  # 5.0 and 5 are one value

    def sounds_like(self, other: Waveform) -> bool:
        """Whether both have one `signature`."""
        return self == other or self.signature == other.signature

    def fitted(self, low_hz: float, high_hz: float) -> Waveform:
        """The fastest form of this waveform that keeps 99% of its energy in the band. It serves the key `band_hz`."""
        raise ModemError(f"{type(self).__name__} cannot fit itself to a band. Set its own keys in place of band_hz.")

    @abstractmethod
    def airtime_s(self, payload_bytes: int) -> float:
        """How long `modulate` makes a packet with this many bytes."""

    @abstractmethod
    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        """One whole packet as float32, with a peak of at most 1 and no silence around it."""

    def baseband(self, message: Message, band: Band) -> np.ndarray | None:
        """The packet as one row of complex64 in `band`, whose real part at the band's centre is `modulate`'s.

        The fabric mixes it up, which spares a small processor the samples at 1 Msps. With None it must make them.
        """
        return None

    def channel_bits(self, message: Message) -> np.ndarray | None:
        """The body's bits as they are sent, after any code, or None if the listener does not report them.

        To count errors, they are compared with `trace["channel_bits"]` of the Packet or Failure that was received.
        """
        return None

    @abstractmethod
    def listener(self) -> Listener:
        """Waveforms that share a wake-up give equal listeners, so it is searched for once."""

    def listeners(self) -> tuple[Listener, ...]:
        """All that a modem set to it listens with. Give more if its other modes have wake-ups of their own."""
        return (self.listener(),)


@dataclass(frozen=True)
class Header:
    """What a packet's start says of the rest. A scheme subclasses it to keep what it measured."""

    waveform: Waveform
    payload_bytes: int
    # What `read_body` needs from the detected start: the airtime, stretched by motion, and the echoes.
    needs_s: float


@dataclass(frozen=True)
class Framer(ABC):
    """Work on each frame of baseband, such as a transform. It is done once for listeners whose framers are equal."""

    hop: int  # samples from one frame to the next
    length: int

    @abstractmethod
    def rows(self, baseband: np.ndarray) -> np.ndarray:
        """[channel, frame, value], for every whole frame from the first sample on."""


@dataclass(frozen=True)
class Listener(ABC):
    """A receiver as pure functions on complex64 baseband, shaped [channel, sample].

    Every array begins `lead_s` before the first start of interest, and is zero outside the recording. Returned
    times count from the array's first sample. The caller fills in `profile`, and `airtime_s` where it is 0.

    A `read_` method may be a generator. It then yields before work that a usual packet does not need, and returns its
    result. What follows the `yield` waits its turn apart, so that a hard packet does not hold up easy ones.
    """

    @property
    @abstractmethod
    def band(self) -> Band:
        """The centre and the sample rate of the baseband that it is given."""

    @property
    @abstractmethod
    def lead_s(self) -> float:
        """How much it is given before a start, for early arrivals and a look at the noise."""

    @property
    @abstractmethod
    def detect_s(self) -> float:
        """How far past a start `detect` must see to judge it, and to prefer it to its neighbours."""

    @property
    @abstractmethod
    def header_s(self) -> float:
        """How far past a start `read_header` must see."""

    @property
    def patient_step_s(self) -> float:
        """How much of a file `detect` would rather be given at once, if its cost is mostly that of being called."""
        return 0.0

    @abstractmethod
    def detect(self, baseband: np.ndarray) -> list[int]:
        """Samples at which a packet may start. Those in the first `lead_s` or last `detect_s` are ignored."""

    @property
    def framer(self) -> Framer | None:
        """The first part of `detect`, if that is worth keeping from one search to the next."""
        return None

    def detect_framed(self, baseband: np.ndarray, rows: np.ndarray) -> list[int]:
        """Called in place of `detect` if there is a `framer`, with its rows for the same baseband."""
        return self.detect(baseband)

    @abstractmethod
    def read_header(self, baseband: np.ndarray) -> Reading[Header | Failure | None]:
        """None for a false alarm that is not worth reporting."""

    @abstractmethod
    def read_body(self, baseband: np.ndarray, header: Header) -> Reading[Packet | Failure | None]:
        """None if the header itself turns out to be a false alarm."""

    @property
    def timing_detector(self) -> str | None:
        """`gardner` or `zero-crossing`, to ask for the fabric's symbol times. `band` must have two samples a symbol."""
        return None

    def read_timed_body(
        self, baseband: np.ndarray, header: Header, symbols_s: np.ndarray
    ) -> Reading[Packet | Failure | None]:
        """Called in place of `read_body` when the fabric has given the times at which symbols peaked."""
        return self.read_body(baseband, header)


def finish(reading: Reading[_Found]) -> _Found:
    """The result of one of a listener's `read_` methods, after any hard stages."""
    if not isinstance(reading, Generator):
        return reading
    try:
        while True:
            next(reading)
    except StopIteration as stop:
        return stop.value
