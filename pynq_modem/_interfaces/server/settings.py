"""The settings of served modems, from a TOML file and from flags of the same names."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, Field, ValidationError

from ..._errors import ModemError
from ..._link.settings import SWITCH_WORDS, LinkSettings
from ..._modem.opening import SOUND_CARD_KEYS
from ..._profiles import AUDIO_PROFILE, DEFAULT_PROFILE, Profile, profile_from_table, settable_keys
from ..._settings import choose, flag, known_keys, number, read_toml, whole_number
from ..._water.sites import names_a_file

VERSION = 1
MAX_MODEMS = 16
DEFAULT_PORT = 8000
# These go to `Modem.open`, which checks them.
MODEM_KEYS = ("address", "level_db", "max_level_db", "gain_db", "max_duty", "sound_speed_mps")
FRONT_END_KEYS = (
    *("position_m", "velocity_mps", "loopback", "gain_words", "budget_s"),
    *("hydrophones", "hydrophone_spacing_m", "cpu_slowdown", *SOUND_CARD_KEYS),
)
LINK_KEYS = ("inbox", "key_file")  # of the table [link], which may also stand at the top


def _within(low: float, high: float) -> Any:
    return Field(ge=low, le=high, description=f"a value from {low:g} to {high:g}")


class ServerConfig(BaseModel, frozen=True):
    """One served modem. Each field after the first two is a key of the file. Written for pydantic 1.9 and 2."""

    modem: dict[str, Any]  # the arguments of `Modem.open`
    profiles: dict[str, Any]  # each `Profile` that the server knows, by name
    link: dict[str, Any] = Field(default_factory=dict)
    backend: Literal["model", "rtl", "pynq-sim", "audio", "board"] = "model"
    host: str = "127.0.0.1"
    port: Annotated[int, _within(0, 65535)] = DEFAULT_PORT
    token: str | None = None
    serial: str | None = None
    serial_mode: Literal["transparent", "ahoi", "kiss"] = "transparent"
    baud: Annotated[int, _within(50, 12_000_000)] = 115_200
    rtscts: bool = False
    serial_to: Annotated[int, _within(0, 255)] = 255
    serial_packet_bytes: Annotated[int, _within(1, 4096)] = 256
    serial_idle_s: Annotated[float, _within(0.001, 60)] = 0.05
    ahoi_tcp: Annotated[int | None, _within(0, 65535)] = None
    ahoi_host: str = "127.0.0.1"
    udp: Annotated[int | None, _within(0, 65535)] = None
    udp_host: str = "127.0.0.1"
    udp_client: str | None = None
    udp_to: Annotated[int, _within(0, 255)] = 255
    udp_mavlink: bool = True
    log: Path | None = None
    log_samples_mb: Annotated[float, _within(0, 1e7)] = 0.0


@dataclass(frozen=True)
class Setup:
    """All that one `serve` runs. `water` holds the arguments of `Water`; outside a scene a far end echoes."""

    modems: list[ServerConfig]
    water: dict[str, Any]
    scene: bool


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ModemError(f"{key} is {repr(value)[:60]}. Give a name in quotes.")
    return value.strip()


def _path(key: str, value: Any) -> str:
    return os.path.expanduser(_text(key, value))


_TYPES = {key: kind for key, kind in get_type_hints(ServerConfig).items() if key in ServerConfig.__annotations__}
_SERVER_KEYS = [key for key in _TYPES if key not in ("modem", "profiles")]
_OWN_KEYS = (*_SERVER_KEYS, *MODEM_KEYS, *FRONT_END_KEYS, *LINK_KEYS, "profile", "band_hz", "listen")
# Values are spelt as everywhere else in the modem. By itself, pydantic 1 takes 1.5 for 1 and refuses "1e3".
_SPELLINGS = {int: whole_number, float: number, bool: flag, str: _text, Path: _path}


def _spelt(key: str, value: Any) -> Any:
    kind = _TYPES[key]
    if get_origin(kind) is Literal:
        return choose(value, get_args(kind), key)
    if key == "link":
        return known_keys(_table(key, value), [each.name for each in fields(LinkSettings)])
    if key == "token" and not (isinstance(value, str) and re.fullmatch(r"[!-~]+", value.strip())):
        raise ModemError("token will not do. Give ASCII letters, digits or punctuation, in quotes, with no spaces.")
    return _SPELLINGS[(*get_args(kind), kind)[0]](key, value)


def _checked(values: dict[str, Any]) -> ServerConfig:
    try:
        return ServerConfig(**values)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        _, limits = get_args(get_type_hints(ServerConfig, include_extras=True)[key])
        raise ModemError(f"{key} is {values[key]:g}. Give {limits.description}.") from None


def load_setup(path: Path | None, scene: bool, flags: Mapping[str, Any], keys: Mapping[str, Any]) -> Setup:
    """`flags` replace the file's top-level keys, and `keys` change the profile or the modem's levels."""
    try:
        table = read_toml(path) if path else {}
    except ModemError as error:  # it quotes the bad line, and this goes to the system's log
        raise ModemError(
            re.sub(r"(?i)( in ['\"][\s'\"]*(?:token|key|key_file))\b.*(?=['\"]\. Write)", r"\1 ...", str(error))
        ) from None
    try:
        shared = _located(
            known_keys(table, ("version", "site", "range_m", "water", "profiles", "modem", *_OWN_KEYS)), path
        )
        if whole_number("version", shared.pop("version", VERSION)) != VERSION:
            raise ModemError(f"its version is not {VERSION}, the only one that this release reads. Upgrade pynq-modem.")
        if path and not table:
            raise ModemError("it has no keys. Write some, such as address = 3.")
        if scene != ("modem" in shared):
            raise ModemError("--scene needs a [[modem]] table for each modem, and --config takes none.")
        profiles = _profiles(_table("profiles", shared.pop("profiles", {})))
        water = _located({key.lower(): v for key, v in _table("water", shared.pop("water", {})).items()}, path)
        shared |= flags
        water |= {key: shared.pop(key) for key in ("site", "range_m") if key in shared}
        members = _members(shared, path) if scene else [shared]
        return Setup([_config(member, profiles, keys) for member in members], water, scene)
    except ModemError as error:
        raise ModemError(f"{path}: {error}" if path else str(error)) from None


def _table(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ModemError(f"{key} must be a table. Start it with a line [{key}].")
    return value


def _located(table: dict[str, Any], path: Path | None) -> dict[str, Any]:
    """A file that a file names is looked for beside it."""

    def locate(key: str, value: Any) -> Any:
        if key in ("listen", "profiles") and isinstance(value, list):
            return [locate("profile", one) for one in value]
        if key == "link" and isinstance(value, dict):
            return _located(value, path)
        if not (path and isinstance(value, str) and value.strip()):
            return value
        names_file = key in ("profile", "listen", "site") and value.lower().endswith((".toml", ".mat", ".arr"))
        names_file |= key in ("log", "key_file") or (key == "inbox" and _names_folder(value))
        names_file |= names_a_file(key.replace("-", "_"), value)
        return str(path.parent / os.path.expanduser(value)) if names_file else value

    return {key: locate(key, value) for key, value in table.items()}


def _names_folder(inbox: Any) -> bool:
    return isinstance(inbox, str) and inbox.strip().lower() not in ("", *SWITCH_WORDS)


def _profiles(tables: Mapping[str, Any]) -> dict[str, Profile]:
    profiles = {profile.name: profile for profile in Profile.built_in()}
    for name, table in tables.items():
        try:
            profile = profile_from_table(name, _table(f"profiles.{name}", table))
            if profile.name in profiles:
                raise ModemError("that name is taken. Choose another.")
        except ModemError as error:
            raise ModemError(f"profiles.{name}: {error}") from None
        profiles[profile.name] = profile
    return profiles


def _members(shared: dict[str, Any], path: Path | None) -> list[dict[str, Any]]:
    """Each modem's keys over the shared ones. Addresses and ports count up, and logs and inboxes get a folder each."""
    tables = shared.pop("modem")
    if not (isinstance(tables, list) and 0 < len(tables) <= MAX_MODEMS and all(isinstance(t, dict) for t in tables)):
        raise ModemError(f"a scene holds 1 to {MAX_MODEMS} modems. Start each with a line [[modem]].")
    shared_link = _spelt("link", shared.get("link", {}))
    members, first_address = [], whole_number("address", shared.get("address", 1))
    for index, table in enumerate(tables):
        own = _located(known_keys(table, _OWN_KEYS), path)
        if "position_m" not in own:
            raise ModemError(f"modem {index + 1} has no position_m. Give one, such as 20 or [20, 5].")
        member = {"port": DEFAULT_PORT, **shared, "address": first_address + index, **own}
        for key in {"port", "ahoi_tcp", "udp"} & member.keys() - own.keys():
            first = whole_number(key, member[key])
            member[key] = first and first + index
        member["address"] = whole_number("address", member["address"])
        if "log" in shared and "log" not in own:
            member["log"] = f"{_text('log', shared['log'])}/modem-{member['address']}"
        inbox = shared.get("inbox", None if "link" in own else shared_link.get("inbox"))
        if _names_folder(inbox) and "inbox" not in own:
            member["inbox"] = f"{inbox}/modem-{member['address']}"
        members.append(member)
    for key in ("address", "serial", "log"):
        values = [member[key] for member in members if key in member]
        if doubled := [value for value in values if values.count(value) > 1]:
            raise ModemError(f"two modems have the {key} {doubled[0]!r}. Give each its own.")
    return members


def _config(given: Mapping[str, Any], profiles: dict[str, Profile], keys: Mapping[str, Any]) -> ServerConfig:
    def find(word: Any) -> Profile:
        is_file = str(word).lower().endswith(".toml")
        return Profile.load(word) if is_file else profiles[choose(word, profiles, "profile")]

    modem = {key: given[key] for key in (*MODEM_KEYS, *FRONT_END_KEYS) if key in given}
    _table("gain_words", modem.get("gain_words", {}))
    on_audio = _spelt("backend", given.get("backend", "model")) == "audio"
    profile = find(given.get("profile", AUDIO_PROFILE if on_audio else DEFAULT_PROFILE))
    changes = known_keys(keys, (*MODEM_KEYS, *settable_keys(profile)))
    modem |= {key: changes.pop(key) for key in MODEM_KEYS if key in changes}
    if "band_hz" in given:
        changes.setdefault("band_hz", given["band_hz"])
    listen = given.get("listen", [])
    modem["profile"] = Profile.load(profile, **changes)
    modem["listen"] = [find(word) for word in (listen if isinstance(listen, list) else [listen])]
    named = {each.name: each for each in (profile, *modem["listen"]) if each.name not in profiles}
    own = {key: _spelt(key, given[key]) for key in _SERVER_KEYS if key in given}
    config = _checked({"modem": modem, "profiles": profiles | named, **own})
    config.link.update({key: given[key] for key in LINK_KEYS if key in given})
    if isinstance(config.link.get("profiles"), list):
        config.link["profiles"] = [find(word) for word in config.link["profiles"]]
    if config.log_samples_mb and not config.log:
        raise ModemError("log_samples_mb keeps samples beside a log. Name its folder with log or --log.")
    if config.udp_client and config.udp is None:
        raise ModemError("udp_client needs a port to send from. Name it with udp or --udp.")
    if config.serial_mode != "transparent" and not config.serial:
        raise ModemError("serial_mode needs a port. Name it with serial or --serial.")
    return config
