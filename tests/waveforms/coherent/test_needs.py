"""Each waveform's `needs` against simulation: at each limit, with the others slack, most packets arrive."""

import numpy as np
import pytest

from pynq_modem import Profile, Water, decode, encode
from pynq_modem._packet import Message
from pynq_modem._profiles import waveform_of

pytestmark = [
    pytest.mark.full,
    pytest.mark.parametrize(
        ("name", "size", "rate_hz"), [("qpsk-20k", 1024, 400_000), ("scfde", 1024, 400_000), ("trident", 512, 48_000)]
    ),
]
PACKETS, SLACK_DB = 5, 8


def delivered(name, size, rate_hz, above_db, site="harbour", echo_s=0.0, **path):
    waveform, count = waveform_of(Profile.load(name)), 0
    crest_db = -10 * np.log10(2 * np.mean(waveform.modulate(Message(bytes(size)), rate_hz) ** 2))
    for seed in range(PACKETS):
        sent = np.pad(encode(np.random.default_rng(seed).bytes(size), profile=name, rate_hz=rate_hz), rate_hz // 10)
        sent = sent + 0.5 * np.roll(sent, round(echo_s * rate_hz))
        ebn0_db = waveform.needs.ebn0_db - crest_db + above_db
        heard = Water(site, seed=seed).propagate(sent, rate_hz, ebn0_db=ebn0_db, bits=8 * size, **path)
        count += len(decode(heard, rate_hz=rate_hz, profile=name))
    return count


def test_the_least_signal(name, size, rate_hz):
    assert delivered(name, size, rate_hz, 0) >= PACKETS - 1
    assert delivered(name, size, rate_hz, -4) <= 1


def test_the_most_speed(name, size, rate_hz):
    speed_mps = waveform_of(Profile.load(name)).needs.speed_mps
    assert delivered(name, size, rate_hz, SLACK_DB, speed_mps=speed_mps) >= PACKETS - 1


def test_the_most_delay_spread(name, size, rate_hz):
    """An echo of half the amplitude spreads the delay by 0.4 of its own."""
    spread_s = waveform_of(Profile.load(name)).needs.delay_spread_s
    assert delivered(name, size, rate_hz, SLACK_DB, "cable", echo_s=spread_s / 0.4) >= PACKETS - 1
