"""Reads a plan's TOML file into rows, one for each combination of the values that it lists."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..._errors import ModemError
from ..._keys import TEXT, Kind, declared, key, read_keys, real, whole
from ..._packet import MAX_PAYLOAD_BYTES
from ..._probe import Probe
from ..._profiles import BAND_KEY, Profile, read_band, require_fit, settable_keys
from ..._settings import choose, known_keys, read_toml

VERSION = 1
MAX_ROWS = 1000
MAX_PACKETS = 20_000
NUMBER_BYTES = 2  # at the start of each payload
PROBE = "probe"
_PROBE_KEYS = (BAND_KEY, "period_s", "duration_s")
_BEACON = "sea-100"


@dataclass(frozen=True)
class Row:
    """Packets or probes that are all sent alike, and are counted together."""

    sound: Profile | Probe
    swept: dict[str, Any] = field(default_factory=dict)  # the keys of its sound that a list gave
    level_db: float = key(0.0, real(-80, 0), "Against the player's volume, or the modem's own level_db")
    packet_bytes: int = key(32, whole(NUMBER_BYTES, MAX_PAYLOAD_BYTES), "The payload of each packet")
    count: int = key(10, whole(1, MAX_PACKETS), "How many are sent in one pass of the plan")

    @property
    def name(self) -> str:
        return self.sound.name if isinstance(self.sound, Profile) else PROBE

    @property
    def airtime_s(self) -> float:
        return self.sound.airtime_s(self.packet_bytes) if isinstance(self.sound, Profile) else self.sound.duration_s


@dataclass(frozen=True)
class Plan:
    """A plan's rows, and the keys above its first table."""

    rows: tuple[Row, ...] = ()
    version: int = key(VERSION, whole(1), "Of the file's format")
    gap_s: float = key(0.5, real(0.2, 3600), "The least silence after each packet")
    max_duty: float = key(0.5, real(0.001, 1), "The largest share of the time that it sends")
    band_hz: tuple[float, float] | None = key(None, Kind(lambda _, given: read_band(given)), "For rows that give none")


def read_plan(path: str | os.PathLike[str]) -> Plan:
    table = read_toml(path)
    try:
        return _plan(table, Path(path).parent)
    except ModemError as error:
        raise ModemError(f"{path}: {error}") from None


def _plan(table: Mapping[str, Any], folder: Path) -> Plan:
    given = known_keys(table, [*declared(Plan), "send"])
    sends = given.pop("send", [])
    sends = [sends] if isinstance(sends, dict) else sends
    keys = read_keys(Plan, given)
    if keys.get("version", VERSION) != VERSION:
        raise ModemError(f"it is version {keys['version']}, and this release reads {VERSION}. Upgrade pynq-modem.")
    if not (sends and isinstance(sends, list) and all(isinstance(send, dict) for send in sends)):
        raise ModemError('it sends nothing. Write a line [[send]], and under it a line such as profile = "sea-600".')
    rows: list[Row] = []
    for number, send in enumerate(sends, 1):
        try:
            rows += _rows(send, keys.get(BAND_KEY), folder, MAX_ROWS - len(rows))
        except ModemError as error:
            raise ModemError(f"[[send]] number {number}: {error}") from None
    if all(isinstance(row.sound, Probe) for row in rows):
        rows.insert(0, _beacon(rows))
    if (packets := sum(row.count for row in rows)) > MAX_PACKETS:
        raise ModemError(f"it sends {packets:,} packets, and the most is {MAX_PACKETS:,}. Lower count, and loop it.")
    return Plan(tuple(rows), **keys)


def _rows(send: Mapping[str, Any], band_hz: tuple[float, float] | None, folder: Path, room: int) -> list[Row]:
    lists = {word: _values(word, given) for word, given in send.items()}
    if math.prod(map(len, lists.values())) > room:
        raise ModemError(f"its lists bring the plan to over {MAX_ROWS:,} rows. Shorten them.")
    swept = [word for word, values in lists.items() if len(values) > 1]
    return [_row(dict(zip(lists, values)), swept, band_hz, folder) for values in itertools.product(*lists.values())]


def _values(word: str, given: Any) -> list[Any]:
    """A band is itself a list, so only a list of lists or of texts such as "10e3-18e3" sweeps it."""
    if not isinstance(given, list):
        return [given]
    if not given:
        raise ModemError(f"{word} is an empty list. Give it a value, or leave it out.")
    is_band = word.strip().lower().replace("-", "_") == BAND_KEY
    return [given] if is_band and not any(map(_is_band, given)) else given


def _is_band(value: Any) -> bool:
    try:
        return isinstance(value, list) or bool(read_band(value))
    except ModemError:
        return False


def _row(given: dict[str, Any], swept: list[str], band_hz: tuple[float, float] | None, folder: Path) -> Row:
    names = [TEXT.read("profile", value) for word, value in given.items() if word.strip().lower() == "profile"]
    if not names:
        raise ModemError(f'it names no profile. Add a line such as profile = "sea-600" or profile = "{PROBE}".')
    name = names[0]
    base = None if name.lower() == PROBE else Profile.load(folder / name if name.lower().endswith(".toml") else name)
    known = ["profile", *declared(Row), *(settable_keys(base) if base else _PROBE_KEYS)]
    keys = known_keys(given, known)
    del keys["profile"]
    own = read_keys(Row, {word: keys.pop(word) for word in declared(Row) if word in keys})
    shown = {word: keys[word] for word in (choose(each, known, "key") for each in swept) if word in keys}
    if band_hz:
        keys.setdefault(BAND_KEY, band_hz)
    if BAND_KEY in shown:
        shown[BAND_KEY] = "{:g}-{:g}".format(*read_band(shown[BAND_KEY]))
    if base is None:
        if BAND_KEY not in keys or "packet_bytes" in own:
            raise ModemError("a probe needs a band, such as band_hz = [10e3, 18e3], and has no packet_bytes.")
        return Row(Probe(**keys), shown, **{"count": 1, "packet_bytes": 0, **own})
    profile = Profile.load(base, **keys)
    own.setdefault("packet_bytes", max(min(Row.packet_bytes, profile.max_payload_bytes), NUMBER_BYTES))
    require_fit(profile, own["packet_bytes"])
    return Row(profile, shown, **own)


def _beacon(probes: list[Row]) -> Row:
    """Probes are all alike, so a plan that has nothing else needs some packets to be found by."""
    loudest = max(probes, key=lambda row: row.level_db)
    try:
        profile = Profile.load(_BEACON, band_hz=loudest.sound.band_hz)
    except ModemError:
        raise ModemError("a plan is found by its packets, and this one has only probes. Add a [[send]].") from None
    return Row(profile, level_db=loudest.level_db, packet_bytes=4, count=max(row.count for row in probes))
