"""What a front end is."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._bearing.attitude import Attitude
from .._errors import ModemError
from .._packet import SOUND_MPS, Message
from .._receiver import Block, Event, Feed, Groups, Hint, History, Stream
from .._water.clock import Clock
from ..waveform import Listener, Waveform

POLL_S = 0.02


@dataclass(frozen=True)
class Level:
    """The input's level over about POLL_S, with full scale at 1."""

    power: float  # of white noise that has the density of the band being listened to
    peak: float


@dataclass(frozen=True)
class Heard:
    """All that is new at one poll."""

    blocks: Sequence[Block]
    hints: Sequence[Hint] = ()
    hinted_until_s: float = math.inf  # hints may yet come for packets that start after this
    levels: Sequence[Level] = ()
    events: Sequence[Event] = ()  # from a front end that needs no receiver


@dataclass(frozen=True, eq=False)
class Sound:
    """Ready to be sent: real samples at the front end's rate, or complex ones around `centre_hz`."""

    samples: np.ndarray
    rate_hz: float
    centre_hz: float | None = None

    @property
    def airtime_s(self) -> float:
        return len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Progress:
    """Of one transmission."""

    start_sample: int | None = None  # the true one, once it has started
    over: bool = False
    error: str | None = None


class Source(ABC):
    """The receiving half. It owns its clock, its rate and its channels."""

    stream: Stream

    def listen(self, groups: Groups) -> Mapping[Listener, Feed]:
        """Serve these listeners from now on, the first best. By default each searches the whole of `stream`."""
        return dict.fromkeys(groups, Feed(self.stream))

    def close(self) -> None:  # noqa: B027
        """Release what it holds."""


class FrontEnd(Source):
    """A source that is live, and takes timed transmissions. Times are samples of `stream`.

    Call `start`, `stop` and `move` without `lock`, and the rest with it. No call waits for the signal.
    """

    name: str
    clock: Clock
    lead_samples: int  # a transmission must be given at least this long before it starts
    load_ahead_s = 0.1  # a timed one is given this much earlier still, so that a late poll does not miss it
    gains_db: tuple[float, ...] = (0.0,)  # that the amplifier before the input has
    sound_speed_mps = SOUND_MPS
    hears_itself = True
    in_packet = False  # whether it is following a packet that the receiver has not been told of yet
    dozing = False  # whether it has heard only steady noise since the last poll, so that the next may wait
    lost_samples = 0

    def __init__(self, stream: Stream) -> None:
        self.stream, self.rate_hz, self.lock = stream, round(stream.rate_hz), threading.RLock()

    @property
    def keeps_wall_time(self) -> bool:
        """Whether its seconds are those of the system's clock."""
        return self.clock.realtime

    def new_history(self) -> History:
        """Where the blocks of `stream` are to be kept."""
        return History(self.stream)

    @abstractmethod
    def start(self, begin: Callable[[], None], poll: Callable[[], None]) -> None:
        """Call `begin` once the sample count is valid, and from then on `poll` every POLL_S."""

    @abstractmethod
    def stop(self) -> None:
        """Stop calling `poll`."""

    @abstractmethod
    def sample_count(self) -> int:
        """The number of the next sample."""

    @abstractmethod
    def poll(self) -> Heard:
        """Raises ModemError on a fault that `reset` may mend."""

    @abstractmethod
    def reset(self) -> None:
        """Start afresh. It must be told again what to listen for, and its gain."""

    @abstractmethod
    def from_samples(self, samples: np.ndarray, amplitude: float) -> Sound:
        """Takes over float32 samples at its own rate. It scales them in place, to spare a long packet a copy."""

    def from_message(self, waveform: Waveform, message: Message, amplitude: float) -> Sound:
        return self.from_samples(waveform.modulate(message, self.rate_hz), amplitude)

    @abstractmethod
    def can_transmit(self) -> bool: ...

    @abstractmethod
    def transmit(self, sound: Sound, start_sample: int | None) -> Callable[[], Progress]:
        """Send it then, or as soon as can be. Call the result at each poll until it is over."""

    @abstractmethod
    def abort(self, follow: Callable[[], Progress]) -> None:
        """Silence the transmission for which `transmit` returned this."""

    def set_gain(self, gain_db: float) -> None:
        """Called with one of `gains_db`."""

    def pps(self) -> tuple[int, int] | None:
        """How many pulses per second there have been, and the sample count at the last."""
        return None

    def status(self) -> dict[str, Any]:
        """Its own fields of `Modem.status`. It takes no lock."""
        return {}

    @property
    def position_m(self) -> Any:
        raise ModemError("Only a modem in simulated water has a position.")

    def turn(self, attitude: Attitude) -> None:
        """The host says that the array lies so. Only a simulated one has to follow."""

    def move(self, position_m: Any, velocity_mps: Any) -> None:
        raise ModemError("Only a modem in simulated water has a position.")
