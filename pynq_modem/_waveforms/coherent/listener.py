"""The receiver of qpsk-20k and scfde: detect, time, read the header, then turbo-equalise the body."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pynq_modem.waveform import (
    SOUND_MPS,
    Band,
    Failure,
    Header,
    Listener,
    Message,
    Packet,
    Stages,
    Waveform,
    describe_echoes,
    payload_of,
    unseal,
)
from pynq_modem.waveform.tools import HALF_SPAN, PING_S, find_preambles, unit_gains, without_tones

from . import measures
from .bodies import Body
from .channel import EARLY_TAPS, StillChannel, TrackedChannel, heard_length
from .constellation import QAM16
from .equaliser import LinearEqualiser
from .header import LEAD_IN, header_bits, header_fields, named_body, packet_layout
from .layout import Layout
from .motion import follow
from .preamble import LEAD_IN_SYMBOLS, PREAMBLE
from .timing import SEARCH_SYMBOLS, Timing, find_timing
from .turbo import Pass, glance, passes

_LEAD_SYMBOLS = SEARCH_SYMBOLS + EARLY_TAPS + 2 * HALF_SPAN
_HEADER_PASSES = 3  # if a glance fails. The header is so strongly coded that few need even one.
_STEPS_BEFORE_HEADER, _STEPS_AFTER_HEADER = 1, 3  # in learning the still channel
# With more taps than this to fit, the lead-in's 1,280 symbols are too few to tell echoes from noise.
_MOST_STILL_TAPS = 400
_TRAINING_BLOCK = 2  # the last that is mostly known symbols, whose taps time the first arrival
_LOUDEST = np.float32(1e5)  # times the lead-in's peak. A louder body is turned down, to keep within float32's range.
_NO_DOUBT = np.zeros(LEAD_IN_SYMBOLS, np.float32)


@dataclass(frozen=True)
class CoherentHeader(Header):
    """A header, with what the lead-in taught of the timing and the channel."""

    body: Body
    timing: Timing
    gains: np.ndarray = field(compare=False)  # that each hydrophone's samples are read with
    lead_in: list[StillChannel] = field(compare=False)
    hard: bool  # whether a glance failed to read it


@dataclass(frozen=True)
class CoherentListener(Listener):
    """Receives qpsk-20k and scfde at one carrier and symbol rate."""

    carrier_hz: float
    symbol_rate_hz: float
    iterations: int
    waveform_with: Callable[[Body, float, float], Waveform]  # the one that sends a body, at a carrier and symbol rate

    @property
    def band(self) -> Band:
        return Band(self.carrier_hz, round(2 * self.symbol_rate_hz), PING_S)

    @property
    def lead_s(self) -> float:
        return _LEAD_SYMBOLS / self.symbol_rate_hz

    @property
    def detect_s(self) -> float:
        return 2 * len(PREAMBLE) / self.symbol_rate_hz

    @property
    def header_s(self) -> float:
        return (SEARCH_SYMBOLS + heard_length(LEAD_IN_SYMBOLS) - EARLY_TAPS) / self.symbol_rate_hz

    def detect(self, baseband: np.ndarray) -> list[int]:
        return find_preambles(baseband)

    def read_header(self, baseband: np.ndarray) -> Stages[Header | Failure | None]:
        baseband, gains = without_tones(baseband), unit_gains(baseband)
        timing = find_timing(baseband, gains, 2 * _LEAD_SYMBOLS, self.carrier_hz / self.symbol_rate_hz)
        if timing is None:
            return None
        heard = _symbol_samples(baseband, gains, timing, LEAD_IN)
        still = [StillChannel(row) for row in heard]
        for channel in still:
            channel.learn(LEAD_IN.known, _STEPS_BEFORE_HEADER)
        fields = header_fields(glance(heard, _equaliser(still, _doubt(LEAD_IN)), LEAD_IN).bits)
        if hard := fields is None:
            yield
            guesses = passes(_moving(heard, still), LEAD_IN, _HEADER_PASSES)
            fields = next(filter(None, (header_fields(guess.bits) for guess in guesses)), None)
        named = named_body(fields) if fields else None
        if fields is None or named is None:
            reason = "the header names an unknown waveform" if fields else "the header failed its check"
            return Failure(reason, self._start_s(timing), snr_db=_decibels(measures.snrs(still, _doubt(LEAD_IN))))
        symbols = LEAD_IN.symbols(header_bits(fields))
        for channel in still:
            channel.learn(symbols, _STEPS_AFTER_HEADER)
        body, payload_bytes = named
        end = timing.sample_of(heard_length(len(packet_layout(body, payload_bytes).known)) - EARLY_TAPS)
        waveform = self.waveform_with(body, self.carrier_hz, self.symbol_rate_hz)
        needs_s = float(end) / self.band.rate_hz - self.lead_s
        return CoherentHeader(waveform, payload_bytes, needs_s, body, timing, gains, still, hard)

    def read_body(self, baseband: np.ndarray, header: Header) -> Stages[Packet | Failure]:
        assert isinstance(header, CoherentHeader)
        layout, still = packet_layout(header.body, header.payload_bytes), header.lead_in
        baseband, equaliser = without_tones(baseband), _equaliser(still, _NO_DOUBT)
        gains = np.minimum(header.gains, _LOUDEST * unit_gains(baseband))
        timing = follow(baseband, gains, header.timing, equaliser, layout, self.symbol_rate_hz)
        heard = _symbol_samples(baseband, gains, timing, layout)

        tried = [glance(heard, equaliser, layout)]
        message = unseal(tried[0].bits)
        if message and max(channel.fitted_taps for channel in still) <= _MOST_STILL_TAPS:
            return self._packet(message, tried, timing, heard, layout, still, _NO_DOUBT)
        if not message:
            yield

        # Even a packet that has passed needs its channel learnt in full, if that is too long to measure otherwise.
        channels = _moving(heard, still)
        # 16-QAM's passes take all of a board's budget, so a hard header's count as one of them. It hardly ever happens:
        # the header is readable at a glance far below the level that such a body needs.
        most = self.iterations - (header.hard and layout.constellation is QAM16 and self.iterations > 1)
        for guess in () if message else passes(channels, layout, most):
            tried.append(guess)
            if message := unseal(guess.bits):
                break
        if message is None:
            snr_db, trace = _decibels(measures.snrs(still, _NO_DOUBT)), _trace(tried)
            trace["payload"] = trace["payloads"][-1]
            return Failure("the payload failed its CRC", self._start_s(timing), snr_db=snr_db, trace=trace)
        symbols = layout.symbols(tried[-1].bits)
        for channel in channels:
            channel.learn(symbols, steps=1 if tried[1:] else 2)
        return self._packet(message, tried, timing, heard, layout, channels, np.zeros(len(symbols), np.float32))

    def _packet(
        self,
        message: Message,
        tried: list[Pass],
        timing: Timing,
        heard: np.ndarray,
        layout: Layout,
        channels: Sequence[TrackedChannel],
        doubt: np.ndarray,
    ) -> Packet:
        snrs = measures.snrs(channels, doubt)
        best = int(snrs.argmax())
        taps = channels[best].taps
        arrivals = measures.arrivals(taps[min(_TRAINING_BLOCK, len(taps) - 1)])
        # The motion that was followed is that of the strong paths. The first one's differs if it is not among them.
        offset = 0.0
        if abs(arrivals.first) > 1 or tried[1:]:
            offset = measures.carrier_offset(heard[best], layout.symbols(tried[-1].bits), arrivals.first)
        return Packet(
            **vars(message),
            time_s=self._start_s(timing, arrivals.first),
            snr_db=_decibels(snrs),
            speed_mps=SOUND_MPS * (timing.mean_doppler + offset / timing.cycles_per_symbol),
            decoded_by="turbo",
            **describe_echoes(arrivals.power, self.symbol_rate_hz),
            trace=_trace(tried),
        )

    def _start_s(self, timing: Timing, delay_symbols: float = 0.0) -> float:
        return float(timing.sample_of(delay_symbols - HALF_SPAN)) / self.band.rate_hz


def _doubt(layout: Layout) -> np.ndarray:
    return (layout.known == 0).astype(np.float32)


def _moving(heard: np.ndarray, still: list[StillChannel]) -> list[TrackedChannel]:
    return [TrackedChannel(row, channel.taps) for row, channel in zip(heard, still)]


def _equaliser(still: list[StillChannel], doubt: np.ndarray) -> LinearEqualiser:
    return LinearEqualiser(
        np.array([each.taps[0] for each in still]), np.array([each.noise_power(doubt) for each in still])
    )


def _trace(tried: list[Pass]) -> dict[str, Any]:
    iterations, tried = len(tried) - 1, tried[1:] or tried  # a glance that failed is of no interest
    return {
        "iterations": iterations,
        "constellations": [each.constellation for each in tried],
        "payloads": [payload_of(each.bits) for each in tried],
        "symbols": tried[-1].constellation,
        # Later passes lean on the decoder, so only the first gives the errors before the code.
        "channel_bits": (tried[0].soft > 0).view(np.uint8),
    }


def _decibels(snrs: np.ndarray) -> float:
    return 10 * float(np.log10(snrs.sum()))


def _symbol_samples(baseband: np.ndarray, gains: np.ndarray, timing: Timing, layout: Layout) -> np.ndarray:
    return timing.read(baseband, gains, -EARLY_TAPS, heard_length(len(layout.known)))
