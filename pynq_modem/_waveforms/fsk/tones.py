"""The tones of a run of FSK symbols, and their samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._dsp.resample import turn

TAPER_SHARE = 0.1
_CHUNK_SAMPLES = 1 << 18
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Tones:
    """Symbol i with bit b is tone 2 (i mod hops) + b, from phase 0, for `symbol_s`; then silence for `guard_s`."""

    carrier_hz: float
    spacing_hz: float
    symbol_s: float
    guard_s: float
    hops: int

    @property
    def period_s(self) -> float:
        return self.symbol_s + self.guard_s

    @property
    def frequencies_hz(self) -> np.ndarray:
        return self.carrier_hz + self.spacing_hz * np.arange(2 * self.hops)

    @property
    def top_hz(self) -> float:
        return self.carrier_hz + self.spacing_hz * (2 * self.hops - 1)

    def pairs(self, count: int) -> np.ndarray:
        """[symbol, bit]: the tone that each would use."""
        return 2 * (np.arange(count)[:, None] % self.hops) + np.arange(2)

    def envelope(self, time_s: np.ndarray, taper_share: float = TAPER_SHARE) -> np.ndarray:
        """A symbol's amplitude at times from its start: flat, with raised-cosine ends."""
        if not taper_share:
            return (time_s < self.symbol_s * (1 - _ROUNDING)).astype(np.float64)
        edge = np.minimum(time_s, self.symbol_s - time_s) / (taper_share * self.symbol_s)
        return np.sin(np.pi / 2 * np.clip(edge, 0, 1)) ** 2

    def shapes(self, rate_hz: float, centre_hz: float, taper_share: float = TAPER_SHARE) -> np.ndarray:
        """[tone, sample]: each symbol as complex baseband."""
        time_s = np.arange(np.ceil(self.symbol_s * rate_hz - _ROUNDING)) / rate_hz
        waves = turn(np.outer(self.frequencies_hz - centre_hz, time_s))
        return waves * self.envelope(time_s, taper_share).astype(np.float32)

    def write(
        self, out: np.ndarray, bits: np.ndarray, start_s: float, rate_hz: float, taper_share: float = TAPER_SHARE
    ) -> None:
        """Add the symbols to `out`. Their times are exact, also where they fall between two samples."""
        starts = (start_s + self.period_s * np.arange(len(bits))) * rate_hz
        firsts = np.ceil(starts - _ROUNDING).astype(np.int64)
        tones = self.pairs(len(bits))[:, 0] + bits
        width = int(np.ceil(self.symbol_s * rate_hz - _ROUNDING))
        # Symbols with the same tone and the same fraction of a sample are equal, and at most rates few differ.
        late = np.round(np.maximum(firsts - starts, 0), 5)
        order = np.lexsort((tones, late))
        for chunk in np.array_split(order, 1 + len(bits) * width // _CHUNK_SAMPLES):
            kinds, which = np.unique(late[chunk] + 1j * tones[chunk], return_inverse=True)
            time_s = (kinds.real[:, None] + np.arange(width)) / rate_hz
            hz = self.carrier_hz + self.spacing_hz * kinds.imag[:, None]
            symbols = (np.cos(2 * np.pi * hz * time_s) * self.envelope(time_s, taper_share)).astype(np.float32)
            for first, kind in zip(firsts[chunk].tolist(), which.tolist()):
                target = out[first : first + width]
                target += symbols[kind, : len(target)]
