"""Failed packets that are decoded together with their repeats."""

import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from pynq_modem import Packet, Profile, decode, encode
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import combiner
from pynq_modem._receiver.combiner import Combiner
from pynq_modem.waveform import K7, Failure, Header, Message, SoftWord, finish, seal

WAVEFORM = waveform_of(Profile.load("qpsk-20k"))


def past_the_edge(profile, payload, snr_db, rate_hz=40_000, clear_s=0.0):
    """What two copies with an echo give, a step below where either arrives alone; and when the second began.

    The noise is 6 dB less until `clear_s` into each, for a waveform whose wake-up would be lost as soon as its body.
    """
    sent = encode(payload, profile=profile, rate_hz=rate_hz)
    heard = np.tile(np.pad(sent, rate_hz // 4), (2, 1))
    heard += 0.3 * np.roll(heard, rate_hz // 500)
    noise = np.random.default_rng(1).normal(0, sent.std() * np.sqrt(rate_hz / 2 / np.ptp(profile.band_hz)), heard.shape)
    noise[:, : round((0.25 + clear_s) * rate_hz) if clear_s else 0] /= 2
    while True:
        packets = decode((heard + noise / 10 ** (snr_db / 20)).ravel(), profile=profile, rate_hz=rate_hz)
        if all(packet.decoded_by == "combining" for packet in packets):
            return packets, 0.75 + len(sent) / rate_hz
        snr_db -= 1


@pytest.mark.parametrize(
    ("name", "size", "snr_db", "clear_s"),
    [
        ("sea-600", 100, -7, 0),
        ("qpsk-20k", 256, -2, 0),
        ("scfde", 512, 6, 0),
        ("ofdm-40k", 400, 1, 0),
        ("ffh-2000", 40, -8, 0.29),
    ],
)
def test_two_copies_that_fail_give_the_packet_at_the_time_of_the_second(name, size, snr_db, clear_s):
    payload = np.random.default_rng(0).bytes(size)
    (packet,), second_s = past_the_edge(Profile.load(name, band_hz=(10e3, 18e3)), payload, snr_db, clear_s=clear_s)
    assert (packet.payload, packet.to_dict()["copies"]) == (payload, 2)
    assert packet.time_s == pytest.approx(second_s, abs=3e-4)
    assert packet.margin_db < 0


def test_a_waveform_from_outside_joins_in():
    example = runpy.run_path(str(next(Path(__file__).parents[2].glob("*/*/chirp_waveform.py"))))
    (packet,), _ = past_the_edge(Profile("sweeps", example["CHIRP"]), bytes(range(30)), -10, 72_000, clear_s=0.17)
    assert packet.payload == bytes(range(30))


class Ear:
    """Gives a combiner the soft bits of failed packets, in steady noise."""

    def __init__(self, seed=0):
        self.combiner = Combiner()
        self.rng = np.random.default_rng(seed)
        self.now_s = 0.0

    def stages(self, payload, esn0_db=-1.8, after_s=1.0):
        self.now_s += after_s
        mean = 4 * 10 ** (esn0_db / 10)
        soft = self.rng.normal(mean * (2.0 * K7.encode(seal(Message(payload))) - 1), np.sqrt(2 * mean))
        failure = Failure("CRC", self.now_s, trace={"soft_word": SoftWord(K7, soft)})
        return self.combiner.after(failure, Header(WAVEFORM, len(payload), 0), self.now_s, None)

    def hear(self, *given, **keys):
        found = finish(self.stages(*given, **keys))
        return found.payload if isinstance(found, Packet) else None


@pytest.mark.parametrize("shared_bytes", [0, 59])
def test_each_of_a_burst_finds_its_own_copy_even_if_they_are_nearly_the_same(shared_bytes):
    ear = Ear()
    payloads = [bytes(shared_bytes) + bytes([n]) + ear.rng.bytes(59 - shared_bytes) for n in range(30)]
    assert not any(ear.hear(payload, -1) for payload in payloads)
    heard = [(ear.hear(payload, -1), payload) for payload in reversed(payloads)]
    assert all(found in (None, payload) for found, payload in heard)
    assert sum(found == payload for found, payload in heard) >= 26


def test_an_older_packet_never_takes_the_time_of_one_that_is_like_it():
    for seed in range(100):
        ear = Ear(seed)
        ear.hear(b"ping %3d" % seed, 1)
        assert ear.hear(b"pong %3d" % seed, -5) in (None, b"pong %3d" % seed)


def test_more_copies_reach_further():
    ear = Ear()
    heard = [ear.hear(bytes(100), -6.5) for _ in range(8)]
    assert 3 <= heard.index(bytes(100)) <= 6


@pytest.mark.parametrize(("after_s", "combined"), [(0.001, False), (0.2, False), (1, True), (290, True), (310, False)])
def test_a_copy_is_neither_an_echo_nor_very_old(after_s, combined):
    ear = Ear()
    ear.hear(b"hello", 0)
    assert bool(ear.hear(b"hello", 0, after_s=after_s)) == combined


def test_a_copy_is_used_once():
    ear = Ear()
    assert [ear.hear(b"hello", 0) for _ in range(4)] == [None, b"hello", None, b"hello"]


def test_the_work_waits_its_turn_as_a_hard_stage():
    ear = Ear()
    ear.hear(b"hello", 0)
    assert next(ear.stages(b"hello", 0)) is None


def test_the_oldest_make_way(monkeypatch):
    monkeypatch.setattr(combiner, "MOST_BYTES", 500_000)
    ear = Ear()
    payloads = [ear.rng.bytes(2000) for _ in range(12)]
    tracemalloc.start()
    for payload in payloads:
        ear.hear(payload, 0)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < 700_000
    assert (ear.hear(payloads[-1], 0), ear.hear(payloads[0], 0)) == (payloads[-1], None)
