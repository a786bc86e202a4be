"""The tones of a run of FSK symbols, and their samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem.waveform import turn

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

    @property
    def overlap(self) -> bool:
        """Whether they are too close to be orthogonal, and so leak into each other's noise estimate."""
        return self.spacing_hz * self.symbol_s < 1 - _ROUNDING

    def pairs(self, count: int) -> np.ndarray:
        """[symbol, bit]: the tone that each would use."""
        return 2 * (np.arange(count)[:, None] % self.hops) + np.arange(2)

    def envelope(self, time_s: np.ndarray, taper_share: float = TAPER_SHARE) -> np.ndarray:
        """A symbol's amplitude at times from its start: flat, with raised-cosine ends."""
        if not taper_share:
            return (time_s < self.symbol_s * (1 - _ROUNDING)).astype(np.float64)
        edge = np.minimum(time_s, self.symbol_s - time_s) / (taper_share * self.symbol_s)
        return np.sin(np.pi / 2 * np.clip(edge, 0, 1)) ** 2

    def times_s(self, rate_hz: float) -> np.ndarray:
        """Of a symbol's samples, from its start."""
        return np.arange(np.ceil(self.symbol_s * rate_hz - _ROUNDING)) / rate_hz

    def shapes(self, rate_hz: float, centre_hz: float) -> np.ndarray:
        """[tone, sample]: each symbol as complex baseband."""
        time_s = self.times_s(rate_hz)
        return turn(np.outer(self.frequencies_hz - centre_hz, time_s)) * self.envelope(time_s).astype(np.float32)

    def write(
        self,
        out: np.ndarray,
        bits: np.ndarray,
        start_s: float,
        rate_hz: float,
        taper_share: float = TAPER_SHARE,
        centre_hz: float | None = None,
    ) -> None:
        """Add the symbols to `out`, which is complex if there is a `centre_hz`.

        Their times are exact, also where they fall between two samples.
        """
        starts = (start_s + self.period_s * np.arange(len(bits))) * rate_hz
        firsts = np.ceil(starts - _ROUNDING).astype(np.int64)
        tones, times_s = self.pairs(len(bits))[:, 0] + bits, self.times_s(rate_hz)
        # Symbols with the same tone and the same fraction of a sample are equal, and at most rates few differ.
        late = np.round(np.maximum(firsts - starts, 0), 5)
        order = np.lexsort((tones, late))
        for chunk in np.array_split(order, 1 + len(bits) * len(times_s) // _CHUNK_SAMPLES):
            kinds, which = np.unique(late[chunk] + 1j * tones[chunk], return_inverse=True)
            time_s = kinds.real[:, None] / rate_hz + times_s
            hz = self.carrier_hz + self.spacing_hz * kinds.imag[:, None]
            waves = np.cos(2 * np.pi * hz * time_s) if centre_hz is None else turn((hz - centre_hz) * time_s)
            symbols = (waves * self.envelope(time_s, taper_share)).astype(out.dtype)[which]
            if centre_hz is not None:
                symbols *= turn(-centre_hz / rate_hz * starts[chunk])[:, None]
            for first, symbol in zip(firsts[chunk].tolist(), symbols):
                target = out[first : first + len(symbol)]
                target += symbol[: len(target)]
