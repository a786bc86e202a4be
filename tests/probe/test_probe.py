"""A probe through simulated water measures that water."""

import numpy as np
import pytest

from pynq_modem import Modem, ModemError, Probe, Water

BAND_HZ, RATE_HZ = (13e3, 22e3), 64e3


def response_at(taps, rate_hz, frequencies_hz):
    return np.exp(-2j * np.pi * np.outer(frequencies_hz, np.arange(len(taps)) / rate_hz)) @ taps


def test_two_live_modems_measure_the_complex_response_whatever_their_levels():
    water, frequencies_hz = Water("harbour"), np.arange(100e3, 150e3, 100)
    with Modem.open(water, level_db=-6) as near, Modem.open(water, position_m=50, gain_db=12) as far:
        found = Probe((100e3, 150e3), 0.01, 0.1).between(near, far)
    true = response_at(water.impulse_response(), 1e6, frequencies_hz)
    measured = response_at(found.taps[10, 0], found.delay_rate_hz, frequencies_hz - found.carrier_hz)
    # Modems share no clock, so the delay is free: a whole number of samples, which wraps around a period.
    turns = np.exp(-2j * np.pi * np.outer(np.arange(10_000) / 1e6, frequencies_hz))
    assert (turns * measured - true).std(axis=1).min() < 0.03 * np.std(true)


def test_its_figures_are_those_of_two_known_paths():
    probe = Probe(BAND_HZ, duration_s=2)
    sent = probe.samples(RATE_HZ)
    paths = [Water("cable").propagate(sent, RATE_HZ, range_m=m, speed_mps=v) for m, v in [(100, 1.2), (115, 0.8)]]
    found = probe.measure(0.1 * (paths[0][:135_000] + paths[1][:135_000]), RATE_HZ).to_dict()
    assert found["speed_mps"] == pytest.approx(1, abs=0.05)
    assert found["doppler_spread_hz"] == pytest.approx(0.2 * 17.5e3 / 1482, rel=0.1)
    assert found["delay_spread_s"] == pytest.approx(15.4 / 2 / 1482, rel=0.05)
    assert found["gain_db"] == pytest.approx(-17, abs=0.5)


@pytest.mark.parametrize(
    ("site", "keys", "period_s", "advice"),
    [("pool", {}, 0.008, "Raise period_s"), ("harbour", {"wind_mps": 5, "range_m": 8}, 0.1, "Lower period_s")],
)
def test_a_period_that_does_not_suit_the_channel_is_doubted(site, keys, period_s, advice):
    probe = Probe(BAND_HZ, period_s, 1.5)
    with pytest.warns(UserWarning, match=advice):
        probe.measure(Water(site, **keys).propagate(probe.samples(RATE_HZ), RATE_HZ), RATE_HZ)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda probe: probe.measure(np.random.default_rng(0).standard_normal(99_000), RATE_HZ), "No probe"),
        (lambda probe: probe.measure(np.zeros(99_000), RATE_HZ), "No probe"),
        (lambda probe: probe.measure(Probe(BAND_HZ, 0.02, 1).samples(RATE_HZ), RATE_HZ), "No probe"),
        (lambda probe: probe.measure(probe.samples(RATE_HZ)[:9000], RATE_HZ), "Record all of it"),
        (lambda probe: probe.measure(np.zeros(99_000)), "rate_hz"),
        (lambda probe: probe.samples(44_100), "cannot hold"),
        (lambda probe: Probe((20e3, 20.5e3)), "Raise period_s"),
        (lambda probe: Probe(BAND_HZ, duration_s=0.1), "duration_s"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ModemError, match=cause):
        call(Probe(BAND_HZ, duration_s=0.5))
