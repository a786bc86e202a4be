"""What every scheme provides, and the envelope that all but JANUS share."""

from __future__ import annotations

import bisect
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from enum import Enum
from typing import ClassVar

import numpy as np

from .._coding.bits import to_bits, to_bytes, whiten
from .._dsp.channeliser import Band
from .._errors import ModemError
from .._packet import MAX_AIRTIME_S, MAX_PAYLOAD_BYTES, Failure, Message, Packet

ENVELOPE_BYTES = 7


@dataclass(frozen=True)
class Needs:
    """What a waveform asks of the water. A link chooses by these, and failures correct them if they are too hopeful."""

    ebn0_db: float  # the least, as if it were sent at its peak power throughout
    delay_spread_s: float  # the most
    speed_mps: float  # the most
    doppler_spread_hz: float = 0.1  # the most, as a packet reports it


class FabricAid(Enum):
    """The most that the fabric can do for a waveform. It only saves work: the listener must manage without."""

    BASEBAND = "baseband"  # it mixes the band down, and the host searches all of it
    WAKE_UP = "wake-up"  # it also spots the CAZAC preamble, so the host searches only there
    DEMODULATION = "demodulation"  # it also finds and demodulates the FSK symbols


@dataclass(frozen=True)
class Waveform(ABC):
    """A scheme's keys, as fields typed float, int, bool or str. `__post_init__` refuses what cannot work."""

    default_rate_hz: ClassVar[int] = 1_000_000
    sealed: ClassVar[bool] = True  # whether packets carry the addresses, type and CRC of `seal`, which a link needs
    # Release 1.0 told two modems' profiles apart by the values of these keys, so `signature` must go on giving them.
    _first_keys: ClassVar[tuple[str, ...]] = ()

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
    def fabric_aid(self) -> FabricAid:
        """What the fabric does for its receiver. By default it only brings the band down to baseband."""
        return FabricAid.BASEBAND

    @property
    def signature(self) -> list[object]:
        """What two modems compare to agree that they mean the same waveform. A new key at its default adds nothing."""
        first: list[object] = [getattr(self, key) for key in self._first_keys] or [type(self).__name__]
        later = (key for key in fields(self) if key.name not in self._first_keys)
        return first + [(key.name, getattr(self, key.name)) for key in later if getattr(self, key.name) != key.default]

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

    def sounds_like(self, other: Waveform) -> bool:
        """Whether both go by one profile's name. Keys that the header announces may differ."""
        return self == other


@dataclass(frozen=True)
class Header:
    """What a packet's start says of the rest. A scheme subclasses it to keep what it measured."""

    waveform: Waveform
    payload_bytes: int
    # What `read_body` needs from the detected start: the airtime, stretched by motion, and the echoes.
    needs_s: float


@dataclass(frozen=True)
class Listener(ABC):
    """A receiver as pure functions on complex64 baseband, shaped [channel, sample].

    Every array begins `lead_s` before the first start of interest, and is zero outside the recording. Returned
    times count from the array's first sample. The caller fills in `profile`, and `airtime_s` where it is 0.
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

    @abstractmethod
    def read_header(self, baseband: np.ndarray) -> Header | Failure | None:
        """None for a false alarm that is not worth reporting."""

    @abstractmethod
    def read_body(self, baseband: np.ndarray, header: Header) -> Packet | Failure | None:
        """None if the header itself turns out to be a false alarm."""

    @property
    def timing_detector(self) -> str | None:
        """`gardner` or `zero-crossing`, to ask for the fabric's symbol times. `band` must have two samples a symbol."""
        return None

    def read_timed_body(self, baseband: np.ndarray, header: Header, symbols_s: np.ndarray) -> Packet | Failure | None:
        """Called in place of `read_body` when the fabric has given the times at which symbols peaked."""
        return self.read_body(baseband, header)


def seal(message: Message) -> np.ndarray:
    """Source, destination, type, payload and CRC-32, as whitened bits."""
    data = bytes([message.source, message.destination, message.type]) + message.payload
    return whiten(to_bits(data + zlib.crc32(data).to_bytes(4, "big")))


def unseal(bits: np.ndarray) -> Message | None:
    """The inverse of `seal`, or None if the CRC fails."""
    data = to_bytes(whiten(np.asarray(bits, np.uint8)))
    if len(data) < ENVELOPE_BYTES or zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "big"):
        return None
    return Message(data[3:-4], *data[:3])


def payload_of(bits: np.ndarray) -> bytes:
    """The payload in `seal`'s bits, whether or not its CRC holds. It is for a Failure's `trace["payload"]`."""
    return to_bytes(whiten(np.asarray(bits, np.uint8)))[3:-4]


def sealed_bits(payload_bytes: int) -> int:
    """How many bits `seal` gives for a payload of this size."""
    return 8 * (payload_bytes + ENVELOPE_BYTES)
