"""What the sea profiles put on the air."""

import itertools

import numpy as np
import pytest
from scipy import signal

from pynq_modem import ModemError, Profile, decode, encode
from pynq_modem._waveforms.sea import PRESETS
from pynq_modem.testing import check_waveform

PAYLOAD = np.random.default_rng(0).bytes(4096)
BYTES = dict(zip(PRESETS, (32, 32, 64, 64, 256, 512, 2048)))


def rate_bps(name, size):
    return 8 * size / Profile.load(name).airtime_s(size)


@pytest.mark.parametrize("name", PRESETS)
def test_it_has_the_rate_of_its_name(name):
    assert 1 <= rate_bps(name, BYTES[name]) / int(name.removeprefix("sea-")) < 1.1


def test_no_mode_is_over_three_times_as_fast_as_the_last():
    usual = [rate_bps(name, size) for name, size in BYTES.items()]
    longest = [rate_bps(name, Profile.load(name).max_payload_bytes) for name in PRESETS]
    assert all(1 < fast / slow <= 3 for rates in (usual, longest) for slow, fast in itertools.pairwise(rates))


@pytest.mark.parametrize("name", PRESETS)
def test_its_peaks_are_held_down(name):
    samples = encode(PAYLOAD[: BYTES[name] // 8], profile=name, rate_hz=96_000)
    assert 10 * np.log10(samples.max() ** 2 / np.mean(samples**2)) < (3.2 if name == "sea-15" else 8.6)


@pytest.mark.parametrize("band_hz", [(10e3, 18e3), (1e3, 2.5e3), (24e3, 26e3), (88e3, 163e3), (2e3, 22e3)])
@pytest.mark.parametrize("name", ["sea-250", pytest.param("sea-40", marks=pytest.mark.full), "sea-3500"])
def test_it_fits_any_band(name, band_hz):
    profile = Profile.load(name, band_hz=band_hz)
    rate_hz = 100 * round(0.024 * band_hz[1])
    samples = encode(b"fits", profile=profile, rate_hz=rate_hz)
    hz, power = signal.periodogram(samples, rate_hz)
    assert power[(band_hz[0] <= hz) & (hz <= band_hz[1])].sum() > 0.99 * power.sum()
    (packet,) = decode(samples, rate_hz=rate_hz, profile=Profile.load("sea-600", band_hz=band_hz))
    assert (packet.payload, packet.profile) == (b"fits", name)


@pytest.mark.parametrize(
    ("keys", "words"), [({"mode": "16"}, "Choose from 15, 40"), ({"band_hz": (100e3, 102e3)}, "5100 to 200000 Hz wide")]
)
def test_what_cannot_work_is_refused(keys, words):
    with pytest.raises(ModemError, match=words):
        Profile.load("sea-250", **keys)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.full] * (name != "sea-600")) for name in PRESETS]
)
def test_it_keeps_the_contract_of_any_waveform(name):
    check_waveform(PRESETS[name])
