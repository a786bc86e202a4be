"""The receiver of qpsk-20k and scfde: detect, time, read the header, then turbo-equalise the body."""

from __future__ import annotations

from collections.abc import Callable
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
    SoftWord,
    Stages,
    Waveform,
    describe_echoes,
    payload_of,
    unseal,
)
from pynq_modem.waveform.tools import (
    HALF_SPAN,
    PING_S,
    TrackedChannel,
    convolutional_margin_db,
    find_preambles,
    teach,
    unit_gains,
    without_tones,
)

from . import measures
from .bodies import Body
from .channel import WIDEST, StillChannel, ghosts, grid_around, lead_in_lesson, tracked
from .constellation import QAM16
from .equaliser import LinearEqualiser
from .header import LEAD_IN, header_fields, named_body, packet_layout
from .layout import Layout
from .measures import Levels
from .motion import follow_motion
from .preamble import LEAD_IN_SYMBOLS, PREAMBLE
from .reception import SymbolReception, look_grid
from .timing import SEARCH_SYMBOLS, Timing, find_timing
from .turbo import Pass, glance, passes

_LEAD_SYMBOLS = SEARCH_SYMBOLS + WIDEST.early + 2 * HALF_SPAN
_HEADER_PASSES = 3  # if a glance fails. The header is so strongly coded that few need even one.
_STEPS_BEFORE_HEADER = 1  # in learning the still channel
_STEPS_AFTER_HEADER = 2
# With more taps than this to fit, the lead-in's 1,280 symbols are too few to tell echoes from noise.
_MOST_STILL_TAPS = 400
# If a glance read the packet, its echoes change slowly, and a few long looks measure that.
_EASY_LOOK_BLOCK = 512
_EASY_LOOKS = 8
_TURBO_GAIN_DB = 2.5  # about what later passes add to the first
_LOUDEST = np.float32(1e5)  # times the lead-in's peak. A louder body is turned down, to keep within float32's range.
_HEADER_DOUBT = (LEAD_IN.known == 0).astype(np.float32)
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
        return (SEARCH_SYMBOLS + WIDEST.heard_length(LEAD_IN_SYMBOLS) - WIDEST.early) / self.symbol_rate_hz

    def detect(self, baseband: np.ndarray) -> list[int]:
        return find_preambles(baseband)

    def read_header(self, baseband: np.ndarray) -> Stages[Header | Failure | None]:
        gains = unit_gains(baseband)
        baseband = without_tones(baseband)
        timing = find_timing(baseband, gains, 2 * _LEAD_SYMBOLS, self.carrier_hz / self.symbol_rate_hz)
        if timing is None:
            return None
        reception = SymbolReception(baseband, gains, timing, LEAD_IN)
        still = [StillChannel(row) for row in reception.heard]
        for channel in still:
            channel.learn(lead_in_lesson(LEAD_IN), _STEPS_BEFORE_HEADER)
        fields = header_fields(glance(reception.heard, _equaliser(still, _HEADER_DOUBT), LEAD_IN).bits)
        if hard := fields is None:
            yield
            guesses = passes(tracked(reception.heard, still, LEAD_IN_SYMBOLS), LEAD_IN, _HEADER_PASSES)
            fields = next(filter(None, (header_fields(guess.bits) for guess in guesses)), None)
        named = named_body(fields) if fields else None
        if fields is None or named is None:
            reason = "the header names an unknown waveform" if fields else "the header failed its check"
            snr_db, _ = Levels.of(still, _HEADER_DOUBT).snr_db(reception, 0)
            return Failure(reason, self._start_s(timing), snr_db=snr_db)
        body, payload_bytes = named
        layout = packet_layout(body, payload_bytes)
        for channel in still:
            channel.learn(lead_in_lesson(layout), _STEPS_AFTER_HEADER)
        end = timing.sample_of(WIDEST.heard_length(len(layout.known)) - WIDEST.early)
        waveform = self.waveform_with(body, self.carrier_hz, self.symbol_rate_hz)
        needs_s = end / self.band.rate_hz - self.lead_s
        return CoherentHeader(waveform, payload_bytes, needs_s, body, timing, gains, still, hard)

    def read_body(self, baseband: np.ndarray, header: Header) -> Stages[Packet | Failure]:
        assert isinstance(header, CoherentHeader)
        layout = packet_layout(header.body, header.payload_bytes)
        still = header.lead_in
        levels = Levels.of(still, _NO_DOUBT)
        equaliser = LinearEqualiser(np.array([each.taps[0] for each in still]), levels.unexplained)
        baseband = without_tones(baseband)
        gains = np.minimum(header.gains, _LOUDEST * unit_gains(baseband))
        timing = follow_motion(baseband, gains, header.timing, equaliser, layout, self.symbol_rate_hz)
        reception = SymbolReception(baseband, gains, timing, layout)

        tried = [glance(reception.heard, equaliser, layout)]
        if message := unseal(tried[0].bits):
            return self._easy_packet(message, tried, reception, still, levels)
        yield

        reception, spread = reception.steadied(still, levels.best, self.symbol_rate_hz)
        channels = tracked(reception.heard, still, len(layout.known), spread)
        # 16-QAM's passes take all of a board's budget, so a hard header's count as one of them. It hardly ever happens:
        # the header is readable at a glance far below the level that such a body needs.
        most = self.iterations - (header.hard and layout.constellation is QAM16 and self.iterations > 1)
        frozen = ghosts(still, channels[0].grid, layout.period)
        for guess in passes(channels, layout, most, frozen):
            tried.append(guess)
            if message := unseal(guess.bits):
                symbols = layout.symbols(guess.bits)
                levels = _learn_in_full(channels, symbols, steps=1)
                spread = reception.spread(levels.best, symbols, look_grid(still))
                return self._packet(message, tried, reception, symbols, channels[levels.best], levels, spread)

        def reread(earlier: np.ndarray) -> np.ndarray:
            afresh = tracked(reception.heard, still, len(layout.known), spread)
            guesses = (guess.bits for guess in passes(afresh, layout, most, frozen, earlier))
            return next(filter(unseal, guesses), tried[-1].bits)

        failure = self._failure(tried, reception, (channels if most else still)[levels.best], levels, spread)
        failure.trace["soft_word"] = SoftWord(layout.code, _to_keep(tried, layout), reread)
        return failure

    def _easy_packet(
        self, message: Message, tried: list[Pass], reception: SymbolReception, still: list[StillChannel], levels: Levels
    ) -> Packet:
        symbols = reception.layout.symbols(tried[-1].bits)
        channel: TrackedChannel = still[levels.best]
        # Even a packet that has passed needs its channel learnt in full, if that is too long to measure otherwise.
        if max(each.fitted_taps for each in still) > _MOST_STILL_TAPS:
            channels = tracked(reception.heard, still, len(symbols))
            levels = _learn_in_full(channels, symbols, steps=2)
            channel = channels[levels.best]
        grid, _ = grid_around(still, _EASY_LOOK_BLOCK, _EASY_LOOK_BLOCK)
        spread = reception.spread(levels.best, symbols, grid, _EASY_LOOKS)
        return self._packet(message, tried, reception, symbols, channel, levels, spread)

    def _packet(
        self,
        message: Message,
        tried: list[Pass],
        reception: SymbolReception,
        symbols: np.ndarray,
        channel: TrackedChannel,
        levels: Levels,
        spread: float,
    ) -> Packet:
        timing = reception.timing
        arrivals = measures.arrivals(channel)
        snr_db, floors = levels.snr_db(reception, arrivals.first)
        # The motion that was followed is that of the strong paths. The first one's differs if it is not among them.
        offset = 0.0
        if abs(arrivals.first) > 1 or tried[1:]:
            offset = measures.carrier_offset(reception.heard[levels.best], symbols, arrivals.first)
        return Packet(
            **vars(message),
            time_s=self._start_s(timing, arrivals.first),
            snr_db=snr_db,
            margin_db=_spare_db(tried, reception.layout),
            speed_mps=SOUND_MPS * (timing.mean_doppler + offset / timing.cycles_per_symbol),
            decoded_by="turbo",
            **describe_echoes(arrivals.power, self.symbol_rate_hz),
            doppler_spread_hz=spread * self.symbol_rate_hz,
            trace=_trace(tried) | floors,
        )

    def _failure(
        self, tried: list[Pass], reception: SymbolReception, channel: TrackedChannel, levels: Levels, spread: float
    ) -> Failure:
        arrivals = measures.arrivals(channel)
        trace = _trace(tried) | {"soft_bits": _trusted(tried, reception.layout).soft}
        return Failure(
            "the payload failed its CRC",
            self._start_s(reception.timing, arrivals.first),
            snr_db=levels.snr_db(reception, arrivals.first)[0],
            margin_db=_margin_db(tried, reception.layout),
            speed_mps=SOUND_MPS * reception.timing.mean_doppler,
            delay_spread_s=describe_echoes(arrivals.power, self.symbol_rate_hz).get("delay_spread_s"),
            doppler_spread_hz=spread * self.symbol_rate_hz,
            trace=trace | {"payload": trace["payloads"][-1]},
        )

    def _start_s(self, timing: Timing, delay_symbols: float = 0.0) -> float:
        return timing.sample_of(delay_symbols - HALF_SPAN) / self.band.rate_hz


def _learn_in_full(channels: list[TrackedChannel], symbols: np.ndarray, steps: int) -> Levels:
    teach(channels, symbols, steps)
    return Levels.of(channels, np.zeros(len(symbols), np.float32))


def _equaliser(still: list[StillChannel], doubt: np.ndarray) -> LinearEqualiser:
    return LinearEqualiser(
        np.array([each.taps[0] for each in still]), np.array([each.noise_power(doubt) for each in still])
    )


def _trusted(tried: list[Pass], layout: Layout) -> Pass:
    """16-QAM's later passes feed on their own errors, and grow too sure."""
    return tried[:2][-1] if layout.constellation is QAM16 else tried[-1]


def _to_keep(tried: list[Pass], layout: Layout) -> np.ndarray:
    """Even 16-QAM's last pass knows more than its first, but it is twice as sure as it should be."""
    return tried[-1].coded / 2 if layout.constellation is QAM16 and tried[2:] else tried[-1].coded


def _margin_db(tried: list[Pass], layout: Layout) -> float:
    return convolutional_margin_db(layout.code, _trusted(tried, layout).coded)


def _spare_db(tried: list[Pass], layout: Layout) -> float:
    """The margin of a packet that passed, with what further passes could have added."""
    margin_db = _margin_db(tried, layout)
    if not tried[2:]:
        return max(margin_db, 0) + _TURBO_GAIN_DB
    return margin_db + _TURBO_GAIN_DB * (layout.constellation is QAM16)


def _trace(tried: list[Pass]) -> dict[str, Any]:
    iterations = len(tried) - 1
    tried = tried[1:] or tried  # a glance that failed is of no interest
    return {
        "iterations": iterations,
        "constellations": [each.constellation for each in tried],
        "payloads": [payload_of(each.bits) for each in tried],
        "symbols": tried[-1].constellation,
        # Later passes lean on the decoder, so only the first gives the errors before the code.
        "channel_bits": (tried[0].soft > 0).view(np.uint8),
        "soft_bits": tried[-1].soft,
    }
