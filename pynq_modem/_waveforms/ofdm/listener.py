"""The OFDM receiver: find the wake-up, time the header block, then follow motion and the channel through the body."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np

from pynq_modem.waveform import (
    SOUND_MPS,
    Band,
    Failure,
    Header,
    Listener,
    Packet,
    WakeUp,
    Waveform,
    ifft,
    payload_of,
    unseal,
)

from . import measures
from .channel import TAPS, SparseChannel, added, power_of
from .frame import HEADER_SPACING, MODES, Body, body_of, header_carriers, header_fields
from .grid import CARRIERS, GUARD, SIZE, TAPER, block_start, packet_samples, pilot_offset, pilots
from .motion import EARLY, Track, middle, spectrum
from .transmit import OVERSAMPLING, wake_up

_LEAD = 2048  # samples, which hold the quiet before the packet
_REACH = SIZE // 4  # samples either side of the wake-up's timing, in which the header's pilots find the paths
# The strongest path, in times the mean of all delays. Other signals reach the first once in 30, and the second
# less than once in a million.
_POSSIBLE_PEAK, _SURE_PEAK = 10.0, 21.0
_HARMLESS_SHIFT = 0.03  # of the carriers' spacing
_DISTORTION = 0.01  # of a carrier's power, from cancelling the transmitter's peaks
_WAKE_UP_WINDOW = WakeUp.SAMPLES + GUARD - SIZE // 2  # the middle of a transform that holds it and its echoes


@dataclass(frozen=True)
class OfdmHeader(Header):
    """A header, with the motion and the channel as its block left them."""

    body: Body = field(compare=False)
    track: Track = field(compare=False)
    channel: SparseChannel = field(compare=False)
    before: np.ndarray = field(compare=False)  # the baseband up to the packet's start, on the track's scale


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
        return (block_start(1) + _REACH) / self.band.rate_hz

    def detect(self, baseband: np.ndarray) -> list[int]:
        return self.wake_up.find(baseband)

    def read_header(self, baseband: np.ndarray) -> Header | Failure | None:
        # Each hydrophone is brought to a usual level, or squares of squares could leave float32's range.
        peaks = abs(baseband[:, _LEAD : _LEAD + WakeUp.SAMPLES].real).max(axis=1, keepdims=True)
        scale = np.float32(SIZE**-0.5) / np.where(peaks > 1e-25, peaks, np.float32(np.inf))
        track = Track(self.band, _LEAD - GUARD // 2, self.wake_up.shift_hz(baseband, _LEAD), scale)
        peak, late = _find_paths(track.read(baseband, middle(0)))
        if peak < _POSSIBLE_PEAK:
            return None
        track.delay(late)
        carriers, channel = _read_header_block(baseband, track)
        matched = _agreement(carriers, channel.response, channel)
        fields = header_fields(matched[1::HEADER_SPACING])
        if fields is None or fields[0] >= len(MODES) or fields[1] > _most_bytes(self.waveforms[fields[0]]):
            reason = "the header names an unknown waveform" if fields else "the header failed its check"
            start_s = float(track.heard(measures.first_delay(channel.response))) / self.band.rate_hz
            return Failure(reason, start_s) if fields or peak > _SURE_PEAK else None
        known = carriers[:, 1::HEADER_SPACING] * header_carriers(*fields)[1::HEADER_SPACING].conj()
        channel.learn(known - channel.expected(1, HEADER_SPACING), 1, HEADER_SPACING)
        body = body_of(MODES[fields[0]], fields[1])
        # A thousandth more allows for a change of speed.
        needs = 1.001 * float(track.heard(packet_samples(body.blocks))) + GUARD - _LEAD
        before = baseband[:, : _LEAD + GUARD] * scale
        return OfdmHeader(self.waveforms[fields[0]], fields[1], needs / self.band.rate_hz, body, track, channel, before)

    def read_body(self, baseband: np.ndarray, header: Header) -> Packet | Failure:
        assert isinstance(header, OfdmHeader)
        body, track, channel = header.body, header.track.copy(), header.channel.copy()
        carriers = np.stack([_follow(baseband, track, channel, block + 1, body) for block in range(body.blocks)], 1)
        responses, noise = channel.hindsight()
        gains = power_of(responses)
        weights = 1 / _noise_of_each(carriers, gains, noise)
        matched = added(carriers * responses.conj() * weights).take(body.data_places)
        snr = added(gains * weights).take(body.data_places)
        soft = body.soft_bits(matched, snr)
        bits = body.decode(soft, self.iterations)

        first = measures.first_delay(header.channel.response)
        start, end = float(header.track.heard(first)), float(track.heard(first + middle(body.blocks)))
        time_s, snr_db = (
            start / self.band.rate_hz,
            measures.snr_db(gains, noise, header.before[:, : max(int(start), 0)]),
        )
        trace = {"channel_bits": (soft > 0).view(np.uint8), "symbols": (matched * (1 / (snr + 1e-9))).ravel()}
        if not (message := unseal(bits)):
            trace_with_payload = trace | {"payload": payload_of(bits)}
            return Failure("the payload failed its CRC", time_s, snr_db=snr_db, trace=trace_with_payload)
        return Packet(
            **vars(message),
            time_s=time_s,
            snr_db=snr_db,
            speed_mps=SOUND_MPS * (middle(body.blocks) / (end - start) - 1),
            decoded_by="ldpc",
            **measures.echoes(header.channel.taps, first, self.band.rate_hz),
            details={"mode": body.mode.name},
            trace=trace,
        )


@lru_cache(maxsize=32)
def _most_bytes(waveform: Waveform) -> int:
    return waveform.max_payload_bytes


def _find_paths(carriers: np.ndarray) -> tuple[float, float]:
    """From the header's pilots: how clearly a path shows, and how much later the guard would hold most echoes."""
    shown = carriers[:, ::HEADER_SPACING] * pilots(0, HEADER_SPACING).conj()
    # Only the phases count, so that a tone cannot drown the rest.
    profiles = TAPS * power_of(ifft(shown * (1 / np.sqrt(power_of(shown) + np.float32(1e-20)))))
    power = np.maximum(profiles - 3, 0).sum(axis=0)
    best = int(np.argmin(ifft(ifft(power).conj() * _spill()).real))
    late = best * SIZE / CARRIERS - EARLY
    return float(profiles.max()), (late + _REACH) % (2 * _REACH) - _REACH


@cache
def _spill() -> np.ndarray:
    """The harm of a path at each delay after the guard's start, transformed. It is least at the guard's middle."""
    usable = GUARD - TAPER
    away = abs((np.arange(TAPS) * SIZE / CARRIERS - usable / 2 + _REACH) % (2 * _REACH) - _REACH)
    return ifft(np.maximum(away - usable / 2 + 16, 0) + 2 * (away / usable) ** 2)


def _read_header_block(baseband: np.ndarray, track: Track) -> tuple[np.ndarray, SparseChannel]:
    """The wake-up's phase against the header's gives the speed far better than the wake-up alone."""

    def read() -> tuple[np.ndarray, SparseChannel]:
        carriers, channel = track.read(baseband, middle(0)), SparseChannel(len(baseband))
        channel.learn(carriers[:, ::HEADER_SPACING] * pilots(0, HEADER_SPACING).conj(), 0, HEADER_SPACING)
        return carriers, channel

    carriers, channel = read()
    expected = channel.response * _wake_up_carriers()
    agreement = _agreement(track.read(baseband, _WAKE_UP_WINDOW), expected, channel)
    _, shift = track.correct(WakeUp.SAMPLES // 2, agreement)
    return read() if shift > _HARMLESS_SHIFT else (carriers, channel)


@cache
def _wake_up_carriers() -> np.ndarray:
    """The wake-up's spectrum, on the scale of a block's carriers."""
    samples = np.pad(wake_up()[::OVERSAMPLING], (SIZE // 2 - _WAKE_UP_WINDOW, GUARD))
    return spectrum(samples) * np.float32(2 * CARRIERS**0.5 / SIZE)


def _follow(baseband: np.ndarray, track: Track, channel: SparseChannel, block: int, body: Body) -> np.ndarray:
    """One block's carriers. Its pilots correct the track, and then the channel."""
    spacing = body.mode.pilot_spacing
    offset, known = pilot_offset(block, spacing), pilots(block, spacing).conj()
    track.advance()
    channel.advance()
    carriers, expected = track.read(baseband, middle(block)), channel.expected(offset, spacing)
    agreement = _agreement(carriers[:, offset::spacing] * known, expected, channel)
    late, shift = track.correct(middle(block), agreement)
    carriers = track.read(baseband, middle(block)) if shift > _HARMLESS_SHIFT else track.advanced(carriers, late)
    channel.learn(carriers[:, offset::spacing] * known - expected, offset, spacing)
    return carriers


def _agreement(carriers: np.ndarray, expected: np.ndarray, channel: SparseChannel) -> np.ndarray:
    """A matched filter over all hydrophones."""
    return added(carriers * expected.conj() * (1 / channel.noise))


def _noise_of_each(carriers: np.ndarray, gains: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """[hydrophone, block, carrier]. Distortion fades with its carrier, and a tone shows as power that never leaves."""
    distortion = np.float32(_DISTORTION) * gains
    rest = np.maximum(noise - distortion.mean(axis=2, keepdims=True), 0.3 * noise)
    usual = gains.mean(axis=1) + noise.mean(axis=1)
    tones = np.maximum(power_of(carriers).mean(axis=1) - np.float32(1.5 + 4 / gains.shape[1]) * usual, 0)
    return distortion + rest + tones[:, None]
