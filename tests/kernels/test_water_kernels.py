import numpy as np
import pytest

from pynq_modem._water.berth import quantise
from pynq_modem._water.noise import WhiteNoise
from pynq_modem._water.stretch import FineBlock


def test_the_converters_round_and_clip(both, rng):
    def counts(samples):
        out = np.empty(len(samples), np.int16)
        quantise(samples, 32768, out)
        return out.tolist()

    halves = np.arange(-5, 5) / 65536
    fast, plain = both(counts, np.r_[rng.normal(size=999), halves, 1, -1, 500, -500, 1e30, -1e30].astype(np.float32))
    assert fast == plain


def test_live_noise(both, rng):
    white = WhiteNoise(rng)
    fast, plain = both(lambda: white.draw(1001, 0.3, np.random.default_rng(1)))
    assert np.allclose(fast, plain, atol=1e-6)


@pytest.mark.parametrize("stretch", [0.901, 0.9993, 1, 1 + 1e-12, 1.00005, 1.099])
@pytest.mark.parametrize("offset", [0, 0.37, 0.999999])
def test_a_stretched_tone_is_the_tone_at_other_times(stretch, offset, both):
    block = FineBlock(np.fft.rfft(np.cos(2 * np.pi * 0.125 * np.arange(2000))), 2000)
    fast, plain = both(block.stretched, offset, stretch, -2)
    assert np.allclose(fast, plain, atol=1e-5)
    assert np.allclose(fast, -2 * np.cos(2 * np.pi * 0.125 * (np.arange(len(fast)) + offset) / stretch), atol=0.003)
    assert len(fast) > 1996 * stretch
