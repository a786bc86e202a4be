"""The functions `encode` and `decode`."""

import numpy as np
import pytest
from scipy import signal

from pynq_modem import ModemError, Profile, decode, encode
from pynq_modem._receiver import Receiver


def test_samples_decode_in_any_usual_shape():
    sent = encode("día", profile="trident")
    baseband = signal.resample_poly(sent * np.exp(-2j * np.pi * 16e3 / 192e3 * np.arange(len(sent))), 1, 8)
    forms = [sent, sent.tolist(), (sent * 3e4).astype(np.int16), np.c_[0 * sent, sent], np.stack([sent, 0 * sent])]
    for samples, how in [
        *((form, {"rate_hz": 192e3}) for form in forms),
        (baseband, {"rate_hz": 24e3, "centre_hz": 16e3}),
    ]:
        assert [packet.text for packet in decode(samples, profile="trident", **how)] == ["día"]
    assert decode([], rate_hz=48_000) == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: decode(np.zeros(9)), "rate_hz"),
        (lambda: decode(np.zeros(9, complex), rate_hz=48e3), "centre_hz"),
        (lambda: decode(b"RIFF", rate_hz=48e3), "array of numbers"),
        (lambda: decode("a.wav", rate_hz=48e3), "its own rate"),
        (lambda: encode(12), "bytes or text"),
        (lambda: encode(bytes(1_000_000)), "Encode it in parts"),
        (lambda: encode("ab", packet_bytes=1, gap_s=3600), "Encode it in parts"),
        (lambda: decode(np.zeros(9), rate_hz=48e3, channel=1.5), "whole number"),
        (lambda: encode(b"x", source=256), "source"),
    ],
)
def test_the_functions_name_what_is_wrong(call, cause):
    with pytest.raises(ModemError, match=cause):
        call()


def clock_cases():
    for profile in Profile.built_in():
        for ppm in (-1000, -65, 65, 1000):
            quick = (profile.name, ppm) in {("audio-100", -1000), ("trident", 1000)}
            yield pytest.param(profile, ppm, id=f"{profile.name} {ppm}", marks=() if quick else pytest.mark.full)


@pytest.mark.parametrize(("profile", "ppm"), list(clock_cases()))
def test_the_longest_packet_survives_a_wrong_clock_and_reports_it(profile, ppm):
    rate = 400_000 if profile.band_hz[1] > 22e3 else 48_000
    payload = np.random.default_rng(0).bytes(profile.max_payload_bytes)
    samples = np.pad(encode(payload, profile=profile, rate_hz=rate / (1 + ppm / 1e6)), rate // 10)
    (packet,) = decode(samples, rate_hz=rate, profile=profile)
    assert packet.payload == payload and packet.speed_mps == pytest.approx(1482e-6 * ppm, abs=0.05)


def test_a_file_gives_the_packets_that_a_live_stream_does():
    """A file's work waits for the end of a stretch, which these packets cross."""
    profile = Profile.load("ofdm-40k", band_hz=(8e3, 20e3))
    rng = np.random.default_rng(0)
    sent = encode(rng.bytes(700), profile=profile, rate_hz=48e3, packet_bytes=100, gap_s=0.3)
    heard = np.pad(sent, 9000) + rng.normal(0, 0.1, len(sent) + 18_000)
    receiver = Receiver([profile], 48e3)
    live = [packet.to_dict() for packet in receiver.feed(heard) + receiver.flush()]
    assert len(live) == 7
    assert live[-1]["time_s"] > 4
    assert [packet.to_dict() for packet in decode(heard, profile=profile, rate_hz=48e3)] == live
