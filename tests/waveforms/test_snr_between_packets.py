"""A packet's SNR does not depend on what came just before it."""

import numpy as np
import pytest

from pynq_modem import Profile, Water, decode, encode

RATE_HZ = 96_000
COAST = {"depth_m": 15, "modem_depth_m": 7, "seabed": "sand"}


def snrs(names, gap_s, snr_db, size=32, wind_mps=3):
    """What each packet reads. `snr_db` is the true one of the first, in 20-30 kHz; one of each level may be given."""
    profiles = [Profile.load(name, band_hz=(20e3, 30e3)) for name in names]
    packets = [encode(bytes([n]) * size, profile=each, rate_hz=RATE_HZ) for n, each in enumerate(profiles)]
    parts = [np.pad(each / each.std(), (0, round(gap_s * RATE_HZ))) for each in packets]
    heard = Water("harbour", seed=1, wind_mps=wind_mps, **COAST).propagate(
        np.concatenate(parts), RATE_HZ, range_m=400, ebn0_db=100, bits=1000
    )
    sounding = np.flatnonzero(abs(heard) > 0.1 * abs(heard).max())[0]
    deviation = np.sqrt(np.sum(heard**2) / sum(map(len, packets)) * RATE_HZ / 2 / 10e3)
    louder = np.searchsorted(sounding + np.cumsum([len(each) for each in parts[:-1]]), np.arange(len(heard)))
    levels = 10 ** (-np.broadcast_to(snr_db, len(names))[louder] / 20)
    heard = heard + deviation * levels * np.random.default_rng(0).standard_normal(len(heard))
    found = decode(heard, rate_hz=RATE_HZ, profile=list(dict(zip(names, profiles)).values()))
    return [packet.snr_db for packet in found]


@pytest.mark.parametrize("name", ["qpsk-20k", "ofdm-15k"])
@pytest.mark.parametrize(("gap_s", "snr_db"), [(0, 40), (0.02, 40), (0, 60)])
def test_three_equal_packets_read_the_true_snr(name, gap_s, snr_db):
    assert snrs([name] * 3, gap_s, snr_db) == pytest.approx([snr_db] * 3, abs=3)


def test_a_packet_behind_one_of_another_waveform_reads_the_true_snr():
    assert snrs(["ofdm-5k", "qpsk-20k", "ofdm-15k"], 0, 35) == pytest.approx([35] * 3, abs=3)


@pytest.mark.parametrize("snr_db", [12, 35])
def test_sea_packets_behind_others_read_the_true_snr(snr_db):
    assert snrs(["ofdm-5k", "sea-1500", "sea-600"], 0.02, snr_db) == pytest.approx([snr_db] * 3, abs=4)


def test_packets_that_the_waves_make_hard_read_the_true_snr():
    found = snrs(["ofdm-40k"] * 5, 0.02, 40, size=600, wind_mps=6)
    assert len(found) >= 3 and found == pytest.approx([40] * len(found), abs=4)


@pytest.mark.parametrize("name", ["qpsk-20k", "ofdm-15k", "sea-1500"])
def test_noise_that_rises_within_a_burst_shows(name):
    assert snrs([name] * 3, 0, [40, 25, 25]) == pytest.approx([40, 25, 25], abs=3)


@pytest.mark.parametrize("name", ["ffh-500", "janus"])
def test_three_equal_packets_of_tones_read_alike(name):
    found = snrs([name] * 3, 0, 40, size=4)
    assert len(found) == 3 and np.ptp(found) < 4
