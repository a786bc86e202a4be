"""Reads the sentences that ask for one packet. Each function gives the parcel, and the sentence that confirms it."""

from __future__ import annotations

import re

from ...._errors import ModemError
from ...._packet import BROADCAST
from .nmea import Sentence, flag, hex_data, whole
from .parcel import MOST_DATA_BYTES, Kind, Parcel
from .rates import RATES

_MOST_MINI_BYTES = 100
_MOST_PING_BYTES = 32
_MOST_MINI_VALUE = 0x1FFF
Request = tuple[Parcel, Sentence]


def address(field: str) -> int:
    return whole("An address", field, 0, BROADCAST)


def rate_number(field: str) -> int:
    return whole("The rate", field, 0, len(RATES) - 1)


def ping(source: str, destination: str) -> Request:
    return Parcel(Kind.PING, address(destination)), ("CAMPC", address(source), destination)


def flexible_ping(command: str, source: str, destination: str, rate: str, options: str, data: str = "") -> Request:
    if command != "PNG":
        raise ModemError("Unknown command. CCCMD has only PNG.")
    parcel = Parcel(Kind.FLEXIBLE_PING, address(destination), (hex_data(data, _MOST_PING_BYTES),), rate_number(rate))
    return parcel, ("CACMD", command, address(source), destination, rate, options)


def mini_packet(source: str, destination: str, data: str) -> Request:
    if not re.fullmatch(r"[0-9A-Fa-f]{1,4}", data) or int(data, 16) > _MOST_MINI_VALUE:
        raise ModemError(f"A mini-packet holds hex digits up to {_MOST_MINI_VALUE:X}.")
    parcel = Parcel(Kind.MINI, address(destination), (int(data, 16).to_bytes(2, "big"),))
    return parcel, ("CAMUC", address(source), destination, data)


def data_packet(destination: str, rate: str, ack: str, reserved: str, data: str) -> Request:
    frames = (hex_data(data, MOST_DATA_BYTES),)
    parcel = Parcel(Kind.DATA, address(destination), frames, rate_number(rate), wants_ack=flag("ACK", ack))
    return parcel, ("CATDP", 0, 0, destination, rate, parcel.wants_ack, 0, "", parcel.size)


def flexible_packet(*fields: str) -> Request:
    """Newer firmware has two more fields at the start. A part with no bytes may have any rate."""
    if len(fields) not in (7, 9):
        raise ModemError("CCTFP has 7 or 9 fields.")
    destination, mini_rate, data_rate, ack, _, mini, data = fields[-7:]
    frames = hex_data(mini, _MOST_MINI_BYTES), hex_data(data, MOST_DATA_BYTES)
    mini_number = rate_number(mini_rate) if mini else 1
    number = rate_number(data_rate) if data else mini_number
    parcel = Parcel(Kind.MINI_AND_DATA, address(destination), frames, number, mini_number, flag("ACK", ack))
    return parcel, ("CATFP", 0, 0, destination, mini_number, number, parcel.wants_ack, 0, *map(len, frames))
