"""One notion of "the same waveform"."""

import pytest

from pynq_modem import Profile, decode, encode
from pynq_modem._profiles import presets, waveform_of
from pynq_modem.waveform import Message
from pynq_modem.waveform._registering import RESERVED_NAMES, registered


def crc(name, **keys):
    return waveform_of(Profile.load(name, **keys)).signature_crc


@pytest.mark.parametrize(
    ("name", "keys", "same"),
    [
        ("qpsk-20k", {"iterations": 2}, True),
        ("scfde", {"iterations": 2}, True),
        ("ofdm-40k", {"iterations": 2}, True),
        ("trident", {"iterations": 2, "detector": "zero-crossing", "differential": "hard", "timing": "fabric"}, True),
        ("ffh-500", {"carrier_hz": 100_000, "hops": "16"}, True),
        ("ffh-500", {"fec": "none"}, False),
        ("qpsk-20k", {"carrier_hz": 125_000.05}, False),
        ("scfde", {"word_symbols": 64}, False),
        ("ofdm-40k", {"mode": "5k"}, False),
        ("janus", {"chip_exponent": 1}, False),
    ],
)
def test_it_changes_just_when_the_samples_do(name, keys, same):
    sent = [
        waveform_of(each).modulate(Message(b"x"), 400e3) for each in (Profile.load(name), Profile.load(name, **keys))
    ]
    assert (sent[0].tobytes() == sent[1].tobytes()) == same
    assert (crc(name) == crc(name, **keys)) == same


def test_every_built_in_profile_has_its_own_and_a_reserved_name():
    built_in = [name for name, _ in presets() if name not in registered()]
    assert len({crc(name) for name in built_in}) == len(built_in)
    assert sorted(built_in) == sorted(RESERVED_NAMES)


@pytest.mark.parametrize(
    ("name", "keys", "listening"),
    [("ffh-1000", {"fec": "none"}, "ffh-500"), ("scfde", {"word_symbols": 64}, "qpsk-20k")],
)
def test_a_packet_whose_header_announces_other_keys_keeps_its_name(name, keys, listening):
    (packet,) = decode(
        encode(b"x", profile=Profile.load(name, **keys), rate_hz=400e3), rate_hz=400e3, profile=listening
    )
    assert packet.profile == name
