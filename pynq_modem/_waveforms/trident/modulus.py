"""The equaliser's starting mode: a linear filter fitted to give a constant modulus."""

from __future__ import annotations

import numpy as np

from pynq_modem.waveform.tools import Kernel

from .decisions import RIDGE

_STEPS = 12
_STRIDE = 1.7  # going this far past each least-squares step roughly halves the steps needed
_FIT = Kernel("trident.c", "fit_modulus")


def spikes(channels: int, taps: int) -> np.ndarray:
    """First guesses, a row each: single taps near the middle. Racing several avoids the bad local minima."""
    offsets = range(-4, 5) if channels == 1 else (-2, 0, 2)
    places = [channel * taps + taps // 2 + offset for channel in range(channels) for offset in offsets]
    return np.eye(channels * taps, dtype=np.complex64)[places]


def fit_modulus(inputs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Improve each row of `weights` by least-squares steps on [symbol, tap]. Also gives the best one's output."""
    (count, taps), weights = inputs.shape, weights.astype(np.complex64)
    if _FIT:
        columns = np.zeros((taps, count + -count % 4), np.complex64)
        columns[:, :count] = inputs.T
        work, outputs = (
            np.zeros(2 * taps * (taps + 4), np.complex64),
            np.empty_like(columns, shape=(len(weights), len(columns[0]))),
        )
        _FIT(columns, *columns.shape, RIDGE * count, _STEPS, _STRIDE, len(weights), work, weights, outputs)
        outputs = outputs[:, :count]
    else:
        fit = np.linalg.inv(inputs.T @ inputs.conj() + RIDGE * count * np.eye(taps)).astype(np.complex64)
        for _ in range(_STEPS):
            outputs = weights @ inputs.T
            weights += _STRIDE * (outputs / (np.abs(outputs) + 1e-9) @ inputs.conj() @ fit - weights)
        outputs = weights @ inputs.T
    moduli = np.sqrt(outputs.real**2 + outputs.imag**2)
    return weights, outputs[np.mean((moduli - 1) ** 2, axis=1).argmin()]
