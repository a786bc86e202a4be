"""What the real receiver makes of packets in one site, measured as the need arises.

Packets that are alike in waveform, length, level, range and speed share a row. A row holds a few trials, each of which
is one of those packets with waves and noise of its own. A later packet takes the fate of a trial drawn at random, at
its own SNR. The receiver runs only if that trial is not yet known to pass lower down, or to fail higher up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._packet import Failure, Packet
from .._profiles import Profile
from .._water import offline
from .._water.images import NEAR_FIELD_M
from .._water.site import Site
from .._water.weather import draw_moment
from .sounds import Arrival
from .tuning import receive, trial_rate_hz

_FIRST_TRIALS = 2  # of a row. They alone serve collisions, and are also run _NEAR_DB nearer to the other fate
_NEAR_DB = 2.0
# For a row whose packets meet both fates. In motion their SNRs differ, which smooths the steps between trials.
_STILL_TRIALS = 32
_MOVING_TRIALS = 12
_HOPELESS_DB = -12.0  # of Eb/N0: no code works within 10 dB of it, so no fade can help
_CLOSE_DB = 1.0  # a threshold that is known this well is taken to lie half way
_SEARCH_DB = 8  # how far a trial's threshold is looked for beyond what is known
_QUIET_S = 0.04  # of noise around a trial's packet, beyond what its listener asks for
_STILL_STEPS = 8  # rows to an octave of range. Modems that move average over the echoes' pattern, and need only one

Outcome = Packet | Failure | None


class Trial:
    """One packet's way through the water, which can be run again at any SNR with the same waves and noise."""

    def __init__(self, site: Site, arrival: Arrival, reader: Profile, line: tuple[int, float], seed: int) -> None:
        self._site = site
        self._arrival = replace(arrival, rivals=[], heard=[])
        self._reader = reader
        self._line = line
        self._seed = seed
        self._outcomes: dict[float, Outcome] = {}  # by SNR in dB
        self._passes_db = math.inf  # the lowest
        self._fails_db = -math.inf  # the highest

    def at(self, snr_db: float) -> tuple[Outcome, float]:
        """Its outcome, with errors in place of its time and speed, and how many dB that was run below `snr_db`."""
        while self._fails_db < snr_db < self._passes_db and self._passes_db - self._fails_db > _CLOSE_DB:
            tried_db = (
                snr_db + (max(self._fails_db - snr_db, -_SEARCH_DB) + min(self._passes_db - snr_db, _SEARCH_DB)) / 2
            )
            outcome = self._outcomes[tried_db] = self._run(tried_db)
            if isinstance(outcome, Packet):
                self._passes_db = tried_db
            else:
                self._fails_db = tried_db
        passes = self._passes_db - snr_db < snr_db - self._fails_db
        alike_db = [each_db for each_db in self._outcomes if (each_db >= self._passes_db) == passes]
        nearest_db = min(alike_db, key=lambda each_db: abs(each_db - snr_db))
        return self._outcomes[nearest_db], snr_db - nearest_db

    def _run(self, snr_db: float) -> Outcome:
        site = self._site
        arrival = self._arrival
        signal = arrival.emission.signal
        assert signal.waveform
        rate_hz = trial_rate_hz(signal.waveform)
        rng = np.random.default_rng(self._seed)
        sent = signal.sampled(rate_hz) * np.float32(10 ** ((snr_db - arrival.snr_db) / 20))
        line = arrival.receiver.track().hydrophones(*self._line)
        moment = draw_moment(site, rng, signal.airtime_s)
        heard = offline.carry(sent, rate_hz, site, line, moment, arrival.emission.source.track())
        travel = round(arrival.travel_s * rate_hz)
        lead = round((signal.waveform.listener().lead_s + _QUIET_S) * rate_hz)
        heard = np.pad(heard, [(0, 0), (lead, round(_QUIET_S * rate_hz))])[:, travel:]
        offline.add_noise(heard, rate_hz, site, rng)
        events = receive(heard, rate_hz, self._reader, site.sound_speed_mps)
        payload = signal.message.payload.rstrip(b"\0")  # JANUS pads with zeros, and may withhold its cargo
        whole = (event for event in events if isinstance(event, Packet) and event.payload.rstrip(b"\0") == payload)
        if not (packet := next(whole, None)):
            return next((replace(event, trace={}) for event in events if isinstance(event, Failure)), None)
        late_s = packet.time_s + (travel - lead) / rate_hz - arrival.travel_s
        return replace(packet, time_s=late_s, speed_mps=packet.speed_mps - arrival.speed_mps, trace={})


@dataclass
class _Row:
    """The trials of packets that are alike."""

    most: int
    trials: list[Trial] = field(default_factory=list)
    packets: int = 0  # that had no rival
    fates: set[bool] = field(default_factory=set)  # that those met, or came near to

    @property
    def size(self) -> int:
        """A row that is much used grows, to find rare losses."""
        return self.most if len(self.fates) > 1 else 3 + self.packets.bit_length() // 2


class Table:
    """Of one site."""

    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self._site = site
        self._rng = rng
        self._rows: dict[object, _Row] = {}

    def outcome(
        self, arrival: Arrival, reader: Profile, line: tuple[int, float], interference: float
    ) -> tuple[Outcome, float]:
        """For a packet that `reader` hears on a line of hydrophones, under so many times the noise's power more.

        It is what `Trial.at` gives, of a packet like this one.
        """
        signal = arrival.emission.signal
        snr_db = arrival.snr_db - 10 * math.log10(1 + interference)
        cycles = (signal.band_hz[1] - signal.band_hz[0]) * signal.airtime_s
        if snr_db + 10 * math.log10(line[0] * cycles / (8 * len(signal.message.payload) + 8)) < _HOPELESS_DB:
            return None, 0.0
        moves = any(arrival.emission.source.velocity_mps) or any(arrival.receiver.velocity_mps)
        key = reader, line, *_likeness(arrival, moves)
        row = self._rows.get(key) or self._rows.setdefault(key, _Row(_MOVING_TRIALS if moves else _STILL_TRIALS))
        row.packets += not interference
        size = _FIRST_TRIALS if interference else row.size
        if is_new := len(row.trials) < size:
            row.trials.append(Trial(self._site, arrival, reader, line, int(self._rng.integers(2**31))))
        trial = row.trials[-1 if is_new else int(self._rng.random() * size)]
        outcome, gain_db = trial.at(snr_db)
        if not interference:
            row.fates.add(passed := isinstance(outcome, Packet))
            if row.packets <= _FIRST_TRIALS:
                near, _ = trial.at(snr_db - _NEAR_DB if passed else snr_db + _NEAR_DB)
                row.fates.add(isinstance(near, Packet))
        return outcome, gain_db


def _likeness(arrival: Arrival, moves: bool) -> tuple[object, ...]:
    signal = arrival.emission.signal
    assert signal.waveform
    octaves = math.log2(max(arrival.range_m, NEAR_FIELD_M))
    length = round(math.log(signal.airtime_s, 3))
    level = round(signal.level_db / 3)
    if not moves:
        return signal.waveform, length, level, round(octaves * _STILL_STEPS)
    # All the speeds that the waveform is made for are alike.
    haste = max(abs(arrival.speed_mps) / max(signal.waveform.needs.speed_mps, 0.1), 1)
    return signal.waveform, length, level, round(octaves), round(4 * haste)
