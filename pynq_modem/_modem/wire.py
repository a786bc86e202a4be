"""Profiles as the server and the client exchange them. Nothing here opens a file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._errors import ModemError
from .._profiles import Profile, profile_from_table, waveform_of
from .._settings import choose


def profile_to_wire(profile: Profile) -> dict[str, Any]:
    """Its name and keys; and its `base`, a built-in profile of the same scheme, if the name does not tell."""
    waveform = waveform_of(profile)
    scheme = [other.name for other in Profile.built_in() if type(waveform_of(other)) is type(waveform)]
    return {"profile": profile.name, **({} if profile.name in scheme else {"base": scheme[0]}), **profile.keys}


def profile_from_wire(wire: Any, known: Mapping[str, Profile]) -> Profile:
    """From a name, or from what `profile_to_wire` gives with any of its keys left out."""
    keys = dict(wire) if isinstance(wire, dict) else {"profile": wire}
    name = keys.pop("profile", None)
    if not isinstance(name, str):
        raise ModemError('profile must be a name, such as "ffh-500". GET /profiles lists them.')
    if "base" in keys:
        return profile_from_table(name, keys)
    return Profile.load(known[choose(name, known, "profile")], **keys)
