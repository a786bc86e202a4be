import numpy as np
import pytest

from pynq_modem._dsp import pulses


@pytest.mark.parametrize("rolloff", [0.2, 0.25, 0.5, 1.0])
def test_the_pulse_has_the_root_of_a_raised_cosine_as_its_spectrum(rolloff):
    t = np.arange(-4096, 4096) / 8
    spectrum = abs(np.fft.rfft(pulses.root_raised_cosine(t, rolloff))) / 8
    slope = np.clip((np.fft.rfftfreq(len(t), 1 / 8) - (1 - rolloff) / 2) / rolloff, 0, 1)
    assert spectrum**2 == pytest.approx((1 + np.cos(np.pi * slope)) / 2, abs=1e-3)


@pytest.mark.parametrize("rate_hz", [48_000, 44_100, 96_001.5])
def test_shaped_symbols_come_back_through_the_matched_filter(rate_hz):
    symbols = np.exp(2j * np.pi * np.random.default_rng(0).random(300))
    sound = pulses.shape(symbols, 4000, 0.25, 11_200, rate_hz)
    assert len(sound) == round(pulses.shaped_duration_s(300, 4000) * rate_hz)
    baseband = 2 * sound * np.exp(-2j * np.pi * 11_200 / rate_hz * np.arange(len(sound)))
    per_symbol = rate_hz / 4000
    heard = pulses.matched(baseband, (np.arange(-50, 350) + pulses.HALF_SPAN) * per_symbol, per_symbol, 0.25)
    assert heard == pytest.approx(np.pad(symbols, 50), abs=0.02)
