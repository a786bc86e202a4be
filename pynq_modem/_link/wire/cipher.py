"""Encrypts any packet under the fleet key, with AES-256-SIV (RFC 5297).

    packet type 129
    1 byte     The link's version, times 32
    16 bytes   The synthetic IV, which also authenticates that byte, the source and the destination
    encrypted  The sender's run (4 bytes), its count in that run (2), the packet's own type (1), and its payload

A run is drawn at random when a link opens, so nothing rests on a disk, a date or an address. Even if two packets had
the same run and count, SIV would show only whether they are equal.
"""

from __future__ import annotations

import hashlib
import secrets
import struct
from dataclasses import replace
from typing import NamedTuple

from ..._errors import missing_extra
from ..._packet import Message, Packet
from .frames import ENCRYPTED_TYPE, MAX_BURST, VERSION

_OPENING = bytes([VERSION * MAX_BURST])
_INSIDE = struct.Struct(">IHB")
_LAST_COUNT = 0xFFFF
ADDED_BYTES = len(_OPENING) + 16 + _INSIDE.size


class Serial(NamedTuple):
    """Names one encrypted packet among all that a fleet ever sends."""

    run: int
    number: int


class Cipher:
    """One link's use of the key."""

    def __init__(self, key: bytes) -> None:
        try:
            from cryptography.hazmat.primitives.ciphers.aead import AESSIV
            from cryptography.hazmat.primitives.hashes import SHA256
            from cryptography.hazmat.primitives.kdf.hkdf import HKDF
        except ImportError:
            raise missing_extra("cryptography", "A fleet key") from None
        self._siv = AESSIV(HKDF(SHA256(), 64, None, b"pynq-modem packets").derive(key))
        self.name = hashlib.sha256(b"pynq-modem counters" + key).hexdigest()[:16]  # it does not give the key away
        self.run = secrets.randbits(32)
        self._count = 0

    def encrypt(self, message: Message) -> Message:
        if self._count == _LAST_COUNT:
            self.run = secrets.randbits(32)
            self._count = 0
        self._count += 1
        inside = _INSIDE.pack(self.run, self._count, message.type) + message.payload
        encrypted = self._siv.encrypt(inside, [_OPENING + bytes([message.source, message.destination])])
        return replace(message, type=ENCRYPTED_TYPE, payload=_OPENING + encrypted)

    def decrypt(self, packet: Packet) -> tuple[Serial, Packet] | None:
        """None for another key's packet, or a changed one."""
        from cryptography.exceptions import InvalidTag

        if len(packet.payload) < ADDED_BYTES:
            return None
        clear = packet.payload[: len(_OPENING)] + bytes([packet.source, packet.destination])
        try:
            inside = self._siv.decrypt(packet.payload[len(_OPENING) :], [clear])
        except InvalidTag:
            return None
        run, number, packet_type = _INSIDE.unpack_from(inside)
        return Serial(run, number), replace(packet, type=packet_type, payload=inside[_INSIDE.size :])
