"""Bits onto a body's data carriers and back. The constellations are Gray-coded squares, of power 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem.waveform.tools import Kernel

_SOFT_BITS = Kernel("ofdm_bits.c", "soft_bits")
_PLACE_BITS = Kernel("ofdm_bits.c", "place_bits")
_PLACE_BELIEFS = Kernel("ofdm_bits.c", "place_beliefs")


@dataclass(frozen=True)
class Heard:
    """What the data carriers say by themselves, before the code."""

    symbols: np.ndarray
    soft: np.ndarray  # log-likelihood ratios of the bits as sent
    hard: np.ndarray


@dataclass(frozen=True, eq=False)
class Constellation:
    """Carriers are [block, carrier]. Bits are [block, level, data carrier, axis], flattened."""

    levels: int  # bits on each of a carrier's two axes
    places: np.ndarray  # [block, data carrier]: where each lies among the flattened carriers

    def place_bits(self, bits: np.ndarray, carriers: np.ndarray) -> None:
        """Sets the data carriers, and leaves the pilots as they are."""
        if _PLACE_BITS:
            _PLACE_BITS(bits, *self._layout, carriers)
        else:
            self._place(2 * bits.astype(np.float32) - 1, carriers)

    def place_beliefs(self, beliefs: np.ndarray, carriers: np.ndarray) -> float:
        """The same with expected symbols, from the bits' log-likelihood ratios. It returns the bits' mean variance."""
        if _PLACE_BELIEFS:
            return _PLACE_BELIEFS(beliefs, *self._layout, carriers)
        # It is near tanh(beliefs / 2), far cheaper, and slower to be sure, which suits a min-sum decoder's beliefs.
        signs = beliefs / np.sqrt(beliefs * beliefs + np.float32(3))
        self._place(signs, carriers)
        return 1 - float(np.vdot(signs, signs)) / signs.size

    def read(self, matched: np.ndarray, snr: np.ndarray) -> Heard:
        """From each carrier's symbol times its `snr`. Each level folds the axis of the one before."""
        if _SOFT_BITS:
            bits = 2 * self.levels * self.places.size
            heard = Heard(
                np.empty(self.places.size, np.complex64), np.empty(bits, np.float32), np.empty(bits, np.uint8)
            )
            _SOFT_BITS(matched, snr, *self._layout, heard.symbols, heard.soft, heard.hard)
            return heard
        scale = np.float32(4 * self._half_step)
        matched = matched.take(self.places) * scale
        weights = snr.take(self.places) * scale
        levels = [matched.view(np.float32)]
        for level in range(1, self.levels):
            fold = weights * np.float32(self._half_step * 2 ** (self.levels - level))
            levels.append(fold.repeat(2, axis=1) - abs(levels[-1]))
        soft = np.stack(levels, axis=1).ravel()
        return Heard((matched / (weights + np.float32(1e-9))).ravel(), soft, (soft > 0).view(np.uint8))

    def _place(self, signs: np.ndarray, carriers: np.ndarray) -> None:
        """From bits as numbers from -1 to 1."""
        signs = signs.reshape(len(self.places), self.levels, -1)
        axes = signs[:, -1]
        for level in range(1, self.levels):
            axes = signs[:, -1 - level] * (2**level - axes)
        carriers.ravel()[self.places] = (axes * np.float32(self._half_step)).view(np.complex64)

    @property
    def _half_step(self) -> float:
        """Half the distance between neighbouring points."""
        return (1.5 / (4**self.levels - 1)) ** 0.5

    @property
    def _layout(self) -> tuple[object, ...]:
        """As every kernel takes it."""
        return self.places, *self.places.shape, self.levels, self._half_step
