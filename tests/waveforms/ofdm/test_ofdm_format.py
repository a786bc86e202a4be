import hashlib
import itertools

import numpy as np
import pytest
from scipy import signal

from pynq_modem import ModemError, Profile, decode, encode
from pynq_modem._dsp.channeliser import mix_down
from pynq_modem._fabric.model.cazac_sync import CazacSync
from pynq_modem._waveforms.ofdm import PRESETS
from pynq_modem._waveforms.ofdm.frame import MODES, Body
from pynq_modem.waveform import Band, FabricAid, Message, sealed_bits

PAYLOAD = np.random.default_rng(0).bytes(4096)


def rate_bps(name, size):
    return 8 * size / PRESETS[name].airtime_s(size)


def test_the_rates_are_as_named_and_no_step_is_over_three_times():
    assert 5e3 <= rate_bps("ofdm-5k", 512) <= 8e3
    assert rate_bps("ofdm-40k", 2048) >= 40e3
    assert rate_bps("ofdm-150k", 4096) >= 150e3
    for size in (512, 2048, 4096):
        assert all(1 < rate_bps(b, size) / rate_bps(a, size) <= 3 for a, b in itertools.pairwise(PRESETS))


@pytest.mark.parametrize("name", PRESETS)
def test_the_real_samples_peak_within_9_db_of_their_mean_and_stay_in_the_band(name):
    size = 1024 if name == "ofdm-5k" else 4096
    samples = PRESETS[name].modulate(Message(PAYLOAD[:size]), 1e6)
    assert len(samples) == round(1e6 * PRESETS[name].airtime_s(size))
    assert 0.95 < abs(samples).max() <= 1
    assert 10 * np.log10(abs(samples).max() ** 2 / np.mean(samples**2)) <= 9
    hz, density = signal.welch(samples, 1e6, nperseg=8192)
    assert density[(hz >= 88e3) & (hz <= 163e3)].sum() > 0.997 * density.sum()


@pytest.mark.parametrize("mode", MODES, ids=lambda mode: mode.name)
def test_bits_come_back_at_every_kind_of_length(mode):
    rng = np.random.default_rng(1)
    for size in (0, 1, 29, 137, 138, 185, 186, 500, *rng.integers(0, 4097, 3).tolist()):
        body, bits = Body(mode, size), rng.integers(0, 2, sealed_bits(size), np.uint8)
        carriers = body.carriers(body.channel_bits(bits))
        snr = np.ones(carriers.shape, np.float32)
        assert np.mean(abs(carriers.take(body.constellation.places)) ** 2) == pytest.approx(1, abs=0.07)
        assert np.array_equal(body.decode(carriers, snr, 0).heard.soft > 0, body.channel_bits(bits))
        snr[:, : snr.shape[1] // 10] = 0
        assert np.array_equal(body.decode(carriers * snr, snr, 30).bits, bits)
        guess, beliefs = body.decode_softly(30 * carriers * snr, 30 * snr, 30)
        assert np.array_equal(guess.bits, bits)
        assert np.mean((beliefs > 0) == body.channel_bits(bits)) > 0.995  # it stops once the checks hold


def test_the_format_is_pinned():
    sent = b"".join(waveform.channel_bits(Message(PAYLOAD[:700], 1, 2, 3)).tobytes() for waveform in PRESETS.values())
    assert hashlib.sha256(sent).hexdigest()[:16] == "d9f941f45b8740f6"


@pytest.mark.parametrize("band", [Band(120e3, 125_000), Band(125e3, 100_000)])
def test_baseband_is_the_packet_mixed_down(band):
    waveform, message = PRESETS["ofdm-90k"], Message(PAYLOAD[:300])
    direct, mixed = waveform.baseband(message, band), mix_down(waveform.modulate(message, 1e6), 1e6, band)[0]
    assert abs(direct).max() <= 1 + 1e-6
    assert np.mean(abs(direct - mixed) ** 2) < 1e-3 * np.mean(abs(direct) ** 2)


def test_the_fabric_wakes_once_for_the_slowest_mode_at_7_db():
    waveform, rng = PRESETS["ofdm-5k"], np.random.default_rng(2)
    sent = 1000 * waveform.modulate(Message(PAYLOAD[:512]), 1e6)
    deviation = np.sqrt(np.sum(sent**2.0) / (8 * 512) / 10**0.7 / 2)
    assert waveform.fabric_aid == FabricAid.WAKE_UP
    for _ in range(10):
        (wake,) = CazacSync().run(np.rint(rng.normal(np.pad(sent[:80_000], (5000, 0)), deviation)))
        assert abs(wake.start_sample - 5000) <= 20


@pytest.mark.parametrize(
    ("band_hz", "rate_hz"), [((20e3, 30e3), 96_000), ((1000, 4000), 16_000), ((9e3, 14.4e3), 44_100)]
)
def test_it_fits_a_sound_cards_band(band_hz, rate_hz):
    profile = Profile.load("ofdm-150k", band_hz=band_hz)
    samples = encode(PAYLOAD[:1000], profile=profile, rate_hz=rate_hz)
    hz, density = signal.periodogram(samples, rate_hz)
    assert density[(hz >= band_hz[0]) & (hz <= band_hz[1])].sum() > 0.99 * density.sum()
    assert [packet.payload for packet in decode(samples, rate_hz=rate_hz, profile=profile)] == [PAYLOAD[:1000]]


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"mode": "1m"}, "5k, 15k"),
        ({"low_hz": 170e3}, "Hz wide"),
        ({"low_hz": 0}, "low_hz"),
        ({"iterations": -1}, "200"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, advice):
    with pytest.raises(ModemError, match=advice):
        Profile.load("ofdm-40k", **keys)
