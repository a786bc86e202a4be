"""Soft-in, soft-out decoding of a convolutional code (Bahl, Cocke, Jelinek and Raviv), for turbo equalisers."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels import Kernel
from .convolutional import ConvolutionalCode

_BCJR = Kernel("bcjr.c", "bcjr")
_COMPILED_CODES = (ConvolutionalCode(7, (0o171, 0o133)), ConvolutionalCode(7, (0o133, 0o171, 0o165)))
# As in the Viterbi decoder, a long block is cut into overlapping pieces that are decoded side by side.
_PIECE_BITS = 96
_OVERLAP_CONSTRAINTS = 8
# These two keep every product of probabilities inside float32's range.
_SURE = 8.0
_FLOOR = np.float32(1e-12)


def bcjr(code: ConvolutionalCode, soft: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the log-likelihood ratios of `code.encode`'s output, those of its input and extrinsic ones of its output.

    An extrinsic value is what all the other coded bits say of this one.
    """
    outputs, overlap = len(code.polynomials), _OVERLAP_CONSTRAINTS * code.constraint
    steps = np.asarray(soft, np.float32).reshape(-1, outputs)
    if _BCJR and code in _COMPILED_CODES:
        inputs, extrinsic = np.empty(len(steps), np.float32), np.empty(steps.size, np.float32)
        _BCJR(steps, len(steps), outputs, inputs, extrinsic)
        return inputs[: len(steps) - code.constraint + 1], extrinsic
    steps = steps.clip(-_SURE, _SURE)
    piece = min(_PIECE_BITS, len(steps))
    padded = np.pad(steps, ((overlap, overlap + -len(steps) % piece), (0, 0)), constant_values=-_SURE)
    pieces = sliding_window_view(padded, piece + 2 * overlap, axis=0)[::piece].transpose(2, 1, 0)
    labels, label_of, sets = _trellis(code)
    chances = np.exp(labels @ pieces - abs(pieces).sum(axis=1, keepdims=True) / 2)
    totals = _forward_backward(chances, label_of, sets, overlap)
    totals = np.log(totals.transpose(2, 0, 1).reshape(-1, 2, outputs + 1)[: len(steps)])
    posterior = totals[:, 0] - totals[:, 1]
    return posterior[: len(steps) - code.constraint + 1, 0], (posterior[:, 1:] - steps).ravel()


@cache
def _trellis(code: ConvolutionalCode) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A branch is the encoder's whole register, newest bit lowest, and its label is the bits that it sends.

    Returns the labels as +-1/2, each branch's label, and which branches have a 1, then a 0, as input and each output.
    """
    branches = np.arange(1 << code.constraint)[:, None] >> np.arange(code.constraint) & 1
    echo_of_a_one = code.encode(np.ones(1, np.uint8)).reshape(code.constraint, -1)
    sent = branches @ echo_of_a_one % 2
    labels, label_of = np.unique(sent, axis=0, return_inverse=True)
    ones = np.c_[branches[:, 0], sent].T.astype(np.float32)
    return labels.astype(np.float32) - 0.5, label_of.ravel(), np.r_[ones, 1 - ones]


def _forward_backward(chances: np.ndarray, label_of: np.ndarray, sets: np.ndarray, overlap: int) -> np.ndarray:
    """From [step, label, piece] chances, the chance of each of `sets` of branches, without the overlaps' steps."""
    steps, _, pieces = chances.shape
    states = len(label_of) // 2
    average = np.full(states, 1 / states, np.float32)

    def normalised(values: np.ndarray) -> np.ndarray:
        values *= 1 / (average @ values)
        values += _FLOOR
        return values

    before = [np.ones((states, pieces), np.float32)]
    for step in range(steps - overlap - 1):
        paths = chances[step].take(label_of, axis=0).reshape(states, 2, pieces)
        paths *= before[-1][:, None]
        before.append(normalised(np.add(*paths.reshape(2, states, pieces))))

    after = before[0]
    totals = np.empty((steps - 2 * overlap, len(sets), pieces), np.float32)
    for step in reversed(range(overlap, steps)):
        paths = chances[step].take(label_of, axis=0).reshape(2, states, pieces)
        paths *= after
        paths = paths.reshape(states, 2, pieces)
        after = normalised(paths[:, 0] + paths[:, 1])
        if step < steps - overlap:
            paths *= before[step][:, None]
            totals[step - overlap] = sets @ paths.reshape(-1, pieces)
    return totals
