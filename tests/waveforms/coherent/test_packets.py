import numpy as np
import pytest
from scipy import signal

from pynq_modem import ModemError, Packet, Profile, Water, decode, encode
from pynq_modem._dsp.pulses import shape
from pynq_modem._receiver import Receiver
from pynq_modem._waveforms.coherent.header import LEAD_IN, header_bits

RATE_HZ = 1_000_000
BOTH = ["qpsk-20k", "scfde"]


def payload_of(size, seed=0):
    return np.random.default_rng(seed).bytes(size)


def through(site, profile, payload, ebn0_db, seed=0, **path):
    sent = np.pad(encode(payload, profile=profile), (10_000, 0))
    return Water(site, seed=seed).propagate(sent, ebn0_db=ebn0_db, bits=8 * len(payload), **path)


def noisy(sound, rms=0.05):
    return sound + rms * np.random.default_rng(0).standard_normal(len(sound), np.float32)


def payloads(heard, profile="qpsk-20k", rate_hz=RATE_HZ):
    return [packet.payload for packet in decode(heard, rate_hz=rate_hz, profile=profile)]


def events(heard):
    receiver = Receiver([Profile.load("qpsk-20k")], RATE_HZ)
    return receiver.feed(heard) + receiver.flush()


@pytest.mark.parametrize(("name", "least_bps"), [("qpsk-20k", 20_000), ("scfde", 50_000)])
def test_rate_band_and_peak(name, least_bps):
    sent = encode(payload_of(1024), profile=name)
    assert len(sent) / RATE_HZ == pytest.approx(Profile.load(name).airtime_s(1024))
    assert 8 * 1024 * RATE_HZ / len(sent) > least_bps
    hz, density = signal.periodogram(sent, RATE_HZ)
    assert density[(hz >= 95e3) & (hz <= 155e3)].sum() > 0.999 * density.sum()
    assert 0.7 < abs(sent).max() <= 1


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("size", [0, 1, 300, 4096])
def test_any_payload_and_its_addresses_survive_exact_silence(name, size):
    sent = encode(payload_of(size), profile=name, source=3, destination=9, type=200)
    (packet,) = decode(sent, rate_hz=RATE_HZ, profile=name)
    assert (packet.payload, packet.source, packet.destination, packet.type) == (payload_of(size), 3, 9, 200)
    assert packet.time_s == pytest.approx(0, abs=5e-6)


@pytest.mark.parametrize("count", [1, pytest.param(30, marks=pytest.mark.full)])
@pytest.mark.parametrize(
    ("name", "site", "speed_mps", "ebn0_db"),
    [
        ("qpsk-20k", "cable", 0, 6.5),
        ("qpsk-20k", "harbour", 1.5, 20),
        ("qpsk-20k", "pool", 0, 20),
        ("qpsk-20k", "tank", 0, 20),
        ("scfde", "harbour", 0, 22),
    ],
)
def test_delivers_1024_bytes(name, site, speed_mps, ebn0_db, count):
    for seed in range(count):
        payload = payload_of(1024, seed)
        assert payloads(through(site, name, payload, ebn0_db, seed, speed_mps=speed_mps), name) == [payload]


@pytest.mark.parametrize("speed_mps", [-7, 0.3, 4])
def test_reports_time_speed_and_snr(speed_mps):
    heard = through("open", "qpsk-20k", payload_of(256), 15, range_m=30, speed_mps=speed_mps)
    (packet,) = decode(heard, rate_hz=RATE_HZ, profile="qpsk-20k")
    assert packet.time_s == pytest.approx((0.01 * 1482 + 30) / (1482 + speed_mps), abs=1e-5)
    assert packet.speed_mps == pytest.approx(speed_mps, abs=0.03)
    assert packet.snr_db == pytest.approx(15 + 10 * np.log10(8 * 256 / (packet.airtime_s * 50e3)), abs=0.7)


def test_a_short_packets_snr_does_not_count_its_echoes_as_noise():
    (packet,) = decode(through("tank", "qpsk-20k", b"12345", 60), rate_hz=RATE_HZ, profile="qpsk-20k")
    assert packet.snr_db == pytest.approx(60 + 10 * np.log10(40 / (packet.airtime_s * 50e3)), abs=1.5)


def test_snr_is_right_when_the_recording_starts_with_the_packet():
    sent = encode(payload_of(200), profile="qpsk-20k")
    (packet,) = decode(noisy(sent, sent.std()), rate_hz=RATE_HZ, profile="qpsk-20k")
    assert packet.snr_db == pytest.approx(10, abs=0.5)  # 20 real samples to a symbol


def test_times_the_first_arrival_and_measures_a_stronger_echo():
    sent = encode(payload_of(200), profile="qpsk-20k")
    heard = 0.5 * np.pad(sent, (20_007, 3000)) + np.pad(sent, (22_007, 1000))
    (packet,) = decode(noisy(heard), rate_hz=RATE_HZ, profile="qpsk-20k")
    assert packet.time_s == pytest.approx(0.020007, abs=5e-6)
    assert packet.delay_spread_s == pytest.approx(0.002 * np.sqrt(0.2 * 0.8), rel=0.03)
    assert np.argmax(packet.impulse_response) * packet.impulse_step_s == pytest.approx(0.002)
    assert packet.impulse_response[0] == pytest.approx(0.5, abs=0.02)


def test_four_hydrophones_read_what_none_can_alone():
    heard = through("harbour", "scfde", payload_of(1024), 6, hydrophones=4)
    assert [payloads(row) for row in heard] == [[]] * 4
    assert payloads(heard.T) == [payload_of(1024)]


def test_dead_and_noisy_hydrophones_do_no_harm():
    heard = through("harbour", "qpsk-20k", payload_of(200), 12)
    others = np.zeros_like(heard), noisy(np.zeros_like(heard), 100 * heard.std())
    assert payloads(np.column_stack([*others, heard])) == [payload_of(200)]


def test_turbo_passes_clear_the_errors():
    payload = payload_of(1024)
    (packet,) = decode(through("tank", "scfde", payload, 14), rate_hz=RATE_HZ, profile="scfde")
    errors = [sum(a != b for a, b in zip(guess, payload)) for guess in packet.trace["payloads"]]
    assert errors[0] > 20 and errors[-1] == 0
    assert len(packet.trace["constellations"]) == len(errors)


@pytest.mark.parametrize(("block", "word"), [(256, 32), (128, 64), (4096, 16), (2048, 1024)])
def test_the_header_tells_any_listener_the_block_and_word(block, word):
    profile = Profile.load("scfde", block_symbols=block, word_symbols=word)
    (packet,) = decode(through("harbour", profile, payload_of(1500), 25), rate_hz=RATE_HZ, profile="qpsk-20k")
    assert (packet.payload, packet.profile) == (payload_of(1500), "scfde")
    assert packet.airtime_s == profile.airtime_s(1500)


def test_moves_to_a_sound_cards_band():
    profile = Profile.load("qpsk-20k", carrier_hz=12_000, symbol_rate_hz=4000)
    heard = Water("pool").propagate(encode(b"hello", profile=profile, rate_hz=44_100), 44_100, ebn0_db=30, bits=40)
    assert payloads(heard, profile, 44_100) == [b"hello"]


def test_packets_with_no_gap_between():
    data = payload_of(40)
    heard = Water("harbour").propagate(encode(data, profile="scfde", packet_bytes=10, gap_s=0))
    assert b"".join(payloads(heard)) == data


def test_a_loud_tone_and_clicks_in_the_band():
    heard = through("harbour", "qpsk-20k", payload_of(512), 18)
    level = heard.std()
    heard += 5 * level * np.cos(2 * np.pi * 0.11731 * np.arange(len(heard)))
    heard[5000::7001] += 300 * level
    assert payloads(heard) == [payload_of(512)]


@pytest.mark.parametrize("scale", [1e-9, 3e4])
def test_any_level(scale):
    assert payloads(scale * noisy(np.pad(encode(b"level", profile="scfde"), 9000))) == [b"level"]


def test_noise_and_other_waveforms_give_nothing():
    others = [encode(payload_of(8), profile=name) for name in ("ffh-2000", "ffh-500", "bfsk-67")]
    sound = np.concatenate([each[:600_000] for each in others])
    assert events(np.r_[sound, noisy(Water("pool").propagate(sound, noise=False), 1e-4), noisy(0 * sound)]) == []


def test_a_packet_cut_short_is_a_failure():
    (event,) = events(noisy(encode(payload_of(1024), profile="qpsk-20k")[:70_000]))
    assert not isinstance(event, Packet) and "ends inside" in event.reason


@pytest.mark.parametrize("fields", [[9, 10, 10, 7], [1, 8000, 0, 0], [2, 10, 5, 15]])
def test_a_header_from_a_later_release_is_reported(fields):
    sound = shape(LEAD_IN.symbols(header_bits(fields)), 50e3, 0.2, 125e3, RATE_HZ)
    (event,) = events(noisy(np.pad(sound, 9000)))
    assert "unknown waveform" in event.reason


@pytest.mark.parametrize(
    "keys",
    [
        {"block_symbols": 1000},
        {"word_symbols": 0},
        {"block_symbols": 128, "word_symbols": 128},
        {"carrier_hz": 20_000},
        {"symbol_rate_hz": 12_345},
        {"symbol_rate_hz": 0},
    ],
)
def test_keys_that_cannot_work_are_refused_by_name(keys):
    with pytest.raises(ModemError, match=next(iter(keys))):
        Profile.load("scfde", **keys)
