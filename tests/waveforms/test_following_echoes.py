"""The coherent receivers in water where no echo holds still."""

import numpy as np
import pytest

from pynq_modem import Packet, Profile
from pynq_modem._kernels import numpy_only


@pytest.mark.parametrize(
    ("name", "size", "spread_hz", "latest_s", "snr_db"),
    [
        ("qpsk-20k", 512, 4.0, 0.02, 12),
        ("qpsk-20k", 512, 1.0, 0.08, 10),
        ("scfde", 1024, 0.7, 0.02, 18),
        ("ofdm-15k", 256, 3.5, 0.02, 10),
        ("ofdm-40k", 1024, 1.0, 0.05, 15),
        ("ofdm-90k", 2048, 0.6, 0.01, 20),
    ],
)
def test_a_packet_arrives_that_the_first_try_loses(doppler, name, size, spread_hz, latest_s, snr_db):
    packet, message = doppler.Fading(spread_hz, latest_s).hear(doppler.fitted(name), size, snr_db)
    assert (packet.payload, packet.decoded_by) == (message.payload, "turbo")
    assert packet.trace.get("iterations", 1) > 0


@pytest.mark.parametrize(("name", "size", "spread_hz"), [("qpsk-20k", 1500, 3.0), ("ofdm-40k", 2048, 0.8)])
def test_speed_and_heave_are_followed_while_every_echo_fades(doppler, name, size, spread_hz):
    """The packets are long enough to be smoothed in parts, and for the range to change by many symbols."""

    def nearer_m(time_s):
        return 1.5 * time_s + 0.3 * np.sin(np.pi / 2 * time_s)

    packet, message = doppler.Fading(spread_hz).hear(doppler.fitted(name), size, 15, nearer_m=nearer_m)
    mean_mps = (nearer_m(packet.time_s + packet.airtime_s) - nearer_m(packet.time_s)) / packet.airtime_s
    assert packet.payload == message.payload
    assert packet.speed_mps == pytest.approx(mean_mps, abs=0.3)
    assert packet.doppler_spread_hz == pytest.approx(spread_hz, rel=0.35)


@pytest.mark.parametrize(("name", "spread_hz"), [("qpsk-20k", 3.0), ("ofdm-40k", 1.2)])
def test_blanked_samples_and_numpy_alone_do_no_harm(doppler, name, spread_hz):
    def ping(samples):
        return 30 * (np.arange(samples) % 2000 > 1990)

    with numpy_only():
        packet, _ = doppler.Fading(spread_hz).hear(doppler.fitted(name), 200, 15, hydrophones=2, extra=ping)
    assert isinstance(packet, Packet)


@pytest.mark.parametrize(("block", "word"), [(128, 16), (1024, 256), (4096, 128)])
def test_any_block_and_word_of_scfde_are_followed(doppler, block, word):
    profile = doppler.fitted("scfde", block_symbols=block, word_symbols=word)
    packet, message = doppler.Fading(0.25).hear(profile, 1500, 22)
    assert packet.payload == message.payload and packet.doppler_spread_hz == pytest.approx(0.25, rel=0.4)


def test_a_narrow_band_gets_more_passes_unless_they_are_given():
    assert Profile.load("scfde").keys["iterations"] == 6
    assert Profile.load("scfde", band_hz=(10e3, 18e3)).keys["iterations"] == 8
    assert Profile.load("scfde", band_hz=(10e3, 18e3), iterations=4).keys["iterations"] == 4
