"""What packets and failures report of water whose spreads are known, and what each waveform says that it bears."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from pynq_modem import Packet, Profile
from pynq_modem._coding.likelihoods import as_log_likelihoods
from pynq_modem._profiles import waveform_of
from pynq_modem.waveform import Failure, _sealing


@pytest.fixture
def wrong_crc(monkeypatch):
    """Every body fails, however well it was heard."""
    checks = itertools.count()
    monkeypatch.setattr(_sealing, "zlib", SimpleNamespace(crc32=lambda _: next(checks)))


@pytest.mark.parametrize(
    ("name", "size", "latest_s", "spreads_hz"),
    [
        ("qpsk-20k", 256, 0.015, (0.3, 3)),
        ("scfde", 512, 0.015, (0.3, 1)),
        ("ofdm-15k", 256, 0.015, (0.3, 2)),
        ("trident", 512, 0.002, (0.4,)),
        ("ffh-500", 4, 0.004, (0.7, 5)),
        ("janus", 4, 0.002, (0.7,)),
    ],
)
def test_a_packet_reads_the_doppler_spread_and_not_the_motion(doppler, name, size, latest_s, spreads_hz):
    def read(spread_hz):
        water = doppler.Fading(spread_hz, latest_s)
        return water.hear(doppler.fitted(name), size, 20, nearer_m=lambda t: t + 0.02 * t**2)[0]

    assert read(0).doppler_spread_hz < 0.4 * spreads_hz[0]
    for spread_hz in spreads_hz:
        packet = read(spread_hz)
        assert isinstance(packet, Packet) and packet.doppler_spread_hz == pytest.approx(spread_hz, rel=0.4)


@pytest.mark.parametrize(
    ("name", "size", "latest_s", "spread_hz"),
    [
        ("qpsk-20k", 256, 0.015, 4),
        ("scfde", 512, 0.015, 3),
        ("ofdm-90k", 1024, 0.015, 0.3),
        ("ofdm-90k", 1024, 0.015, 5),
        ("trident", 512, 0.003, 3),
        ("ffh-500", 4, 0.005, 3),
    ],
)
def test_a_failure_reads_both_spreads(doppler, wrong_crc, name, size, latest_s, spread_hz):
    water = doppler.Fading(spread_hz, latest_s)
    failure, _ = water.hear(doppler.fitted(name), size, 20)
    assert isinstance(failure, Failure)
    assert failure.to_dict()["doppler_spread_hz"] == pytest.approx(spread_hz, rel=0.4)
    assert failure.to_dict()["delay_spread_s"] == pytest.approx(water.delay_spread_s, rel=0.3)


@pytest.mark.parametrize(
    ("name", "snr_db", "latest_s"),
    [("qpsk-20k", -2.5, 0.002), ("scfde", 5, 0.015), ("ofdm-40k", 0, 0.015), ("ofdm-150k", 15, 0.09)],
)
def test_a_failure_from_noise_or_long_echoes_does_not_blame_the_doppler_spread(doppler, name, snr_db, latest_s):
    profile = doppler.fitted(name)
    failure, _ = doppler.Fading(0, latest_s, echoes=8).hear(profile, 512, snr_db)
    assert isinstance(failure, Failure)
    assert failure.doppler_spread_hz < waveform_of(profile).needs.doppler_spread_hz / 2


@pytest.mark.parametrize(
    ("name", "size", "spread_hz", "snr_db"),
    [
        ("qpsk-20k", 256, 0, -3),
        ("scfde", 512, 3.5, 18),
        ("ofdm-40k", 512, 3, 12),
        ("ofdm-150k", 1024, 0, 10),
        ("trident", 512, 0, 4),
        ("ffh-500", 16, 0, -6),
        ("janus", 8, 0, -8),
    ],
)
def test_soft_bits_are_wrong_as_often_as_they_say(doppler, name, size, spread_hz, snr_db):
    profile = doppler.fitted(name)
    event, message = doppler.Fading(spread_hz, 0.016 if spread_hz else 0).hear(profile, size, snr_db)
    soft = event.trace["soft_bits"]
    wrong = np.mean((soft > 0) != waveform_of(profile).channel_bits(message))
    assert wrong > 0.03 and np.mean(1 - np.tanh(abs(soft) / 2)) / 2 == pytest.approx(wrong, rel=0.35)


@pytest.mark.parametrize("deviation", [0.3, 1.0])
def test_soft_bits_of_any_scale_become_log_likelihood_ratios(deviation):
    rng = np.random.default_rng(0)
    heard = rng.normal(rng.choice([-1, 1], 20_000), deviation) * (rng.random(20_000) > 0.1)
    assert as_log_likelihoods(1e-9 * heard) == pytest.approx(2 * heard / deviation**2, rel=0.1)


@pytest.mark.full
@pytest.mark.parametrize(
    "name", ["qpsk-20k", "scfde", *(f"ofdm-{n}k" for n in (5, 15, 40, 90, 150)), "trident", "ffh-500", "janus"]
)
def test_the_doppler_spread_that_the_model_allows_is_borne(doppler, name):
    for profile in (doppler.fitted(name), Profile.load(name)):
        events = doppler.usual_trials(profile, doppler.allowed_hz(profile), 10)
        assert sum(isinstance(event, Packet) for event in events) >= 8


@pytest.mark.parametrize("name", ["qpsk-20k", "ofdm-40k"])
def test_a_collision_is_not_taken_for_fading(doppler, name):
    def other_packet(samples):
        return np.random.default_rng(1).normal(0, 0.7, 2 * samples).view(complex) * (np.arange(samples) > 8500)

    failure, _ = doppler.Fading(0).hear(doppler.fitted(name), 1024, 20, extra=other_packet)
    assert isinstance(failure, Failure) and failure.doppler_spread_hz < 0.3
