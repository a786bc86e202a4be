"""Convolutional codes with soft Viterbi decoding."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels import Kernel

_ENCODE = Kernel("bits.c", "convolve_bits")
_VITERBI = Kernel("viterbi.c", "viterbi")
# NumPy is slow by the step and fast by the array, so a long block is cut into overlapping pieces decoded side by side.
_PIECE_BITS = 128
_OVERLAP_CONSTRAINTS = 8


@dataclass(frozen=True)
class ConvolutionalCode:
    """A rate 1/n code. Each polynomial has the newest bit on the left, as in 0o171.

    >>> code = ConvolutionalCode(7, (0o171, 0o133))
    >>> soft = 2.0 * code.encode(np.array([1, 0, 1, 1])) - 1
    >>> soft[3] *= -1  # an error
    >>> code.decode(soft).tolist()
    [1, 0, 1, 1]
    """

    constraint: int
    polynomials: tuple[int, ...]

    def coded_length(self, bit_count: int) -> int:
        """How many bits `encode` makes of this many, with the tail."""
        return (bit_count + self.constraint - 1) * len(self.polynomials)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """From the zero state, and back to it with a tail."""
        bits = np.asarray(bits, np.uint8)
        if _ENCODE:
            coded = np.empty(self.coded_length(len(bits)), np.uint8)
            _ENCODE(bits, len(bits), self._taps, *self._taps.shape, np.empty_like(coded), coded)
            return coded
        streams = np.zeros((len(self.polynomials), len(bits) + self.constraint - 1), np.uint8)
        for output, age in np.argwhere(self._taps).tolist():
            streams[output, age : age + len(bits)] ^= bits
        return np.stack(list(streams), axis=1).ravel()

    def decode(self, soft: np.ndarray) -> np.ndarray:
        """The likeliest bits behind `encode`'s output, without the tail."""
        if (bits := self._compiled(soft, terminated=True)) is not None:
            return bits
        steps = self._steps(soft)
        piece = min(_PIECE_BITS, len(steps))
        # Outside the block the encoder is known to send zeros.
        certain_zero = -4.0 * self.constraint * (np.abs(steps).max() or 1.0)
        overlap = self._overlap if len(steps) > piece else 2 * self.constraint
        padding = (overlap, overlap + -len(steps) % piece)
        steps = np.pad(steps, (padding, (0, 0)), constant_values=certain_zero)
        pieces = sliding_window_view(steps, piece + 2 * overlap, axis=0)[::piece]
        bits = self._viterbi(pieces.transpose(2, 1, 0))[overlap:-overlap]
        return bits.T.ravel()[: len(soft) // len(self.polynomials) - self.constraint + 1]

    def odds_against(self, support: np.ndarray) -> float:
        """The chance that another word was sent, over the chance of the decoded one.

        `support` has each coded bit's log-likelihood ratio, with a positive sign if it agrees with that word.
        """
        # The code is linear, so every other word is this one plus a path that leaves the zero state.
        outputs = len(self.polynomials)
        flips = np.arange(1 << outputs)[:, None] >> np.arange(outputs) & 1
        labels = (self._signs > 0) @ (1 << np.arange(outputs))
        labels = labels.reshape(-1, 2)
        chances = np.zeros((len(labels), 1))
        chances[0] = 1
        with np.errstate(over="ignore", invalid="ignore"):
            for step in np.exp(-support.reshape(-1, outputs).astype(float) @ flips.T):
                from_low, from_high = (step[labels] * chances).reshape(2, -1, 1)
                chances = from_low + from_high
        return float(np.nan_to_num(chances[0, 0] - 1, nan=np.inf))

    def encode_circular(self, bits: np.ndarray) -> np.ndarray:
        """Tail-biting: it starts in the state that it ends in, and needs no tail."""
        memory, outputs = self.constraint - 1, len(self.polynomials)
        return self.encode(np.r_[bits[-memory:], bits])[memory * outputs : -memory * outputs]

    def decode_circular(self, soft: np.ndarray) -> np.ndarray:
        """The likeliest bits behind `encode_circular`'s output. A positive soft value means 1."""
        steps = self._steps(soft)
        turn = min(len(steps), self._overlap)
        steps = np.concatenate([steps[-turn:], steps, steps[:turn]])
        if (bits := self._compiled(steps, terminated=False)) is None:
            bits = self._viterbi(steps[:, :, None])[:, 0]
        return bits[turn : len(steps) - turn]

    @property
    def _overlap(self) -> int:
        return _OVERLAP_CONSTRAINTS * self.constraint

    @cached_property
    def _taps(self) -> np.ndarray:
        """[output, age of the input bit]."""
        return np.array(self.polynomials)[:, None] >> np.arange(self.constraint)[::-1] & 1

    @cached_property
    def _signs(self) -> np.ndarray:
        """[register, output] as +-1, with the newest bit lowest in the register."""
        registers = np.arange(1 << self.constraint)[:, None] >> np.arange(self.constraint) & 1
        return (2 * (registers @ self._taps.T % 2) - 1).astype(np.float32)

    @cached_property
    def _butterflies(self) -> np.ndarray | None:
        """[direction, output, state]: what the lower half of the states send for a 0, as +-1, forwards and backwards.

        The kernel needs no more than that. None if a polynomial lacks its first or last tap, which no good code does.
        """
        if not self._taps[:, [0, -1]].all():
            return None
        registers = np.arange(0, 1 << (self.constraint - 1), 2) >> np.arange(self.constraint)[:, None] & 1
        return (2 * (np.array([self._taps, self._taps[:, ::-1]]) @ registers % 2) - 1).astype(np.int16)

    def _compiled(self, soft: np.ndarray, terminated: bool) -> np.ndarray | None:
        """A bit for each step but those of a tail, or None if there is no kernel for this code."""
        if not _VITERBI or self._butterflies is None:
            return None
        outputs = len(self.polynomials)
        states = 1 << (self.constraint - 1)
        steps = np.size(soft) // outputs
        work = np.empty((outputs + states // 16) * steps, np.int16)
        bits = np.empty(steps, np.uint8)
        done = _VITERBI(soft, steps, outputs, states, self._butterflies, terminated, work, bits)
        return bits[self.constraint - 1 :] if done else None

    def _steps(self, soft: np.ndarray) -> np.ndarray:
        steps = np.nan_to_num(np.asarray(soft, np.float64)).reshape(-1, len(self.polynomials))
        return (steps / (np.abs(steps).max() or 1.0)).astype(np.float32)

    def _viterbi(self, soft: np.ndarray) -> np.ndarray:
        """[step, output, piece] to bits [step, piece], from any state to the best."""
        states, pieces = 1 << (self.constraint - 1), soft.shape[2]
        score = np.zeros((states, 1, pieces), np.float32)
        oldest_bit = np.empty((len(soft), states, pieces), bool)
        for step, values in enumerate(np.ascontiguousarray(soft)):
            paths = (self._signs @ values).reshape(states, 2, pieces)
            paths += score
            from_low, from_high = paths.reshape(2, states, pieces)
            np.greater(from_high, from_low, out=oldest_bit[step])
            score = np.maximum(from_low, from_high)[:, None]
            if step % 16 == 0:
                score -= score.max(axis=0)
        state, piece = score[:, 0].argmax(axis=0), np.arange(pieces)
        visited = np.empty((len(soft), pieces), np.intp)
        for step in reversed(range(len(soft))):
            visited[step] = state
            state = (state >> 1) + oldest_bit[step, state, piece] * (states >> 1)
        return (visited & 1).astype(np.uint8)


K7 = ConvolutionalCode(7, (0o171, 0o133))
