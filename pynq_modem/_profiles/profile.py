"""Named waveforms, their keys and their TOML files."""

from __future__ import annotations

import bisect
import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ModemError
from .._keys import typed
from .._packet import Message, html_table
from .._settings import choose, known_keys, read_toml, whole_number
from ..waveform import Waveform
from .band import BAND_KEY, fit_to_band, read_band
from .registry import presets

DEFAULT_PROFILE = "ffh-500"
AUDIO_PROFILE = "audio-100"  # the default on a sound card
FILE_VERSION = 1
_RECORDER_RATES_HZ = (16_000, 44_100, 48_000, 96_000, 192_000, 384_000, 500_000, 1_000_000, 2_500_000)


@dataclass(frozen=True, repr=False)
class Profile:
    """A waveform with a name. Get one from `Profile.load`.

    >>> profile = Profile.load("ffh-500", carrier_hz=80e3)
    >>> profile.keys["carrier_hz"]
    80000.0
    """

    name: str
    _waveform: Waveform
    _fitted: bool = dataclasses.field(default=False, compare=False)  # by band_hz

    @classmethod
    def load(cls, profile: Profile | str | os.PathLike[str] = DEFAULT_PROFILE, /, **keys: Any) -> Profile:
        """A built-in profile, a TOML file or another profile, with any of its keys changed.

        The key `band_hz` chooses the others to fit a band: `Profile.load("qpsk-20k", band_hz=(20e3, 30e3))`.
        """
        base = profile if isinstance(profile, Profile) else _named_or_file(profile)
        return _changed(base.name, base, keys)

    @classmethod
    def built_in(cls) -> list[Profile]:
        """Every profile that loads by name, with those of installed waveforms."""
        return [cls(name, waveform) for name, waveform in presets()]

    @property
    def keys(self) -> dict[str, Any]:
        """Its keys and their values, as a copy. To change one, give it to `Profile.load`."""
        return dataclasses.asdict(self._waveform)

    @property
    def band_hz(self) -> tuple[float, float]:
        """Its lowest and highest frequency."""
        return self._waveform.band_hz

    @cached_property
    def max_payload_bytes(self) -> int:
        """The most that one packet carries. A `Link` cuts longer messages into packets."""
        return self._waveform.max_payload_bytes

    def airtime_s(self, payload_bytes: int) -> float:
        """How long a packet with this many bytes lasts, from the start of its wake-up."""
        return self._waveform.airtime_s(payload_bytes)

    def __repr__(self) -> str:
        return f"Profile.load({self.name!r}, {', '.join(f'{k}={v!r}' for k, v in self.keys.items())})"

    def _repr_html_(self) -> str:
        return html_table({k: v for k, v in describe(self).items() if k != "keys"} | self.keys)


def waveform_of(profile: Profile) -> Waveform:
    return profile._waveform


def settable_keys(profile: Profile) -> list[str]:
    return [*profile.keys, BAND_KEY]


def is_fitted(profile: Profile) -> bool:
    """Whether it was given a `band_hz`."""
    return profile._fitted


def kept_within(profile: Profile, band_hz: tuple[float, float]) -> Profile:
    """Fitted to the band, unless it lies inside already or its user has chosen where it lies."""
    inside = band_hz[0] <= profile.band_hz[0] and profile.band_hz[1] <= band_hz[1]
    placed = profile._fitted or all(profile.band_hz != waveform.band_hz for _, waveform in presets())
    return profile if inside or placed else Profile.load(profile, band_hz=band_hz)


def file_rate_hz(profile: Profile) -> float:
    """The sample rate of a file when the user gives none."""
    return _usual_rate_hz(profile) if profile._fitted else profile._waveform.encode_rate_hz


def fitting_bytes(profile: Profile, airtime_s: float) -> int:
    """The largest payload that lasts no longer, or 0 if none does."""
    return bisect.bisect(range(1, profile.max_payload_bytes + 1), airtime_s, key=profile.airtime_s)


@lru_cache(maxsize=256)
def top_rate_bps(profile: Profile) -> float:
    """The payload rate of its longest packet."""
    most = max(profile.max_payload_bytes, 1)
    return 8 * most / profile.airtime_s(most)


def describe(profile: Profile) -> dict[str, Any]:
    """A profile as plain data, with the payload rate of its longest packet."""
    most = profile.max_payload_bytes
    return {
        "name": profile.name,
        "keys": profile.keys,
        "band_hz": list(profile.band_hz),
        "max_payload_bytes": most,
        "min_airtime_s": round(profile.airtime_s(0), 4),
        "max_airtime_s": round(profile.airtime_s(most), 4),
        "payload_bps": round(top_rate_bps(profile)) if most else 0,
    }


def built_in(name: object) -> Profile:
    """By name alone: it never opens a file, so it is safe for names from the network."""
    for known, waveform in presets():
        if known == name:
            return Profile(known, waveform)
    return built_in(choose(name, dict(presets()), "profile"))


def profile_from_table(name: str, table: Mapping[str, Any]) -> Profile:
    """From a TOML table: `base` names the built-in profile that its keys change."""
    keys = dict(table)
    own = {word: keys.pop(word) for word in table if word.strip().lower() in ("version", "name", "base")}
    own = known_keys(own, ("version", "name", "base"))
    if whole_number("version", own.get("version", FILE_VERSION)) != FILE_VERSION:
        raise ModemError(f"it is version {own['version']}, and this release reads {FILE_VERSION}. Upgrade pynq-modem.")
    name = str(own.get("name", name))
    if not name.isprintable() or not 0 < len(name) <= 64:
        raise ModemError(f"the name {name[:64]!r} will not do. Give 1 to 64 printable characters.")
    return _changed(name, built_in(own.get("base", DEFAULT_PROFILE)), keys)


def holds(profile: Profile, rate_hz: float, centre_hz: float | None = None) -> bool:
    """Whether samples at this rate hold the profile: real ones, or complex ones around `centre_hz`."""
    if centre_hz is None:
        return rate_hz >= profile._waveform.min_rate_hz
    low_hz, high_hz = profile.band_hz
    return centre_hz - rate_hz / 2 <= low_hz and high_hz <= centre_hz + rate_hz / 2


def require_rate(profile: Profile, rate_hz: float, centre_hz: float | None = None) -> None:
    if holds(profile, rate_hz, centre_hz):
        return
    low_hz, high_hz = profile.band_hz
    around = "" if centre_hz is None else f" around {centre_hz / 1e3:g} kHz"
    fitting = next((other.name for other in Profile.built_in() if holds(other, rate_hz, centre_hz)), None)
    lower = "" if fitting in (None, profile.name) else f" or a profile such as {fitting}"
    raise ModemError(
        f"a sample rate of {rate_hz / 1e3:g} kHz{around} cannot hold {profile.name} "
        f"({low_hz / 1e3:g}-{high_hz / 1e3:g} kHz), which would pass the Nyquist limit. "
        f"Use {_usual_rate_hz(profile) / 1e3:g} kHz or more, or give a lower band_hz{lower}."
    )


def require_fit(profile: Profile, payload_bytes: int) -> None:
    if payload_bytes > (most := profile.max_payload_bytes):
        raise ModemError(
            f"{payload_bytes} bytes do not fit a packet of {profile.name}, which holds {most}. "
            "Split the payload, or use a profile that holds more."
        )


def modulate(profile: Profile, message: Message, rate_hz: float) -> np.ndarray:
    """One packet's samples, or a refusal that says why there can be none."""
    require_rate(profile, rate_hz)
    require_fit(profile, len(message.payload))
    return profile._waveform.modulate(message, rate_hz)


def _named_or_file(word: str | os.PathLike[str]) -> Profile:
    if not isinstance(word, str | os.PathLike):
        raise ModemError(f"profile is {word!r}. Give a built-in profile's name or a TOML file's path.")
    path = Path(word)
    if isinstance(word, str) and path.suffix.lower() != ".toml":
        try:
            return built_in(word)
        except ModemError:
            if not os.path.exists(word):
                raise
    table = read_toml(path)
    try:
        if not table:
            raise ModemError('it has no keys. Write some, such as base = "ffh-500" and hops = 8.')
        return profile_from_table(path.stem[:64], table)
    except ModemError as error:
        raise ModemError(f"{path}: {error}") from None


def _usual_rate_hz(profile: Profile) -> float:
    least_hz = profile._waveform.min_rate_hz
    return next((hz for hz in _RECORDER_RATES_HZ if hz >= least_hz), least_hz)


def _changed(name: str, base: Profile, keys: Mapping[str, Any]) -> Profile:
    waveform = base._waveform
    own = typed(waveform)
    keys = known_keys(keys, [*own, BAND_KEY])
    values = {key: own[key].read(key, value) for key, value in keys.items() if key != BAND_KEY}
    if BAND_KEY in keys:
        return Profile(name, fit_to_band(waveform, read_band(keys[BAND_KEY]), values), _fitted=True)
    return Profile(name, dataclasses.replace(waveform, **values) if values else waveform, base._fitted)
