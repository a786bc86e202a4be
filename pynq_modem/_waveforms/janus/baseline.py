"""The 64-bit JANUS baseline packet, and the cargo formats that it can announce.

Class 16, type 1 has two forms. Mission Systems' is up to 61 bytes and a CRC-16 with its high byte first. CMRE's is up
to 64 bytes and a CRC-8, or up to 509 and a CRC-16 with its low byte first. Only the CRC tells them apart, and the
CRC-16 is tried first, so a payload of nothing but zeros in CMRE's form reads one byte short.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from pynq_modem.waveform import crc
from pynq_modem.waveform.tools import to_bits

VERSION = 3
REFERENCE_CLASS = 16
PADDED, CHECKED = 0, 1  # the application types of the reference class
MAX_CARGO_BYTES = {PADDED: 480, CHECKED: 61}  # CHECKED adds a CRC-16, and receivers disagree past 63 bytes
_CMRE_CRC8_BYTES = 64  # CMRE's form of CHECKED has a CRC-8 up to this payload, and a CRC-16 above it

WIDTHS = {
    "version": 4,
    "mobile": 1,
    "schedule": 1,
    "can_receive": 1,
    "can_forward": 1,
    "class_user_id": 8,
    "application_type": 6,
    "application_data": 34,
}


def crc8(data: bytes) -> int:
    return crc(to_bits(data), 8, 0x07)


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    register = 0
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = (register >> 1) ^ (0xA001 if register & 1 else 0)
    return register


@dataclass(frozen=True)
class Baseline:
    """The fields of the packet that starts every JANUS burst."""

    version: int
    mobile: int
    schedule: int
    can_receive: int
    can_forward: int
    class_user_id: int
    application_type: int
    application_data: int

    def pack(self) -> bytes:
        word = 0
        for name, width in WIDTHS.items():
            word = word << width | getattr(self, name)
        head = word.to_bytes(7, "big")
        return head + bytes([crc8(head)])

    @classmethod
    def unpack(cls, packet: bytes) -> Baseline | None:
        """None unless the CRC and the version are right: the CRC alone passes one packet of noise in 256."""
        word, values = int.from_bytes(packet[:7], "big"), {}
        for name, width in reversed(WIDTHS.items()):
            word, values[name] = divmod(word, 1 << width)
        return cls(**values) if crc8(packet[:7]) == packet[7] and values["version"] == VERSION else None

    @property
    def cargo_format(self) -> int | None:
        """Each class and type defines its own cargo, so only that of the reference class can be read."""
        known = self.class_user_id == REFERENCE_CLASS and self.application_type in MAX_CARGO_BYTES
        return self.application_type if known else None

    @property
    def cargo_bytes(self) -> int:
        if self.cargo_format == PADDED:
            return _padded_bytes(self.application_data & 0x3F)
        return self.application_data & 0x1FF if self.cargo_format == CHECKED else 0

    @property
    def source(self) -> int:
        return 0 if self.cargo_format is None else self.application_data >> 18 & 0xFF

    @property
    def destination(self) -> int:
        return self.application_data >> 10 & 0xFF if self.cargo_format == CHECKED else 255

    def fields(self) -> dict[str, Any]:
        """Every field by name, as `decode --json` prints them."""
        named = {name: bool(value) if WIDTHS[name] == 1 else value for name, value in vars(self).items()}
        if self.schedule:
            repeats, index = divmod(self.application_data >> 26, 128)
            named["application_data"] &= (1 << 26) - 1
            if repeats:
                named["repeat_interval_s"] = round(0.033211 * 1.176769**index, 4)
            else:
                named["reservation_s"] = round(0.0033211 * 1.1**index, 4)
        return {"packet_hex": self.pack().hex(), **named}

    def loaded(self, payload: bytes, source: int, destination: int) -> tuple[Baseline, bytes]:
        """This packet announcing a payload, and the cargo that carries it."""
        if self.cargo_format == CHECKED:
            cargo = payload + crc16(payload).to_bytes(2, "big") if payload else b""
            used, data = 0x3FFFDFF, source << 18 | destination << 10 | len(cargo)
        elif self.cargo_format == PADDED:
            index = next(index for index in range(64) if _padded_bytes(index) >= len(payload))
            cargo = payload.ljust(_padded_bytes(index), b"\0")
            used, data = 0x3FC003F, source << 18 | index
        else:
            return self, b""
        return replace(self, application_data=self.application_data & ~used | data), cargo

    def unload(self, cargo: bytes) -> tuple[bytes, str]:
        """The payload and the check that it passed: "crc-16", "crc-8", "unchecked", or "failed".

        CHECKED cargo has two forms, and nothing but the CRC tells them apart. So the stronger check goes first.
        """
        if self.cargo_format != CHECKED:
            return cargo, "unchecked"
        check = crc16(cargo[:-2])
        if cargo[-2:] == check.to_bytes(2, "big"):  # Mission Systems' form, which `loaded` makes
            return cargo[:-2], "crc-16"
        if len(cargo) - 1 <= _CMRE_CRC8_BYTES:
            return cargo[:-1], "crc-8" if cargo[-1] == crc8(cargo[:-1]) else "failed"
        return cargo[:-2], "crc-16" if cargo[-2:] == check.to_bytes(2, "little") else "failed"


def _padded_bytes(size_index: int) -> int:
    return (0, 1, 2, 4)[size_index] if size_index < 4 else 8 * (size_index - 3)
