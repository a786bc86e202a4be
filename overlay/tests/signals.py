"""Test signals for the converter stages."""

import random

import numpy as np

from pynq_modem._fabric.model.rate_change import HALF_TAPS


def harsh(count, bits, hold=1):
    """Full-scale noise, then the signs that drive the low-pass to each rail. A tap lasts `hold` samples."""
    top = (1 << (bits - 1)) - 1
    noise = [random.randint(-top - 1, top) for _ in range(count)]
    signs = np.sign(HALF_TAPS + HALF_TAPS[::-1])
    worst = np.where(np.concatenate([signs, -signs]) > 0, top, -top - 1)
    worst = np.repeat(worst, hold) if hold >= 1 else worst[2 :: round(1 / hold)]
    return np.concatenate([noise, worst]).astype(np.int64)


def without_leading_zeros(values):
    return np.trim_zeros(np.asarray(values), "f").tolist()
