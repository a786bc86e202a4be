"""The receiver: wake-up, Doppler, symbol timing, equaliser, differential decoder, frame sync, turbo decoder."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from pynq_modem.waveform import (
    MAX_PAYLOAD_BYTES,
    SEAL_BYTES,
    SOUND_MPS,
    Band,
    Failure,
    Header,
    Listener,
    Message,
    Packet,
    Stages,
    describe_echoes,
    payload_of,
    sealed_bits,
    unseal,
    unwarp,
)
from pynq_modem.waveform.tools import (
    HALF_SPAN,
    PING_S,
    as_log_likelihoods,
    bit_margin_db,
    blanks,
    first_arrival,
    unit_gains,
)

from . import frame, search, sounding, timing
from .block_turbo import DATA_BITS
from .decisions import BLOCK, decide, mean_squared_errors
from .equaliser import Equalised, equalise
from .keys import TridentKeys
from .sounding import SPAN

MOST_HYDROPHONES = 4
_FIRST = frame.PREAMBLE_SYMBOLS  # the first symbol of the frames
_NEEDED_DB = 3.7  # the Es/N0 of its soft bits at which the code reads half of the packets
_SLIP = 8  # symbols by which the equaliser's output may be early or late
# Timing loops' bandwidths over the symbol rate. The wide one settles within a quarter of _ACQUIRING_SYMBOLS.
_WIDE_LOOP, _NARROW_LOOP = 0.02, 0.002
_ACQUIRING_SYMBOLS = 600
# Symbols in each look at the channel. A packet that fails has few known ones, and its echoes may change fast.
_SHORT_LOOK = 64
_LONG_LOOK = 256
_WEAKEST_HYDROPHONE = 0.25  # of the best one's likeness to the wake-up: a worse one adds more weights than signal


@dataclass(frozen=True)
class _Attempt:
    """One setting of the timing loop and the equaliser to try on a packet."""

    stage: str
    loop_bandwidth: float
    reach: int  # symbols, shared between the hydrophones
    feedback: int


# Each runs only if those before it fail the CRC. Echoes can cancel the band's edges, which are all that a timing
# detector sees, so the last one leaves the loop open.
_ATTEMPTS = (
    _Attempt("blind", _NARROW_LOOP, 5, 8),
    _Attempt("trained", _NARROW_LOOP, 6, 24),
    _Attempt("trained", 0.0, 16, 48),
)


@dataclass(frozen=True)
class _Header(Header):
    """A count of frames, with the best hydrophones and what the preamble showed on them."""

    frames: int
    channels: tuple[int, ...]
    stretch: float
    response: np.ndarray


@dataclass(frozen=True)
class TridentListener(Listener):
    """Receives trident at one carrier and symbol rate."""

    waveform: TridentKeys

    @property
    def band(self) -> Band:
        rate_hz = max(4000, 100 * math.ceil(self.waveform.symbol_rate_hz / 50))
        return Band(self.waveform.carrier_hz, rate_hz, click_s=PING_S)

    @property
    def lead_s(self) -> float:
        return round(2 * SPAN * self._samples_per_symbol) / self.band.rate_hz

    @property
    def detect_s(self) -> float:
        return self._seconds(HALF_SPAN + len(frame.WAKEUP) + 2 * SPAN)

    @property
    def header_s(self) -> float:
        return self._needs_s(0)

    def detect(self, baseband: np.ndarray) -> list[int]:
        rates = self._samples_per_symbol, self._cycles_per_symbol
        best = search.likeness(baseband, *rates, best=True)[0].max(axis=0)
        if best.max(initial=0) <= search.THRESHOLD:
            return []
        nearby = ndimage.maximum_filter1d(best, round(4 * SPAN * self._samples_per_symbol))
        return np.flatnonzero((best > search.THRESHOLD) & (best == nearby)).tolist()

    def read_header(self, baseband: np.ndarray) -> Header | None:
        start = round(self.lead_s * self.band.rate_hz)
        likeness = self._likeness(baseband)[..., start // 2 : 3 * start // 2].max(axis=2)
        stretch = float(search.stretches(self._cycles_per_symbol)[likeness.max(axis=1).argmax()])
        strength = likeness.max(axis=0)
        channels = tuple(
            int(c)
            for c in np.argsort(-strength)[:MOST_HYDROPHONES]
            if strength[c] >= _WEAKEST_HYDROPHONE * strength.max()
        )
        baseband = baseband[list(channels)]

        def heard(stretch: float) -> np.ndarray:
            return self._filtered(baseband, stretch, frame.PREAMBLE_SYMBOLS)[:, :: timing.BRANCHES]

        stretch += sounding.drift(heard(stretch), frame.WAKEUP) / self._cycles_per_symbol
        samples = heard(stretch)
        frames = sounding.announced_frames(samples)
        if frames is None:
            return None
        response = sounding.paths(samples, frame.preamble(frames))
        return _Header(self.waveform, _most_bytes(frames), self._needs_s(frames), frames, channels, stretch, response)

    @property
    def timing_detector(self) -> str | None:
        return self.waveform.detector if self.waveform.timing == "fabric" else None

    def read_body(self, baseband: np.ndarray, header: Header) -> Stages[Packet | Failure]:
        return self.read_timed_body(baseband, header, np.zeros(0))

    def read_timed_body(self, baseband: np.ndarray, header: Header, symbols_s: np.ndarray) -> Stages[Packet | Failure]:
        assert isinstance(header, _Header)
        count = frame.packet_symbols(header.frames) + _SLIP
        baseband = baseband[list(header.channels)]
        filtered = self._filtered(baseband, header.stretch, count)
        given = (symbols_s - self.lead_s) * header.stretch / self._seconds(1) + SPAN - HALF_SPAN
        magnitude = np.linalg.norm(header.response, axis=0)
        first_lag = first_arrival(magnitude, sounding.FIRST_ARRIVAL_SHARE * magnitude.max())
        time_s = self.lead_s + self._seconds(first_lag / 2 - SPAN + HALF_SPAN * (1 - 1 / header.stretch))

        rate_hz = self.waveform.symbol_rate_hz
        echoes = describe_echoes(magnitude[round(first_lag) :] ** 2, 2 * rate_hz)

        known = frame.preamble(header.frames)
        trace: dict[str, Any] = {}
        for attempt, times, source in self._timings(filtered, given, count):
            samples = timing.strobe(filtered, times)
            training = known if attempt.stage == "trained" else None
            erased = self._erased(baseband, header.stretch, times)
            equalised = equalise(samples, max(2, attempt.reach // len(samples)), attempt.feedback, training, erased)
            if equalised.converged_at is not None:
                found, trace = self._decode(equalised, header.frames)
                trace["timing"] = source
                if found:
                    break
            yield
        else:
            spread = sounding.doppler_spread(samples, frame.known_symbols(header.frames), _SHORT_LOOK)
            trace |= {"payload": trace["payloads"][-1]} if trace else {}
            return Failure(
                "the payload's CRC failed",
                time_s,
                snr_db=sounding.snr_db(samples, known, np.zeros(len(known))),
                margin_db=bit_margin_db(trace["soft_bits"], _NEEDED_DB) if trace else None,
                speed_mps=SOUND_MPS * (header.stretch - 1),
                delay_spread_s=echoes.get("delay_spread_s"),
                doppler_spread_hz=spread * rate_hz,
                trace=trace,
            )
        version, message = found
        if version != frame.VERSION:
            return Failure(f"its format is version {version}, which this release does not read", time_s)

        decided = decide(equalised.symbols[:-_SLIP])
        return Packet(
            **vars(message),
            time_s=time_s,
            snr_db=sounding.snr_db(samples, decided, equalised.phases[:-_SLIP]),
            margin_db=bit_margin_db(trace["soft_bits"], _NEEDED_DB),
            speed_mps=SOUND_MPS * (header.stretch - 1 + self._leftover_stretch(equalised)),
            decoded_by=attempt.stage,
            **echoes,
            doppler_spread_hz=sounding.doppler_spread(samples, decided[: frame.FRAME_SYMBOLS], _LONG_LOOK) * rate_hz,
            trace=trace,
        )

    def _timings(
        self, filtered: np.ndarray, given: np.ndarray, count: int
    ) -> Iterator[tuple[_Attempt, np.ndarray, str]]:
        """Each attempt, its symbols' times and their source. The fabric's get one attempt, if they span the packet."""
        given = given[given > SPAN - 0.5][:count]
        if len(given) == count and given[0] < SPAN + 1:
            yield _ATTEMPTS[0], given, "fabric"
        errors = timing.timing_errors(filtered, self.waveform.detector)
        acquired = _acquire(errors)
        for attempt in _ATTEMPTS:
            start = acquired if attempt.loop_bandwidth else SPAN
            yield attempt, timing.follow(errors, count, attempt.loop_bandwidth, start), "software"

    def _decode(self, equalised: Equalised, frames: int) -> tuple[tuple[int, Message] | None, dict[str, Any]]:
        """The version and the message, from the first turbo iteration that passes the CRC; and the trace."""
        soft = frame.differential_decode(equalised.symbols[_FIRST - _SLIP - 1 :], self.waveform.differential)
        starts = range(0, frames * frame.FRAME_BITS, frame.FRAME_BITS)
        found_frames = [frame.find_frame(soft[at : at + frame.FRAME_BITS + 4 * _SLIP]) for at in starts]
        stages = []
        for parts in zip(*(frame.decode_frame(each, self.waveform.iterations) for each in found_frames)):
            stages.append(np.concatenate(parts))
            if found := _unpack(stages[-1]):
                break
        symbols, size = equalised.symbols[_FIRST:-_SLIP], frame.read_head(stages[-1])[1]
        # A length that cannot be right was itself damaged, and the frames are then most likely full.
        size = size if frame.frames_for(size) == frames else _most_bytes(frames)
        framed = np.concatenate(found_frames)
        return found, {
            "constellations": [symbols] * len(stages),
            "payloads": [_payload(stage, size) for stage in stages],
            "symbols": symbols,
            "channel_bits": (framed > 0).view(np.uint8),
            "soft_bits": as_log_likelihoods(framed),
            "converged_s": self._seconds(equalised.converged_at or 0),
            "equaliser_error": mean_squared_errors(equalised.symbols),
            "equaliser_error_step_s": self._seconds(BLOCK),
        }

    def _filtered(self, baseband: np.ndarray, stretch: float, symbols: int) -> np.ndarray:
        """The filter bank's output on the transmitter's clock. The first symbol peaks SPAN symbols in."""
        sent_s = self._seconds(1) * (np.arange(2 * (symbols + 2 * SPAN)) / 2 - SPAN + HALF_SPAN)
        samples = unwarp(baseband, self.band.rate_hz, self.band.centre_hz, sent_s, self.lead_s + sent_s / stretch)
        return timing.filter_bank(samples * unit_gains(samples).min())

    def _erased(self, baseband: np.ndarray, stretch: float, times: np.ndarray) -> np.ndarray | None:
        """Which of the symbols at `times` were blanked on every hydrophone, or lie next to one that was."""
        if not len(blanks(baseband)):
            return None
        heard_s = self.lead_s + self._seconds(1) * (times - SPAN + HALF_SPAN) / stretch
        blank = ~baseband.take(np.rint(heard_s * self.band.rate_hz).astype(np.intp), axis=1, mode="clip").any(axis=0)
        return ndimage.binary_dilation(blank)

    def _leftover_stretch(self, equalised: Equalised) -> float:
        quarters = np.diff(equalised.phases) / (np.pi / 2)  # a restart may jump by whole ones
        return float(np.mean(quarters - np.rint(quarters))) / (4 * self._cycles_per_symbol)

    def _likeness(self, baseband: np.ndarray) -> np.ndarray:
        return search.likeness(baseband, self._samples_per_symbol, self._cycles_per_symbol)

    def _needs_s(self, frames: int) -> float:
        return self._seconds(frame.packet_symbols(frames) * (1 + search.MOST_SPEED_MPS / SOUND_MPS) + 2 * SPAN)

    def _seconds(self, symbols: float) -> float:
        return symbols / self.waveform.symbol_rate_hz

    @property
    def _samples_per_symbol(self) -> float:
        return self.band.rate_hz / self.waveform.symbol_rate_hz

    @property
    def _cycles_per_symbol(self) -> float:
        return self.waveform.carrier_hz / self.waveform.symbol_rate_hz


def _acquire(errors: np.ndarray) -> float:
    """The first symbol's time, from where a wide loop settles. A narrow loop can then start there, already locked."""
    times = timing.follow(errors, _ACQUIRING_SYMBOLS, _WIDE_LOOP, SPAN)[_ACQUIRING_SYMBOLS // 4 :]
    return SPAN + float(np.angle(np.exp(2j * np.pi * times).sum())) / (2 * np.pi)


def _most_bytes(frames: int) -> int:
    return min((frames * DATA_BITS - frame.HEAD_BITS) // 8 - SEAL_BYTES, MAX_PAYLOAD_BYTES)


def _unpack(data: np.ndarray) -> tuple[int, Message] | None:
    version, size = frame.read_head(data)
    message = unseal(data[frame.HEAD_BITS :][: sealed_bits(size)]) if size <= MAX_PAYLOAD_BYTES else None
    return (version, message) if message else None


def _payload(data: np.ndarray, size: int) -> bytes:
    """With whatever errors it still has."""
    return payload_of(data[frame.HEAD_BITS :][: sealed_bits(size)])
