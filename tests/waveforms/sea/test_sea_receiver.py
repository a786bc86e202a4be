"""The sea profiles' receiver, on samples that have crossed moving water."""

from functools import cache

import numpy as np
import pytest

from pynq_modem import Link, Modem, Profile, Water, decode, encode
from pynq_modem._packet import Failure, Message, Packet
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import Receiver
from pynq_modem._water.motion import Track
from pynq_modem._water.paths import find_paths
from pynq_modem._water.spreads import spreads
from pynq_modem._waveforms.sea.frame import body_of
from pynq_modem.waveform import unseal

RATE_HZ = 40_000
PAYLOAD = np.random.default_rng(0).bytes(4096)
LEAD_S = 0.4
RANGE_M = 200
full = pytest.mark.full


@cache
def crossed(name, size, site, speed_mps=0, heave_m=0, hydrophones=None, seed=0):
    """At a mean power of 1 while the packet lasts."""
    sent = encode(PAYLOAD[:size], profile=name, rate_hz=RATE_HZ)
    water = Water(site, seed=seed, noise_db=-200, heave_m=heave_m, heave_period_s=5)
    padded = np.pad(sent, round(LEAD_S * RATE_HZ))
    heard = water.propagate(padded, RATE_HZ, range_m=RANGE_M, speed_mps=speed_mps, hydrophones=hydrophones).T
    return heard * np.sqrt(len(sent) / np.sum(heard**2, axis=0))


def noisy(heard, snr_db, seed=0):
    """The SNR is that in 10-18 kHz."""
    noise = np.random.default_rng(seed).standard_normal(heard.shape, np.float32)
    return heard + noise * np.sqrt(RATE_HZ / 2 / 8000 / 10 ** (snr_db / 10))


def events(samples, name="sea-250"):
    receiver = Receiver([Profile.load(name)], RATE_HZ, 1 if samples.ndim == 1 else samples.shape[1])
    return receiver.feed(samples) + receiver.flush()


def payloads(samples):
    return [event.payload for event in events(samples) if isinstance(event, Packet)]


@pytest.mark.parametrize("site", ["shelf", pytest.param("fjord", marks=full), pytest.param("deep", marks=full)])
@pytest.mark.parametrize(
    ("name", "size", "snr_db"),
    [
        ("sea-15", 4, -17),
        pytest.param("sea-40", 32, -12, marks=full),
        ("sea-100", 16, -8),
        ("sea-250", 64, -4),
        ("sea-600", 128, 2),
        ("sea-1500", 512, 12),
    ],
)
def test_one_listener_hears_every_mode_across_the_sea_at_speed_in_a_swell(name, size, snr_db, site):
    (packet,) = events(noisy(crossed(name, size, site, -3, 0.5), snr_db))
    assert (packet.payload, packet.profile) == (PAYLOAD[:size], name)
    assert packet.speed_mps == pytest.approx(-3, abs=0.7)
    assert packet.snr_db == pytest.approx(snr_db, abs=1.5)


def test_the_fastest_mode_crosses_the_fjord():
    assert payloads(noisy(crossed("sea-3500", 1024, "fjord", 1), 14)) == [PAYLOAD[:1024]]


@pytest.mark.parametrize(
    ("site", "delay_s", "doppler_hz"),
    [("open", 0, 0), ("fjord", 0.005, 0.6), ("shelf", 0.005, 3.7), ("deep", 0.02, 0.9)],
)
def test_it_measures_the_first_arrival_and_both_spreads_apart_from_the_motion(site, delay_s, doppler_hz):
    (packet,) = events(noisy(crossed("sea-100", 8, site, 2), 20))
    range_m = RANGE_M - 2 * packet.time_s
    assert (packet.time_s - LEAD_S) * 1482 == pytest.approx(range_m, abs=0.5 if site == "shelf" else 0.05)
    assert packet.delay_spread_s == pytest.approx(delay_s, rel=0.35, abs=2e-4)
    assert packet.doppler_spread_hz == pytest.approx(doppler_hz, rel=0.35, abs=0.15)
    assert packet.speed_mps == pytest.approx(2, abs=0.1)


def test_late_echoes_that_hold_still_give_no_doppler_spread():
    sent = np.pad(encode(PAYLOAD[:64], profile="sea-250", rate_hz=RATE_HZ), RATE_HZ // 2)
    (packet,) = events(Water("deep", fading=False, seed=0).propagate(sent, RATE_HZ))
    assert packet.delay_spread_s > 0.015 and packet.doppler_spread_hz < 0.2


def spread_in_a_high_band_hz(name, water):
    """Its symbols last 12 ms, which many echoes outlast."""
    profile = Profile.load(name, band_hz=(100e3, 162e3))
    heard = water.propagate(np.pad(encode(PAYLOAD[:32], profile=profile, rate_hz=400_000), 20_000), 400_000)
    heard = heard / abs(heard).max() + 0.01 * np.random.default_rng(1).standard_normal(len(heard))
    receiver = Receiver([profile], 400_000)
    found, *_ = receiver.feed(heard.astype(np.float32)[:, None]) + receiver.flush()
    return found.doppler_spread_hz


@pytest.mark.parametrize("name", ["sea-250", *(pytest.param(name, marks=full) for name in ("sea-40", "sea-1500"))])
@pytest.mark.parametrize("site", ["tank", "fjord", "deep"])
def test_echoes_that_outlast_a_symbol_and_hold_still_give_no_doppler_spread(name, site):
    assert not spread_in_a_high_band_hz(name, Water(site, fading=False, seed=0, noise_db=-200))


def test_in_a_high_band_it_measures_the_spread_that_waves_give():
    water = Water("harbour", wind_mps=2, seed=0, noise_db=-200)
    ends = Track().point(water._site, 0), Track(50).point(water._site, 0)
    truth = spreads(water._site, find_paths(water._site, *ends), ends, 131e3)
    assert spread_in_a_high_band_hz("sea-100", water) == pytest.approx(truth.doppler_hz, rel=0.4)


def test_a_ping_measures_the_range_across_the_shelf():
    water = Water("shelf", seed=1)
    keys = {"profile": "sea-1500"}
    with Modem.open(water, address=1, **keys) as near, Modem.open(water, address=2, **keys) as far, Link(far):
        far.move(500)
        assert Link(near).ping(2).range_m == pytest.approx(500, abs=0.5)


def interference(kind, count):
    time_s = np.arange(count) / RATE_HZ
    if kind == "a tone 30 dB up":
        return 45 * np.sin(2 * np.pi * 13_333 * time_s)
    if kind == "an echosounder 30 dB up":
        return 100 * (time_s % 0.1 < 1e-3) * np.sin(2 * np.pi * 15_000 * time_s)
    rng = np.random.default_rng(1)
    return (rng.random(count) < 100 / RATE_HZ) * 30 * (1 + rng.pareto(1.5, count))


@pytest.mark.parametrize("kind", ["a tone 30 dB up", "an echosounder 30 dB up", "shrimp"])
@pytest.mark.parametrize(("name", "size", "snr_db"), [("sea-250", 64, -3), ("sea-1500", 512, 14)])
def test_it_survives(name, size, snr_db, kind):
    heard = noisy(crossed(name, size, "shelf", -3, 0.5), snr_db)
    assert payloads(heard + interference(kind, len(heard))) == [PAYLOAD[:size]]


def test_a_loud_packet_is_found_through_a_transducer_that_slopes_by_30_db():
    heard = crossed("sea-600", 8, "fjord")
    slope_db = np.interp(np.fft.rfftfreq(len(heard), 1 / RATE_HZ), (10e3, 18e3), (-30, 0))
    sloped = np.fft.irfft(np.fft.rfft(heard) * 10 ** (slope_db / 20))
    for late in (4000, 5000, 6000):  # the wake-up then ends a step of the search
        assert [event.payload for event in events(noisy(np.pad(sloped, (late, 0)), 60))] == [PAYLOAD[:8]]


def test_four_hydrophones_hear_what_none_can_alone():
    heard = noisy(crossed("sea-250", 32, "shelf", hydrophones=4), -10.5)
    assert [payloads(row) for row in heard.T] == [[]] * 4
    assert payloads(heard) == [PAYLOAD[:32]]


def test_the_header_outlives_the_body_and_two_failures_add_up_to_a_packet():
    heard = crossed("sea-600", 128, "shelf", -3, 0.5)
    failures = [event for seed in (1, 2) for event in events(noisy(heard, -4, seed))]
    assert [(type(each), each.profile) for each in failures] == [(Failure, "sea-600")] * 2
    assert all(each.delay_spread_s > 0.001 and each.snr_db < -2 for each in failures)
    waveform = waveform_of(Profile.load("sea-600"))
    body = body_of(waveform._grid, waveform._mode, 128)
    assert unseal(body.decode(sum(each.trace["soft_symbols"] for each in failures), 30)).payload == PAYLOAD[:128]

    sent = waveform.channel_bits(Message(PAYLOAD[:128]))
    soft_bits = failures[0].trace["soft_bits"]
    predicted = np.mean(1 / (1 + np.exp(abs(soft_bits))))
    assert np.mean((soft_bits > 0) != sent) == pytest.approx(predicted, rel=0.3)


def test_packets_of_different_modes_back_to_back_arrive_once_each():
    names = ["sea-3500", "sea-250", "sea-100", "sea-1500", "sea-1500", "sea-600"]
    sent = [encode(bytes([number]), profile=name, rate_hz=RATE_HZ) for number, name in enumerate(names)]
    heard = Water("fjord", seed=0).propagate(np.concatenate(sent), RATE_HZ, range_m=RANGE_M)
    assert [(each.profile, each.payload[0]) for each in events(heard)] == list(zip(names, range(6)))


@pytest.mark.parametrize("minutes", [1, pytest.param(60, marks=full)])
def test_noise_gives_no_packet(minutes):
    rng = np.random.default_rng(minutes)
    receiver = Receiver([Profile.load("sea-15")], 9800, 1, 14_000)
    heard = []
    for _ in range(minutes):
        heard += receiver.feed(rng.standard_normal(2 * 60 * 9800, np.float32).view(np.complex64))
    assert not [event for event in heard if isinstance(event, Packet)]
    assert len(heard) <= minutes / 15


def test_silence_and_other_waveforms_give_nothing():
    others = [encode(PAYLOAD[:16], profile=name, rate_hz=48_000) for name in ("janus", "trident")]
    assert decode(np.concatenate([np.zeros(96_000), *others]), rate_hz=48_000, profile="sea-250") == []
