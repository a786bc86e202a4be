"""What a sounding measures, and what it then advises, on samples."""

from dataclasses import replace

import numpy as np
import pytest

from pynq_modem import ModemError, Water
from pynq_modem._link import Sounding, fastest, limit_of_faster
from pynq_modem._link.measuring.tones import Tones

RATE_HZ = 64_000
TONES = Tones(20e3, 30e3)


def noisy(sound, deviation=1e-3):
    return sound + np.random.default_rng(0).normal(0, deviation, len(sound))


@pytest.mark.parametrize("shift_hz", [1, 12])
def test_the_tones_read_the_rms_shift_of_echoes_beside_a_steady_path(shift_hz):
    sent = TONES.samples(RATE_HZ)
    time_s = np.arange(len(sent)) / RATE_HZ
    heard = sent.copy()
    for delay, pace in ((101, 0.8), (467, 1.0), (733, 1.2)):
        heard += 0.3 * np.sqrt(2) * np.cos(2 * np.pi * pace * shift_hz * time_s) * np.roll(sent, delay)
    rms_hz = shift_hz * np.sqrt(0.09 * (0.8**2 + 1 + 1.2**2) / (1 + 3 * 0.09))
    assert TONES.doppler_spread_hz(noisy(heard), RATE_HZ, 0) == pytest.approx(rms_hz, rel=0.2)


def test_neither_shared_motion_nor_noise_passes_for_a_spread():
    moved = Water("open", noise_db=-200).propagate(TONES.samples(RATE_HZ), RATE_HZ, range_m=10, speed_mps=2)
    assert TONES.doppler_spread_hz(noisy(moved, 0.02), RATE_HZ, 1.8) < 0.1
    assert TONES.doppler_spread_hz(noisy(0 * moved), RATE_HZ, 0) is None


def test_in_a_gentle_breeze_the_advice_is_not_the_fastest_mode_and_it_delivers(advice):
    coast = advice.WATERS["coast"]
    sounding = advice.sounded(coast)
    assert fastest(replace(sounding, doppler_spread_hz=0)).name == "ofdm-150k"
    assert fastest(sounding).name in ("qpsk-20k", "ofdm-40k")
    assert limit_of_faster(sounding) == "changing echoes"
    assert advice.delivered(coast, fastest(sounding), packets=3) == 3


@pytest.mark.parametrize(("notch", "band_hz"), [(4, (20e3, 30e3)), (12, (24.8e3, 30e3))])
def test_only_a_wide_notch_ends_the_usable_band(notch, band_hz):
    cn0_db = (80,) * 5 + (65,) * notch + (80,) * (27 - notch)
    assert Sounding(-60, 0.001, 0, (20e3, 30e3), cn0_db).band_hz == pytest.approx(band_hz, rel=0.01)


@pytest.mark.parametrize(("cn0_db", "speed_mps", "cause"), [(15, 0, "noise. Raise level_db"), (80, 9, "speed")])
def test_where_nothing_would_work_it_says_why(cn0_db, speed_mps, cause):
    with pytest.raises(ModemError, match=cause):
        fastest(Sounding(-60, 0.001, speed_mps, (20e3, 30e3), (cn0_db,) * 32, 0.0))
