"""Against values that CMRE's reference transmitter (janus-c 3.0.5) gives."""

import numpy as np
import pytest

from pynq_modem import ModemError, Profile
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._waveforms.janus import chips
from pynq_modem._waveforms.janus.baseline import Baseline, crc8, crc16

JANUS = Profile.load("janus")


def strongest_hz(samples, rate_hz):
    return np.abs(np.fft.rfft(samples, rate_hz)).argmax()


def test_check_values():
    assert crc8(b"123456789") == 0xF4
    assert crc16(b"123456789") == 0xBB3D


def test_hop_pattern_and_its_change_at_chip_156():
    first = [2, 4, 8, 3, 6, 12, 11, 9, 5, 10, 7, 1, 6, 7, 7, 12, 3, 0, 2, 12, 4, 6, 4, 2]
    assert (chips.low_tones(np.arange(24)) // 2).tolist() == first
    assert (chips.low_tones(np.arange(154, 160)) // 2).tolist() == [10, 0, 4, 8, 3, 6]


@pytest.mark.parametrize(("size", "stride"), [(1, 7), (2, 7), (4, 11), (8, 13), (16, 19), (64, 37), (480, 89)])
def test_interleaver_stride(size, stride):
    assert chips._order(chips.cargo_chips(size))[1] == stride


@pytest.mark.parametrize("rate_hz", [44_100, 48_000])
def test_the_default_burst_sounds_the_references_chips(rate_hz):
    samples = modulate(JANUS, Message(b""), rate_hz)
    tones_hz = np.array([strongest_hz(chip, rate_hz) for chip in np.array_split(samples, 176)])
    values = np.round((tones_hz - 9440) / 160).astype(int) - chips.low_tones(np.arange(176))
    assert set(values) == {0, 1}
    assert np.packbits(values).tobytes().hex() == "aec7cd20" + "50120e81083e0100700981500c0600500901"
    assert abs(samples).max() == pytest.approx(0.95, abs=0.01)


def test_the_longest_cargo_does_not_drift_where_a_chip_is_no_whole_number_of_samples():
    assert len(modulate(JANUS, Message(bytes(480)), 44_100)) == (176 + 16 * 481) * 275.625


def test_wake_up_tones():
    profile = Profile.load("janus", wake_up_tones=True)
    samples = modulate(profile, Message(b""), 48_000)
    assert [strongest_hz(tone, 48_000) for tone in np.split(samples[:3600], 3)] == [9600, 11520, 13440]
    assert not samples[3600:22800].any()
    assert np.array_equal(samples[22800:], modulate(JANUS, Message(b""), 48_000))
    assert len(samples) == round(48_000 * profile.airtime_s(0))


@pytest.mark.parametrize(
    ("keys", "size", "source", "expected"),
    [
        ({}, 13, 0, "321000000000054e"),
        ({"application_data": 1 << 6}, 64, 42, "32100000a8004bba"),
        ({"schedule": True, "application_data": 0x2B8000000}, 8, 0, "361002b8000004d0"),
    ],
)
def test_baseline_packets(keys, size, source, expected):
    baseline, cargo = Profile.load("janus", **keys)._waveform.baseline.loaded(bytes(size), source, 255)
    assert baseline.pack().hex() == expected
    assert len(cargo) == baseline.cargo_bytes >= size


def test_fields_are_named():
    fields = Baseline.unpack(bytes.fromhex("3b0316a5c3f1e7c7")).fields()
    assert fields == {
        "packet_hex": "3b0316a5c3f1e7c7",
        "version": 3,
        "mobile": True,
        "schedule": False,
        "can_receive": True,
        "can_forward": True,
        "class_user_id": 3,
        "application_type": 5,
        "application_data": 0x2A5C3F1E7,
    }
    assert Baseline(3, 0, 1, 1, 0, 0, 0, 127 << 26).fields()["reservation_s"] == pytest.approx(600, rel=0.01)
    assert Baseline(3, 0, 1, 1, 0, 0, 0, 255 << 26).fields()["repeat_interval_s"] == pytest.approx(3.156e7, rel=0.01)


def test_a_right_crc_is_not_enough():
    assert crc8(bytes(7)) == 0
    assert Baseline.unpack(bytes(8)) is None


@pytest.mark.parametrize(
    "keys", [{"bandwidth_hz": 0}, {"centre_hz": 2000}, {"class_user_id": 256}, {"centre_hz": 4e5, "bandwidth_hz": 130}]
)
def test_keys_that_cannot_work_are_refused(keys):
    with pytest.raises(ModemError):
        Profile.load("janus", **keys)


@pytest.mark.parametrize(("keys", "size"), [({}, 481), ({"application_type": 1}, 62), ({"class_user_id": 3}, 1)])
def test_cargo_is_never_cut(keys, size):
    with pytest.raises(ModemError, match="do not fit"):
        modulate(Profile.load("janus", **keys), Message(bytes(size)), 48_000)
