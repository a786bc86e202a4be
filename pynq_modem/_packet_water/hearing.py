"""What reaches one modem: whether the water is busy, and what becomes of each packet."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._packet import SOUND_MPS, Failure, Message, Packet, packet_with, signed_margin_db
from .._profiles import Profile
from .._receiver import Event
from ..waveform import Waveform
from .sounds import Arrival
from .tuning import Tuning, receive, trial_rate_hz
from .water import PacketWater

_KEPT_S = 6.0  # of arrivals that are over, for whoever asks for their samples
# As a modem's meter: it needs two readings of three times the noise, and holds on for three more.
_RAISED = 2.0
_NOTICE_S = 0.04
_HANG_S = 0.06


class Hearing:
    """Times are the water's. The lists are replaced and never changed, so any thread may read them."""

    def __init__(self, water: PacketWater, line: tuple[int, float]) -> None:
        self._water = water
        self._line = line
        self.coming: list[Arrival] = []
        self.past: deque[Arrival] = deque()

    def add(self, arrival: Arrival) -> None:
        for other in self.coming:
            if other.overlaps(arrival):
                other.rivals.append(arrival)
                arrival.rivals.append(other)
        self.coming = [*self.coming, arrival]

    def retune(self, tuning: Tuning) -> None:
        """A packet that has begun is still read."""
        for arrival in self.coming:
            if arrival.start_s > self._water.time_s:
                arrival.tuning = tuning

    def busy(self) -> bool:
        now_s = self._water.time_s
        return any(_noticed(arrival, now_s) for arrival in self.coming)

    def events(self, pace: float) -> list[Event]:
        """Of the arrivals that are ready, on a clock that runs at `pace`."""
        now_s = self._water.time_s + 1e-7
        ready = [arrival for arrival in self.coming if arrival.ready_s <= now_s]
        self.coming = [arrival for arrival in self.coming if arrival.ready_s > now_s]
        events = [event for arrival in ready if (event := self._read(arrival, pace))]
        for arrival in ready:
            arrival.rivals = []  # or busy water would chain them all together
        self.past.extend(ready)
        while self.past and self.past[0].end_s < now_s - _KEPT_S:
            self.past.popleft()
        return events

    def _read(self, arrival: Arrival, pace: float) -> Event | None:
        signal = arrival.emission.signal
        if arrival.own or arrival.emission.stopped or not signal.waveform:
            return None
        rivals = [rival for rival in arrival.rivals if rival.overlaps(arrival)]
        reader = arrival.tuning.reader(signal.waveform)
        if not reader or any(rival.own or _masks(rival, arrival) for rival in rivals):
            return None
        profile, name = reader
        interference = sum(rival.over_noise(signal.band_hz) for rival in rivals)
        like, gain_db = self._water._table.outcome(arrival, profile, self._line, interference)
        if not isinstance(like, Packet):
            return like and _failure(like, gain_db, arrival, pace)
        sealed = signal.waveform.sealed
        content = vars(signal.message) if sealed else _as_read(signal.waveform, signal.message, profile)
        own = {
            "time_s": (arrival.start_s + like.time_s) * pace,
            "airtime_s": signal.airtime_s,
            "profile": name,
            "snr_db": like.snr_db + gain_db,
            "margin_db": signed_margin_db(like, gain_db),
            "speed_mps": arrival.speed_mps + like.speed_mps,
            "details": dict(like.details),
            "trace": {},
        }
        return packet_with(like, own | content)


def _masks(rival: Arrival, arrival: Arrival) -> bool:
    """Of two like wake-ups that come close together, a receiver takes only the stronger."""
    theirs = rival.emission.signal.waveform
    ours = arrival.emission.signal.waveform
    if not (theirs and ours) or rival.snr_db < arrival.snr_db:
        return False
    listener = ours.listener()
    return abs(rival.start_s - arrival.start_s) < listener.detect_s and theirs.listener() == listener


def _noticed(arrival: Arrival, now_s: float) -> bool:
    """By its power, or else by its header."""
    if not arrival.start_s + _NOTICE_S <= now_s < arrival.end_s + _HANG_S or arrival.end_s <= arrival.start_s:
        return False
    if arrival.own:
        return False
    if arrival.over_noise(arrival.tuning.band_hz) > _RAISED:
        return True
    signal = arrival.emission.signal
    waveform = signal.waveform
    if not (waveform and arrival.tuning.reader(waveform)) or now_s < arrival.start_s + waveform.airtime_s(0):
        return False
    most = waveform.max_payload_bytes
    cycles_per_bit = (signal.band_hz[1] - signal.band_hz[0]) * waveform.airtime_s(most) / (8 * max(most, 1))
    return arrival.snr_db + 10 * math.log10(cycles_per_bit) > waveform.needs.ebn0_db - 6


def _failure(like: Failure, gain_db: float, arrival: Arrival, pace: float) -> Failure:
    airtime_s = arrival.emission.signal.airtime_s if like.airtime_s else 0.0  # known only from a header
    snr_db = None if like.snr_db is None else like.snr_db + gain_db
    return replace(
        like,
        time_s=arrival.start_s * pace,
        airtime_s=airtime_s,
        snr_db=snr_db,
        margin_db=signed_margin_db(like, gain_db),
        payload_bytes=None if like.payload_bytes is None else len(arrival.emission.signal.message.payload),
    )


@lru_cache(maxsize=16)
def _as_read(waveform: Waveform, message: Message, reader: Profile) -> dict[str, Any]:
    """A waveform with a frame of its own, as JANUS has, may pad the payload and drop the addresses."""
    rate_hz = trial_rate_hz(waveform)
    sent = np.pad(waveform.modulate(message, rate_hz), rate_hz // 5)
    read = next((each for each in receive(sent[None], rate_hz, reader, SOUND_MPS) if isinstance(each, Packet)), None)
    return {name: getattr(read, name) for name in (*vars(message), "details")} if read else vars(message)
