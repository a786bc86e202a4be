"""The model of what a waveform needs, against packets on samples."""

import numpy as np
import pytest

from pynq_modem import Profile, decode
from pynq_modem._advice import Conditions, candidates, conditions_of, least_cn0_db, limit, margin_db
from pynq_modem._packet import Message
from pynq_modem._profiles import top_rate_bps, waveform_of

BAND_HZ = (20e3, 30e3)


def test_candidates_lie_in_the_band_and_differ_and_come_slowest_first():
    found = candidates(BAND_HZ)
    assert {"sea-15", "ffh-500", "qpsk-20k", "ofdm-150k"} <= {profile.name for profile in found}
    assert not {"janus", "audio-2k"} & {profile.name for profile in found}
    assert all(BAND_HZ[0] <= profile.band_hz[0] and profile.band_hz[1] <= BAND_HZ[1] for profile in found)
    assert found == sorted(found, key=top_rate_bps)


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        (Conditions(40), "noise"),
        (Conditions(90, delay_spread_s=0.1), "late echoes"),
        (Conditions(90, 0.002, doppler_spread_hz=20), "changing echoes"),
        (Conditions(90, speed_mps=-6), "speed"),
    ],
)
def test_it_names_what_stops_a_waveform(conditions, cause):
    profile = Profile.load("scfde", band_hz=BAND_HZ)
    assert margin_db(profile, conditions) < 0 < margin_db(profile, Conditions(90))
    assert limit(profile, conditions) == cause


@pytest.mark.parametrize("name", ["sea-250", "sea-1500", "ofdm-40k", "qpsk-20k", "scfde", "ffh-500"])
def test_a_packet_of_any_family_gives_the_level_of_a_tone_at_the_senders_peak(name):
    profile = Profile.load(name, band_hz=BAND_HZ)
    rate_hz = 96_000
    cn0_db = least_cn0_db(profile) + 10
    sent = np.pad(waveform_of(profile).modulate(Message(bytes(range(16))), rate_hz), rate_hz // 4)
    density = 0.5 / 10 ** (cn0_db / 10)
    heard = sent + np.random.default_rng(0).normal(0, np.sqrt(density * rate_hz / 2), len(sent))
    [packet] = decode(0.01 * heard, rate_hz=rate_hz, profile=profile)
    assert conditions_of(packet, profile).cn0_db == pytest.approx(cn0_db, abs=1.5)


def test_more_power_does_not_lift_the_ceiling_of_changing_echoes_but_shorter_packets_do():
    profile = Profile.load("scfde", band_hz=BAND_HZ)
    breeze = Conditions(200, 0.004, 3)
    assert margin_db(profile, breeze, 4096) < margin_db(profile, breeze) < 0 < margin_db(profile, breeze, 64)
