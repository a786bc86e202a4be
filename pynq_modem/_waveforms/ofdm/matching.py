"""The first try's matched filter, which adds up the hydrophones and trusts each carrier as far as its noise allows."""

from __future__ import annotations

import numpy as np

from pynq_modem.waveform.tools import Kernel, power

_MATCH = Kernel("ofdm_matching.c", "match")
_DISTORTION = 0.01  # of a carrier's power, from cancelling the transmitter's peaks
_LEAST_REST = 0.3  # of the noise, that is not put down to distortion


def match(carriers: np.ndarray, responses: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[block, carrier] of each symbol times its SNR, and of that SNR; and each hydrophone's mean gain.

    It takes [hydrophone, block, carrier], and the `noise` in each [hydrophone, block, 1].
    """
    matched = np.zeros(carriers.shape[1:], np.complex64)
    snr = np.zeros(carriers.shape[1:], np.float32)
    add = _MATCH or _add_hydrophone
    gains = [add(*hydrophone, len(snr), matched, snr) for hydrophone in zip(carriers, responses, noise)]
    return matched, snr, np.array(gains, np.float32)


def _add_hydrophone(
    carriers: np.ndarray, responses: np.ndarray, noise: np.ndarray, blocks: int, matched: np.ndarray, snr: np.ndarray
) -> float:
    """Distortion fades with its carrier, and a tone shows as power that never leaves."""
    gains = power(responses)
    distortion = np.float32(_DISTORTION) * gains
    rest = np.maximum(noise - distortion.mean(axis=1, keepdims=True), _LEAST_REST * noise)
    usual = gains.mean(axis=0) + noise.mean()
    tones = np.maximum(power(carriers).mean(axis=0) - np.float32(1.5 + 4 / blocks) * usual, 0)
    weights = 1 / (distortion + rest + tones)
    matched += carriers * responses.conj() * weights
    snr += gains * weights
    return float(gains.mean())
