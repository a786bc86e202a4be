"""The model of what a waveform needs, against packets on samples."""

import pytest

from pynq_modem import Profile
from pynq_modem._advice import Conditions, candidates, limit, margin_db, top_rate_bps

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
