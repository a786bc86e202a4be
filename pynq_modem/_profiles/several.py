"""Several profiles to listen for at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import ModemError
from .._settings import known_keys
from .band import BAND_KEY
from .profile import Profile


class AnyOf(tuple[Profile, ...]):
    """Profiles that nobody named one by one. A sample rate need hold only some of them."""


def to_listen_for(named: Sequence[Any], keys: Mapping[str, Any]) -> Sequence[Profile]:
    """The named profiles, each with those of the keys that it has.

    With no name, a band means every profile that fits it, and other keys alone change the default profile.
    """
    if not named and not keys:
        return ()
    if not named and any(key.replace("-", "_") == BAND_KEY for key in keys):
        return _all_that_fit(keys)
    loaded = [Profile.load(each) for each in named] or [Profile.load()]
    keys = _known_to_any(keys, loaded)
    return [_with_own(each, keys) for each in loaded]


def _all_that_fit(keys: Mapping[str, Any]) -> AnyOf:
    profiles = Profile.built_in()
    keys = _known_to_any(keys, profiles)
    fitted = []
    refusals = []
    for profile in profiles:
        try:
            fitted.append(_with_own(profile, keys))
        except ModemError as error:
            refusals.append((profile, error))
    for profile, refusal in refusals:
        unused = [key for key in keys if key in profile.keys and not any(key in each.keys for each in fitted)]
        if unused or not fitted:
            raise refusal
    return AnyOf(fitted)


def _known_to_any(keys: Mapping[str, Any], profiles: Sequence[Profile]) -> dict[str, Any]:
    return known_keys(keys, dict.fromkeys([*(key for each in profiles for key in each.keys), BAND_KEY]))


def _with_own(profile: Profile, keys: Mapping[str, Any]) -> Profile:
    return Profile.load(profile, **{key: value for key, value in keys.items() if key in (*profile.keys, BAND_KEY)})
