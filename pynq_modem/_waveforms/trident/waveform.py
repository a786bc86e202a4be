"""The trident waveform and its transmitter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pynq_modem.waveform import Band, Listener, Message, Needs, Waveform
from pynq_modem.waveform.tools import shape, shape_baseband, shaped_duration_s

from . import frame
from .keys import FASTEST_HZ, LOWEST_HZ, TridentKeys
from .timing import ROLLOFF

_CREST = 1.5  # no run of symbols makes the pulses add up to more


@dataclass(frozen=True)
class TridentWaveform(TridentKeys):
    """Differential QPSK, in frames that a block turbo code protects."""

    @property
    def encode_rate_hz(self) -> int:
        return self.default_rate_hz if self.min_rate_hz <= self.default_rate_hz else Waveform.default_rate_hz

    @property
    def needs(self) -> Needs:
        return Needs(
            ebn0_db=13,
            delay_spread_s=9 / self.symbol_rate_hz,
            speed_mps=3,
            doppler_spread_hz=7.8e-5 * self.symbol_rate_hz,
        )

    @property
    def cn0_over_snr_db(self) -> float:
        return 10 * math.log10(self.symbol_rate_hz * _CREST**2)

    def fitted(self, low_hz: float, high_hz: float) -> TridentWaveform:
        low_hz = max(low_hz, LOWEST_HZ)
        rate_hz = min((high_hz - low_hz) / (1 + ROLLOFF) // 50 * 50, FASTEST_HZ)
        return replace(self, carrier_hz=(low_hz + high_hz) / 2, symbol_rate_hz=float(rate_hz))

    def airtime_s(self, payload_bytes: int) -> float:
        return shaped_duration_s(frame.packet_symbols(frame.frames_for(payload_bytes)), self.symbol_rate_hz)

    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        return shape(frame.to_symbols(message) / _CREST, self.symbol_rate_hz, ROLLOFF, self.carrier_hz, rate_hz)

    def baseband(self, message: Message, band: Band) -> np.ndarray:
        offset_hz = self.carrier_hz - band.centre_hz
        return shape_baseband(frame.to_symbols(message) / _CREST, self.symbol_rate_hz, ROLLOFF, offset_hz, band.rate_hz)

    def channel_bits(self, message: Message) -> np.ndarray:
        return frame.to_bits(message)

    def listener(self) -> Listener:
        from .listener import TridentListener

        return TridentListener(self)
