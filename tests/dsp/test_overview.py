"""The spectrogram of a stream of any length."""

import numpy as np
import pytest

from pynq_modem._dsp.overview import Overview


def test_the_overview_of_a_long_stream_keeps_levels_and_times():
    rate, overview = 100_000, Overview(100_000)
    samples = np.random.default_rng(0).standard_normal(50 * rate, np.float32) / 10
    samples[30 * rate : 31 * rate] += np.cos(2 * np.pi * 0.2 * np.arange(rate))
    for block in np.array_split(samples, 77):
        overview.add(block[None])
    levels = overview.levels_db()
    assert len(levels) <= 2048 and overview.duration_s == 50
    assert 10 * np.log10(np.mean(10 ** (levels[:500] / 10))) == pytest.approx(10 * np.log10(0.01 / 50_000), abs=0.1)
    loud = np.flatnonzero(levels[:, round(0.2 * 1024)] > -40) * overview.drawn_s / len(levels)
    assert (loud[0], loud[-1]) == pytest.approx((30, 31), abs=0.05)
