"""`--set` for the commands that simulate water: it takes the water's keys and `level_db` beside the profile's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._modem.settings import LOWEST_LEVEL_DB
from ..._settings import known_keys, number
from ..._water.sites import KEYS
from .options import parse_settings

SITE_HELP = "cable, open, tank, pool, harbour, fjord, shelf, deep, sui-3, or a .toml, .mat or .arr file."


class Keys(NamedTuple):
    """What `--set` gave, by whom it is for."""

    profile: dict[str, str]
    water: dict[str, Any]
    level_db: float | None


def sort_settings(settings: Sequence[str], profile_keys: Sequence[str]) -> Keys:
    """Each key with its owner. A profile's key wins over the water's of the same name."""
    given = known_keys(parse_settings(settings), [*profile_keys, "level_db", *KEYS])
    own = {key: given.pop(key) for key in profile_keys if key in given}
    level_db = read_level(given.pop("level_db")) if "level_db" in given else None
    return Keys(own, given, level_db)


def read_level(value: object) -> float:
    return number("level_db", value, LOWEST_LEVEL_DB, 0)
