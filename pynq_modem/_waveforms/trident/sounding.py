"""What known or decided symbols tell of the channel. Samples are [channel, sample], two to a symbol."""

from __future__ import annotations

import numpy as np

from pynq_modem.waveform import fft, ifft
from pynq_modem.waveform.tools import Looks, TapGrid, turned

from .frame import COUNTS, WAKEUP
from .timing import ROLLOFF

SPAN = 40  # symbols before and after the strongest path in which others are looked for
LAGS = 4 * SPAN + 1
_PATH_TIMES_FLOOR = 10  # noise passes this at one lag in 22,000
_COUNT_SHARE = 0.5  # of the wake-up's paths: half-way between the right count's 1 and the wrong ones' 0
FIRST_ARRIVAL_SHARE = 0.25  # of the strongest path's amplitude: the pulse's side lobes reach 0.13
_LOOK_SIZE = 256  # a look's symbols and its taps together, at least
_EARLY_TAPS = 64
_SNR_SIZE = 4096  # the SNR is taken from the symbols that fit this transform, which gives it to 0.1 dB


def response(samples: np.ndarray, symbols: np.ndarray, first: int = 0) -> np.ndarray:
    """[channel, lag] for each row of symbols that begin at number `first`. The strongest path belongs at 2 x SPAN."""
    count = symbols.shape[-1]
    spikes, size = np.zeros((*symbols.shape[:-1], 1, 2 * count), np.complex64), 1 << (2 * count + LAGS).bit_length()
    spikes[..., 0, ::2] = symbols / count
    return ifft(fft(samples[:, 2 * first :], size) * fft(spikes, size).conj())[..., :LAGS]


def paths(samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The response, with zero at every lag that noise and the symbols' own sidelobes could explain."""
    taps = response(samples, symbols)
    floor = np.mean(np.abs(samples[:, 2 * SPAN :][:, : 2 * len(symbols)]) ** 2, axis=1, keepdims=True) / len(symbols)
    return np.where(np.abs(taps) ** 2 > _PATH_TIMES_FLOOR * floor, taps, 0)


def announced_frames(samples: np.ndarray) -> int | None:
    """Which count follows the wake-up, combining all paths. None if no count does."""
    taps = paths(samples, WAKEUP)
    scores = abs(np.sum(taps.conj() * response(samples, COUNTS, len(WAKEUP)), axis=(1, 2)))
    return int(scores.argmax()) + 1 if scores.max() > _COUNT_SHARE * np.vdot(taps, taps).real else None


def drift(samples: np.ndarray, symbols: np.ndarray) -> float:
    """How fast the carrier turns, in cycles a symbol."""
    half = len(symbols) // 2
    early, late = response(samples, symbols[:half]), response(samples, symbols[half:], half)
    return float(np.angle(np.sum((late * early.conj())[paths(samples, symbols) != 0])) / (2 * np.pi * half))


def doppler_spread(samples: np.ndarray, symbols: np.ndarray, block: int) -> float:
    """In cycles a symbol, on the first channel. `symbols` are 0 where unknown, and each look takes `block` of them."""
    grid = TapGrid(block, taps=max(block, _LOOK_SIZE - block), early=_EARLY_TAPS)
    heard = np.zeros(grid.heard_length(len(symbols)), np.complex64)
    heard[grid.early :][: len(symbols)] = samples[0, : 2 * len(symbols) : 2]
    return Looks.at(heard, symbols, grid).spread() / block


def snr_db(samples: np.ndarray, symbols: np.ndarray, phases: np.ndarray) -> float:
    """Es/N0 on the best channel: what a short filter on `symbols` explains of the samples, over what it leaves."""
    count, late = min(len(symbols), _SNR_SIZE - SPAN), SPAN // 4 * 3  # echoes mostly follow the strongest path
    rows = samples[:, : 2 * count].reshape(len(samples), count, 2).transpose(0, 2, 1).reshape(-1, count)
    heard, sent = turned(rows.astype(np.complex64), phases[:count] / (-2 * np.pi)), fft(symbols[:count], _SNR_SIZE)
    lags = np.arange(SPAN) + late - SPAN + 1
    alike = ifft(sent * sent.conj())[np.subtract.outer(lags, lags)]
    taps = np.zeros((len(heard), _SNR_SIZE), np.complex64)
    taps[:, lags] = np.linalg.solve(alike + np.eye(SPAN), ifft(fft(heard, _SNR_SIZE) * sent.conj())[:, lags].T).T
    explained, heard = ifft(fft(taps) * sent)[:, SPAN : count - SPAN], heard[:, SPAN : count - SPAN]
    parts = (explained, heard - explained)
    signal, noise = (np.sum((x.real**2 + x.imag**2).reshape(len(samples), -1), axis=1) for x in parts)
    return float(10 * np.log10(np.max(signal / (noise + 1e-30)) / (1 - ROLLOFF / 4) + 1e-9))
