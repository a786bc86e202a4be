"""The settings of served modems, from a TOML file and from flags of the same names."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._errors import ModemError
from ..._keys import FLAG, PATH, TEXT, Kind, declared, key, one_of, read_keys, real, whole
from ..._link import AUTO, SWITCH_WORDS, LinkSettings, is_auto
from ..._modem.opening import SOUND_CARD_KEYS
from ..._profiles import AUDIO_PROFILE, DEFAULT_PROFILE, Profile, profile_from_table, settable_keys
from ..._settings import choose, known_keys, read_toml, whole_number
from ..._water.sites import names_a_file
from ..ports.senders import Network, parse_networks

VERSION = 1
MAX_MODEMS = 16
DEFAULT_PORT = 8000
# These go to `Modem.open`, which checks them.
MODEM_KEYS = ("address", "level_db", "max_level_db", "gain_db", "max_duty", "sound_speed_mps")
FRONT_END_KEYS = (
    *("position_m", "velocity_mps", "loopback", "gain_words", "budget_s"),
    *("hydrophones", "hydrophone_spacing_m", "array", "cpu_slowdown", "clock_ppm", *SOUND_CARD_KEYS),
)
LINK_KEYS = ("inbox", "key_file", "profiles")  # of the table [link], which may also stand at the top


def _link(name: str, given: Any) -> dict[str, Any]:
    """Only its keys' names: `Link` checks their values."""
    return known_keys(_table(name, given), declared(LinkSettings))


def _token(name: str, given: Any) -> str:
    if not (isinstance(given, str) and re.fullmatch(r"[!-~]+", given.strip())):
        raise ModemError("token will not do. Give ASCII letters, digits or punctuation, in quotes, with no spaces.")
    return given.strip()


_BACKEND = one_of("model", "rtl", "pynq-sim", "audio", "board")
_PORT = whole(0, 65535)
_DESTINATION = whole(0, 255)
_NETWORKS = Kind(parse_networks)


@dataclass(frozen=True)
class TcpConfig:
    """A TCP port that speaks another modem's host protocol."""

    protocol: str
    port: int
    host: str
    allow: tuple[Network, ...]


@dataclass(frozen=True)
class ServerConfig:
    """One served modem."""

    modem: dict[str, Any]  # the arguments of `Modem.open`
    profiles: dict[str, Profile]  # all that the server knows, by name
    link: dict[str, Any] = key({}, Kind(_link), "The keys of `Link`")
    backend: str = key("model", _BACKEND, "What the modem runs on")
    host: str = key("127.0.0.1", TEXT, "Where REST listens")
    port: int = key(DEFAULT_PORT, _PORT, "Its port. 0 picks a free one")
    token: str | None = key(None, Kind(_token), "What each request must bear")
    serial: str | None = key(None, TEXT, "A device, a pty or a pyserial URL")
    serial_mode: str = key(
        "transparent", one_of("transparent", "ahoi", "kiss", "micromodem"), "What the serial line speaks"
    )
    baud: int = key(115_200, whole(50, 12_000_000), "Its speed")
    rtscts: bool = key(False, FLAG, "Whether it has hardware flow control")
    serial_to: int = key(255, _DESTINATION, "The address that its bytes go to")
    serial_packet_bytes: int = key(256, whole(1, 4096), "The most bytes in one of its messages")
    serial_idle_s: float = key(0.05, real(0.001, 60), "The pause that ends a message")
    ahoi_tcp: int | None = key(None, _PORT, "A port for the ahoi host protocol")
    ahoi_host: str = key("127.0.0.1", TEXT, "Where that listens")
    ahoi_allow: tuple[Network, ...] = key((), _NETWORKS, "The hosts that may use it. By default, this computer")
    micromodem_tcp: int | None = key(None, _PORT, "A port for the Micromodem host protocol")
    micromodem_host: str = key("127.0.0.1", TEXT, "Where that listens")
    micromodem_allow: tuple[Network, ...] = key((), _NETWORKS, "The hosts that may use it. By default, this computer")
    udp: int | None = key(None, _PORT, "A port for datagrams")
    udp_host: str = key("127.0.0.1", TEXT, "Where that listens")
    udp_allow: tuple[Network, ...] = key((), _NETWORKS, "The hosts that may use it. By default, the client's")
    udp_client: str | None = key(None, TEXT, "Where datagrams go out. By default, to the last sender")
    udp_to: int = key(255, _DESTINATION, "The address that datagrams go to. With 255, MAVLink finds its target")
    udp_mavlink: bool = key(True, FLAG, "Whether the port is a MAVLink gateway")
    log: Path | None = key(None, PATH, "The field log's folder")
    log_mb: float | None = key(None, real(0.01, 1e7), "The quota for its lines. By default, a quarter of the disk")
    log_samples_mb: float = key(0.0, real(0, 1e7), "The quota for samples around detections")

    @property
    def tcp_ports(self) -> list[TcpConfig]:
        """Those that are switched on."""
        ports = {
            "ahoi": (self.ahoi_tcp, self.ahoi_host, self.ahoi_allow),
            "micromodem": (self.micromodem_tcp, self.micromodem_host, self.micromodem_allow),
        }
        return [TcpConfig(name, port, host, allow) for name, (port, host, allow) in ports.items() if port is not None]


@dataclass(frozen=True)
class Setup:
    """All that one `serve` runs. `water` holds the arguments of `Water`; outside a scene a far end echoes."""

    modems: list[ServerConfig]
    water: dict[str, Any]
    scene: bool


_OWN_KEYS = (*declared(ServerConfig), *MODEM_KEYS, *FRONT_END_KEYS, *LINK_KEYS, "profile", "band_hz", "listen")


def load_setup(path: Path | None, scene: bool, flags: Mapping[str, Any], keys: Mapping[str, Any]) -> Setup:
    """`flags` replace the file's top-level keys, and `keys` change the profile, the modem's levels or `profiles`."""
    try:
        table = read_toml(path) if path else {}
    except ModemError as error:  # it quotes the bad line, and this goes to the system's log
        raise ModemError(
            re.sub(r"(?i)( in ['\"][\s'\"]*(?:token|key|key_file))\b.*(?=['\"]\. Write)", r"\1 ...", str(error))
        ) from None
    try:
        shared = _located(known_keys(table, ("version", "site", "range_m", "water", "modem", *_OWN_KEYS)), path)
        if whole_number("version", shared.pop("version", VERSION)) != VERSION:
            raise ModemError(f"its version is not {VERSION}, the only one that this release reads. Upgrade pynq-modem.")
        if path and not table:
            raise ModemError("it has no keys. Write some, such as address = 3.")
        if scene != ("modem" in shared):
            raise ModemError("--scene needs a [[modem]] table for each modem, and --config takes none.")
        # A table of that name defines profiles. Anything else is the link's key.
        profiles = _profiles(shared.pop("profiles") if isinstance(shared.get("profiles"), dict) else {})
        water = _located({key.lower(): v for key, v in _table("water", shared.pop("water", {})).items()}, path)
        shared = _with_whole_link(shared | dict(flags))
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
            return _located(_link(key, value), path)
        if not (path and isinstance(value, str) and value.strip()):
            return value
        names_file = key in ("profile", "listen", "site") and value.lower().endswith((".toml", ".mat", ".arr"))
        names_file |= key in ("log", "key_file", "trace", "array") or (key == "inbox" and _names_folder(value))
        names_file |= names_a_file(key.replace("-", "_"), value)
        return str(path.parent / os.path.expanduser(value)) if names_file else value

    return {key: locate(key, value) for key, value in table.items()}


def _with_whole_link(table: dict[str, Any]) -> dict[str, Any]:
    """Moves the link's keys that may stand beside its table into it."""
    link = _link("link", table.get("link", {})) | {name: table[name] for name in LINK_KEYS if name in table}
    return {name: value for name, value in table.items() if name not in LINK_KEYS} | {"link": link}


def _merged(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """`own` over `shared`, key by key in their tables too."""
    merged = {**shared, **own}
    for name in shared.keys() & own.keys():
        if isinstance(shared[name], dict) and isinstance(own[name], dict):
            merged[name] = _merged(shared[name], own[name])
    return merged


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
    members, first_address = [], whole_number("address", shared.get("address", 1))
    for index, table in enumerate(tables):
        own = _with_whole_link(_located(known_keys(table, _OWN_KEYS), path))
        if "position_m" not in own:
            raise ModemError(f"modem {index + 1} has no position_m. Give one, such as 20 or [20, 5].")
        member = _merged({"port": DEFAULT_PORT, **shared, "address": first_address + index}, own)
        for name in {"port", "ahoi_tcp", "micromodem_tcp", "udp"} & member.keys() - own.keys():
            first = whole_number(name, member[name])
            member[name] = first and first + index
        member["address"] = whole_number("address", member["address"])
        if "log" in shared and "log" not in own:
            member["log"] = f"{TEXT.read('log', shared['log'])}/modem-{member['address']}"
        inbox = shared["link"].get("inbox")
        if _names_folder(inbox) and "inbox" not in own["link"]:
            member["link"]["inbox"] = f"{inbox}/modem-{member['address']}"
        members.append(member)
    for name in ("address", "serial", "log"):
        values = [member[name] for member in members if name in member]
        if doubled := [value for value in values if values.count(value) > 1]:
            raise ModemError(f"two modems have the {name} {doubled[0]!r}. Give each its own.")
    return members


def _config(given: Mapping[str, Any], profiles: dict[str, Profile], keys: Mapping[str, Any]) -> ServerConfig:
    def find(word: Any) -> Profile:
        is_file = str(word).lower().endswith(".toml")
        return Profile.load(word) if is_file else profiles[choose(word, profiles, "profile")]

    modem = {key: given[key] for key in (*MODEM_KEYS, *FRONT_END_KEYS) if key in given}
    _table("gain_words", modem.get("gain_words", {}))
    on_audio = _BACKEND.read("backend", given.get("backend", "model")) == "audio"
    profile = find(given.get("profile", AUDIO_PROFILE if on_audio else DEFAULT_PROFILE))
    changes = known_keys(keys, (*MODEM_KEYS, "profiles", *settable_keys(profile)))
    adapts_among = changes.pop("profiles").split(",") if "profiles" in changes else given["link"].get("profiles")
    modem |= {key: changes.pop(key) for key in MODEM_KEYS if key in changes}
    if "band_hz" in given:
        changes.setdefault("band_hz", given["band_hz"])
    listen = given.get("listen", [])
    Profile.load(profile, **changes)  # to refuse bad keys before anything is opened
    modem |= changes | {"profile": profile if "profile" in given else None}
    modem["listen"] = [find(word) for word in (listen if isinstance(listen, list) else [listen])]
    named = {each.name: each for each in (profile, *modem["listen"]) if each.name not in profiles}
    own = read_keys(ServerConfig, {name: given[name] for name in declared(ServerConfig) if name in given})
    config = ServerConfig(modem, profiles | named, **own)
    if is_auto(adapts_among):
        config.link["profiles"] = AUTO
    elif isinstance(adapts_among, list):
        config.link["profiles"] = [find(word) for word in adapts_among if word]
        config.profiles.update({each.name: each for each in config.link["profiles"] if each.name not in profiles})
    if config.log_samples_mb and not config.log:
        raise ModemError("log_samples_mb keeps samples beside a log. Name its folder with log or --log.")
    if config.log_mb and not config.log:
        raise ModemError("log_mb is the quota of a log. Name its folder with log or --log.")
    if config.udp_client and config.udp is None:
        raise ModemError("udp_client needs a port to send from. Name it with udp or --udp.")
    if config.serial_mode != "transparent" and not config.serial:
        raise ModemError("serial_mode needs a port. Name it with serial or --serial.")
    return config
