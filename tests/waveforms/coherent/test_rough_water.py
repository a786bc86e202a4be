"""Motion that changes within a packet, erased samples, and a channel on which less noise once did worse."""

import numpy as np
import pytest
from scipy import signal

from pynq_modem import Packet, Profile, Water, decode, encode
from pynq_modem._kernels import numpy_only
from pynq_modem._packet import Message
from pynq_modem._profiles import waveform_of
from pynq_modem.waveform import finish

RATE_HZ = 400_000


def heave(phase):
    """Up to 1 m/s^2, with a period of 4 s."""
    return lambda time_s: 50 + (2 / np.pi) ** 2 * np.sin(np.pi / 2 * time_s + phase)


@pytest.mark.parametrize(
    ("name", "keys", "rate_hz", "ebn0_db"),
    [
        ("qpsk-20k", {}, RATE_HZ, 8),
        ("scfde", {}, RATE_HZ, 14),
        ("scfde", {"carrier_hz": 10_000, "symbol_rate_hz": 8000}, 48_000, 14),
        ("scfde", {"band_hz": (20e3, 30e3)}, 96_000, 14),
        ("trident", {}, 48_000, 16),
    ],
)
@pytest.mark.parametrize("phase", [1.2, *(pytest.param(phase, marks=pytest.mark.full) for phase in (0, 2.5, 4, 5))])
def test_the_longest_packet_arrives_under_heave(name, keys, rate_hz, ebn0_db, phase):
    profile, payload, range_m = Profile.load(name, **keys), np.random.default_rng(0).bytes(4096), heave(phase)
    sent = encode(payload, profile=profile, rate_hz=rate_hz)
    heard = Water("harbour").propagate(sent, rate_hz, range_m=range_m, ebn0_db=ebn0_db, bits=8 * 4096)
    (packet,) = decode(heard, rate_hz=rate_hz, profile=profile)
    mean_mps = (range_m(packet.time_s) - range_m(packet.time_s + packet.airtime_s)) / packet.airtime_s
    assert packet.payload == payload and packet.speed_mps == pytest.approx(mean_mps, abs=0.05)


def read(name, change, ebn0_db, seed=0):
    """What the listener makes of 512 bytes, when `change` stands in for the water. What it blanks stays blank."""
    waveform, rng = waveform_of(Profile.load(name)), np.random.default_rng(seed)
    listener = waveform.listener()
    lead = round(listener.lead_s * listener.band.rate_hz)
    heard = change(np.pad(waveform.baseband(Message(rng.bytes(512)), listener.band), (lead, 4000)) + np.float32(1e-9))
    deviation = np.sqrt(np.vdot(heard, heard).real / 4096 / 10 ** (ebn0_db / 10) / 2)
    heard = (heard + rng.normal(0, deviation, 2 * len(heard)).view(complex) * (heard != 0)).astype(np.complex64)[None]
    return finish(listener.read_body(heard, finish(listener.read_header(heard))))


@pytest.mark.parametrize(("name", "ebn0_db"), [("qpsk-20k", 8), ("scfde", 15)])
@pytest.mark.parametrize("echo", [0, 0.6])
def test_a_sixth_of_the_samples_may_be_blanked(name, ebn0_db, echo):
    def change(baseband):
        return (baseband + echo * np.roll(baseband, 301)) * (np.arange(len(baseband)) % 670 > 110)

    packet = read(name, change, ebn0_db)
    assert isinstance(packet, Packet)
    assert packet.snr_db == pytest.approx(ebn0_db + 10 * np.log10(4096 / {"scfde": 4864}.get(name, 8960) / 0.83), abs=1)


@pytest.mark.parametrize("ebn0_db", [15, 50])
def test_a_channel_of_half_the_bandwidth_does_no_worse_with_less_noise(ebn0_db):
    """Neighbouring symbols then overlap. Like a sea surface's, its diffuse echo comes 13 ms late."""
    rng = np.random.default_rng(1)
    response = np.r_[1, np.zeros(1300), 0.02 * rng.normal(size=2600).view(complex) * np.exp(-np.arange(1300) / 600)]
    response = signal.convolve(response, signal.firwin(41, 0.22))

    def change(baseband):
        return signal.fftconvolve(baseband, response)

    assert all(isinstance(read("qpsk-20k", change, ebn0_db, seed), Packet) for seed in range(6))


@pytest.mark.parametrize("name", ["qpsk-20k", "scfde", "trident"])
def test_numpy_alone_reads_the_same_packet(name):
    payload = np.random.default_rng(0).bytes(200)
    heard = Water("harbour").propagate(encode(payload, profile=name, rate_hz=RATE_HZ), RATE_HZ, ebn0_db=16, bits=1600)
    (fast,) = decode(heard, rate_hz=RATE_HZ, profile=name)
    with numpy_only():
        (plain,) = decode(heard, rate_hz=RATE_HZ, profile=name)
    assert fast.payload == plain.payload == payload and fast.snr_db == pytest.approx(plain.snr_db, abs=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gain", [0, 1e-12, 1e22])
def test_a_body_at_an_absurd_level_is_a_plain_failure(gain):
    waveform = waveform_of(Profile.load("scfde"))
    listener = waveform.listener()
    lead, header = (round(seconds * listener.band.rate_hz) for seconds in (listener.lead_s, listener.header_s))
    heard = np.pad(waveform.baseband(Message(bytes(2048)), listener.band), (lead, 4000))[None]
    found = finish(listener.read_header(heard[:, : lead + header]))
    heard[:, lead + header :] *= np.float32(gain)
    assert "CRC" in finish(listener.read_body(heard, found)).reason
