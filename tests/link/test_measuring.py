"""Ranging and sounding. The sweeps are samples through the real propagation; the packets are not."""

import numpy as np
import pytest

from pynq_modem import Link, ModemError, Profile, Water
from pynq_modem._link import Range
from pynq_modem._link.measuring.sweep import QUIET_S, Sweep, measure
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._receiver import Receiver

RATE = 1_000_000


def heard(sweep, paths, sigma):
    samples = np.random.default_rng(0).normal(0, sigma, round((QUIET_S + sweep.lead_s) * RATE))
    for delay_s, gain in paths:
        first = round((QUIET_S + delay_s) * RATE)
        samples[first : first + len(sweep.samples(RATE))] += gain * sweep.samples(RATE)
    return samples


def test_the_first_arrival_counts_though_an_echo_is_five_times_stronger():
    sweep = Sweep(100e3, 162e3, hyperbolic=True, rising=True)
    echoes = measure(heard(sweep, [(-0.003, 0.01), (0, -0.05)], 0.01), RATE, sweep)
    assert echoes.first_s == pytest.approx(QUIET_S - 0.003, abs=3e-6)


@pytest.mark.parametrize("echo_us", [90, 130, 180, 260, 280])
def test_an_echo_inside_a_narrow_sweeps_peak_does_not_move_the_first_arrival(echo_us):
    sweep = Sweep(21.5e3, 28.5e3, hyperbolic=True, rising=True)
    echoes = measure(heard(sweep, [(0, 0.05), (echo_us / 1e6, -0.042)], 0.001), RATE, sweep)
    assert (echoes.first_s - QUIET_S) * 1482 == pytest.approx(0, abs=0.01)


def test_level_noise_and_delay_spread_match_theory():
    sweep = Sweep(50e3, 200e3, hyperbolic=False, rising=True)
    echoes = measure(heard(sweep, [(0, 0.01), (0.004, 0.01)], 0.01), RATE, sweep, 8)
    assert echoes.delay_spread_s == pytest.approx(0.002, rel=0.05)
    assert echoes.level_db == pytest.approx(10 * np.log10(2e-4), abs=1)
    assert echoes.cn0_db == pytest.approx([10 * np.log10(1e-4 / (2e-4 / RATE))] * 8, abs=1.5)
    assert measure(heard(sweep, [], 0.01), RATE, sweep) is None


@pytest.mark.parametrize("speed_mps", [2, -2])
def test_motion_cancels_between_a_call_and_its_answer(speed_mps):
    late_s = []
    for rising in (True, False):
        sweep = Sweep(100e3, 162e3, True, rising)
        arrived = Water("open").propagate(sweep.samples(RATE), range_m=14.82, speed_mps=speed_mps)
        samples = heard(sweep, [], 1e-4)
        samples[round(QUIET_S * RATE) :][: len(arrived)] += arrived
        late_s.append(measure(samples, RATE, sweep).first_s - QUIET_S - 0.01)
    assert min(map(abs, late_s)) > 80e-6
    assert np.mean(late_s) * 1482 == pytest.approx(-speed_mps * 0.035, abs=0.005)  # as mid-sweep arrives


@pytest.mark.parametrize("far", [{}, {"decode_share": 0.9, "send_s": 0.5}])
def test_range_holds_however_slow_the_far_end(pair, far):
    _, near, _ = pair(range_m=37.5, far=far, retries=0)
    found = near.ping(2)
    assert (found.range_m, found.timed_by) == (pytest.approx(37.5, abs=0.005), "sweep")


def test_a_second_ping_removes_the_clocks_difference(pair):
    _, near, _ = pair(far={"clock_ppm": 100})
    assert abs(near.ping(2).range_m - 50) > 0.08
    assert near.ping(2).range_m == pytest.approx(50, abs=0.005)


def test_on_sound_cards_even_the_first_ping_removes_it(packet_water):
    water = packet_water()
    near, _ = Link(modem := water.modem(1)), Link(water.modem(2, 50, clock_ppm=300))
    modem.realtime, modem.status = True, lambda: {"backend": "audio"}
    assert [near.ping(2).range_m for _ in range(2)] == pytest.approx([50, 50], abs=0.01)
    assert sum(sent.node is modem and sent.type == 128 for sent in water.log) == 3


def test_the_analogue_delay_is_taken_off_and_silence_gives_none(pair):
    _, near, _ = pair(delay_s=0.001, retries=1)
    assert near.ping(2).range_m == pytest.approx(50 - 1.482, abs=0.005)
    assert near.ping(3) is None


def test_a_sounding_finds_the_transducers_band_and_its_profile_is_a_file_that_loads(packet_water, tmp_path):
    water = packet_water(transducer_hz=70e3, transducer_q=4)
    near, _ = Link(water.modem(1)), Link(water.modem(2, 20))
    sounding = near.sound(2, (20e3, 200e3))
    low_hz, high_hz = sounding.band_hz
    assert (low_hz, high_hz) == pytest.approx((48.5e3, 101e3), rel=0.1)  # where such a resonance is 10 dB down
    sounding.save_profile(tmp_path / "lab.toml")
    profile = Profile.load(tmp_path / "lab.toml")
    assert profile.keys == sounding.profile.keys
    assert low_hz <= profile.band_hz[0] < profile.band_hz[1] <= high_hz


@pytest.mark.parametrize(
    ("site", "range_m", "noise_db", "least_bps"),
    [("pool", 5, -80, 12_000), ("harbour", 200, -62, 1000), ("open", 500, -60, 50)],
)
def test_the_recommended_profile_is_fast_and_its_packets_get_through(packet_water, site, range_m, noise_db, least_bps):
    water = packet_water(site=site, noise_db=noise_db, transducer_hz=25e3)
    near, _ = Link(water.modem(1)), Link(water.modem(2, range_m))
    profile = near.sound(2, (12e3, 50e3)).profile
    assert 8 * profile.max_payload_bytes / profile.airtime_s(profile.max_payload_bytes) > least_bps
    payload = np.random.default_rng(0).bytes(least_bps // 20)
    sent = np.pad(0.1 * modulate(profile, Message(payload), 128_000), 12_800)
    receiver = Receiver([profile], 128_000)
    heard = receiver.feed(water.acoustics.propagate(sent, 128_000, range_m=range_m)) + receiver.flush()
    assert [packet.payload for packet in heard] == [payload]


def test_a_sounding_reports_how_fast_waves_change_the_echoes(packet_water):
    water = packet_water(site="shelf")
    near, _ = Link(water.modem(1, profile="sea-600", rate_hz=48_000)), Link(water.modem(2, 50, profile="sea-600"))
    assert near.sound(2, (10e3, 18e3)).doppler_spread_hz == pytest.approx(3.6, rel=0.25)  # from the site's table


@pytest.mark.parametrize(("transducer_hz", "beyond"), [(25e3, "below"), (110e3, None), (0, None), (300e3, "above")])
def test_a_sounding_says_when_it_has_missed_the_transducers_peak(packet_water, transducer_hz, beyond):
    water = packet_water(transducer_hz=transducer_hz)
    near, _ = Link(water.modem(1)), Link(water.modem(2, 20))
    assert near.sound(2).to_dict()["best_beyond"] == beyond


@pytest.mark.parametrize(("near_hz", "far_hz"), [(48_000, 48_000), (44_100, 96_000), (192_000, 48_000)])
def test_ranging_and_sounding_at_a_sound_cards_rates(packet_water, near_hz, far_hz):
    water = packet_water()
    near = Link(water.modem(1, profile="trident", rate_hz=near_hz))
    Link(water.modem(2, 20, profile="trident", rate_hz=far_hz))
    found = near.ping(2)
    assert (found.range_m, found.timed_by) == (pytest.approx(20, abs=0.03), "sweep")
    sounding = near.sound(2)
    assert sounding.swept_hz[1] < near_hz / 2
    assert sounding.band_hz == pytest.approx((6650, min(sounding.swept_hz[1], far_hz / 2)), rel=0.1)
    with pytest.raises(ModemError, match="cannot hold qpsk-20k"):
        near.configure(profiles=["qpsk-20k"])


def test_a_range_that_rounds_to_zero_has_no_sign():
    found = Range(**dict.fromkeys(Range.__dataclass_fields__, -1e-9)).to_dict()
    assert f"{found['range_m']} {found['travel_s']}" == "0.0 0.0"
