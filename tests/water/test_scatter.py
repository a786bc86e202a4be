"""The three seas, measured from outside with tones and clicks."""

import numpy as np
import pytest
from scipy import signal

from pynq_modem import Modem, Water

RATE_HZ = 8000


def through(site, samples, seed=0, **keys):
    return Water(site, seed=seed, noise_db=-200).propagate(samples, RATE_HZ, range_m=1, **keys)


def rms_width(axis, power):
    return np.sqrt(np.average((axis - np.average(axis, weights=power)) ** 2, weights=power))


@pytest.mark.parametrize(("site", "doppler_hz"), [("fjord", 0.6), ("shelf", 3.7), ("deep", 0.9)])
def test_tones_keep_their_power_and_spread_as_the_manual_says(site, doppler_hz):
    tones_hz = np.arange(1000, 3000, 50)
    sent = np.sin(2 * np.pi * tones_hz[:, None] * np.arange(6 * RATE_HZ) / RATE_HZ + tones_hz[:, None] ** 2).sum(0) / 40
    heard = through(site, sent)[RATE_HZ : 6 * RATE_HZ]
    assert np.mean(heard**2) == pytest.approx(np.mean(sent**2), rel=0.2)
    hz, power = signal.periodogram(heard, RATE_HZ, "hann")
    assert rms_width((hz + 25) % 50 - 25, power) == pytest.approx(doppler_hz, rel=0.2)


@pytest.mark.parametrize(("site", "spread_s"), [("fjord", 0.006), ("shelf", 0.005), ("deep", 0.021)])
def test_a_click_spreads_as_the_manual_says(site, spread_s):
    power = sum(
        np.resize(np.pad(through(site, np.eye(1, 200, 100)[0], seed), (0, 2000)), 1200) ** 2 for seed in range(8)
    )
    assert rms_width(np.arange(1200) / RATE_HZ, power) == pytest.approx(spread_s, rel=0.2)


def test_hydrophones_fade_apart_and_share_the_motion():
    sent = np.sin(2 * np.pi * 3000 * np.arange(4 * RATE_HZ) / RATE_HZ)
    water = Water("shelf", seed=0, noise_db=-200)
    heard = water.propagate(sent, RATE_HZ, range_m=100, speed_mps=5, hydrophones=2)[:, RATE_HZ : 4 * RATE_HZ]
    first, second = signal.hilbert(heard)
    assert abs(np.vdot(first, second)) < 0.4 * np.linalg.norm(first) * np.linalg.norm(second)
    hz, power = signal.periodogram(heard, RATE_HZ, "hann")
    assert power @ hz / power.sum(axis=1) == pytest.approx(3000 * (1 + 5 / 1482), abs=2)


def test_live_modems_cross_the_shelf():
    water = Water("shelf", seed=1)
    with Modem.open(water, profile="sea-1500") as near, Modem.open(water, profile="sea-1500") as far:
        far.move(500)
        sent = near.send(b"hello")
        packet = far.receive(timeout_s=3)
    assert packet.payload == b"hello"
    assert (packet.time_s - sent.start_s) * 1482 == pytest.approx(500, abs=0.6)
