"""The FSK waveform, and its built-in profiles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pynq_modem.waveform import Band, FabricAid, Listener, Message, Needs

from . import transmit
from .fitting import fit_tones
from .frame import encode_body
from .keys import GEN1_TONES, GOLD_CODE, HEADER_SYMBOLS, MAX_SPEED_MPS, FskKeys, Wakeup
from .tones import Tones

__all__ = ["GOLD_CODE", "HEADER_SYMBOLS", "PRESETS", "FskWaveform", "Tones", "Wakeup"]

# From benchmarks/fsk_needs.py. The levels are about what it finds in white noise.
_EBN0_DB = {"conv": 10, "none": 13}
_ECHO_LOSS_DB, _FEW_HOPS_LOSS_DB, _FEW_HOPS = 4.5, 7.0, 4
_MOST_CYCLES, _MOST_SPREAD_S = 3, 0.064
_MOST_DOPPLER_CYCLES = 0.035  # in a symbol, from benchmarks/doppler.py with 4 hops. With 16 it bears far more


@dataclass(frozen=True)
class FskWaveform(FskKeys):
    """Binary FSK, on one pair of tones or hopping over several."""

    @property
    def encode_rate_hz(self) -> int:
        return 48_000 if self.tones == PRESETS["audio-100"].tones else self.default_rate_hz

    @property
    def needs(self) -> Needs:
        period_s = self.tones.period_s
        ebn0_db = _EBN0_DB[self.fec] + 10 * math.log10(period_s / self.symbol_s)
        # An echo does harm once it lasts until its tone comes round again. With more hops the code can outvote it.
        spread_s = min(self.hops - 0.5, _MOST_CYCLES) * self.hops * period_s
        return Needs(
            ebn0_db=ebn0_db,
            delay_spread_s=min(spread_s, _MOST_SPREAD_S),
            speed_mps=MAX_SPEED_MPS,
            doppler_spread_hz=_MOST_DOPPLER_CYCLES / self.symbol_s,
            echo_loss_db=_FEW_HOPS_LOSS_DB if self.hops <= _FEW_HOPS else _ECHO_LOSS_DB,
        )

    @property
    def cn0_over_snr_db(self) -> float:
        return -10 * math.log10(self.symbol_s)

    @property
    def fabric_aid(self) -> FabricAid:
        return FabricAid.DEMODULATION

    def fitted(self, low_hz: float, high_hz: float) -> FskWaveform:
        tones = fit_tones(self.tones, low_hz, high_hz)
        if tones in GEN1_TONES:  # these would be given the shared wake-up, which has a band of its own
            tones = replace(tones, carrier_hz=tones.carrier_hz + 1)
        return replace(self, **vars(tones))

    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        return transmit.modulate(self, message, rate_hz)

    def baseband(self, message: Message, band: Band) -> np.ndarray:
        return transmit.modulate(self, message, band.rate_hz, band.centre_hz)

    def channel_bits(self, message: Message) -> np.ndarray:
        return encode_body(message, self)

    def listener(self) -> Listener:
        from .listener import FskListener  # slow to import, and a sender does not need it

        tones = PRESETS["ffh-500"].tones if self.shares_wakeup else self.tones
        return FskListener(replace(self, fec="conv", **vars(tones)))


PRESETS = {
    "ffh-500": FskWaveform(**vars(GEN1_TONES[1])),
    "ffh-1000": FskWaveform(**vars(GEN1_TONES[2])),
    "ffh-2000": FskWaveform(**vars(GEN1_TONES[3])),
    "bfsk-67": FskWaveform(**vars(GEN1_TONES[0])),
    "gold-200": FskWaveform(36e3, 1e3, 5e-3, 0.0, 1),
    "audio-100": FskWaveform(1600.0, 200.0, 5e-3, 5e-3, 16),
}
