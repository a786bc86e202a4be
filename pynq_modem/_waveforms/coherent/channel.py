"""One hydrophone's impulse response through a packet, learnt from known symbols and soft decisions."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .preamble import PREAMBLE
from .smoothing import Smoother

BLOCK = 512  # symbols over which the response is taken as constant
TAPS = 1536  # symbol-spaced
EARLY_TAPS = 256  # of those, how many come before the path that gave the timing
_SIZE = BLOCK + TAPS
_WEIGHT_SAMPLES = 64
_WEIGHT_FLOOR = 0.05  # of the mean residual, or the silence around a clean packet would outweigh the packet


def heard_length(symbols: int) -> int:
    """How many samples a Channel needs for this many symbols, from EARLY_TAPS before the first."""
    return -(-symbols // BLOCK) * BLOCK + TAPS


class Channel:
    """`heard[m + k]` holds symbol m times `taps[m // BLOCK, k]`, for every m and k, plus noise."""

    def __init__(self, heard: np.ndarray, first_guess: np.ndarray | None = None) -> None:
        self.heard = heard.astype(np.complex64)
        self.residual = self.heard
        self.taps = np.zeros(((len(heard) - TAPS) // BLOCK, TAPS), np.complex64)
        if first_guess is not None:
            self.taps[:] = first_guess
        self._turn = np.ones((len(self.taps), 1), np.complex64)  # the phase that all taps share
        self._floor = 1e-5 * float(np.mean(abs(self.heard) ** 2)) + 1e-9

    def learn(self, symbols: np.ndarray, steps: int, period: int | None = None) -> None:
        """Improve the taps, given each symbol's expected value (0 if unknown), and update the residual.

        Symbols that repeat cannot tell taps a `period` apart, so only one period of taps is then changed.
        """
        spectra = fft.fft(self._in_blocks(symbols), _SIZE)
        # The preamble repeats, so it would show each path again every 32 taps.
        probes = self._in_blocks(np.r_[np.zeros(len(PREAMBLE)), symbols[len(PREAMBLE) :]])
        probe_spectra, power_spectra = fft.fft(probes, _SIZE).conj(), fft.rfft(abs(probes) ** 2, _SIZE).conj()
        self._follow_phase(_echoes(spectra, self.taps))
        for _ in range(steps):
            weights = self._weights()
            precision = fft.irfft(fft.rfft(_windows(weights)) * power_spectra)[:, :TAPS]
            precision = np.maximum(precision, 1e-5 * precision.max())
            slope = fft.ifft(fft.fft(_windows(weights * self.residual)) * probe_spectra)[:, :TAPS]
            change = self._best_taps(slope, precision) - self.taps
            if period:
                first = max(EARLY_TAPS - period // 4, 0)
                change[:, :first] = change[:, first + period :] = 0
            effect = _overlap(_echoes(spectra, change))
            # Each tap was fitted as if alone. Where they overlap, a whole step would overshoot.
            expected, actual = np.vdot(change, precision * change).real, np.vdot(effect, weights * effect).real
            step = np.float32(min(1, expected / actual) if actual else 0)
            self.taps, self.residual = self.taps + step * change, self.residual - step * effect

    def noise_power(self, doubt: np.ndarray) -> float:
        """What is left in a sample besides the echoes of symbols in `doubt` (each one's variance)."""
        profile = np.mean(abs(self.taps) ** 2, axis=0)
        size = fft.next_fast_len(len(self.heard), real=True)
        echoes = fft.irfft(fft.rfft(doubt, size) * fft.rfft(profile, size), size)
        inside = slice(EARLY_TAPS + len(PREAMBLE), EARLY_TAPS + len(doubt))
        power, echoes = abs(self.residual[inside]) ** 2, np.maximum(echoes[inside], 0)
        noise = float(power.mean()) + self._floor
        for _ in range(3):
            weights = (noise / (noise + echoes)) ** 2
            noise = max(float(np.average(power - echoes, weights=weights)), noise / 5, self._floor)
        return noise

    def _weights(self) -> np.ndarray:
        """Samples count for less where unknown symbols or a burst of noise leave more unexplained."""
        window = np.full(_WEIGHT_SAMPLES, 1 / _WEIGHT_SAMPLES, np.float32)
        power = np.pad(abs(self.residual) ** 2, _WEIGHT_SAMPLES // 2, "reflect")
        floor = np.float32(_WEIGHT_FLOOR * power.mean() + self._floor)
        return 1 / (np.convolve(power, window, "valid")[:-1] + floor)

    def _follow_phase(self, echoes: np.ndarray) -> None:
        """Turn all taps together, block by block: what is left of the speed then costs the single taps nothing."""
        self.residual = self.heard - _overlap(echoes)
        weighted = _windows(self._weights()) * echoes.conj()
        precision = np.sum(weighted * echoes, axis=1).real.astype(float)
        if precision.any():
            precision += 1e-6 * precision.max()
            agreement = 1 + np.sum(weighted * _windows(self.residual), axis=1) / precision
            turn = np.exp(1j * np.angle(Smoother(precision).smooth(agreement[:, None])))
            self.taps, self._turn = self.taps * turn, self._turn * turn
            self.residual = self.heard - _overlap(echoes * turn)

    def _best_taps(self, slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
        # The smoother needs precision as a block's factor times a tap's. Where that claims too much, move less.
        by_block = np.sort(precision[:, ::16])[:, TAPS // 32].astype(float)
        by_tap = (by_block.sum() / (by_block**2 @ (1 / precision))).astype(np.float32)
        looks = self.taps + slope / np.maximum(precision, np.outer(by_block.astype(np.float32), by_tap))
        scale = np.sqrt(by_tap)
        return Smoother(by_block).smooth(looks * (self._turn.conj() * scale)) * (self._turn / scale)

    def _in_blocks(self, symbols: np.ndarray) -> np.ndarray:
        return np.pad(symbols.astype(np.complex64), (0, len(self.taps) * BLOCK - len(symbols))).reshape(-1, BLOCK)


def _windows(samples: np.ndarray) -> np.ndarray:
    return sliding_window_view(samples, _SIZE)[::BLOCK]


def _echoes(symbol_spectra: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Each block's symbols through its own taps."""
    return fft.ifft(symbol_spectra * fft.fft(taps, _SIZE))


def _overlap(echoes: np.ndarray) -> np.ndarray:
    total = np.zeros((len(echoes) + TAPS // BLOCK, BLOCK), np.complex64)
    for late, part in enumerate(np.split(echoes, _SIZE // BLOCK, axis=1)):
        total[late : late + len(echoes)] += part
    return total.ravel()
