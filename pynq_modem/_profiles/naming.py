"""Which profile's name a received packet goes by."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence
from dataclasses import fields

from .._errors import ModemError
from ..waveform import Waveform
from .profile import Profile, waveform_of
from .registry import presets


def name_of(heard: Waveform, listening: Sequence[Profile]) -> str:
    """That of the same waveform. A header may announce keys that no profile has, and then it is the nearest one's."""
    own = [(profile.name, waveform_of(profile)) for profile in listening]
    for name, known in itertools.chain(own, presets()):
        if known.sounds_like(heard):
            return name
    moved = [(profile.name, waveform_of(profile)) for profile in also_heard(listening[0])]
    alike = [(name, known) for name, known in (*own, *presets(), *moved) if type(known) is type(heard)]
    name, _ = min(alike, key=lambda each: _differences(each[1], heard), default=own[0])
    return name


def _differences(one: Waveform, other: Waveform) -> int:
    return sum(getattr(one, key.name) != getattr(other, key.name) for key in fields(one))


@functools.lru_cache(maxsize=32)
def also_heard(profile: Profile) -> tuple[Profile, ...]:
    """The named profiles that its listener reads once they are moved to its band, such as OFDM's other modes."""
    own = waveform_of(profile)
    found = []
    for name, known in presets():
        if type(known) is type(own) and known.band_hz != own.band_hz:
            with contextlib.suppress(ModemError):
                found.append(Profile.load(name, band_hz=own.band_hz))
    return tuple(moved for moved in found if waveform_of(moved).listener() in own.listeners())
