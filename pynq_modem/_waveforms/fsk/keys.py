"""An FSK profile's keys, and the wake-up that follows from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from pynq_modem.waveform import K7, MAX_AIRTIME_S, ModemError, Waveform, choose, require_range, sealed_bits

from .tones import Tones

HEADER_SYMBOLS = 64
FECS = ("none", "conv")
MAX_HOPS = 64
MAX_SPEED_MPS = 3.5  # that the receiver searches for
_MIN_SPACING_CYCLES = 0.4
# The published Gold code is 011001010111101, with a 1 on the lower tone.
GOLD_CODE = (1, 0, 0, 1, 1, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0)
# The code, then its inverse: with 16 hops each tone sounds once, and a steady jammer cancels itself.
PREAMBLE = (*GOLD_CODE, 1, *(1 - chip for chip in GOLD_CODE), 0)
_PREAMBLES = {len(chips): chips for chips in (GOLD_CODE, PREAMBLE)}
# Echoes of one wake-up symbol get about this long to die before the next.
_WAKEUP_PERIOD_S = 0.004


@dataclass(frozen=True)
class Wakeup:
    """The preamble's chips, then the header's symbols, as one run of `tones`."""

    tones: Tones
    chips: tuple[int, ...] = PREAMBLE

    @property
    def symbols(self) -> int:
        return len(self.chips) + HEADER_SYMBOLS

    @property
    def duration_s(self) -> float:
        return self.symbols * self.tones.period_s


@dataclass(frozen=True)
class FskKeys(Waveform):
    """All that the transmitter and the receiver need. `FskWaveform` joins the two to it."""

    carrier_hz: float
    spacing_hz: float
    symbol_s: float
    guard_s: float
    hops: int
    fec: str = "conv"
    preamble_chips: int = len(PREAMBLE)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fec", choose(self.fec, FECS, "fec"))
        if self.preamble_chips not in _PREAMBLES:
            raise ModemError("preamble_chips must be 32, or 15 for the published Gold code alone.")
        require_range("symbol_s", self.symbol_s, 1e-4, 0.2)
        require_range("guard_s", self.guard_s, 0, 0.2)
        require_range("hops", self.hops, 1, MAX_HOPS)
        require_range("carrier_hz", self.carrier_hz, 500, 1e6)
        require_range("spacing_hz", self.spacing_hz, 1, 1e5)
        if self.carrier_hz * self.symbol_s < 2:
            raise ModemError("a symbol would hold under two cycles of the carrier. Raise carrier_hz or symbol_s.")
        if self.spacing_hz * self.symbol_s < _MIN_SPACING_CYCLES:
            raise ModemError(
                f"tones {self.spacing_hz:g} Hz apart cannot be told apart in {self.symbol_s:g} s. "
                f"Raise spacing_hz to {_MIN_SPACING_CYCLES / self.symbol_s:g} or more, or lengthen symbol_s."
            )
        if self.tones.top_hz > 1e6:
            raise ModemError(f"the top tone would be {self.tones.top_hz:g} Hz, over 1 MHz. Lower hops or spacing_hz.")
        if self.airtime_s(1) > MAX_AIRTIME_S:
            raise ModemError(f"one byte would take over {MAX_AIRTIME_S:g} s. Shorten symbol_s or guard_s.")

    @property
    def tones(self) -> Tones:
        return Tones(self.carrier_hz, self.spacing_hz, self.symbol_s, self.guard_s, self.hops)

    @property
    def shares_wakeup(self) -> bool:
        return self.tones in GEN1_TONES

    @property
    def wakeup(self) -> Wakeup:
        chips = _PREAMBLES[self.preamble_chips]
        if self.shares_wakeup:
            return Wakeup(SHARED_WAKEUP.tones, chips)
        # Tones too close to be orthogonal get up to twice the time.
        symbol_s, body_s = max(self.symbol_s, min(1 / self.spacing_hz, 2 * self.symbol_s)), self.tones.period_s
        period_s = body_s * max(math.floor(_WAKEUP_PERIOD_S / body_s + 1e-9), math.ceil(symbol_s / body_s - 1e-9))
        guard_s = round(max(period_s - symbol_s, 0.0), 12)
        return Wakeup(replace(self.tones, symbol_s=symbol_s, guard_s=guard_s), chips)

    @property
    def band_hz(self) -> tuple[float, float]:
        both = (self.tones, self.wakeup.tones)
        return min(tones.carrier_hz for tones in both), max(tones.top_hz for tones in both)

    @property
    def min_rate_hz(self) -> float:
        return 2 * (self.band_hz[1] + 1 / self.symbol_s)

    def body_symbols(self, payload_bytes: int) -> int:
        bits = sealed_bits(payload_bytes)
        return K7.coded_length(bits) if self.fec == "conv" else bits

    def airtime_s(self, payload_bytes: int) -> float:
        return self.wakeup.duration_s + self.body_symbols(payload_bytes) * self.tones.period_s


SHARED_WAKEUP = Wakeup(Tones(100e3, 2e3, 1e-3, 3e-3, 16))
# A header names one of these by its place, counted from 1. Never reorder them.
GEN1_TONES = (
    Tones(100e3, 2e3, 1e-3, 14e-3, 1),
    Tones(100e3, 2e3, 1e-3, 1e-3, 16),
    Tones(88e3, 5e3, 0.5e-3, 0.5e-3, 8),
    Tones(88e3, 5e3, 0.5e-3, 0.0, 8),
)
