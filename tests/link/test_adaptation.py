"""How fast a link follows the water. The sweeps are samples through the real propagation; the packets are not."""

import numpy as np
import pytest

from pynq_modem import Link, Modem, Water

OFDM = ["ofdm-5k", "ofdm-15k", "ofdm-40k", "ofdm-90k", "ofdm-150k"]
JAMMER = {"jammers_hz": list(np.linspace(88e3, 163e3, 32)), "jammer_db": -30}


def data(water, since_s=0.0):
    return [sent for sent in water.log if len(sent.payload) > 60 and sent.begins_s > since_s]


def first_s(water, name, since_s):
    return next(sent.begins_s for sent in data(water, since_s) if sent.profile == name) - since_s


def test_a_megabyte_goes_at_over_100_kbps(pair):
    water, near, far = pair(site="harbour", profiles=OFDM)
    assert near.send(bytes(1_000_000), 2).wait(80)
    assert len(far.receive(0).payload) == 1_000_000
    assert {sent.profile for sent in data(water)} == {"ofdm-150k"}


@pytest.mark.full
def test_whole_modems_climb_to_the_fastest_mode():
    water, content = Water("harbour"), np.random.default_rng(0).bytes(200_000)
    near, far = (Link(Modem.open(water, address=n, position_m=50 * n), profiles=OFDM) for n in (0, 1))
    assert near.send(content, 1).wait(4 + 16)  # the first survey, then 100 kbps
    assert far.receive(0).payload == content


@pytest.mark.parametrize("at_s", [10, 11.3, 12.6])
def test_a_jammer_is_left_and_its_end_noticed_within_10_s_and_nothing_goes_twice(pair, at_s):
    water, near, _ = pair(range_m=10, profiles=["trident", *OFDM])
    near.send(bytes(2_000_000), 2)
    water.sleep(at_s)
    water.lost = lambda sent, _: sent.waveform.band_hz[1] > 80e3
    water.acoustics.configure(**JAMMER)
    water.sleep(25)
    assert first_s(water, "trident", at_s) < 10
    repeats = near.status()["counts"]["packets_repeated"]
    assert repeats < sum(sent.profile == "trident" for sent in data(water))
    water.lost = lambda sent, _: False
    water.acoustics.configure(jammers_hz=[])
    water.sleep(12)
    assert first_s(water, "ofdm-150k", at_s + 25) < 10


@pytest.mark.parametrize("away_s", [15, 41, 44])
def test_a_vehicle_that_comes_back_into_range_is_at_full_speed_within_11_s(pair, away_s):
    water, near, _ = pair(range_m=10, profiles=["trident", *OFDM])
    near.send(bytes(2_000_000), 2)
    water.sleep(10)
    water.lost = lambda sent, _: True
    water.sleep(away_s)
    water.lost = lambda sent, _: False
    water.sleep(12)
    assert first_s(water, "ofdm-150k", 10 + away_s) < 11


def test_an_answer_in_a_fast_mode_does_not_keep_it_when_the_signal_has_fallen(pair):
    water, near, _ = pair(range_m=10, profiles=OFDM)
    near.send(bytes(4_000_000), 2)
    water.sleep(10)
    water.acoustics.configure(noise_db=-42)
    water.sleep(12)
    assert data(water)[-1].profile in OFDM[:3]


def test_a_change_between_a_surveys_sweep_and_its_answer_is_not_missed(packet_water):
    water = packet_water(noise_db=-63)
    near, _ = (Link(water.modem(n, 100 * n), profiles=OFDM) for n in (0, 1))
    near.send(bytes(4_000_000), 1)
    water.sleep(10)
    water.wait_for(lambda: water.log[-1].node is water.nodes[1] and len(water.log[-1].payload) > 22)  # the answer
    assert data(water)[-1].profile != "ofdm-150k"
    water.nodes[1].position_m, moved_s = 5, water.now_s
    water.sleep(15)
    assert first_s(water, "ofdm-150k", moved_s) < 15
