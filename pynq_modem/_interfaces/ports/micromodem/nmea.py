"""NMEA 0183 sentences: their lines, checksums and fields."""

from __future__ import annotations

import functools
import operator
import re

from ...._errors import ModemError

LONGEST_LINE = 4500
Sentence = tuple[object, ...]  # its name, and then its fields
_FLAGS = {"0": False, "1": True, "false": False, "true": True}  # acomms writes Python's words


class Lines:
    """Cuts a stream at each CR or LF."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, unfinished = re.split(rb"[\r\n]", self._unfinished + data)
        self._unfinished = unfinished[-LONGEST_LINE - 1 :]
        return [line for line in lines if line.strip()]

    def abandon(self) -> None:
        self._unfinished = b""


def decode(line: bytes) -> list[str]:
    """Its name and its fields. The checksum may be left out, and noise may come before the $."""
    if len(line) > LONGEST_LINE:
        raise ModemError(f"The line is over {LONGEST_LINE} characters. Send less in one packet.")
    _, start, rest = line.strip().rpartition(b"$")
    body, _, given = rest.partition(b"*")
    if not (start and re.fullmatch(rb"[ -~]+", body)):
        raise ModemError("The line is no NMEA sentence. Check the baud rate.")
    if given and given.upper() != _checksum(body):
        raise ModemError("Bad checksum. Give the two hex digits of NMEA 0183 or none.")
    return [field.strip() for field in body.decode().split(",")]


def encode(sentence: Sentence) -> bytes:
    body = ",".join(str(int(field) if isinstance(field, bool) else field) for field in sentence).encode()
    return b"$" + body + b"*" + _checksum(body) + b"\r\n"


def as_field(text: str) -> str:
    return re.sub(r"[^ -~]|[$*,]", "", text)


def whole(name: str, field: str, low: int, high: int) -> int:
    if not (re.fullmatch(r"-?\d{1,9}", field) and low <= int(field) <= high):
        raise ModemError(f"{name} must be a whole number from {low} to {high}.")
    return int(field)


def flag(name: str, field: str) -> bool:
    if field.lower() not in _FLAGS:
        raise ModemError(f"{name} must be 0 or 1.")
    return _FLAGS[field.lower()]


def hex_data(field: str, most_bytes: int) -> bytes:
    if not re.fullmatch(r"([0-9A-Fa-f]{2})*", field) or len(field) > 2 * most_bytes:
        raise ModemError(f"The data must be up to {most_bytes} bytes as pairs of hex digits.")
    return bytes.fromhex(field)


def _checksum(body: bytes) -> bytes:
    return b"%02X" % functools.reduce(operator.xor, body, 0)
