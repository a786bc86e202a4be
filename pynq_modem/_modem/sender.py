"""What a live modem sends: a user's packet passes the gate, if there is one, and then joins the transmit queue."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

import numpy as np

from .._errors import ModemError
from .._front_ends.base import FrontEnd, Sound
from .._packet import Message
from .._profiles import Profile, waveform_of
from .._settings import number
from .hooks import Gate
from .settings import ModemSettings, ProfileLike, require_sendable, usable
from .transmission import UNDER_WAY, Transmission
from .transmit_queue import TransmitQueue

_FURTHEST_AHEAD_S = 24 * 3600


class _Modem(Protocol):
    """What a sender needs of its modem."""

    @property
    def front_end(self) -> FrontEnd: ...

    @property
    def settings(self) -> ModemSettings: ...

    @property
    def gate(self) -> Gate | None: ...

    @property
    def lock(self) -> AbstractContextManager[Any]: ...

    def changing(self) -> AbstractContextManager[None]: ...

    def require_open(self) -> None: ...

    def wait_for(self, predicate: Callable[[], object], timeout_s: float | None = None) -> bool: ...


class Sender:
    """The sending half of a live modem. Users call `send`, and the gate calls `transmit`."""

    def __init__(self, modem: _Modem, queue: TransmitQueue) -> None:
        self._modem = modem
        self._front_end = modem.front_end
        self._queue = queue
        self._stopping = False

    def send(
        self, payload: bytes, profile: ProfileLike | None, destination: int, type: int, start_s: float | None
    ) -> Transmission:
        settings = self._modem.settings
        chosen = settings.profile if profile is None else usable(profile, self._front_end.rate_hz)
        message = Message(payload, settings.address, destination, type)
        with self._at_the_gate() as gate:
            held = gate.send(message, chosen, future_s(self._front_end, start_s)) if gate else None
        return held or self.transmit(message, chosen, start_s)

    def send_samples(self, samples: np.ndarray, start_s: float | None, profile_name: str | None) -> Transmission:
        with self._at_the_gate() as gate:
            if gate:
                gate.require_raw("Raw samples")
        return self.transmit_samples(samples, start_s, profile_name)

    def transmit(self, message: Message, profile: Profile, start_s: float | None) -> Transmission:
        require_sendable(profile, len(message.payload))
        self._queue.require_room(profile.airtime_s(len(message.payload)))
        sound = self._front_end.from_message(waveform_of(profile), message, self._modem.settings.amplitude)
        facts = {"payload": message.payload, "destination": message.destination, "type": message.type}
        return self._add(sound, start_s, profile=profile.name, **facts)

    def transmit_samples(self, samples: np.ndarray, start_s: float | None, name: str | None = None) -> Transmission:
        sound = self._front_end.from_samples(samples, self._modem.settings.amplitude)
        return self._add(sound, start_s, profile=name)

    def wait_until_sent(self, transmission: Transmission, timeout_s: float | None) -> None:
        self._modem.wait_for(lambda: transmission.state not in UNDER_WAY, timeout_s)

    def cancel(self, transmission: Transmission) -> bool:
        with self._modem.changing():
            return self._queue.cancel(transmission._live or transmission)

    def cancel_all(self) -> None:
        with self._modem.lock:
            if self._modem.gate:
                self._modem.gate.cancel_all()
        with self._modem.changing():
            self._queue.cancel_all()

    def close_gate(self) -> None:
        with self._modem.lock:
            if self._modem.gate:
                self._modem.gate.close()

    def stop(self) -> None:
        self._stopping = True
        self.close_gate()  # first, or it would give up the file whose packet is cancelled
        self.cancel_all()

    @contextmanager
    def _at_the_gate(self) -> Iterator[Gate | None]:
        with self._modem.lock:
            self._modem.require_open()
            if self._stopping:
                raise ModemError("The modem is stopping.")
            yield self._modem.gate

    def _add(self, sound: Sound, start_s: float | None, **facts: Any) -> Transmission:
        item = Transmission(airtime_s=sound.airtime_s, _owner=self, **facts)
        with self._modem.changing():
            self._modem.require_open()
            item.start_s = future_s(self._front_end, start_s)
            self._queue.add(item, sound)
        return item


def future_s(front_end: FrontEnd, start_s: object) -> float | None:
    """A start time, if the front end can still meet it."""
    if start_s is None:
        return None
    asked_s = number("start_s", start_s)
    now_s = front_end.sample_count() / front_end.rate_hz
    lead_s = front_end.lead_samples / front_end.rate_hz
    if not lead_s - 1e-9 <= asked_s - now_s <= _FURTHEST_AHEAD_S:
        raise ModemError(
            f"start_s is {asked_s:.9g}, and it is already {now_s:.6f} s. Give a time on the clock of modem.time_s, "
            f"from {lead_s:.3g} s to 24 hours ahead."
        )
    return asked_s
