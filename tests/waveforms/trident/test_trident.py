"""The trident waveform: each stage against theory, then whole packets through water."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.special import erfc

from pynq_modem import ModemError, Profile, Water, decode, encode
from pynq_modem._dsp.pulses import root_raised_cosine
from pynq_modem._packet import Failure
from pynq_modem._receiver import Receiver
from pynq_modem._waveforms.trident import frame, timing
from pynq_modem._waveforms.trident.decisions import decide
from pynq_modem._waveforms.trident.equaliser import equalise

RATE = 192_000
PAYLOAD = np.random.default_rng(0).bytes(512)

_spec = importlib.util.spec_from_file_location("published", Path(__file__).parents[3] / "benchmarks/trident.py")
published = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(published)


def through(site="cable", payload=PAYLOAD, ebn0_db=15, keys=None, rate=RATE, **how):
    profile = Profile.load("trident", **(keys or {}))
    sent = np.pad(encode(payload, profile=profile, rate_hz=rate), rate // 10)
    heard = Water(site).propagate(sent, rate, ebn0_db=ebn0_db, bits=8 * max(len(payload), 512), **how)
    return decode(heard, rate_hz=rate, profile=profile)


def test_a_frame_has_the_published_sizes_and_carries_7_kbps():
    assert len(frame.encode_frame(np.zeros(4205, np.uint8))) == 5084
    assert [frame.frames_for(size) for size in (0, 516, 517, 4096)] == [1, 1, 2, 8]
    sent = encode(PAYLOAD, profile="trident")
    assert len(sent) == round(Profile.load("trident").airtime_s(512) * RATE) < RATE * 4096 / 7000
    hz, density = signal.periodogram(sent, RATE)
    assert np.abs(sent).max() <= 1 and density[(hz > 13_300) & (hz < 21_700)].sum() > 0.999 * density.sum()


def test_differential_coding_doubles_the_error_rate_and_the_turbo_code_clears_it():
    rates = published.turbo_error_rates(60, "soft")
    assert rates[0] == pytest.approx(erfc(10 ** (5.5 / 20)), rel=0.1) and rates[4] <= 1.7e-5
    hard = published.turbo_error_rates(20, "hard")
    assert rates[4] < hard[4] < hard[0] / 4


def test_sync_words_find_a_frame_and_a_phase_jump_costs_one_bit():
    rng = np.random.default_rng(1)
    bits = frame.encode_frame(rng.integers(0, 2, 4205))
    symbols = frame.differential_encode(np.r_[rng.integers(0, 2, 12), bits, rng.integers(0, 2, 20)], frame.WAKEUP[0])
    symbols[1000:] *= 1j
    for differential in frame.DIFFERENTIALS:
        assert np.sum((frame.find_frame(frame.differential_decode(symbols, differential)) > 0) != bits) == 1


def test_the_filter_bank_is_upsampling_by_8_through_97_taps():
    samples = published.noise(np.random.default_rng(2), 200, 1)
    whole = signal.upfirdn(root_raised_cosine(np.arange(-48, 49) / 16, 0.5) / 2, samples, 8)
    np.testing.assert_allclose(timing.filter_bank(samples[None])[0], whole[48:][:1600], atol=1e-6)


def test_detector_gains_are_the_slopes_of_the_closed_form_s_curves():
    gardner = 8 * np.sin(np.pi * 0.5 / 2) / (4 - 0.5**2)  # Mengali and D'Andrea's form, for roll-off 0.5

    def raised_cosine(t):
        return np.sinc(t) * np.cos(np.pi * 0.5 * t) / (1 - t**2)

    zero_crossing = np.sqrt(2) * (raised_cosine(0.49) - raised_cosine(0.51)) / 0.01
    assert timing.detector_gain("gardner") == pytest.approx(gardner, rel=0.04)
    assert timing.detector_gain("zero-crossing") == pytest.approx(zero_crossing, rel=0.04)


@pytest.mark.parametrize("detector", timing.DETECTORS)
def test_the_loop_locks_by_4000_symbols_where_an_open_one_drifts(detector):
    for seed in range(3):
        assert published.locked_after(published.timing_errors(detector, 8, seed, 8000)) < 4000
    assert published.locked_after(published.timing_errors(detector, 8, 0, 8000, bandwidth=0)) > 6000


def echoed(rng, symbols, channels):
    """Echoes that close the eye on every hydrophone, a turning carrier, and noise 20 dB down."""
    t = np.arange(-12, 25) / 2
    pulse = np.convolve(*[root_raised_cosine(np.arange(-48, 49) / 16, 0.5)] * 2) / 16
    rows = []
    for _ in range(channels):
        gains = np.array([1, 0.6, 0.4]) * np.exp(2j * np.pi * rng.random(3))
        taps = sum(g * np.interp(t - delay, np.arange(-96, 97) / 16, pulse) for g, delay in zip(gains, (0, 1.2, 2.6)))
        rows.append(signal.upfirdn(taps, symbols, 2)[12:][: 2 * len(symbols)])
    heard = np.array(rows) * np.exp(1e-3j * np.arange(2 * len(symbols)))
    return heard + published.noise(rng, heard.size, 0.015).reshape(heard.shape)


def symbol_errors(output, symbols):
    tries = (np.roll(decide(output), lag) * 1j**turn for lag in range(-3, 4) for turn in range(4))
    return min(np.mean(np.abs(each - symbols) > 0.1) for each in tries)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_the_equaliser_opens_a_closed_eye_blind(channels):
    rng = np.random.default_rng(channels)
    symbols = decide(published.noise(rng, 2500, 1))
    heard = echoed(rng, symbols, channels)
    plain = heard[0, ::2] * np.exp(-2e-3j * np.arange(2500))
    assert min(symbol_errors(plain * np.exp(1j * angle), symbols) for angle in np.arange(0, 1.6, 0.2)) > 0.1
    equalised = equalise(heard, max(2, 5 // channels), 8)
    assert equalised.converged_at <= 0.13 * 5600 and symbol_errors(equalised.symbols, symbols) < 0.005


def test_the_equaliser_starts_again_when_the_channel_changes_and_never_converges_on_noise():
    rng = np.random.default_rng(5)
    symbols = decide(published.noise(rng, 4000, 1))
    equalised = equalise(np.hstack([echoed(rng, symbols, 2)[:, :4000], echoed(rng, symbols, 2)[:, 4000:]]), 2, 8)
    assert 2000 < equalised.converged_at < 3000
    for part in (slice(1950), slice(2200, None)):
        assert symbol_errors(equalised.symbols[part], symbols[part]) < 0.005
    assert equalise(published.noise(rng, 8000, 1).reshape(2, -1), 2, 8).converged_at is None


@pytest.mark.parametrize("size", [0, 1, 516, 517, 4096])
def test_payload_sizes(size):
    payload = bytes(size)
    (packet,) = through(payload=payload)
    assert packet.payload == payload == packet.trace["payloads"][-1]


@pytest.mark.parametrize("speed_mps", [-5, 0, 0.096, 1.5])
def test_it_measures_time_speed_and_snr(speed_mps):
    (packet,) = through("open", range_m=100, speed_mps=speed_mps)
    assert packet.time_s == pytest.approx((0.1 + 100 / 1482) / (1 + speed_mps / 1482), abs=3e-5)
    assert packet.speed_mps == pytest.approx(speed_mps, abs=0.02)
    assert packet.snr_db == pytest.approx(15 + 10 * np.log10(4096 / 2862), abs=0.7)


@pytest.mark.parametrize(
    "keys",
    [
        {"carrier_hz": 11_200, "symbol_rate_hz": 1400},
        {"carrier_hz": 20_000, "symbol_rate_hz": 7000, "detector": "zero-crossing"},
        {"carrier_hz": 34_000, "symbol_rate_hz": 11_650, "differential": "hard"},
    ],
)
def test_the_published_carriers_and_rates_cross_the_harbour(keys):
    assert [packet.payload for packet in through("harbour", keys=keys, range_m=400, speed_mps=1)] == [PAYLOAD]


def test_four_hydrophones_read_what_one_cannot_and_converge_in_time():
    assert published.harbour(2, 1, 3)[1] == 0
    converged_s, delivered, _ = published.harbour(3, 4, 3)
    assert delivered == len(converged_s) == 3 and max(converged_s) <= 0.13


def test_blanked_pings_are_erasures():
    sent = np.pad(encode(PAYLOAD, profile="trident"), RATE // 10)
    heard = Water("harbour").propagate(sent, RATE, range_m=400, ebn0_db=16, bits=4096)
    time_s = np.arange(len(heard)) / RATE
    heard += 30 * abs(heard).max() * (time_s % 0.1 < 1e-3) * np.sin(2 * np.pi * 18e3 * time_s)
    (packet,) = decode(heard, rate_hz=RATE, profile="trident")
    assert packet.payload == PAYLOAD and 5 * 6 < np.sum(packet.trace["symbols"] == 0) < 5 * 20


def test_back_to_back_packets_at_a_sound_cards_rate_with_no_profile_given():
    sent = encode(PAYLOAD, profile="trident", rate_hz=44_100, packet_bytes=200, gap_s=0, source=7, destination=9)
    packets = decode(-1e-4 * sent, rate_hz=44_100)
    assert b"".join(packet.payload for packet in packets) == PAYLOAD
    assert {(packet.profile, packet.source, packet.destination) for packet in packets} == {("trident", 7, 9)}


def heard(samples):
    receiver = Receiver([Profile.load("trident")], RATE)
    return receiver.feed(samples) + receiver.flush()


def test_a_damaged_packet_and_a_later_format_are_failures_and_noise_is_nothing(monkeypatch):
    damaged = encode(PAYLOAD, profile="trident")
    damaged[30_000:60_000] = 0
    with monkeypatch.context() as patch:
        patch.setattr(frame, "VERSION", 2)
        later = encode(PAYLOAD, profile="trident")
    first, second = heard(np.r_[damaged, later])
    assert isinstance(first, Failure) and "CRC" in first.reason and "version 2" in second.reason
    assert not heard(np.random.default_rng(6).standard_normal(10 * RATE, np.float32))


@pytest.mark.parametrize("keys", [{"carrier_hz": 4000}, {"symbol_rate_hz": 0}, {"carrier_hz": 3e5}, {"detector": "ml"}])
def test_keys_that_cannot_work_are_refused(keys):
    with pytest.raises(ModemError, match=next(iter(keys))):
        Profile.load("trident", **keys)


@pytest.mark.full
def test_the_published_results_at_length():
    assert published.turbo_error_rates(1000, "soft")[4] <= 1.7e-5
    for detector in timing.DETECTORS:
        assert max(published.locked_after(published.timing_errors(detector, 8, seed)) for seed in range(50)) < 4000
    converged_s, _, _ = published.harbour(50, 4, 15)
    assert len(converged_s) == 50 and max(converged_s) <= 0.13
