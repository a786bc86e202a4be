"""The receiver: find a wake-up, follow the motion, weigh each chord's tones, and decode."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from pynq_modem.waveform import (
    SOUND_MPS,
    Band,
    Failure,
    Header,
    Listener,
    Packet,
    Stages,
    Waveform,
    describe_echoes,
    payload_of,
    unseal,
)
from pynq_modem.waveform.tools import SYMBOL_VALUES, peak_position

from . import chords, frame, measures, search
from .chords import Chords
from .frame import OPENING_CHORDS, Section
from .grid import SIZE, Grid
from .modes import Mode, Opening
from .motion import QUIET_SYMBOLS, Track, follow
from .spectra import without_jammers

_LEAD = 3 * SIZE
# The logarithms of the odds that a header is there, and that it is not another. Whatever else is heard, chance gives
# the first less than once in 150 tries.
_LEAST_ODDS, _LEAST_LEAD = 5.0, 1.5
_SURE_WAKE_UP = 17.0  # nats of `_wake_up_odds`
_SHORT_BYTES = 8  # packets up to about this size are all alike likely, and longer ones less so
_TIMING_STEP = SIZE // 12
_MOST_STRETCH = 8 / SOUND_MPS


@dataclass(frozen=True)
class SeaHeader(Header):
    """It keeps the motion so far."""

    mode: Mode = field(compare=False)
    track: Track = field(compare=False)


@dataclass(frozen=True)
class SeaListener(Listener):
    """For the modes that share one opening."""

    grid: Grid
    opening: Opening
    waveforms: tuple[tuple[Mode, Waveform], ...] = field(compare=False)
    iterations: int

    @property
    def band(self) -> Band:
        return self.grid.band

    @property
    def lead_s(self) -> float:
        return _LEAD / self.grid.rate_hz

    @property
    def detect_s(self) -> float:
        return self._detect_samples / self.grid.rate_hz

    @property
    def header_s(self) -> float:
        samples = frame.opening_samples(self.grid, self.opening)
        return ((1 + _MOST_STRETCH) * samples + search.SLACK) / self.grid.rate_hz

    @property
    def patient_step_s(self) -> float:
        return 48 * self.grid.symbol_s

    def detect(self, baseband: np.ndarray) -> list[int]:
        stop = baseband.shape[1] - self._detect_samples
        return search.find_starts(without_jammers(baseband), self.grid, self.opening, _LEAD, stop)

    def read_header(self, baseband: np.ndarray) -> Header | Failure | None:
        grid = self.grid
        baseband = without_jammers(baseband)
        if not (placed := search.place(baseband, grid, self.opening, _LEAD)):
            return None
        start, speed_mps = placed
        sections = [frame.wake_up(grid, self.opening), frame.empty_header(grid, self.opening)]
        track = follow(baseband, Track(grid, start + self.opening.sweep_samples, np.array([speed_mps])), sections)
        frames = track.frames(baseband, 2 * sections[0].symbols)
        if not (found := self._likeliest_header(Chords(grid, frames, sections))):
            if self._wake_up_odds(frames) < _SURE_WAKE_UP:
                return None
            snr_db = measures.snr_db(grid, frames, measures.sounding(grid, sections[:1]))
            return Failure("the header failed its check", start / grid.rate_hz, snr_db=snr_db)
        mode, waveform, payload_bytes = found
        needs = (1 + _MOST_STRETCH) * frame.packet_samples(grid, mode, payload_bytes) + start - _LEAD + _TIMING_STEP
        return SeaHeader(waveform, payload_bytes, needs / grid.rate_hz, mode, track)

    def read_body(self, baseband: np.ndarray, header: Header) -> Stages[Packet | Failure]:
        assert isinstance(header, SeaHeader)
        grid = self.grid
        baseband = without_jammers(baseband)
        body = frame.body_of(grid, header.mode, header.payload_bytes)
        opening = [frame.wake_up(grid, self.opening), frame.header(grid, header.mode, header.payload_bytes)]
        sections = [*opening, body.section]
        track = _timed(baseband, follow(baseband, header.track, sections), sections)
        frames = track.frames(baseband, sum(section.symbols for section in sections))
        heard = Chords(grid, frames, sections)

        soft = heard.likelihoods()[body.chords]
        bits = body.decode(soft, self.iterations)
        for attempt in range(1, len(header.mode.alphabet.blurs)):
            if unseal(bits):
                break
            yield
            retried = body.decode(heard.likelihoods(attempt)[body.chords], self.iterations)
            bits = retried if unseal(retried) else bits

        message = unseal(bits)
        sounds = measures.sounding(grid, [*opening, body.holding(bits)] if message else opening)
        arrivals = measures.echoes(baseband, track, self.opening)
        start = track.heard(np.array((arrivals.first if arrivals else 0) - self.opening.sweep_samples))
        time_s = float(start) / grid.rate_hz
        snr_db = measures.snr_db(grid, frames, sounds)
        soft_bits = chords.soft_bits(soft)
        trace: dict[str, Any] = {
            "channel_bits": frame.bits_of(soft.argmax(axis=1)),
            "soft_bits": soft_bits,
            "soft_symbols": soft,
            "speeds_mps": track.speeds_mps,
        }
        if not message:
            trace["payload"] = payload_of(bits)
            return Failure("the payload failed its CRC", time_s, snr_db=snr_db, trace=trace)
        return Packet(
            **vars(message),
            time_s=time_s,
            snr_db=snr_db,
            speed_mps=float(track.speeds_mps.mean()),
            decoded_by="ldpc",
            doppler_spread_hz=measures.doppler_spread_hz(grid, frames, sounds, arrivals),
            **(describe_echoes(arrivals.powers, grid.rate_hz) if arrivals and arrivals.clear else {}),
            details={"mode": header.mode.name},
            trace=trace,
        )

    @property
    def _detect_samples(self) -> int:
        return self.opening.sweep_samples + SIZE * frame.wake_up(self.grid, self.opening).symbols

    def _likeliest_header(self, heard: Chords) -> tuple[Mode, Waveform, int] | None:
        chances = chords.against_chance(heard.likelihoods())
        by_chord = np.zeros((OPENING_CHORDS, SYMBOL_VALUES), np.float32)
        np.add.at(by_chord, np.arange(len(chances)) % OPENING_CHORDS, chances)
        scores = []
        for mode, waveform in self.waveforms:
            score = _priors(waveform) - np.float32(np.log(len(self.waveforms)))
            for chord, values in zip(by_chord, frame.header_words(mode)):
                score += chord.take(values[: len(score)])
            scores.append(score)
        second, best = np.partition(np.concatenate(scores), -2)[-2:]
        if not (best > _LEAST_ODDS and best - second > _LEAST_LEAD):
            return None
        number = int(np.argmax([score.max() for score in scores]))
        return *self.waveforms[number], int(scores[number].argmax())

    def _wake_up_odds(self, frames: np.ndarray) -> float:
        wake_up = frame.wake_up(self.grid, self.opening)
        heard = Chords(self.grid, frames[:, : QUIET_SYMBOLS + wake_up.symbols], [wake_up])
        chances = chords.against_chance(heard.likelihoods())
        return float(np.take_along_axis(chances, wake_up.values.reshape(-1, 1), axis=1).clip(-3).sum())


@lru_cache(maxsize=32)
def _priors(waveform: Waveform) -> np.ndarray:
    """The logarithm of the chance of each size. A false header that is short holds the channel for less time."""
    chances = 1 / (_SHORT_BYTES + np.arange(waveform.max_payload_bytes + 1))
    return np.log(chances / chances.sum()).astype(np.float32)


def _timed(baseband: np.ndarray, track: Track, sections: list[Section]) -> Track:
    """Moved to where the body's chords are clearest. Under long echoes the wake-up's few tones are a poor guide."""
    symbols = sum(section.symbols for section in sections)
    samples = track.read(baseband, -QUIET_SYMBOLS * SIZE - _TIMING_STEP, symbols * SIZE + _TIMING_STEP)
    clarity = []
    for first in (0, _TIMING_STEP, 2 * _TIMING_STEP):
        frames = samples[:, first : first + (QUIET_SYMBOLS + symbols) * SIZE].reshape(len(samples), -1, SIZE)
        clarity.append(chords.information(Chords(track.grid, frames, sections).likelihoods()))
    return track.later(_TIMING_STEP * (peak_position(np.array(clarity)) - 1))
