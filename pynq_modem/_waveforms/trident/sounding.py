"""What known or decided symbols tell of the channel. Samples are [channel, sample], two to a symbol."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .frame import COUNTS, WAKEUP
from .timing import ROLLOFF

SPAN = 40  # symbols before and after the strongest path in which others are looked for
LAGS = 4 * SPAN + 1


def response(samples: np.ndarray, symbols: np.ndarray, first: int = 0) -> np.ndarray:
    """[channel, lag] from symbols that begin at number `first`. Lag 2 x SPAN is where the strongest path should be."""
    windows = sliding_window_view(samples[:, 2 * first :], 2 * len(symbols) - 1, axis=1)[:, :LAGS, ::2]
    return windows @ (symbols.conj() / len(symbols)).astype(np.complex64)


def paths(samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The response, with zero at every lag that noise and the symbols' own sidelobes could explain."""
    taps = response(samples, symbols)
    floor = np.mean(np.abs(samples[:, 2 * SPAN :][:, : 2 * len(symbols)]) ** 2, axis=1, keepdims=True) / len(symbols)
    return np.where(np.abs(taps) ** 2 > 10 * floor, taps, 0)


def announced_frames(samples: np.ndarray) -> int | None:
    """Which count follows the wake-up, combining all paths. None if no count does."""
    taps = paths(samples, WAKEUP)
    scores = [abs(np.vdot(taps, response(samples, count, len(WAKEUP)))) for count in COUNTS]
    return int(np.argmax(scores)) + 1 if max(scores) > 0.5 * np.vdot(taps, taps).real else None


def drift(samples: np.ndarray, symbols: np.ndarray) -> float:
    """How fast the carrier turns, in cycles a symbol."""
    half = len(symbols) // 2
    early, late = response(samples, symbols[:half]), response(samples, symbols[half:], half)
    return float(np.angle(np.sum((late * early.conj())[paths(samples, symbols) != 0])) / (2 * np.pi * half))


def first_arrival(magnitude: np.ndarray) -> float:
    """The lag of the first peak that is more than a sidelobe of the pulse."""
    padded = np.pad(magnitude, 1)
    peaks = (magnitude >= padded[:-2]) & (magnitude >= padded[2:]) & (magnitude >= 0.25 * magnitude.max())
    lag = int(peaks.argmax())
    before, at, after = padded[lag : lag + 3]
    return lag + float(0.5 * (before - after) / ((before - 2 * at + after) or 1))


def snr_db(samples: np.ndarray, symbols: np.ndarray, phases: np.ndarray) -> float:
    """Es/N0 on the best channel: what a short filter on `symbols` explains of the samples, over what it leaves."""
    rows = np.ascontiguousarray(sliding_window_view(symbols.astype(np.complex64), SPAN))
    middle = slice(SPAN // 4 * 3, SPAN // 4 * 3 + len(rows))  # echoes mostly follow the strongest path
    pairs = samples.reshape(len(samples), -1, 2)[:, : len(symbols)]
    heard = (pairs * np.exp(-1j * phases)[:, None])[:, middle]
    heard = heard.transpose(1, 0, 2).reshape(len(rows), -1)
    adjoint = rows.conj().T
    explained = rows @ np.linalg.solve(adjoint @ rows + np.eye(SPAN), adjoint @ heard)
    signal, noise = (np.sum(np.abs(x).reshape(len(x), -1, 2) ** 2, axis=(0, 2)) for x in (explained, heard - explained))
    return float(10 * np.log10(np.max(signal / (noise + 1e-30)) / (1 - ROLLOFF / 4) + 1e-9))
