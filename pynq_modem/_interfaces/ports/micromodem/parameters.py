"""The parameters of CCCFG and CCCFQ. They last until the server stops.

    SRC                            The modem's address
    pwramp.txlevel                 0 is the level that the first host found, and 1 to 3 are each 3 dB lower
    xmit.txinhibit                 At 2, the port sends nothing and pings get no answer. Time slots go on
    DTO, CTO                       The seconds to wait for a frame, and between two CAREV
    CST, XST, REV, RXD, RXP,       Whether to give the sentence of that name
    TXP, TXF
    recv.base64data                Whether CARDP and CARFP hold base64 in place of hex
    FC0, BW0                       They read as the profile's band, whatever was written
    ALL                            0 puts back the defaults, but for the address

Any other is kept and read back, and does nothing, since drivers wait until each of theirs is confirmed.
"""

from __future__ import annotations

import weakref
from dataclasses import dataclass, field
from datetime import timedelta

from ...._errors import ModemError
from ...._link import LinkEnd
from ...._modem import hooks_of
from ...._modem.settings import LOWEST_LEVEL_DB
from .nmea import Sentence, whole

FIRMWARE = "3.0.0"
SWITCHES = ("CST", "XST", "REV", "RXD", "RXP", "TXP", "TXF")
# The default, the least and the most.
_NUMBERS = {
    **dict.fromkeys(SWITCHES, (1, 0, 1)),
    "DTO": (5, 1, 600),
    "CTO": (10, 1, 3600),
    "TAT": (0, 0, 100_000),
    "recv.base64data": (0, 0, 1),
    "pwramp.txlevel": (0, 0, 3),
    "xmit.txinhibit": (1, 0, 2),
}
_STEP_DB = 3
_MOST_KEPT = 256
_LONGEST = 80


@dataclass
class Memory:
    """What belongs to the modem, and outlasts a host's connection."""

    level_db: float
    values: dict[str, str] = field(default_factory=dict)
    clock_offset: timedelta | None = None


_MEMORIES: weakref.WeakKeyDictionary[LinkEnd, Memory] = weakref.WeakKeyDictionary()


def memory_of(link: LinkEnd) -> Memory:
    return _MEMORIES.setdefault(link, Memory(hooks_of(link.modem).settings.level_db))


class Parameters:
    """One modem's, as its hosts see them."""

    def __init__(self, link: LinkEnd) -> None:
        self._link = link
        self._memory = memory_of(link)

    def __getitem__(self, name: str) -> int:
        return int(self._memory.values.get(name, _NUMBERS[name][0]))

    @property
    def is_silent(self) -> bool:
        return self["xmit.txinhibit"] == 2

    def set(self, name: str, value: str) -> list[Sentence]:
        values = self._memory.values
        key = _key(name)
        if not key or len(key + value) > _LONGEST or (key not in values and len(values) >= _MOST_KEPT):
            raise ModemError(f"It keeps {_MOST_KEPT} named parameters of up to {_LONGEST} characters.")
        if key in _NUMBERS:
            whole(key, value, *_NUMBERS[key][1:])
        level = self["pwramp.txlevel"]
        if key == "SRC":
            self._link.modem.configure(address=whole(key, value, 0, 254))
        elif key == "ALL":
            values.clear()
        else:
            values[key] = value
        if self["pwramp.txlevel"] != level:
            level_db = self._memory.level_db - _STEP_DB * self["pwramp.txlevel"]
            self._link.modem.configure(level_db=max(level_db, LOWEST_LEVEL_DB))
        self._link.sniff(Parameters, self.is_silent)
        return [("CACFG", name, value)]

    def query(self, name: str) -> list[Sentence]:
        """A group, such as `info` or `ALL`, ends with its own name and no value."""
        key = _key(name)
        values = self._all()
        if key in values:
            return [("CACFG", name, values[key])]
        group = [each for each in values if key in ("ALL", "TOP") or each.startswith(f"{key}.")]
        if not group:
            raise ModemError("Unknown parameter. Ask for ALL to list them.")
        return [*(("CACFG", each, values[each]) for each in group), ("CACFG", name, "")]

    def _all(self) -> dict[str, object]:
        settings = hooks_of(self._link.modem).settings
        low_hz, high_hz = settings.profile.band_hz
        return {
            **{name: limits[0] for name, limits in _NUMBERS.items()},
            **self._memory.values,
            "SRC": settings.address,
            "FC0": round((low_hz + high_hz) / 2),
            "BW0": round(high_hz - low_hz),
            "info.firmware_version": FIRMWARE,
            "info.application": "pynq-modem",
        }


def _key(name: str) -> str:
    """The old names have three capitals."""
    return name.upper() if len(name) == 3 else name
