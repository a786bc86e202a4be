"""A band with no profile means every profile in that band."""

import json

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from pynq_modem import Modem, ModemError, Profile, Water, decode, encode
from pynq_modem._interfaces.cli import listen, main

BAND_HZ = (20e3, 30e3)
RATE_HZ = 96_000
NAMES = ["ffh-500", "ffh-2000", "qpsk-20k", "scfde", "ofdm-40k", "trident", "janus"]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    bursts = [encode(b"band", profile=Profile.load(name, band_hz=BAND_HZ), rate_hz=RATE_HZ) for name in NAMES]
    samples = np.concatenate([np.pad(burst, RATE_HZ // 10) for burst in bursts]) / 2
    path = tmp_path_factory.mktemp("band") / "mixed.wav"
    soundfile.write(path, samples + 0.02 * np.random.default_rng(0).standard_normal(len(samples)), RATE_HZ)
    return str(path)


def run(*words):
    return CliRunner().invoke(main, words)


def test_the_command_finds_each_family_once_and_no_failure(mixed):
    lines = run("decode", mixed, "--set", "band_hz=20e3,30e3", "--json", "--failures").stdout.splitlines()
    found = [(event["profile"], event.get("payload_hex")) for event in map(json.loads, lines)]
    assert found == [(name, b"band".hex()) for name in NAMES]


def test_profiles_that_the_band_or_the_rate_cannot_hold_are_left_out():
    band_hz = (22e3, 24e3)  # too narrow for QPSK, and FSK's skirt would pass the Nyquist limit
    samples = encode(b"edge", profile=Profile.load("trident", band_hz=band_hz), rate_hz=48_000)
    assert [packet.profile for packet in decode(samples, rate_hz=48_000, band_hz=band_hz)] == ["trident"]
    with pytest.raises(ModemError, match="cannot hold"):
        decode(samples, rate_hz=16_000, band_hz=band_hz)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["band_hz=30e3"], "two numbers"),
        (["band_hz=20e3,30e3", "hops=99"], "hops"),
        (["band_hz=20e3,30e3", "hopz=4"], "hopz"),
    ],
)
def test_a_key_that_no_profile_takes_is_refused(mixed, settings, cause):
    result = run("decode", mixed, *(f"--set={each}" for each in settings))
    assert result.exit_code == 2 and cause in result.output


def test_listen_hears_another_family(monkeypatch):
    sender, receiver = Modem.pair(Water("cable"))
    monkeypatch.setattr(listen, "open_modem", lambda *_, **__: receiver)
    with sender:
        sender.send("band", profile=Profile.load("ofdm-40k", band_hz=BAND_HZ), start_s=0.1)
        result = run("listen", "--set", "band_hz=20e3,30e3", "--count", "1", "--timeout-s", "50")
    *notes, packet = result.output.splitlines()
    assert all(name in " ".join(notes) for name in ("ffh-500", "qpsk-20k", "trident", "janus"))
    assert "ofdm-40k" in packet
