"""A link's keys."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._errors import ModemError
from .._keys import FLAG, PATH, Kind, key, list_of, read_keys, real, whole
from .._profiles import Profile, waveform_of
from .._settings import brief, flag, number, require_range

AUTO = "auto"
MAX_PROFILES = 24
MAX_SLOTS = 64
MAX_ANCHORS = 16
FIXED_KEYS = ("inbox", "key_file")  # while a link is open
SWITCH_WORDS = ("true", "false", "on", "off")  # which are never taken for a folder's name
Anchor = tuple[float, float, float]  # x, y and depth
_ADDRESS = whole(0, 254)


def require_addresses(profile: Profile) -> None:
    if not waveform_of(profile).sealed:
        raise ModemError(
            f"Like JANUS packets, those of {profile.name} have no type or CRC-32, so a link cannot use them. "
            "Choose another profile."
        )


def _profile(name: str, given: Any) -> Profile:
    profile = Profile.load(given)
    require_addresses(profile)
    return profile


def _anchors(name: str, given: Any) -> dict[int, Anchor]:
    shape = f"anchors must give up to {MAX_ANCHORS} addresses each its x, y and depth, such as {{1: [0, 40, 1.5]}}."
    if not isinstance(given, Mapping) or len(given) > MAX_ANCHORS:
        raise ModemError(shape)
    anchors = {}
    for address, place in given.items():
        if isinstance(place, str) or not isinstance(place, Collection) or len(place) != 3:
            raise ModemError(shape)
        x_m, y_m, depth_m = (number(f"A coordinate of anchor {address}", metres) for metres in place)
        require_range(f"The distance of anchor {address} from the origin", math.hypot(x_m, y_m, depth_m), 0, 1e8)
        anchors[_ADDRESS.read("An anchor's address", address)] = x_m, y_m, depth_m
    return anchors


def _key_file(name: str, given: Any) -> Path:
    try:
        return PATH.read(name, given)
    except ModemError:  # its message would quote what may be the key itself
        raise ModemError("key_file must be the path of a file. Make one with `pynq-modem key FILE`.") from None


def _inbox(name: str, given: Any) -> Path | bool:
    if str(given).strip().lower() in SWITCH_WORDS:
        return flag(name, given)
    try:
        return PATH.read(name, given)
    except ModemError:
        raise ModemError(f"inbox is {brief(given)}. Give a folder, or false to keep messages in memory.") from None


def is_auto(profiles: object) -> bool:
    """Whether it is that word, alone or as a list of one."""
    words = profiles if isinstance(profiles, list | tuple) else [profiles]
    return [str(word).strip().lower() for word in words] == [AUTO]


def _profiles(name: str, given: Any) -> tuple[Profile, ...] | str:
    return AUTO if is_auto(given) else _LISTED_PROFILES.read(name, given)


_LISTED_PROFILES = list_of(Kind(_profile), MAX_PROFILES, '["ffh-2000", "qpsk-20k"]. Or give "auto"')
_PROFILES = Kind(_profiles, list[str] | str, f'"auto", or at most {MAX_PROFILES}')
_SLOTS = list_of(_ADDRESS, MAX_SLOTS, "[1, 2, 3] for the addresses in the order of their turns")
_ANCHORS = Kind(_anchors, dict[str, list[float]], f"at most {MAX_ANCHORS}")


@dataclass(frozen=True)
class LinkSettings:
    """What `Link` and `Link.configure` take."""

    retries: int = key(10, whole(0, 100), "How many repeats may bring no progress before a message fails")
    listen_before_talk: bool = key(True, FLAG, "Whether to wait while another modem is heard")
    profiles: tuple[Profile, ...] | str | None = key(None, _PROFILES, "More profiles to adapt among")
    home_after_s: float = key(30.0, real(15, 3600), "The silence after which it starts again on a sturdy waveform")
    max_range_m: float = key(1000.0, real(1, 20_000), "The farthest modem, which sets how long to wait for an answer")
    delay_s: float = key(0.0, real(-0.1, 0.1), "The analogue delay, one way, that ranging takes off")
    reply_delay_s: float = key(0.0, real(0, 60), "An extra wait before answering a ping")
    slots: tuple[int, ...] = key((), _SLOTS, "The fleet's addresses, in the order of their turns")
    slot_bytes: int | None = key(None, whole(12, 4000), "The longest message that a slot carries whole: 64 or 160")
    slot_guard_s: float = key(0.03, real(0.005, 60), "The silence between slots, for echoes to die in")
    anchors: Mapping[int, Anchor] = key({}, _ANCHORS, "The x, y and depth of modems at known places, by address")
    key_file: Path | None = key(None, Kind(_key_file, Path), "The file of the fleet's key")
    accept_unauthenticated: bool = key(False, FLAG, "Whether a keyed link also takes packets without the key")
    relay: bool = key(True, FLAG, "Whether it passes on others' messages")
    hold_s: float = key(600.0, real(1, 86_400), "How long a relayed message with no lifetime may go with no progress")
    file_hold_s: float = key(86_400.0, real(1, 1e7), "The same for a file in the inbox's folder, and the most for any")
    send_raw: bool = key(False, FLAG, "Whether JANUS and raw samples may go, though they ignore the key and the slots")
    datagram_lifetime_s: float = key(10.0, real(0.1, 86_400), "How long a port's datagram may wait to be sent")
    inbox: Path | bool | None = key(None, Kind(_inbox, Path), "A folder, true for the usual one, or false for memory")

    @property
    def listed_profiles(self) -> tuple[Profile, ...]:
        return self.profiles if isinstance(self.profiles, tuple) else ()

    def changed(self, keys: Mapping[str, Any]) -> LinkSettings:
        return replace(self, **read_keys(self, keys))

    def to_dict(self) -> dict[str, Any]:
        plain = {name: str(value) if isinstance(value, Path) else value for name, value in vars(self).items()}
        anchors = {str(address): list(place) for address, place in self.anchors.items()}
        profiles = AUTO if self.profiles == AUTO else [profile.name for profile in self.listed_profiles]
        return plain | {"profiles": profiles, "slots": list(self.slots), "anchors": anchors}
