"""One packet or bare burst through simulated water, and how many of its bits came out wrong."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._coding.bits import to_bits
from ..._errors import ModemError
from ..._packet import MAX_AIRTIME_S, Failure, Message, Packet
from ..._profiles import Profile, modulate, require_fit, waveform_of
from ..._receiver import Receiver
from ..._water import offline
from ..._water.ambient import add_ambient
from ..._water.berth import LOUDEST
from ..._water.motion import Track
from ..._water.noise import REFERENCE_RATE_HZ, add_interference, white_rms
from ..._water.site import Site
from ..._water.weather import draw_moment
from ..._waveforms.fsk import FskWaveform
from ..._waveforms.fsk.raw import find_burst
from ..._waveforms.fsk.transmit import modulate_raw
from .tally import Outcome

PACKET_BYTES = 32
SPACING_M = 0.1
BURST_BYTES = 125
SLIP_SYMBOLS = 16
_HEADROOM = 1.2  # over Nyquist's rate, for the water's interpolation and for Doppler
_QUIET_S = 0.1  # of noise alone at each end, and up to as much again at the start


@dataclass(frozen=True, eq=False)
class Point:
    """All that decides a trial's outcome but its number. It refuses what cannot be simulated."""

    profile: Profile
    site: Site
    ebn0_db: float
    range_m: float | None = None
    speed_mps: float = 0.0
    raw: bool = False
    packet_bytes: int | None = None
    seed: int = 0
    level_db: float | None = None  # if given, it sets the signal's strength, and `ebn0_db` only reports the result
    water_keys: dict[str, Any] = field(default_factory=dict)  # already applied, and to be shown in its rows
    hydrophones: int = 1
    spacing_m: float = SPACING_M

    def __post_init__(self) -> None:
        if self.bits < 1:
            raise ModemError(f"{self.profile.name} carries no payload with these keys, so it has no bits to count.")
        if not self.raw:
            require_fit(self.profile, self.bits // 8)
        elif self.bits * self.fsk.tones.period_s > MAX_AIRTIME_S:
            raise ModemError(f"a burst of {self.bits} symbols lasts over {MAX_AIRTIME_S:g} s. Lower --packet-bytes.")
        if self.site.replay:
            self.site.replay.require_band(self.profile.name, self.profile.band_hz)
        self.tracks()

    def at_level(self, level_db: float) -> Point:
        """This point with the sender's level fixed, and the Eb/N0 that one packet then arrives with."""
        point, rng = replace(self, level_db=level_db), np.random.default_rng(self.seed)
        if self.raw:
            bits = self.bits + 2 * SLIP_SYMBOLS
            sent = modulate_raw(self.fsk, rng.integers(0, 2, bits, np.uint8), self.rate_hz)
        else:
            bits, sent = self.bits, modulate(self.profile, Message(rng.bytes(self.bits // 8)), self.rate_hz)
        arriving = _arriving(point, sent, bits, rng)
        return replace(point, ebn0_db=round(offline.received_ebn0_db(arriving, self.rate_hz, self.site, bits), 1))

    @property
    def fsk(self) -> FskWaveform:
        if not isinstance(waveform := waveform_of(self.profile), FskWaveform):
            raise ModemError(f"--raw is for FSK, and {self.profile.name} is not. Choose one such as ffh-500.")
        return waveform

    @cached_property
    def bits(self) -> int:
        """Counted in each trial."""
        if self.packet_bytes is not None:
            return 8 * self.packet_bytes
        if self.raw:
            return 8 * min(BURST_BYTES, int(MAX_AIRTIME_S / self.fsk.tones.period_s / 8))
        return 8 * min(PACKET_BYTES, self.profile.max_payload_bytes)

    @property
    def airtime_s(self) -> float:
        if self.raw:
            return (self.bits + 2 * SLIP_SYMBOLS) * self.fsk.tones.period_s
        return self.profile.airtime_s(self.bits // 8)

    @cached_property
    def rate_hz(self) -> float:
        """The lowest handy rate that holds the band. A click fills any band, so clicks need the modem's own."""
        least_hz = waveform_of(self.profile).min_rate_hz
        if self.raw:
            least_hz = 2 * (self.fsk.tones.top_hz + 1 / self.fsk.symbol_s)
        rate_hz = 4000.0 * fft.next_fast_len(max(math.ceil(_HEADROOM * least_hz / 4000), 4), real=True)
        return max(rate_hz, REFERENCE_RATE_HZ) if self.site.clicks_per_s else rate_hz

    def track(self) -> Track:
        return offline.approach(self.site, self.range_m, self.speed_mps, self.airtime_s)

    def tracks(self) -> list[Track]:
        return self.track().checked_hydrophones(self.site, self.hydrophones, self.spacing_m)

    def describe(self) -> dict[str, Any]:
        water = {"site": self.site.name, "range_m": round(float(self.track().place(0)[0]), 6)}
        how = {"speed_mps": self.speed_mps, "raw": self.raw, "packet_bytes": self.bits // 8, "seed": self.seed}
        level = {} if self.level_db is None else {"level_db": self.level_db}
        line = {} if self.hydrophones == 1 else {"hydrophones": self.hydrophones, "spacing_m": self.spacing_m}
        return {"profile": self.profile.name, **self.profile.keys, **water, **self.water_keys, **line, **level, **how}

    @cached_property
    def digest(self) -> str:
        """Names the point in a checkpoint, and seeds it, so that no other point of the sweep changes its numbers."""
        usual = Site().describe()
        water = {key: value for key, value in self.site.describe().items() if value != usual[key]}
        facts = [self.describe(), water, float(self.ebn0_db)]
        measured = (
            [np.asarray(value).tobytes() for value in vars(self.site.measured).values()] if self.site.measured else []
        )
        return hashlib.sha256(b"".join([json.dumps(facts, sort_keys=True).encode(), *measured])).hexdigest()[:24]


class Batch(NamedTuple):
    """The trials of one point that a worker runs together."""

    point: Point
    trials: range


def run_batch(batch: Batch) -> list[Outcome]:
    point, trial = batch.point, _burst if batch.point.raw else _packet
    return [trial(point, np.random.default_rng([int(point.digest, 16), number])) for number in batch.trials]


def _packet(point: Point, rng: np.random.Generator) -> Outcome:
    message = Message(rng.bytes(point.bits // 8))
    heard = _hear(point, modulate(point.profile, message, point.rate_hz), point.bits, rng)
    receiver = Receiver([point.profile], point.rate_hz, point.hydrophones)
    return count_errors(point.profile, message, receiver.feed(heard.T) + receiver.flush())


def count_errors(profile: Profile, message: Message, events: Sequence[Packet | Failure]) -> Outcome:
    """Compares what was sent with the best that the receiver made of it."""
    sent = message.payload
    # JANUS pads its cargo, and need not check it.
    whole = [event for event in events if isinstance(event, Packet) and len(event.payload) >= len(sent)]
    failed = [event for event in events if len(event.trace.get("payload", b"")) >= len(sent)]
    if not whole and not failed:  # a damaged length counts with a failed header
        return Outcome(None, missed=True)
    best, decoded = (whole[0], whole[0].payload) if whole else (failed[0], failed[0].trace["payload"])
    wrong = int(np.count_nonzero(to_bits(sent) != to_bits(decoded[: len(sent)])))
    outcome = Outcome(wrong if whole else None, decoded_errors=wrong)
    coded, decided = waveform_of(profile).channel_bits(message), best.trace.get("channel_bits")
    if coded is None or decided is None or len(coded) != len(decided):
        return outcome
    return outcome._replace(channel_bits=len(coded), channel_errors=int(np.count_nonzero(coded != decided)))


def _burst(point: Point, rng: np.random.Generator) -> Outcome:
    sent = rng.integers(0, 2, point.bits + 2 * SLIP_SYMBOLS, np.uint8)
    heard = _hear(point, modulate_raw(point.fsk, sent, point.rate_hz), len(sent), rng)
    return Outcome(aligned_errors(sent, find_burst([heard.T], point.fsk, len(sent), point.rate_hz)[1]))


def aligned_errors(sent: np.ndarray, found: np.ndarray) -> int:
    """Nothing marks a bare burst's first symbol, so the count locks to the pattern, as a bit error tester does."""
    middle = sent[SLIP_SYMBOLS:-SLIP_SYMBOLS]
    return int((sliding_window_view(found, len(middle)) != middle).sum(axis=1).min())


def _arriving(point: Point, sent: np.ndarray, bits: int, rng: np.random.Generator) -> np.ndarray:
    site, rate_hz = point.site, point.rate_hz
    arriving = offline.carry(sent, rate_hz, site, point.tracks(), draw_moment(site, rng, point.airtime_s))
    if point.level_db is None:
        offline.require_unabsorbed(sent, rate_hz, site, point.tracks()[0], bool(point.speed_mps))
        arriving *= offline.gain_for_ebn0(arriving, rate_hz, site, point.ebn0_db, bits)
        return arriving
    # The silence while sound travels would only cost the receiver time.
    return arriving[:, np.argmax(arriving.any(axis=0)) :] * np.float32(10 ** (point.level_db / 20))


def _hear(point: Point, sent: np.ndarray, bits: int, rng: np.random.Generator) -> np.ndarray:
    """A row for each hydrophone, with noise of its own."""
    site, rate_hz, quiet = point.site, point.rate_hz, round(_QUIET_S * point.rate_hz)
    arriving = _arriving(point, sent, bits, rng)
    start = quiet + int(rng.integers(quiet))
    heard = rng.standard_normal((len(arriving), start + arriving.shape[1] + quiet), np.float32)
    heard *= white_rms(site, rate_hz)
    heard[:, start:-quiet] += arriving
    for row in heard:
        add_interference(row, site, 0, rate_hz, rng)
        add_ambient(row, site, rate_hz, rng)
    # Where the level is scaled to an Eb/N0, it says nothing of a converter's range.
    return heard if point.level_db is None else heard.clip(-LOUDEST, LOUDEST, out=heard)
