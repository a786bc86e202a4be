"""What FSK and JANUS offer a front end and a study: baseband, channel bits, and the short preamble."""

import numpy as np
import pytest
from scipy import signal

from pynq_modem import Modem, ModemError, Packet, Profile, Water, decode, encode
from pynq_modem._dsp.channeliser import Band, mix_down
from pynq_modem._packet import Message
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import Receiver

MESSAGE = Message(b"sixteen of bytes", 3, 9)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("ffh-2000", {}),
        ("audio-100", {}),
        ("ffh-500", {"band_hz": (20e3, 30e3)}),
        ("janus", {}),
        ("janus", {"wake_up_tones": True}),
    ],
)
def test_baseband_is_the_real_packet_mixed_down(name, keys):
    waveform = waveform_of(Profile.load(name, **keys))
    own, rate_hz = waveform.listener().band, waveform.encode_rate_hz
    for band in (Band(own.centre_hz, own.rate_hz), Band(own.centre_hz + 333, 2 * own.rate_hz)):
        made, mixed = waveform.baseband(MESSAGE, band), mix_down(waveform.modulate(MESSAGE, rate_hz), rate_hz, band)[0]
        assert (made.dtype, len(made)) == (np.complex64, len(mixed))
        assert np.sum(abs(made - mixed) ** 2) < 0.01 * np.sum(abs(mixed) ** 2)


@pytest.mark.parametrize(("name", "symbol_s", "share"), [("audio-100", 5e-3, 0.875), ("janus", 6.25e-3, 0.84)])
def test_channel_bits_err_as_often_as_noncoherent_fsk_should(name, symbol_s, share):
    waveform, message = waveform_of(Profile.load(name)), Message(np.random.default_rng(0).bytes(160))
    sent = np.pad(waveform.modulate(message, 32_000), 8000)
    sigma = np.sqrt(share / 2 * symbol_s * 32_000 / 10**0.85 / 2)
    [packet] = decode(sent + np.random.default_rng(1).normal(0, sigma, len(sent)), rate_hz=32_000, profile=name)
    wrong = np.mean(packet.trace["channel_bits"] != waveform.channel_bits(message))
    assert packet.payload == message.payload
    assert wrong == pytest.approx(np.exp(-(10**0.85) / 2) / 2, rel=0.5)


def test_a_failure_holds_the_bits_and_the_payload_that_failed(trial):
    run = trial("audio-100", size=8, rate_hz=32_000, fec="none")
    other = np.pad(waveform_of(run.profile).modulate(Message(bytes(8)), 32_000), 3200)
    last = slice(3200 + 320 * (96 + 24 + 56), 3200 + 320 * (96 + 24 + 64))  # the payload's last byte
    run.sent[last] = other[last]
    [failure] = run.hear(run.carry())
    assert failure.trace["payload"] == run.payload[:-1] + b"\0"
    wrong = failure.trace["channel_bits"] != waveform_of(run.profile).channel_bits(Message(run.payload))
    assert wrong.sum() == bin(run.payload[-1]).count("1")


@pytest.mark.parametrize("name", ["audio-100", "janus"])
def test_samples_that_were_blanked_count_as_erasures(name):
    waveform = waveform_of(Profile.load(name))
    band = waveform.listener().band
    heard = np.pad(waveform.baseband(MESSAGE, band), band.rate_hz // 4)
    heard += np.random.default_rng(0).normal(0, 1.1, 2 * len(heard)).astype(np.float32).view(np.complex64)
    heard[np.arange(len(heard)) / band.rate_hz % 0.097 < 0.012] = 0
    found = decode(heard, rate_hz=band.rate_hz, centre_hz=band.centre_hz, profile=name)
    assert [packet.payload for packet in found] == [MESSAGE.payload]


def test_the_short_preamble_is_the_published_gold_code():
    samples = encode(b"", profile=Profile.load("gold-200", preamble_chips=15), rate_hz=96_000)
    hz, _, power = signal.spectrogram(samples[: 15 * 480], 96_000, nperseg=480, noverlap=0)
    assert "".join(str(int(tone < 36_500)) for tone in hz[power.argmax(axis=0)]) == "011001010111101"
    assert len(samples) == len(encode(b"", profile="gold-200", rate_hz=96_000)) - 17 * 480


@pytest.mark.parametrize(("name", "rate_hz"), [("gold-200", 96_000), ("ffh-2000", 384_000)])
def test_packets_with_the_short_preamble_give_one_event_each(name, rate_hz):
    profile = Profile.load(name, preamble_chips=15)
    payloads = [np.random.default_rng(size).bytes(size) for size in (1, 5, 12)]
    sent = np.concatenate([np.pad(encode(each, profile=profile, rate_hz=rate_hz), 9000) for each in payloads])
    receiver = Receiver([profile, Profile.load(name)], rate_hz)
    events = (
        receiver.feed(Water("harbour").propagate(sent, rate_hz, range_m=30, ebn0_db=28, bits=144)) + receiver.flush()
    )
    assert [isinstance(event, Packet) and event.payload for event in events] == payloads


@pytest.mark.parametrize("name", ["gold-200", "ffh-500"])
def test_the_fabric_finds_the_short_preamble(name):
    water, keys = Water("open"), {"profile": name, "preamble_chips": 15}
    with Modem.open(water, **keys) as near, Modem.open(water, address=1, position_m=5, **keys) as far:
        near.send("hi")
        packet = far.receive(timeout_s=3)
    assert (packet.payload, packet.decoded_by) == (b"hi", "fabric")


def test_another_length_of_preamble_is_refused():
    with pytest.raises(ModemError, match="32, or 15"):
        Profile.load(preamble_chips=16)
