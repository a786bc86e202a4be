import numpy as np
import pytest

from pynq_modem._fabric.model.rate_change import decimate, interpolate


def tone(khz, rate_msps, amplitude):
    return np.round(amplitude * np.cos(2e-3 * np.pi * khz * np.arange(224 * rate_msps) / rate_msps + 1))


def levels_db(samples, rate_msps):
    """Levels in 5 kHz steps over the last 200 µs, against an amplitude of 32,000."""
    settled = samples[24 * rate_msps :]
    return 20 * np.log10(2 * abs(np.fft.rfft(settled)) / len(settled) / 32000 + 1e-9)


@pytest.mark.parametrize("ratio", [1, 5, 40, 125, 250])
@pytest.mark.parametrize("khz", [10, 100, 165, 250])
def test_the_band_passes_at_unity_gain_both_ways(ratio, khz):
    assert levels_db(decimate(tone(khz, ratio, 8000), ratio), 1)[khz // 5] == pytest.approx(0, abs=0.2)
    assert levels_db(interpolate(tone(khz, 1, 32000), ratio), ratio)[khz // 5] == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("ratio", [40, 125])
@pytest.mark.parametrize("khz", [515, 835, 1100, 2165, 4745, 4835, 5165, 9900, 19835])
def test_tones_above_500_khz_do_not_alias(ratio, khz):
    assert levels_db(decimate(tone(khz, ratio, 8000), ratio), 1)[1:].max() < -80


@pytest.mark.parametrize("ratio", [10, 80, 125])
@pytest.mark.parametrize("khz", [10, 165, 250])
def test_the_interpolator_leaves_no_image(ratio, khz):
    assert np.delete(levels_db(interpolate(tone(khz, 1, 32000), ratio), ratio), khz // 5).max() < -80


def test_overshoot_saturates_and_does_not_wrap():
    assert decimate(np.full(2000, 8191), 40)[9:].min() > 0
    assert interpolate(np.full(50, -32768), 10)[90:].max() < 0


@pytest.mark.parametrize("ratio", [0, 8, 255])
def test_other_ratios_are_refused(ratio):
    with pytest.raises(ValueError, match="multiple of 5"):
        decimate(np.zeros(10), ratio)
