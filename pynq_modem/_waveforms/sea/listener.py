"""The receiver: find a wake-up, follow the motion, weigh each chord's tones, and decode."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pynq_modem.waveform import (
    SOUND_MPS,
    Band,
    Failure,
    Header,
    Listener,
    Packet,
    SoftWord,
    Stages,
    describe_echoes,
    payload_of,
    unseal,
)
from pynq_modem.waveform.tools import Framer, peak_position

from . import chords, frame, measures, search
from .chords import Chords
from .doppler_spread import doppler_spread_hz
from .frame import Section
from .grid import SIZE, Grid
from .header import Choices, likeliest_header, surely_woken
from .modes import Mode, Opening
from .motion import QUIET_SYMBOLS, Track, follow
from .spectra import without_jammers

_LEAD = 3 * SIZE
_TIMING_STEP = SIZE // 12
_MOST_TRUST = 0.8  # in the soft values of a packet that failed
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
    waveforms: Choices = field(compare=False)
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

    @property
    def framer(self) -> Framer:
        return search.spectrogram_of(self.grid)

    def detect(self, baseband: np.ndarray) -> list[int]:
        return self.detect_framed(baseband, self.framer.rows(baseband))

    def detect_framed(self, baseband: np.ndarray, rows: np.ndarray) -> list[int]:
        stop = baseband.shape[1] - self._detect_samples
        return search.find_starts(baseband, rows, self.grid, self.opening, _LEAD, stop) if stop > _LEAD else []

    def read_header(self, baseband: np.ndarray) -> Header | Failure | None:
        grid = self.grid
        baseband = without_jammers(baseband)
        if not (placed := search.place(baseband, grid, self.opening, _LEAD)):
            return None
        start, speed_mps = placed
        sections = [frame.wake_up(grid, self.opening), frame.empty_header(grid, self.opening)]
        track = follow(baseband, Track(grid, start + self.opening.sweep_samples, np.array([speed_mps])), sections)
        frames = track.frames(baseband, 2 * sections[0].symbols)
        if not (found := likeliest_header(Chords(grid, frames, sections), self.waveforms)):
            if not surely_woken(grid, frames, sections[0]):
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
        symbols = sum(section.symbols for section in sections)
        track = follow(baseband, header.track, sections)
        frames = track.frames(baseband, symbols)
        soft = Chords(grid, frames, sections).likelihoods().take(body.chords, axis=0)
        bits = body.decode(soft, self.iterations)
        if not unseal(bits):
            yield
            track = _timed(baseband, track, sections)
            frames = track.frames(baseband, symbols)
            heard = Chords(grid, frames, sections)
            soft, bits = _with_each_blur(heard, body, self.iterations)

        message = unseal(bits)
        sounds = measures.sounding(grid, [*opening, body.holding(bits)] if message else opening)
        arrivals = measures.echoes(baseband, track, self.opening)
        start = track.heard((arrivals.first if arrivals else 0) - self.opening.sweep_samples)
        echoes = describe_echoes(arrivals.powers, grid.rate_hz) if arrivals and arrivals.clear else {}
        spread_s = echoes.get("delay_spread_s")
        snr_db = measures.snr_db(grid, frames, sounds)
        measured: dict[str, Any] = {
            "time_s": start / grid.rate_hz,
            "snr_db": measures.beyond_leakage_db(grid, baseband, start, snr_db),
            "margin_db": body.margin_db(soft),
            "speed_mps": float(track.speeds_mps.mean()),
            "doppler_spread_hz": doppler_spread_hz(grid, frames, sounds, spread_s),
        }
        soft_bits = chords.soft_bits(soft)
        trace: dict[str, Any] = {
            "channel_bits": (soft_bits > 0).view(np.uint8),
            "soft_bits": soft_bits,
            "soft_symbols": soft,
            "speeds_mps": track.speeds_mps,
        }
        if not message:
            trace["payload"] = payload_of(bits)
            trace["soft_word"] = SoftWord(frame.BodyCode(body, self.iterations), _to_keep(heard, body, soft))
            return Failure("the payload failed its CRC", **measured, delay_spread_s=spread_s, trace=trace)
        return Packet(
            **vars(message),
            **measured,
            **echoes,
            decoded_by="ldpc",
            details={"mode": header.mode.name},
            trace=trace,
        )

    @property
    def _detect_samples(self) -> int:
        return self.opening.sweep_samples + SIZE * frame.wake_up(self.grid, self.opening).symbols


def _with_each_blur(heard: Chords, body: frame.Body, iterations: int) -> tuple[np.ndarray, np.ndarray]:
    """The soft values and the bits of the first blur that passes the check, or else of the usual one."""
    tried = []
    for attempt in range(len(body.section.alphabet.blurs)):
        soft = heard.likelihoods(attempt).take(body.chords, axis=0)
        bits = body.decode(soft, iterations)
        if unseal(bits):
            return soft, bits
        tried.append((soft, bits))
    return tried[0]


def _to_keep(heard: Chords, body: frame.Body, usual: np.ndarray) -> np.ndarray:
    """Soft values to add to a repeat's. One blur must serve, and the weaker a copy is the less it can be trusted."""
    sharpest = heard.likelihoods(int(np.argmin(body.section.alphabet.blurs)))[body.chords]
    trust = min(10 ** (body.margin_db(usual) / 20), _MOST_TRUST)
    return (usual + sharpest) * np.float32(trust / 2)


def _timed(baseband: np.ndarray, track: Track, sections: list[Section]) -> Track:
    """Moved to where the body's chords are clearest. Under long echoes the wake-up's few tones are a poor guide."""
    symbols = sum(section.symbols for section in sections)
    samples = track.read(baseband, -QUIET_SYMBOLS * SIZE - _TIMING_STEP, symbols * SIZE + _TIMING_STEP)
    clarities = []
    for first in (0, _TIMING_STEP, 2 * _TIMING_STEP):
        frames = samples[:, first : first + (QUIET_SYMBOLS + symbols) * SIZE].reshape(len(samples), -1, SIZE)
        clarities.append(chords.clarity(Chords(track.grid, frames, sections).likelihoods()))
    return track.later(_TIMING_STEP * (peak_position(np.array(clarities)) - 1))
