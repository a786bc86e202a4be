import tracemalloc

import numpy as np
import pytest
from scipy import stats

from pynq_modem import Packet, Profile
from pynq_modem._packet import Failure, Message
from pynq_modem._profiles import modulate
from pynq_modem._receiver import Receiver
from pynq_modem._waveforms.fsk import PRESETS
from pynq_modem._waveforms.fsk.raw import read_raw
from pynq_modem._waveforms.fsk.transmit import modulate_raw

AUDIO, RATE_HZ = Profile.load("audio-100", fec="none"), 16_000


def packets(*payloads, profile=AUDIO, rate_hz=RATE_HZ):
    return np.concatenate([modulate(profile, Message(payload), rate_hz) for payload in payloads])


def hear(samples, cuts=(), profiles=(AUDIO,), rate_hz=RATE_HZ, **options):
    receiver = Receiver(profiles, rate_hz, **options)
    return [event for part in np.split(samples, cuts) for event in receiver.feed(part)] + receiver.flush()


def noisy(samples, deviation=0.1, seed=0):
    return samples + deviation * np.random.default_rng(seed).standard_normal(len(samples), np.float32)


def test_back_to_back_packets_are_all_found_wherever_blocks_are_cut():
    payloads = [b"", b"a", b"a", b"abcd"]
    samples = noisy(packets(*payloads))
    whole = hear(samples)
    assert [packet.payload for packet in whole] == payloads
    starts_s = np.cumsum([0, *(AUDIO.airtime_s(len(payload)) for payload in payloads[:-1])])
    assert [packet.time_s for packet in whole] == pytest.approx(starts_s, abs=2e-4)
    assert hear(samples, np.sort(np.random.default_rng(1).integers(0, len(samples), 200))) == whole


@pytest.mark.parametrize("level", [1e-7, 1.0, 3e4])
def test_no_level_is_assumed(level):
    assert [packet.payload for packet in hear(level * noisy(packets(b"ok")))] == [b"ok"]


def test_a_late_echo_is_not_a_second_packet():
    sent = np.pad(packets(b"once"), (0, 8000))
    assert [packet.payload for packet in hear(noisy(sent + 0.8 * np.roll(sent, 3300)))] == [b"once"]


def test_a_packet_comes_out_soon_after_it_ends():
    receiver = Receiver([AUDIO], RATE_HZ)
    assert len(receiver.feed(noisy(np.pad(packets(b"now"), (0, RATE_HZ // 2))))) == 1


def test_a_forged_length_hides_nothing():
    forged = packets(bytes(AUDIO.max_payload_bytes))[:RATE_HZ]
    receiver = Receiver([AUDIO], RATE_HZ, ordered=False)
    (packet,) = receiver.feed(noisy(np.r_[forged, packets(b"heard"), np.zeros(RATE_HZ)]))
    assert packet.payload == b"heard"


def test_failures_give_their_reason():
    damaged = packets(b"first", b"second", b"third")
    second = round((AUDIO.airtime_s(5) + 1.2) * RATE_HZ)
    damaged[second : second + 4000] = 0
    first, failure, cut = hear(noisy(damaged[:-8000]))
    assert first.payload == b"first"
    assert isinstance(failure, Failure) and "CRC" in failure.reason
    assert "recording ends" in cut.reason


def test_the_header_names_the_waveform():
    names = ["ffh-2000", "ffh-500", "ffh-1000"]
    samples = np.concatenate([packets(b"x", profile=Profile.load(name), rate_hz=384e3) for name in names])
    found = hear(noisy(samples), profiles=[Profile.load("bfsk-67")], rate_hz=384e3)
    assert [packet.profile for packet in found] == names


def test_memory_does_not_grow_with_the_recording():
    receiver, block = Receiver([AUDIO], RATE_HZ), noisy(np.pad(packets(b"again"), (0, 4000)))
    tracemalloc.start()
    held = []
    for _ in range(12):
        receiver.feed(block)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[6:]) < max(held[:6]) + 100_000


@pytest.mark.parametrize("ebn0_db", [7, 10])
def test_a_bare_burst_errs_as_noncoherent_fsk_must(ebn0_db):
    waveform, rng = PRESETS["audio-100"], np.random.default_rng(ebn0_db)
    bits = rng.integers(0, 2, 8000).astype(np.uint8)
    sent = modulate_raw(waveform, bits, 24_000)
    deviation = np.sqrt(float(sent @ sent) / len(bits) / 10 ** (ebn0_db / 10) / 2)
    errors = np.sum(read_raw([noisy(np.pad(sent, 7777), deviation)], waveform, len(bits), 24_000) != bits)
    low, high = stats.binom.interval(0.999, len(bits), 0.5 * np.exp(-(10 ** (ebn0_db / 10)) / 2))
    assert low <= errors <= high


def test_noise_alone_gives_nothing():
    events = hear(noisy(np.zeros(60 * RATE_HZ, np.float32)))
    assert not any(isinstance(event, Packet) for event in events) and len(events) <= 1


@pytest.mark.parametrize("seed", [*range(30), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(30, 300))])
def test_any_keys_work_at_any_start_and_noise(seed):
    rng = np.random.default_rng(seed)
    symbol_s, hops = float(rng.choice([3e-4, 1e-3, 2e-3, 5e-3, 0.0137, 0.025])), int(rng.choice([1, 1, 2, 3, 8, 20]))
    profile = Profile.load(
        carrier_hz=rng.uniform(2.1, 9) / min(symbol_s, 0.002),
        spacing_hz=rng.choice([0.41, 0.5, 0.7, 1, 2, 3.3]) / symbol_s,
        symbol_s=symbol_s,
        guard_s=symbol_s * rng.choice([0, 0, 0.3, 1, 2]),
        hops=hops,
        fec=rng.choice(["none", "conv"]),
    )
    rate_hz = 1000 * np.ceil(2.3 * (profile.band_hz[1] + 1 / symbol_s) / 1000)
    lead = int(rng.uniform(0, 1.5) * rate_hz)
    sent = np.pad(packets(b"one", b"two", profile=profile, rate_hz=rate_hz), lead)
    deviation = np.sqrt(symbol_s * rate_hz / 4) * 10 ** -rng.choice([1.3, 2, 3, 9])
    found = hear(noisy(sent, deviation), profiles=[profile], rate_hz=rate_hz)
    assert [getattr(event, "payload", event) for event in found] == [b"one", b"two"], profile
    assert found[0].time_s == pytest.approx(lead / rate_hz, abs=symbol_s / 8), profile
