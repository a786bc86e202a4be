import zlib

import numpy as np
import pytest
from scipy import signal

from pynq_modem import Profile
from pynq_modem._packet import Failure, Message
from pynq_modem._waveforms.fsk import PRESETS, frame
from pynq_modem._waveforms.fsk.transmit import modulate_raw

FFH_500 = PRESETS["ffh-500"]


def test_a_packet_is_what_the_manual_specifies():
    """A second transmitter, written from the docstring of pynq_modem._waveforms.fsk alone."""

    def bits_of(value, width):
        return [int(digit) for digit in format(value, f"0{width}b")]

    def whitened(bits):
        sequence = [1, 0, 1, 1, 0, 0, 1, 1, 1, 0, 1]
        while len(sequence) < len(bits):
            sequence.append(sequence[-9] ^ sequence[-11])
        return [a ^ b for a, b in zip(bits, sequence)]

    def coded(bits, before):
        u = before + bits
        lags = ((0, 1, 2, 3, 6), (0, 2, 3, 5, 6))
        return [sum(u[n - lag] for lag in output) % 2 for n in range(6, len(u)) for output in lags]

    def interleaved(bits, stride):
        return [bit for _, bit in sorted((n * stride % len(bits), bit) for n, bit in enumerate(bits))]

    def symbols(bits, carrier_hz, spacing_hz, symbol_us, period_us, hops):
        t = np.arange(period_us)
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(t, symbol_us - t) / (0.1 * symbol_us), 0, 1)) ** 2
        tones = [carrier_hz + (2 * (i % hops) + bit) * spacing_hz for i, bit in enumerate(bits)]
        return np.concatenate([taper * np.cos(2e-6 * np.pi * hz * t) for hz in tones])

    fields = bits_of(1, 2) + bits_of(3, 3) + bits_of(1, 2) + bits_of(2, 13)
    check = 0xFFF
    for bit in fields:
        check = (check << 1 & 0xFFF) ^ 0x80F * (check >> 11 ^ bit)
    header = whitened(fields + bits_of(check, 12))
    wakeup = bits_of(0x9A85657A, 32) + interleaved(coded(header, header[-6:]), 11)
    data = bytes([7, 9, 1]) + b"hi"
    data += zlib.crc32(data).to_bytes(4, "big")
    body = interleaved(coded(whitened(bits_of(int.from_bytes(data, "big"), 72)) + [0] * 6, [0] * 6), 17)
    expected = np.r_[symbols(wakeup, 100e3, 2e3, 1000, 4000, 16), symbols(body, 88e3, 5e3, 500, 1000, 8)]
    assert np.abs(PRESETS["ffh-1000"].modulate(Message(b"hi", 7, 9, 1), 1e6) - expected).max() < 1e-5


def test_a_bare_burst_keeps_its_phase_where_symbols_start_between_samples():
    waveform, bits = PRESETS["audio-100"], np.array([1, 0, 1, 1, 0], np.uint8)
    t = np.arange(2205) / 44_100
    index, into_s = (t // 0.01 + 1e-9).astype(int), t % 0.01
    expected = np.cos(2 * np.pi * (1600 + (2 * index + bits[index]) * 200) * into_s) * (into_s < 0.005)
    assert np.mean(np.abs(modulate_raw(waveform, bits, 44_100) - expected) > 1e-3) < 0.002


@pytest.mark.parametrize("name", PRESETS)
def test_edges_do_not_splatter(name):
    waveform = PRESETS[name]
    rate_hz = 4 * waveform.min_rate_hz
    hz, density = signal.welch(waveform.modulate(Message(b"abc"), rate_hz), rate_hz, nperseg=4096)
    low_hz, high_hz = waveform.band_hz
    outside = (hz < low_hz - 7 / waveform.symbol_s) | (hz > high_hz + 7 / waveform.symbol_s)
    assert density[outside].sum() < 1e-3 * density.sum()


@pytest.mark.parametrize("name", PRESETS)
def test_the_longest_packet_fits_30_s_and_the_overhead_its_budget(name):
    profile, waveform = Profile.load(name), PRESETS[name]
    most = profile.max_payload_bytes
    assert profile.airtime_s(most) <= 30 and (most == 4096 or profile.airtime_s(most + 1) > 30)
    assert profile.airtime_s(0) <= (128 + 64) * waveform.tones.period_s + 0.4 + 28 * 0.01 * (name == "audio-100")


@pytest.mark.parametrize(
    ("fields", "words"),
    [((2, 2, 1, 5), "format 2"), ((1, 6, 1, 5), "unknown waveform"), ((1, 2, 3, 5), "code"), ((1, 1, 1, 4000), "4000")],
)
def test_a_header_that_cannot_be_followed_says_why(fields, words):
    failure = frame.decode_header(2.0 * frame.encode_header(*fields) - 1, FFH_500)
    assert isinstance(failure, Failure) and words in failure.reason


def test_any_header_gives_a_packet_within_the_limits_or_none():
    rng = np.random.default_rng(0)
    for _ in range(300):
        fields = [int(rng.integers(2**width)) for width in (2, 3, 2, 13)]
        fields[0] = fields[0] if rng.random() < 0.2 else 1
        layout = frame.decode_header(2.0 * frame.encode_header(*fields) - 1, FFH_500)
        if not isinstance(layout, Failure):
            assert layout.payload_bytes == fields[3] and layout.waveform.airtime_s(fields[3]) <= 30


def test_noise_and_nonsense_are_not_headers():
    rng = np.random.default_rng(1)
    softs = [np.zeros(64), np.ones(64), np.full(64, 1e30), *rng.standard_normal((300, 64))]
    assert sum(isinstance(frame.decode_header(soft, FFH_500), frame.Layout) for soft in softs) <= 1
