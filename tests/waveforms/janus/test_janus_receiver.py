import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

from pynq_modem import Packet, Profile, Water
from pynq_modem._interfaces.cli import main
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._receiver import Receiver
from pynq_modem._waveforms.janus import transmit
from pynq_modem._waveforms.janus.baseline import Baseline

JANUS = Profile.load("janus")
RATE = 48_000
CARGO = bytes(range(64))


def events(samples, profile=JANUS, rate_hz=RATE):
    receiver = Receiver([profile], rate_hz, 1 if samples.ndim == 1 else samples.shape[1])
    return receiver.feed(samples.astype(np.float32)) + receiver.flush()


def packets(*args):
    return [event for event in events(*args) if isinstance(event, Packet)]


def noisy(samples, sigma, seed=0):
    return np.pad(samples, RATE // 4) + sigma * np.random.default_rng(seed).standard_normal(len(samples) + RATE // 2)


def moved(samples, place_m):
    """As heard after closing by `place_m(time_s)`."""
    fine = signal.resample_poly(samples, 8, 1)
    time_s = np.arange(int(1.01 * len(samples))) / RATE
    return np.interp((time_s + place_m(time_s) / 1482) * 8 * RATE, np.arange(len(fine)), fine, right=0)


@pytest.mark.parametrize(
    ("keys", "rate_hz"),
    [
        ({}, 44_100),
        ({"wake_up_tones": True}, 48_000),
        ({"chip_exponent": 1}, 48_000),
        ({"centre_hz": 1200, "bandwidth_hz": 400}, 8_000),
        ({"centre_hz": 125e3, "bandwidth_hz": 40e3}, 1_000_000),
    ],
)
def test_a_clean_burst_gives_one_event_at_the_time_of_its_preamble(keys, rate_hz):
    profile = Profile.load("janus", **keys)
    chip_s = profile._waveform.comb.chip_s
    [packet] = events(np.pad(modulate(profile, Message(b"abc", 7), rate_hz), rate_hz // 10), profile, rate_hz)
    assert (packet.payload, packet.source, packet.details["cargo_check"]) == (b"abc\0", 7, "unchecked")
    assert packet.time_s == pytest.approx(0.1 + 0.475 * ("wake_up_tones" in keys), abs=chip_s / 10)


def test_nine_in_ten_at_11_5_db_and_none_wrong():
    burst = modulate(Profile.load("janus", class_user_id=3, application_data=0x155AA55AA), Message(b""), RATE)
    sigma = np.sqrt(burst @ burst / 64 / 10**1.15 / 2)
    found = packets(noisy(np.concatenate([np.pad(burst, 4000 + 37 * n) for n in range(30)]), sigma))
    assert 27 <= len(found) <= 30
    assert {packet.details["application_data"] for packet in found} == {0x155AA55AA}
    assert np.mean([packet.snr_db for packet in found]) == pytest.approx(11.5 - 10 * np.log10(176 / 64), abs=1)


@pytest.mark.parametrize(("speed_mps", "keys"), [(5, {}), (-5, {}), (5, {"centre_hz": 20e3, "bandwidth_hz": 1500})])
def test_cargo_in_motion(speed_mps, keys):
    profile = Profile.load("janus", **keys)
    heard = moved(modulate(profile, Message(CARGO), RATE), lambda time_s: speed_mps * time_s)
    [packet] = packets(noisy(heard, 2), profile)
    assert packet.payload == CARGO
    assert packet.speed_mps == pytest.approx(speed_mps, abs=0.05)


def test_the_longest_cargo_from_a_vehicle_that_turns_back():
    cargo = np.random.default_rng(1).bytes(480)
    heard = moved(modulate(JANUS, Message(cargo), RATE), lambda time_s: 30 * np.sin(time_s / 15))
    assert [packet.payload for packet in packets(noisy(heard, 1.5))] == [cargo]


@pytest.mark.parametrize(("site", "range_m"), [("harbour", 200), ("pool", 10)])
def test_echoes_give_one_packet(site, range_m):
    burst = modulate(JANUS, Message(CARGO[:16]), RATE)
    heard = Water(site).propagate(burst, RATE, range_m=range_m, ebn0_db=22, bits=192)
    assert [packet.payload for packet in packets(heard)] == [CARGO[:16]]


def test_a_jammed_tone_clicks_and_an_offset():
    heard = noisy(modulate(JANUS, Message(CARGO), RATE), 1)
    heard += 5 + 10 * np.cos(2 * np.pi * 11_200 * np.arange(len(heard)) / RATE)
    heard[::3001] += 500
    assert [packet.payload for packet in packets(-1e-4 * heard)] == [CARGO]


def test_a_second_hydrophone_fills_in_for_the_first():
    burst = modulate(JANUS, Message(b"both"), RATE)
    early = np.arange(len(burst)) < 0.6 * RATE
    both = np.stack([noisy(burst * early, 1, 1), noisy(burst * ~early, 1, 2)], axis=1)
    assert [packet.payload for packet in packets(both)] == [b"both"]


def test_checked_cargo_keeps_its_length_and_address_and_is_withheld_when_wrong():
    profile = Profile.load("janus", application_type=1)
    [packet] = packets(noisy(modulate(profile, Message(b"hello", 4, 9), RATE), 1))
    assert (packet.payload, packet.source, packet.destination) == (b"hello", 4, 9)
    assert packet.details["cargo_check"] == "crc-16"
    baseline, cargo = profile._waveform.baseline.loaded(b"hello", 4, 9)
    [packet] = events(noisy(transmit.burst(profile._waveform.comb, baseline.pack(), b"j" + cargo[1:], RATE), 1))
    assert (packet.payload, packet.source, packet.details["cargo_check"]) == (b"", 4, "failed")
    assert packet.details["packet_hex"] == baseline.pack().hex()


@pytest.mark.parametrize(
    ("payload", "closing_bytes", "check"),
    [
        (b"123456789", b"\xf4", "crc-8"),
        # Leading zeros change neither CRC, so these are the published check values too.
        (bytes(55) + b"123456789", b"\xf4", "crc-8"),
        (bytes(56) + b"123456789", b"\x3d\xbb", "crc-16"),
        (bytes(291) + b"123456789", b"\x3d\xbb", "crc-16"),
        (b"123456789", b"\xbb\x3d", "crc-16"),
    ],
    ids=["cmre-9", "cmre-64", "cmre-65", "cmre-300", "mission-systems"],
)
def test_both_forms_of_checked_cargo_are_read(payload, closing_bytes, check):
    cargo = payload + closing_bytes
    baseline = Baseline(3, 0, 0, 1, 0, 16, 1, 4 << 18 | 9 << 10 | 1 << 9 | len(cargo))
    [packet] = events(noisy(transmit.burst(JANUS._waveform.comb, baseline.pack(), cargo, RATE), 1))
    assert (packet.payload, packet.source, packet.destination, packet.details["cargo_check"]) == (payload, 4, 9, check)


@pytest.mark.parametrize(("site", "range_m", "size"), [("open", 50, 0), ("harbour", 50, 16), ("pool", 5, 0)])
def test_still_water_reads_as_still(site, range_m, size):
    burst = modulate(JANUS, Message(CARGO[:size]), RATE)
    for seed in range(3):
        heard = Water(site, seed=seed).propagate(burst, RATE, range_m=range_m + seed, ebn0_db=16, bits=64 + 8 * size)
        assert packets(heard)[0].speed_mps == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("size", [0, 32])
def test_a_transmitter_that_keeps_no_phase_still_gives_its_speed(size):
    burst = signal.hilbert(modulate(JANUS, Message(CARGO[:size]), RATE)).reshape(-1, 300)
    scrambled = (burst * np.exp(2j * np.pi * np.random.default_rng(0).random((len(burst), 1)))).real.ravel()
    [packet] = packets(noisy(moved(scrambled, lambda time_s: 1.3 * time_s), 0.5))
    assert packet.speed_mps == pytest.approx(1.3, abs=0.15)


@pytest.mark.parametrize(("sigma", "application_type", "heard_s"), [(0, 0, 2), (1, 0, 2), (0, 1, 1.1), (1, 1, 1.1)])
def test_cargo_that_stops_short_leaves_the_baseline_packet(sigma, application_type, heard_s):
    burst = modulate(Profile.load("janus", application_type=application_type), Message(CARGO[:56], 7), RATE)
    burst[round(heard_s * RATE) :] = 0
    [packet] = events(noisy(burst, sigma))
    assert (packet.payload, packet.source, packet.details["cargo_check"]) == (b"", 7, "failed")


@pytest.mark.parametrize("whole_first", [True, False])
def test_an_arrival_whose_cargo_fails_gives_way_to_one_that_is_whole(whole_first):
    whole = modulate(Profile.load("janus", application_type=1), Message(b"hello"), RATE)
    cut = whole * (np.arange(len(whole)) < 176 * 300)
    first, second = (whole, cut) if whole_first else (cut, whole)
    assert [each.payload for each in events(noisy(np.pad(first, (0, 2100)) + np.pad(second, (2100, 0)), 0.3))] == [
        b"hello"
    ]
    [packet] = events(noisy(np.pad(cut, (0, 2100)) + np.pad(cut, (2100, 0)), 0.3))
    assert str(packet).endswith("its cargo failed")


def test_another_version_is_not_a_packet():
    packet = Baseline(2, 0, 0, 1, 0, 16, 0, 0).pack()
    assert not packets(noisy(transmit.burst(JANUS._waveform.comb, packet, b"", RATE), 1))


def test_preambles_with_only_noise_behind_them_give_nothing():
    preamble = np.pad(modulate(JANUS, Message(b""), RATE)[: 32 * 300], (0, RATE))
    assert events(noisy(np.tile(preamble, 40), 0.5)) == []


def test_a_packet_that_claims_long_cargo_does_not_hide_the_next():
    claim = modulate(JANUS, Message(bytes(480)), RATE)[: 176 * 300]
    heard = noisy(np.concatenate([claim, np.zeros(RATE // 4), modulate(JANUS, Message(b"next"), RATE)]), 1)
    assert [packet.payload for packet in packets(heard)] == [b"", b"next"]


def test_a_class_with_no_cargo_is_encoded_from_an_empty_file(tmp_path):
    words = ["encode", "-", "-o", str(tmp_path / "a.wav"), "--profile", "janus", "--set", "class_user_id=3"]
    assert CliRunner().invoke(main, words, input="x").exit_code == 2
    assert CliRunner().invoke(main, words, input="").exit_code == 0
    assert '"class_user_id": 3' in CliRunner().invoke(main, ["decode", str(tmp_path / "a.wav"), "--json"]).output


def test_cargo_too_weak_to_be_sure_of_is_withheld_and_never_wrong():
    cargo = CARGO[:32]
    burst = modulate(JANUS, Message(cargo), RATE)
    burst[176 * 300 :] *= 0.5
    found = packets(noisy(np.tile(np.pad(burst, 2000), 20), 2.05))
    assert {packet.payload for packet in found} == {cargo, b""}


@pytest.mark.parametrize("cargo", [CARGO[:32], b"x".ljust(32, b"\0")])
@pytest.mark.parametrize("sigma", [0.1, 1e-4])
def test_water_that_mutes_a_third_of_the_tones_and_spreads_them_over_three_chips(cargo, sigma):
    rng = np.random.default_rng(2)
    colour = signal.firwin2(255, [0, 10.3e3, 11.5e3, 12.2e3, RATE / 2], [1, 1, 0.2, 0.03, 0.03], fs=RATE)
    echoes = np.zeros(900)
    echoes[rng.integers(0, 900, 12)] = rng.standard_normal(12) / 3
    heard = signal.fftconvolve(modulate(JANUS, Message(cargo), RATE), np.convolve(colour, echoes))
    assert [packet.payload for packet in packets(noisy(heard, sigma))] == [cargo]
