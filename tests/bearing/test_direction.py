"""Directions of packets in plane waves that are made here, and in simulated water."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from pynq_modem import Profile, Water, decode, encode

RATE_HZ = 64_000
SQUARE_M = 0.05 * np.array([[1, 1, 0], [1, -1, 0], [-1, -1, 0], [-1, 1, 0]])
TETRAHEDRON_M = 0.04 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
WALL = (0.002, 1.5, 70)  # how late, how loud, and how many degrees off


def fitted(name):
    return Profile.load(name, band_hz=(20e3, 30e3))


def plane_waves(sent, array_m, bearing_deg, elevation_deg=0, echo=None, noise=0.05, seed=0):
    sent = np.pad(sent, RATE_HZ // 10)
    hz = np.fft.rfftfreq(len(sent), 1 / RATE_HZ)
    response = 0
    for late_s, gain, off_deg in [(0, 1, 0), *[echo] * bool(echo)]:
        around, up = np.radians([bearing_deg + off_deg, elevation_deg])
        nearer_m = np.array(array_m) @ [np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), -np.sin(up)]
        response = response + gain * np.exp(-2j * np.pi * np.outer(late_s - nearer_m / 1482, hz))
    heard = np.fft.irfft(np.fft.rfft(sent) * response, len(sent))
    return heard + np.random.default_rng(seed).normal(0, noise, heard.shape)


def packet_from(array_m, *angles_deg, name="qpsk-20k", change=lambda heard: heard, **how):
    profile = fitted(name)
    heard = plane_waves(encode("here", profile=profile, rate_hz=RATE_HZ), array_m, *angles_deg, **how)
    (packet,) = decode(change(heard), profile=profile, rate_hz=RATE_HZ, array=array_m)
    return packet


@pytest.mark.parametrize(
    ("name", "bearing_deg"),
    [("qpsk-20k", 10), ("ffh-500", 100), ("ofdm-15k", 165), ("trident", 200), ("janus", 275), ("sea-600", 340)],
)
def test_every_family_gives_the_first_arrival_beside_a_louder_wall(name, bearing_deg):
    packet = packet_from(SQUARE_M, bearing_deg, name=name, echo=WALL)
    assert packet.bearing_deg == pytest.approx(bearing_deg, abs=1)
    assert packet.bearing_sd_deg < 2
    assert packet.mirror_bearing_deg is None


@pytest.mark.parametrize("echo", [(0.0003, 1.5, 70), (0.002, 5, -40), (0.008, 3, 180)])
def test_a_wall_may_be_close_or_far_louder(echo):
    assert packet_from(SQUARE_M, 130, echo=echo).bearing_deg == pytest.approx(130, abs=1)


@pytest.mark.parametrize("scale", [1, 15])
@pytest.mark.parametrize("elevation_deg", [-50, 25])
def test_an_array_with_depth_tells_above_from_below(elevation_deg, scale):
    packet = packet_from(scale * TETRAHEDRON_M, 220, elevation_deg)
    assert (packet.bearing_deg, packet.elevation_deg) == pytest.approx((220, elevation_deg), abs=1)
    assert "mirror" not in str(packet.to_dict())


def test_a_flat_array_says_that_above_and_below_look_alike():
    packet = packet_from(SQUARE_M, 40, 35)
    assert (packet.bearing_deg, packet.elevation_deg, packet.mirror_elevation_deg) == pytest.approx(
        (40, -35, 35), abs=1
    )


@pytest.mark.parametrize(("along", "both_deg"), [((0.05, 0, 0), (60, 300)), ((0, 0.05, 0), (300, 240))])
def test_two_hydrophones_say_that_their_two_sides_look_alike(along, both_deg):
    packet = packet_from([along, np.negative(along)], 300)
    assert (packet.bearing_deg, packet.mirror_bearing_deg) == pytest.approx(both_deg, abs=1)
    assert packet.elevation_deg is None
    assert f"{packet.bearing_deg:.1f} or {packet.mirror_bearing_deg:.1f} deg" in str(packet)


def test_an_upright_line_gives_only_an_elevation():
    packet = packet_from([[0, 0, 0], [0, 0, 0.05], [0, 0, 0.12]], 77, 20)
    assert packet.bearing_deg is None
    assert packet.elevation_deg == pytest.approx(20, abs=1)


@pytest.mark.parametrize("gains", [(1, 0.3, 2, 1), (1, 1, 0, 1), (1e-6,) * 4])
def test_gains_may_differ_and_one_hydrophone_may_be_dead(gains):
    packet = packet_from(SQUARE_M, 250, change=lambda heard: heard * np.array(gains)[:, None])
    assert packet.bearing_deg == pytest.approx(250, abs=1)


def test_one_live_hydrophone_gives_the_packet_and_no_bearing():
    packet = packet_from(SQUARE_M[:2], 250, change=lambda heard: heard * [[1], [0]])
    assert (packet.text, packet.bearing_deg) == ("here", None)


def test_a_janus_packet_may_have_any_baseline():
    sender = Profile.load(fitted("janus"), class_user_id=3, application_data=123_456_789, mobile=True)
    heard = plane_waves(encode(b"", profile=sender, rate_hz=RATE_HZ), SQUARE_M, 130, echo=WALL)
    (packet,) = decode(heard, profile=fitted("janus"), rate_hz=RATE_HZ, array=SQUARE_M)
    assert packet.bearing_deg == pytest.approx(130, abs=1)
    assert packet.bearing_sd_deg < 1


def test_a_packet_that_the_fabric_demodulates_has_one_too():
    pair_m = [[0, 0.02, 0], [0, -0.02, 0]]
    heard = Water("open").propagate(encode("here"), range_m=(-3, -3), array=pair_m)
    (packet,) = decode(heard, profile="ffh-500", rate_hz=1e6, array=pair_m, backend="model")
    assert packet.bearing_deg == pytest.approx(45, abs=1)


def test_the_uncertainty_is_that_of_places_1_mm_out():
    rng = np.random.default_rng(1)
    profile = fitted("qpsk-20k")
    sent = encode("here", profile=profile, rate_hz=RATE_HZ)
    bearings_deg = rng.uniform(5, 355, 24)
    heard = [plane_waves(sent, SQUARE_M + rng.normal(0, 0.001, (4, 3)), each) for each in bearings_deg]
    packets = decode(np.hstack(heard), profile=profile, rate_hz=RATE_HZ, array=SQUARE_M)
    sigmas = [(each.bearing_deg - true) / each.bearing_sd_deg for each, true in zip(packets, bearings_deg, strict=True)]
    assert 0.6 < np.std(sigmas) < 1.4


@pytest.mark.parametrize(
    "keys", [{"site": "open", "depth_m": 20, "wave_height_m": 1, "heave_m": 0.3}, {"site": "shelf"}], ids=str
)
def test_simulated_water_has_x_east_and_an_array_that_faces_north(keys):
    profile = fitted("sea-600")
    sent = encode("here", profile=profile, rate_hz=RATE_HZ)
    heard = Water(**keys).propagate(sent, RATE_HZ, range_m=(-100, 100), array=SQUARE_M, ebn0_db=30, bits=32)
    (packet,) = decode(heard, profile=profile, rate_hz=RATE_HZ, array=SQUARE_M)
    assert packet.bearing_deg == pytest.approx(135, abs=2)  # the sender, at the origin, lies to the south-east


def test_a_waveform_from_outside_needs_no_code_for_it():
    example = runpy.run_path(str(next(Path(__file__).parents[2].glob("*/*/chirp_waveform.py"))))
    profile = Profile("sweeps", example["CHIRP"])
    heard = Water("open").propagate(encode("here", profile=profile, rate_hz=96e3), 96e3, range_m=(3, 4), array=SQUARE_M)
    (packet,) = decode(heard, profile=profile, rate_hz=96e3, array=SQUARE_M)
    assert packet.bearing_deg == pytest.approx(180 + np.degrees(np.arctan2(3, 4)), abs=1)
