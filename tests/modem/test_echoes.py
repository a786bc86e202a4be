"""A late echo is not a new packet, and a packet that was sent twice is."""

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from pynq_modem import Link, Modem, Profile, Water, decode, encode
from pynq_modem._interfaces.cli import main

RATE_HZ = 48_000
DEEP = {"depth_m": 100, "seabed": "sand", "modem_depth_m": 20, "source_level_db": 185, "sensitivity_db": -190}


def copies(name, *later):
    """A packet, and copies of it as (the gap after its end, the level in dB)."""
    profile = Profile.load(name, band_hz=(8e3, 20e3))
    burst = encode(b"ping", profile=profile, rate_hz=RATE_HZ)
    heard = 1e-3 * np.random.default_rng(0).standard_normal(2 * len(burst) + RATE_HZ)
    for gap_s, level_db in [(-len(burst) / RATE_HZ, 0), *later]:
        start = len(burst) + round((0.1 + gap_s) * RATE_HZ)
        heard[start : start + len(burst)] += burst * 10 ** (level_db / 20)
    return heard, profile


@pytest.mark.parametrize("name", ["ffh-2000", "qpsk-20k", "scfde", "ofdm-40k", "trident", "janus"])
@pytest.mark.parametrize(("level_db", "count"), [(-20, 1), (-2, 2), (6, 2)])
def test_only_a_much_weaker_copy_is_an_echo(name, level_db, count):
    heard, profile = copies(name, (0.05, level_db))
    packets = decode(heard, rate_hz=RATE_HZ, profile=profile)
    assert [packet.payload for packet in packets] == [b"ping"] * count
    assert packets[0].time_s == pytest.approx(0.1, abs=2e-3)


def test_a_copy_that_is_too_loud_for_its_delay_was_sent():
    heard, profile = copies("qpsk-20k", (0.8, -6))
    assert len(decode(heard, rate_hz=RATE_HZ, profile=profile)) == 2


def test_an_echo_in_the_next_file_of_a_folder(tmp_path):
    heard, profile = copies("qpsk-20k", (0.2, -20))
    for name, part in zip("ab", np.split(heard, [round((0.2 + profile.airtime_s(4)) * RATE_HZ)])):
        soundfile.write(tmp_path / f"{name}.wav", part, RATE_HZ)
    words = ["decode", str(tmp_path), "--profile", "qpsk-20k", "--set", "band_hz=8e3,20e3", "--workers", "1"]
    assert CliRunner().invoke(main, words).stdout.count("'ping'") == 1


def received(modem):
    return list(iter(lambda: modem.receive(timeout_s=0.5), None))


def test_the_seabed_of_deep_water_adds_no_packet_and_no_range(tmp_path):
    site = tmp_path / "deep.toml"
    site.write_text("".join(f"{key} = {value!r}\n" for key, value in DEEP.items()))
    water = Water(site)
    with (
        Modem.open(water, position_m=0, profile="qpsk-20k", level_db=0, address=1) as near,
        Modem.open(water, position_m=100, profile="qpsk-20k", level_db=0, address=2) as far,
    ):
        near.send("once")
        assert len(received(far)) == 1
        near.send("twice")
        near.send("twice")
        assert len(received(far)) == 2
        with Link(near) as link, Link(far):
            assert link.ping(2).range_m == pytest.approx(100, abs=0.05)


def test_a_change_of_level_or_gain_does_not_make_a_repeat_an_echo(pair):
    sender, receiver = pair(profile="qpsk-20k", level_db=-30)
    receiver.configure(gain_db=max(receiver._device.front_end.gains_db[:3]))
    sender.send("again")
    assert receiver.receive(timeout_s=1)
    receiver.configure(gain_db=min(receiver._device.front_end.gains_db))
    sender.send("again")
    assert receiver.receive(timeout_s=1)
    sender.configure(level_db=-42)
    sender.send("again")
    assert receiver.receive(timeout_s=2)


def test_a_modem_does_not_report_its_own_late_echo(pair):
    far, near = pair(profile="qpsk-20k", address=1)
    near._device.front_end.hears_itself = True  # as a board and a sound card do
    far.configure(address=1)
    sent = near.send("OK", start_s=near.time_s + 0.1)
    far.send("OK", start_s=sent.start_s + 0.7)
    assert near.receive(timeout_s=1.2) is None
