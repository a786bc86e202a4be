"""What a modem listens for, and its real receiver run on a few samples."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._profiles import Profile, name_of, waveform_of
from .._receiver import Event, Receiver, Workers
from ..waveform import Waveform

_RATES_HZ = (48_000, 96_000, 192_000, 384_000, 500_000)
_FULL_RATE_HZ = 1_000_000


class Tuning:
    """The profiles that a modem listens for, its own first."""

    def __init__(self, profiles: tuple[Profile, ...]) -> None:
        self.profiles = profiles
        self.band_hz = profiles[0].band_hz
        self._readers: dict[Waveform, tuple[Profile, str] | None] = {}

    def reader(self, sent: Waveform) -> tuple[Profile, str] | None:
        """The profile that would read such a packet, if any, and the name that the packet would go by."""
        if sent not in self._readers:
            listener = _on_the_air(sent).listener()
            able = [each for each in self.profiles if listener in _on_the_air(waveform_of(each)).listeners()]
            self._readers[sent] = (able[0], name_of(sent, able)) if able else None
        return self._readers[sent]


@lru_cache(maxsize=64)
def _on_the_air(waveform: Waveform) -> Waveform:
    """With the keys that only its receiver uses at their defaults."""
    return replace(waveform, **{key: getattr(type(waveform), key) for key in waveform.receiver_keys})


def trial_rate_hz(waveform: Waveform) -> int:
    """The lowest usual rate that holds it, with room for Doppler."""
    return next((rate_hz for rate_hz in _RATES_HZ if rate_hz >= 1.1 * waveform.min_rate_hz), _FULL_RATE_HZ)


def receive(heard: np.ndarray, rate_hz: int, profile: Profile, sound_speed_mps: float) -> list[Event]:
    """What the real receiver makes of [hydrophone, sample]."""
    receiver = Receiver([profile], rate_hz, len(heard), sound_speed_mps=sound_speed_mps, workers=Workers(patient=True))
    return receiver.feed(heard.T) + receiver.flush()
