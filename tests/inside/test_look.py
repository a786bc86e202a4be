"""What `decode(failures=True)` and `plot --packet` show of a packet, against water that is known."""

import json

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from scipy import signal

from pynq_modem import Failure, Packet, Profile, decode, encode
from pynq_modem._dsp.resample import sample_at
from pynq_modem._interfaces.cli import main

RATE_HZ = 48_000
BAND = {"band_hz": (10e3, 18e3)}
ECHO_S, ECHO_HZ, SPEED_MPS = 0.004, 0.5, 1.0


def heard(name, payload_bytes, noise=0.003):
    """A path, and one half as strong that turns against it, from a sender that closes."""
    rng = np.random.default_rng(1)
    sent = np.pad(encode(rng.bytes(payload_bytes), profile=Profile.load(name, **BAND), rate_hz=RATE_HZ), RATE_HZ // 2)
    echo = np.roll(signal.hilbert(sent), round(ECHO_S * RATE_HZ))
    both = sent + 0.5 * (echo * np.exp(2j * np.pi * ECHO_HZ * np.arange(len(sent)) / RATE_HZ)).real
    moved = sample_at(both, np.arange(len(both)) * (1 + SPEED_MPS / 1482))
    return (0.1 * moved + rng.normal(0, noise, len(moved))).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "payload_bytes"),
    [("qpsk-20k", 200), ("ofdm-40k", 200), ("trident", 100), ("sea-1500", 80), ("ffh-2000", 8), ("janus", 4)],
)
def test_every_family_shows_both_paths_and_the_speed(name, payload_bytes):
    (packet,) = decode(heard(name, payload_bytes), rate_hz=RATE_HZ, profile=name, **BAND, failures=True)
    trace = packet.trace
    taps, delays_s = trace["channel"][:, 0], trace["channel_delay_s"]
    power = np.square(np.abs(taps)).mean(axis=0)
    first = power.argmax()
    echo = (power * (delays_s > delays_s[first] + ECHO_S / 2)).argmax()
    assert delays_s[echo] - delays_s[first] == pytest.approx(ECHO_S, abs=2e-4)
    turns = np.unwrap(np.angle(taps[:, echo] / taps[:, first])) / (2 * np.pi)
    assert np.polyfit(trace["channel_time_s"], turns, 1)[0] == pytest.approx(ECHO_HZ, abs=0.15)
    assert np.median(trace["channel_speed_mps"]) == pytest.approx(SPEED_MPS, abs=0.05)
    assert trace["channel_timing_s"][-1] == pytest.approx(-SPEED_MPS / 1482 * trace["channel_time_s"][-1], rel=0.05)
    assert len(trace["soft_bits"]) == len(trace["channel_bits"])


def test_a_failure_comes_only_when_asked_for_and_has_the_fields_of_a_packet():
    samples = np.r_[heard("qpsk-20k", 200), heard("qpsk-20k", 200, noise=0.1)]
    how = {"rate_hz": RATE_HZ, "profile": "qpsk-20k", **BAND}
    assert [type(event) for event in decode(samples, **how)] == [Packet]
    good, bad = decode(samples, **how, failures=True)
    assert isinstance(bad, Failure) and bad.cause == "too weak" and "level_db" in bad.advice
    assert {"channel", "symbols", "soft_bits", "channel_speed_mps"} <= good.trace.keys() & bad.trace.keys()
    assert bad.speed_mps == pytest.approx(SPEED_MPS, abs=0.1)
    assert bad.impulse_response[0] > 0


def test_the_commands_say_why_and_draw_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = np.r_[heard("ffh-2000", 2), heard("qpsk-20k", 200, noise=0.1)]
    soundfile.write("dive.wav", samples, RATE_HZ)

    def run(*words):
        how = ["--profile", "qpsk-20k", "--profile", "ffh-2000", "--set", "band_hz=10e3,18e3"]
        return CliRunner().invoke(main, [*words, *how])

    for source in ("dive.wav", "."):
        lines = run("decode", source, "--failures", "--json").stdout.splitlines()
        assert [json.loads(line).get("cause") for line in lines] == [None, "too weak"]
    assert "Cause: too weak" in run("plot", "dive.wav", "--packet", "2").stdout
    assert (tmp_path / "dive-packet-2.png").stat().st_size > 10_000
    assert "it holds 2" in run("plot", "dive.wav", "--packet", "3").output
