"""What `Modem.configure` can change."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._errors import ModemError
from .._keys import Kind, declared, key, list_of, read_keys, real, whole
from .._packet import MAX_AIRTIME_S
from .._profiles import (
    BAND_KEY,
    Profile,
    fitting_bytes,
    read_band,
    require_fit,
    require_rate,
    settable_keys,
    waveform_of,
)
from .._settings import known_keys, number, require_range
from .._waveforms.fsk import FskWaveform

LOWEST_LEVEL_DB = -60.0
MAX_LISTEN = 10

ProfileLike = Profile | str | os.PathLike


def _gain_db(name: str, given: Any) -> float | str:
    return "auto" if str(given).strip().lower() == "auto" else number(name, given)


_LISTEN = list_of(Kind(lambda name, given: Profile.load(given)), MAX_LISTEN, '["janus", "qpsk-20k"]', or_one=True)


@dataclass(frozen=True)
class ModemSettings:
    """A modem's profile and keys, with the limits that its hardware sets on them."""

    profile: Profile
    rate_hz: int = 1_000_000  # of the front end
    max_level_db: float = 0.0
    gains_db: tuple[float, ...] = (0.0,)  # that the amplifier has
    profile_chosen: bool = False  # whether the user has named the profile, or set any of its keys but the band
    band_hz: tuple[float, float] | None = None  # that the user fitted the profile to
    for_link: tuple[Profile, ...] = ()  # that it also receives, since its link adapts among them
    address: int = key(0, whole(0, 254), "This modem's address")
    # Low, until the user knows what the amplifier and the transducer can take.
    level_db: float = key(-20.0, real(), "The level of a packet against full scale, from -60 up to max_level_db")
    gain_db: float | str = key("auto", Kind(_gain_db, float | str), "The receiving amplifier's gain, or auto")
    max_duty: float = key(1.0, real(0.001, 1), "The largest share of the time that it may transmit")
    listen: tuple[Profile, ...] = key((), _LISTEN, "Other profiles that it receives")

    @property
    def heard(self) -> tuple[Profile, ...]:
        return (self.profile, *self.listen, *self.for_link)

    @property
    def amplitude(self) -> float:
        return 10 ** (self.level_db / 20)

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in KEYS} | {"listen": [profile.name for profile in self.listen]}

    def changed(self, profile: ProfileLike | None, given: Mapping[str, Any]) -> ModemSettings:
        base = self.profile if profile is None else Profile.load(profile)
        keys = known_keys(given, [*settable_keys(base), *KEYS])
        own = read_keys(self, {name: keys.pop(name) for name in KEYS if name in keys})
        new = replace(self, profile=Profile.load(base, **keys), **own)
        if BAND_KEY in keys:
            new = replace(new, band_hz=read_band(keys[BAND_KEY]))
        elif new.profile.band_hz != self.profile.band_hz:
            new = replace(new, band_hz=None)
        if profile is not None or (new.profile != self.profile and keys.keys() - {BAND_KEY}):
            new = replace(new, profile_chosen=True)
        for heard in new.heard:
            require_rate(heard, self.rate_hz)
        require_range("level_db", new.level_db, LOWEST_LEVEL_DB, self.max_level_db)
        if isinstance(gain_db := new.gain_db, str):
            return new
        require_range("gain_db", gain_db, min(self.gains_db), max(self.gains_db))
        return replace(new, gain_db=min(self.gains_db, key=lambda step_db: abs(step_db - gain_db)))


KEYS = tuple(declared(ModemSettings))


def usable(profile: ProfileLike, rate_hz: float) -> Profile:
    """The profile, if the converters can carry it."""
    loaded = Profile.load(profile)
    require_rate(loaded, rate_hz)
    return loaded


def require_sendable(profile: Profile, payload_bytes: int) -> None:
    """JANUS allows packets that a file can hold and one DMA transfer cannot."""
    require_fit(profile, payload_bytes)
    if profile.airtime_s(payload_bytes) > MAX_AIRTIME_S:
        most = fitting_bytes(profile, MAX_AIRTIME_S)
        raise ModemError(
            f"{payload_bytes} bytes of {profile.name} last {profile.airtime_s(payload_bytes):.1f} s, and a modem sends "
            f"for {MAX_AIRTIME_S:g} s at most. {f'Send up to {most} bytes' if most > 0 else 'Use a wider band'}."
        )


def as_bytes(payload: object) -> bytes:
    if isinstance(payload, bytes | bytearray | memoryview):
        return bytes(payload)
    if not isinstance(payload, str):
        raise ModemError(f"The payload is a {type(payload).__name__}. Give bytes or text.")
    try:
        return payload.encode(errors="surrogateescape")  # bytes of a command line that are not UTF-8 go as they are
    except UnicodeError:
        raise ModemError("The text is not valid Unicode. Give it as bytes.") from None


def fsk_waveform(profile: ProfileLike, rate_hz: float) -> FskWaveform:
    loaded = usable(profile, rate_hz)
    waveform = waveform_of(loaded)
    if not isinstance(waveform, FskWaveform):
        raise ModemError(f"{loaded.name} is not FSK, and the fabric demodulates only that. Use one such as ffh-500.")
    return waveform
