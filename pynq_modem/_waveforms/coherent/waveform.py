"""The keys of qpsk-20k and scfde, and their transmitter."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from pynq_modem.waveform import (
    Band,
    FabricAid,
    Listener,
    Message,
    ModemError,
    Needs,
    Waveform,
    require_range,
    seal,
    sealed_bits,
)
from pynq_modem.waveform.tools import shape, shape_baseband, shaped_duration_s

from .bodies import BLOCK_LENGTHS, WORD_LENGTHS, Body, QpskBody, ScfdeBody
from .header import packet_layout
from .preamble import CARRIER_HZ, LEAD_IN_SYMBOLS, ROLLOFF, SYMBOL_RATE_HZ

_PULSE_OVERSHOOT = 1.9  # the most that overlapping pulses can add up to
_FASTEST_HZ = 200e3
_RATE_STEP_HZ = 50.0
# Six passes fit a Cortex-A9's budget for the hardest packet. More rescue a few packets at the very edge.
ITERATIONS = 6
_MOST_ITERATIONS = 16
_NARROW_ITERATIONS = 8  # at half the default rate or less, where they cost no more. Fading echoes need them
AUDIO_HZ = 7000.0  # audio-2k's carrier and its symbol rate


@dataclass(frozen=True)
class CoherentWaveform(Waveform):
    """A single carrier with the shared lead-in. A subclass gives the body."""

    carrier_hz: float = CARRIER_HZ
    symbol_rate_hz: float = SYMBOL_RATE_HZ
    iterations: int = field(default=ITERATIONS, kw_only=True)  # the receiver's most turbo passes

    receiver_keys = ("iterations",)

    def __post_init__(self) -> None:
        require_range("carrier_hz", self.carrier_hz, 2e3, 1e6)
        require_range("symbol_rate_hz", self.symbol_rate_hz, 2e3, _FASTEST_HZ)
        require_range("iterations", self.iterations, 0, _MOST_ITERATIONS)
        if self.symbol_rate_hz % _RATE_STEP_HZ:
            raise ModemError(f"symbol_rate_hz is {self.symbol_rate_hz:g}. Give a multiple of 50.")
        if not 1 <= self.carrier_hz / self.symbol_rate_hz <= 20:
            raise ModemError(
                f"carrier_hz ({self.carrier_hz:g}) must be 1 to 20 times symbol_rate_hz ({self.symbol_rate_hz:g}). "
                "Change both together."
            )

    @property
    @abstractmethod
    def body(self) -> Body:
        """What follows the lead-in."""

    @property
    def band_hz(self) -> tuple[float, float]:
        half_hz = (self.symbol_rate_hz + ROLLOFF * self.symbol_rate_hz) / 2
        return self.carrier_hz - half_hz, self.carrier_hz + half_hz

    @property
    def cn0_over_snr_db(self) -> float:
        crest = _PULSE_OVERSHOOT * packet_layout(self.body, 0).constellation.peak
        return 10 * math.log10(self.symbol_rate_hz * crest**2)

    @property
    def fabric_aid(self) -> FabricAid:
        return FabricAid.WAKE_UP

    @property
    def encode_rate_hz(self) -> int:
        return 48_000 if self.carrier_hz == self.symbol_rate_hz == AUDIO_HZ else self.default_rate_hz

    def fitted(self, low_hz: float, high_hz: float) -> CoherentWaveform:
        # The carrier may not be under the symbol rate, so a band that reaches near 0 Hz is filled from its top.
        most_hz = min((high_hz - low_hz) / (1 + ROLLOFF), high_hz / (1.5 + ROLLOFF / 2), _FASTEST_HZ)
        rate_hz = (most_hz + 1e-6) // _RATE_STEP_HZ * _RATE_STEP_HZ
        iterations = _NARROW_ITERATIONS if rate_hz <= SYMBOL_RATE_HZ / 2 else ITERATIONS
        if self.iterations not in (ITERATIONS, _NARROW_ITERATIONS):
            iterations = self.iterations
        carrier_hz = max((low_hz + high_hz) / 2, rate_hz)
        return replace(self, carrier_hz=carrier_hz, symbol_rate_hz=rate_hz, iterations=iterations)

    def airtime_s(self, payload_bytes: int) -> float:
        return shaped_duration_s(LEAD_IN_SYMBOLS + _body_symbols(self.body, payload_bytes), self.symbol_rate_hz)

    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        return shape(self._symbols(message), self.symbol_rate_hz, ROLLOFF, self.carrier_hz, rate_hz)

    def baseband(self, message: Message, band: Band) -> np.ndarray:
        offset_hz = self.carrier_hz - band.centre_hz
        return shape_baseband(self._symbols(message), self.symbol_rate_hz, ROLLOFF, offset_hz, band.rate_hz)

    def channel_bits(self, message: Message) -> np.ndarray:
        return self.body.layout(sealed_bits(len(message.payload))).sent_bits(seal(message))

    def listener(self) -> Listener:
        from .listener import CoherentListener  # a transmitter need not wait for it to load

        return CoherentListener(self.carrier_hz, self.symbol_rate_hz, self.iterations, _waveform_with)

    def _symbols(self, message: Message) -> np.ndarray:
        layout = packet_layout(self.body, len(message.payload))
        return layout.symbols(seal(message)) * np.float32(1 / (_PULSE_OVERSHOOT * layout.constellation.peak))


@dataclass(frozen=True)
class QpskWaveform(CoherentWaveform):
    """QPSK with a strong code, and pilots in every block."""

    @property
    def body(self) -> Body:
        return QpskBody()

    @property
    def needs(self) -> Needs:
        return Needs(
            ebn0_db=11,
            delay_spread_s=480 / self.symbol_rate_hz,
            speed_mps=3,
            doppler_spread_hz=5.1e-4 * self.symbol_rate_hz,
        )


@dataclass(frozen=True)
class ScfdeWaveform(CoherentWaveform):
    """16-QAM in blocks that each end in a known word."""

    block_symbols: int = 1024  # with its word
    word_symbols: int = 128

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, allowed in (("block_symbols", BLOCK_LENGTHS), ("word_symbols", WORD_LENGTHS)):
            if getattr(self, key) not in allowed:
                raise ModemError(f"{key} is {getattr(self, key)}. Give one of {', '.join(map(str, allowed))}.")
        if self.word_symbols >= self.block_symbols:
            raise ModemError("the word would leave no room for data. Make word_symbols less than block_symbols.")

    @property
    def body(self) -> Body:
        return ScfdeBody(self.block_symbols, self.word_symbols)

    @property
    def needs(self) -> Needs:
        return Needs(
            ebn0_db=17.5,
            delay_spread_s=165 / self.symbol_rate_hz,
            speed_mps=2,
            doppler_spread_hz=2.5e-4 * self.symbol_rate_hz,
        )


def _waveform_with(body: Body, carrier_hz: float, symbol_rate_hz: float) -> CoherentWaveform:
    if isinstance(body, ScfdeBody):
        return ScfdeWaveform(carrier_hz, symbol_rate_hz, body.block_symbols, body.word_symbols)
    return QpskWaveform(carrier_hz, symbol_rate_hz)


@lru_cache(maxsize=1024)
def _body_symbols(body: Body, payload_bytes: int) -> int:
    return len(body.layout(sealed_bits(payload_bytes)).known)
