"""Mixed blocks are dropped to save memory only if they can be mixed again."""

import numpy as np
import pytest

from pynq_modem._receiver import History, Stream, baseband
from pynq_modem.waveform import Band

BAND = Band(12_000, 8000)


@pytest.mark.parametrize("forgets", [False, True])
def test_a_long_span_is_not_held_twice_and_reads_the_same_again(monkeypatch, forgets):
    monkeypatch.setattr(baseband, "_MOST_KEPT", BAND.rate_hz)
    history = History(Stream(48_000))
    for second, block in enumerate(np.random.default_rng(0).standard_normal((12, 1, 48_000), np.float32)):
        history.append(second * 48_000, block)
    mixed = baseband.Baseband(history)
    early = mixed.cut(BAND, 0, BAND.rate_hz * 3 // 4)
    mixed.forget({BAND: 0.0}, 1.5 * forgets, np.inf)
    mixed.cut(BAND, 2 * BAND.rate_hz, 11 * BAND.rate_hz)
    assert sum(block.size for block in mixed._blocks[BAND].values()) <= BAND.rate_hz
    assert np.allclose(mixed.cut(BAND, 0, early.size), early, atol=1e-5)
