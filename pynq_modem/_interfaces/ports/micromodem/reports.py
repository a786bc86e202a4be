"""The sentences that tell a host what was heard and what was sent."""

from __future__ import annotations

import base64

from ...._link import Range
from ...._modem.hooks import Hooks
from ...._packet import Packet
from .clock import Clock
from .nmea import Sentence
from .parameters import Parameters
from .parcel import Kind, Parcel
from .rates import RATES

_STATISTICS_VERSION = 6
_CLOCK_MODE = 1  # a good clock with no PPS. A driver would take any other's fraction of a second for a travel time
_FSK, _FSK_MINI, _PSK, _PSK_MINI, _FLEXIBLE = range(1, 6)
_FLEXIBLE_KINDS = (Kind.FLEXIBLE_PING, Kind.DATA, Kind.MINI_AND_DATA)


class Reports:
    """At rate 0 a real modem opens a data cycle with a packet of its own, and drivers count on its sentences."""

    def __init__(self, hooks: Hooks, clock: Clock, parameters: Parameters) -> None:
        self._hooks = hooks
        self._clock = clock
        self._parameters = parameters

    def heard(self, parcel: Parcel, packet: Packet) -> list[Sentence]:
        if parcel.kind is not Kind.CYCLE:
            return self._reception(parcel, packet, self._contents(parcel, packet))
        ends = packet.source, parcel.destination
        opening: Sentence = "CACYC", 0, *ends, parcel.rate, parcel.wants_ack, len(parcel.frames)
        frames: list[Sentence] = [
            ("CARXD", *ends, parcel.wants_ack, number, frame.hex()) for number, frame in enumerate(parcel.frames, 1)
        ]
        if parcel.rate:
            return self._reception(parcel, packet, [opening, *frames])
        first = [] if parcel.is_polled else self._reception(Parcel(Kind.POLL, parcel.destination), packet, [opening])
        return first + self._reception(parcel, packet, frames)

    def ranged(self, ping: Parcel, answer: Packet, found: Range) -> list[Sentence]:
        address = self._hooks.settings.address
        travel_s = f"{max(found.travel_s, 0):.6f}"
        reply: Sentence = "CAMPR", answer.source, address, travel_s
        if ping.kind is Kind.FLEXIBLE_PING:
            reply = "CACMR", "PNR", self._iso(answer), answer.source, address, travel_s, *_snrs(answer)[:2], 0, 0, ""
        return self._reception(Parcel(ping.kind, address, rate=ping.rate), answer, [reply])

    def sent(self, parcel: Parcel) -> list[Sentence]:
        now = self._clock.now
        carrier_hz, bandwidth_hz = self._band_hz()
        times = f"{now:%Y%m%d}", f"{now:%H%M%S.%f}", _CLOCK_MODE
        ends = self._hooks.settings.address, parcel.destination
        count = len(parcel.frames)
        what = parcel.rate, *ends, parcel.wants_ack, count, count, _packet_type(parcel), parcel.size
        return [("CATXF", parcel.size), ("CAXST", _STATISTICS_VERSION, *times, 0, 0, bandwidth_hz, carrier_hz, *what)]

    def _contents(self, parcel: Parcel, packet: Packet) -> list[Sentence]:
        ends = packet.source, parcel.destination
        first = parcel.frames[0]
        match parcel.kind:
            case Kind.POLL:
                return [("CACYC", 0, first[0], parcel.destination, parcel.rate, parcel.wants_ack, first[1])]
            case Kind.ACK:
                return [("CAACK", *ends, number, 1) for number in range(1, first[0] + 1)]
            case Kind.MINI:
                return [("CAMUA", *ends, first.hex())]
            case Kind.MINI_REPLY:
                return [("CAMUR", *ends, first.hex())]
            case Kind.PING:
                return [("CAMPA", *ends)]
            case Kind.FLEXIBLE_PING:
                carried = Parcel(Kind.MINI_AND_DATA, parcel.destination, (first, b""), mini_rate=parcel.rate)
                ping = "CACMA", "PNG", self._iso(packet), *ends, *_snrs(packet)[:2], 0, 0, 0
                return [ping, *(self._contents(carried, packet) if first else [])]
            case Kind.DATA:  # acomms reads only the first of the two lists of frames, and Goby joins both
                return [("CARDP", *ends, parcel.rate, parcel.wants_ack, 0, self._listed(first, parcel), "")]
        rates = parcel.mini_rate, parcel.rate if parcel.frames[1] else -1
        lists = [self._listed(frame, parcel) for frame in parcel.frames]
        return [("CARFP", self._iso(packet), 0, *ends, *rates, parcel.wants_ack, 0, "", *lists)]

    def _listed(self, data: bytes, parcel: Parcel) -> str:
        """Each frame is its check, its length and its bytes."""
        size = RATES[parcel.rate].frame_bytes
        frames = [data[at : at + size] for at in range(0, len(data), size)]
        in_base64 = self._parameters["recv.base64data"]
        return ";".join(
            f"1;{len(each)};{base64.b64encode(each).decode() if in_base64 else each.hex()}" for each in frames
        )

    def _reception(self, parcel: Parcel, packet: Packet, contents: list[Sentence]) -> list[Sentence]:
        arrival = 0, f"{self._clock.at(packet.time_s):%Y%m%d%H%M%S.%f}", _CLOCK_MODE
        detector = 0, 0, 0, 0, round(self._hooks.gain_db), 0, 0, 0, 0
        what = parcel.rate, packet.source, parcel.destination, 0, _packet_type(parcel), len(parcel.frames), 0
        quality = 0, *_snrs(packet), f"{-packet.snr_db:.1f}", 0, f"{packet.speed_mps:.2f}", 0
        statistics = "CACST", _STATISTICS_VERSION, *arrival, *detector, *what, *quality, *self._band_hz()
        return [("CARXP", parcel.rate > 0), *contents, statistics]

    def _iso(self, packet: Packet) -> str:
        return f"{self._clock.at(packet.time_s):%Y-%m-%dT%H:%M:%S.%f}"

    def _band_hz(self) -> tuple[int, int]:
        """Its middle and its width."""
        low_hz, high_hz = self._hooks.settings.profile.band_hz
        return round((low_hz + high_hz) / 2), round(high_hz - low_hz)


def _snrs(packet: Packet) -> list[str]:
    return [f"{packet.snr_db:.1f}"] * 3


def _packet_type(parcel: Parcel) -> int:
    if parcel.kind in _FLEXIBLE_KINDS:
        return _FLEXIBLE
    if parcel.kind is Kind.CYCLE:
        return _PSK if parcel.rate else _FSK
    return _PSK_MINI if parcel.rate else _FSK_MINI
