"""The OFDM receiver: find the wake-up, time the header block, then follow motion and the channel through the body.

The first try takes each block's channel as constant, and learns it from the pilots. tracking.py has the later ones.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache, lru_cache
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
    WakeUp,
    Waveform,
    payload_of,
    unseal,
)
from pynq_modem.waveform.tools import power, unit_gains

from . import measures, tracking
from .channel import SparseChannel
from .following import HARMLESS_SHIFT, follow
from .frame import HEADER_SPACING, MODES, Body, BodyCode, Guess, body_of, header_carriers, header_fields
from .grid import CARRIERS, GUARD, PERIOD, SIZE, block_start, packet_samples, pilots
from .matching import match
from .motion import Track, middle, spectrum
from .paths import REACH, find_paths
from .transmit import OVERSAMPLING, wake_up

_LEAD = 2048  # samples, which hold the quiet before the packet
# The strongest path, in times the mean of all delays. Other signals reach the first once in 30, and the second
# less than once in a million.
_POSSIBLE_PEAK = 10.0
_SURE_PEAK = 21.0
_ALIKE = 0.6  # the least correlation of two responses whose phases tell of motion, and not of fading
_LOUDEST = 1e3  # on the track's scale. A louder body is turned down, to keep within float32's range
_FAST_SPREAD = 0.04  # cycles a block. Past it, one block says little of the next, and only looks within one can tell
_MEASURED_BLOCKS = 3
_TRACKING_GAIN_DB = 1.0  # about the least that the hard stage adds to the first try
_WAKE_UP_WINDOW = WakeUp.SAMPLES + GUARD - SIZE // 2  # the middle of a transform that holds it and its echoes
_UNDOING_PILOTS = pilots(0, HEADER_SPACING).conj()


@dataclass(frozen=True)
class OfdmHeader(Header):
    """A header, with the motion and the channel as its block left them."""

    body: Body = field(compare=False)
    track: Track = field(compare=False)
    channel: SparseChannel = field(compare=False)
    sent: np.ndarray = field(compare=False)  # on each carrier
    response: np.ndarray = field(compare=False)  # [hydrophone, carrier], with its noise


@dataclass(frozen=True)
class _FirstTry:
    """What a body gave with one response for each block, and what that showed of the water."""

    guess: Guess
    track: Track  # as the last block left it
    signal: np.ndarray  # each hydrophone's power on a carrier, as the responses explain it
    unexplained: np.ndarray
    best: int  # hydrophone
    spread: float  # of the Doppler shifts, in cycles a block


@dataclass(frozen=True)
class OfdmListener(Listener):
    """Receives every OFDM mode in one band."""

    wake_up: WakeUp
    waveforms: tuple[Waveform, ...]  # one for each mode
    iterations: int

    @property
    def band(self) -> Band:
        return self.wake_up.band

    @property
    def lead_s(self) -> float:
        return _LEAD / self.band.rate_hz

    @property
    def detect_s(self) -> float:
        return 2 * WakeUp.SAMPLES / self.band.rate_hz

    @property
    def header_s(self) -> float:
        return (block_start(1) + REACH) / self.band.rate_hz

    def detect(self, baseband: np.ndarray) -> list[int]:
        return self.wake_up.find(baseband)

    def read_header(self, baseband: np.ndarray) -> Header | Failure | None:
        # Each hydrophone is brought to a usual level, or squares of squares could leave float32's range.
        peaks = abs(baseband[:, _LEAD : _LEAD + WakeUp.SAMPLES].real).max(axis=1, keepdims=True)
        scale = np.float32(SIZE**-0.5) / np.where(peaks > 1e-25, peaks, np.float32(np.inf))
        track = Track(self.band, _LEAD - GUARD // 2, self.wake_up.shift_hz(baseband, _LEAD), scale)
        peak, late = find_paths(track.read(baseband, middle(0)))
        if peak < _POSSIBLE_PEAK:
            return None
        track.delay(late)
        carriers, channel, expected = _read_header_block(baseband, track)
        matched = channel.agreement(carriers, expected)
        fields = header_fields(matched[1::HEADER_SPACING])
        if fields is None or fields[0] >= len(MODES) or fields[1] > _most_bytes(self.waveforms[fields[0]]):
            reason = "the header names an unknown waveform" if fields else "the header failed its check"
            start_s = float(track.heard(measures.first_delay(expected))) / self.band.rate_hz
            return Failure(reason, start_s) if fields or peak > _SURE_PEAK else None
        sent = header_carriers(*fields)
        response = carriers * sent.conj()
        channel.learn((response - expected)[:, 1::HEADER_SPACING], 1, HEADER_SPACING)
        body = body_of(MODES[fields[0]], fields[1])
        # A thousandth more allows for a change of speed.
        needs = 1.001 * float(track.heard(packet_samples(body.blocks))) + GUARD - _LEAD
        found = body, track, channel, sent, response
        return OfdmHeader(self.waveforms[fields[0]], fields[1], needs / self.band.rate_hz, *found)

    def read_body(self, baseband: np.ndarray, header: Header) -> Stages[Packet | Failure]:
        assert isinstance(header, OfdmHeader)
        if (excess := header.track.scale / unit_gains(baseband) / _LOUDEST).max() > 1:
            baseband = baseband / np.maximum(excess, 1)
        first = _first_try(baseband, header, self.iterations)
        guess = first.guess
        reception = None
        if not (message := unseal(guess.bits)) and self.iterations:
            yield
            known = np.vstack([header.sent, header.body.pilots()])
            reception = self._reception(baseband, header).steadied(tracking.samples_of(known, header.body.mode.rms))
            for guess in tracking.passes(reception, known, header.body, self.iterations):
                if message := unseal(guess.bits):
                    break

        spread = first.spread
        # Crosstalk between carriers can hide all likeness between blocks, so a hard packet may read 0 there.
        if spread > _FAST_SPREAD or reception or not message:
            sent = _first_blocks(header, guess.bits if message else None)
            within = (reception or self._reception(baseband, header)).spread(sent, first.best)
            spread = within if message else max(spread, within)
        delay = measures.first_delay(header.channel.response)
        start = float(header.track.heard(delay))
        snr_db, floors = measures.snr_db(first.signal, first.unexplained, baseband, header.track.scale, start)
        echoes = measures.echoes(header.channel.taps, delay, self.band.rate_hz)
        last = middle(header.body.blocks)
        end = float(reception.heard_at(delay + last) if reception else first.track.heard(delay + last))
        margin_db = header.body.margin_db(guess.words)
        if message and not reception:
            margin_db = max(margin_db, 0) + _TRACKING_GAIN_DB
        measured: dict[str, Any] = {
            "time_s": start / self.band.rate_hz,
            "snr_db": snr_db,
            "margin_db": margin_db,
            "speed_mps": SOUND_MPS * (last / (end - start) - 1),
            "doppler_spread_hz": spread * self.band.rate_hz / PERIOD,
        }
        # Later passes lean on the decoder, so only the first gives the errors before the code.
        trace: dict[str, Any] = {
            "channel_bits": first.guess.heard.hard,
            "soft_bits": guess.heard.soft,
            "symbols": guess.heard.symbols,
        }
        if not message:
            measured["delay_spread_s"] = echoes.get("delay_spread_s")
            code = BodyCode(header.body, len(guess.words), self.iterations)
            trace["soft_word"] = SoftWord(code, guess.words.ravel())
            return Failure("the payload failed its CRC", **measured, trace=trace | {"payload": payload_of(guess.bits)})
        return Packet(
            **vars(message),
            **measured,
            **echoes,
            decoded_by="turbo" if reception else "ldpc",
            details={"mode": header.body.mode.name},
            trace=trace | floors,
        )

    def _reception(self, baseband: np.ndarray, header: OfdmHeader) -> tracking.BlockReception:
        return tracking.BlockReception.of(baseband, self.band, header.track, header.response)


def _first_try(baseband: np.ndarray, header: OfdmHeader, iterations: int) -> _FirstTry:
    body = header.body
    followed = follow(baseband, header.track, header.channel, body.blocks, body.mode.pilot_spacing)
    matched, snr, signal = match(followed.carriers, followed.responses, followed.noise)
    guess = body.decode(matched, snr, iterations)
    unexplained = followed.noise.sum(axis=(1, 2)) / body.blocks
    best = int((signal / unexplained).argmax())
    header_noise = float(header.channel.noise[best, 0])
    spread = measures.spread_between_blocks(
        header.response[best], header_noise, followed.carriers[best], followed.noise[best, :, 0], body.mode
    )
    return _FirstTry(guess, followed.track, signal, unexplained, best, spread)


def _first_blocks(header: OfdmHeader, bits: np.ndarray | None) -> np.ndarray:
    """The samples that were sent, as far as the header's end, or further if the body's `bits` are known."""
    body = header.body
    carriers = header.sent[None]
    if bits is not None:
        carriers = np.vstack([carriers, body.carriers(body.channel_bits(bits))[:_MEASURED_BLOCKS]])
    return tracking.samples_of(carriers, body.mode.rms)


@lru_cache(maxsize=32)
def _most_bytes(waveform: Waveform) -> int:
    return waveform.max_payload_bytes


def _read_header_block(baseband: np.ndarray, track: Track) -> tuple[np.ndarray, SparseChannel, np.ndarray]:
    """Its carriers, and the channel and the response that its pilots show.

    The wake-up's phase against the header's gives the speed far better than the wake-up alone, if it holds.
    """

    def read() -> tuple[np.ndarray, SparseChannel, np.ndarray]:
        carriers = track.read(baseband, middle(0))
        channel = SparseChannel(len(baseband))
        channel.learn(carriers[:, ::HEADER_SPACING] * _UNDOING_PILOTS, 0, HEADER_SPACING)
        return carriers, channel, channel.response

    _, channel, response = first = read()
    expected = response * _wake_up_carriers()
    agreement = channel.agreement(track.read(baseband, _WAKE_UP_WINDOW), expected)
    if abs(agreement.sum()) < _ALIKE * (power(expected) / channel.noise).sum():
        return first
    _, shift = track.correct(WakeUp.SAMPLES // 2, agreement)
    return read() if shift > HARMLESS_SHIFT else first


@cache
def _wake_up_carriers() -> np.ndarray:
    """The wake-up's spectrum, on the scale of a block's carriers."""
    samples = np.pad(wake_up()[::OVERSAMPLING], (SIZE // 2 - _WAKE_UP_WINDOW, GUARD))
    return spectrum(samples) * np.float32(2 * CARRIERS**0.5 / SIZE)
