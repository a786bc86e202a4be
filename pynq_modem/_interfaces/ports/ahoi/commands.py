"""The local commands that this modem can honour. An empty payload reads, and any other sets."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import metadata

from ...._errors import ModemError
from ...._link import LinkEnd
from ...._modem import hooks_of
from ...._modem.settings import LOWEST_LEVEL_DB

_STEP_DB = 3


@dataclass
class _Lasting:
    """What belongs to the modem, and outlasts a host's connection."""

    levels: dict[str, float | str]  # these two as the first host found them
    reply_delay_s: float
    cleared: dict[str, int] = field(default_factory=dict)  # the counts at the last clearing


_LASTING: weakref.WeakKeyDictionary[LinkEnd, _Lasting] = weakref.WeakKeyDictionary()


class Commands:
    """What one host may ask of the modem itself."""

    def __init__(self, link: LinkEnd) -> None:
        self._link = link
        self._modem = link.modem
        self._hooks = hooks_of(link.modem)
        self.sniffing = False
        levels = {"level_db": self._hooks.settings.level_db, "gain_db": self._hooks.settings.gain_db}
        self._lasting = _LASTING.setdefault(link, _Lasting(levels, link.status()["settings"]["reply_delay_s"]))

    def close(self) -> None:
        self._sniff(0)

    def run(self, kind: int, payload: bytes) -> bytes:
        """The reply's payload. ModemError refuses."""
        reports = {
            0x80: self._version,
            0x83: self._configuration,
            0x87: self._reset,
            0xB8: self._power_level,
            0xC0: self._statistics,
            0xC1: self._clear,
        }
        settings: dict[int, tuple[int, Callable[[int | None], int]]] = {
            0x84: (1, self._address),
            0x98: (1, self._automatic_gain),
            0x9A: (1, self._attenuation),
            0x9E: (1, self._gain_step),
            0xA1: (1, self._sniff),
            0xA8: (4, self._range_delay_ms),
        }
        if kind in reports and not payload:
            return reports[kind]()
        if kind not in settings or len(payload) not in (0, settings[kind][0]):
            raise ModemError(f"This modem has no command {kind:02X} with a payload of that length.")
        size, setting = settings[kind]
        return setting(int.from_bytes(payload, "big") if payload else None).to_bytes(size, "big")

    def _version(self) -> bytes:
        return f"pynq-modem {metadata.version('pynq-modem')}".encode()

    def _configuration(self) -> bytes:
        profile = self._modem.profile
        low_hz, high_hz = profile.band_hz
        return f"profile {profile.name}, {low_hz:g}-{high_hz:g} Hz, not the ahoi waveform".encode()[:128]

    def _reset(self) -> bytes:
        """Undo what hosts have set. The address stays, as a host that has set one still expects it."""
        self._modem.configure(None, **self._lasting.levels)
        self._link.configure(reply_delay_s=self._lasting.reply_delay_s)
        self._sniff(0)
        return self._clear()

    def _power_level(self) -> bytes:
        return bytes([min(max(round(self._modem.status()["band_snr_db"]), 0), 100)])

    def _statistics(self) -> bytes:
        """Sent, syncs, frame starts, received; header and payload: bad CRC, repaired, lost; critical errors."""
        cleared = self._lasting.cleared
        now = {name: count - cleared.get(name, 0) for name, count in self._counts().items()}
        heard, failed = now["received"] + now["failed"], now["failed"]
        counts = [now["sent"], heard, heard, now["received"], 0, 0, 0, failed, 0, failed, now["resets"]]
        return b"".join((count % 65536).to_bytes(2, "big") for count in counts)

    def _clear(self) -> bytes:
        self._lasting.cleared = self._counts()
        return b""

    def _counts(self) -> dict[str, int]:
        # The modem's own count of what it sent has the sweeps in it.
        return {**self._hooks.counters, "sent": self._link.status()["counts"]["packets_sent"]}

    def _address(self, value: int | None) -> int:
        if value is not None:
            self._modem.configure(address=value)
        return self._hooks.settings.address

    def _attenuation(self, steps: int | None) -> int:
        """From the loudest that the modem's owner allows."""
        loudest_db = self._hooks.settings.max_level_db
        if steps is not None:
            self._modem.configure(level_db=max(loudest_db - _STEP_DB * steps, LOWEST_LEVEL_DB))
        return round((loudest_db - self._hooks.settings.level_db) / _STEP_DB)

    def _automatic_gain(self, on: int | None) -> int:
        if on is not None:
            self._modem.configure(gain_db="auto" if on else self._hooks.gain_db)
        return int(self._hooks.settings.gain_db == "auto")

    def _gain_step(self, step: int | None) -> int:
        """Counted from the amplifier's lowest gain. To set one switches the automatic gain off."""
        gains_db = sorted(self._hooks.settings.gains_db)
        if step is not None:
            self._modem.configure(gain_db=gains_db[min(step, len(gains_db) - 1)])
        chosen_db = self._hooks.settings.gain_db
        return gains_db.index(self._hooks.gain_db if isinstance(chosen_db, str) else chosen_db)

    def _sniff(self, on: int | None) -> int:
        if on is not None:
            self.sniffing = bool(on)
            self._link.sniff(self, self.sniffing)
        return int(self.sniffing)

    def _range_delay_ms(self, value: int | None) -> int:
        if value is not None:
            self._link.configure(reply_delay_s=value / 1e3)
        return round(1e3 * self._link.status()["settings"]["reply_delay_s"])
