"""Where a 32-bit default integer would overflow. .ci/arm runs these on 32-bit ARM."""

import numpy as np
import pytest

from pynq_modem import Modem, Profile, Water, decode, encode
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.model.correlator import correlate
from pynq_modem._fabric.model.detector import energies
from pynq_modem._profiles import presets


def test_full_scale_sums_match_pythons_own_integers():
    samples, taps = np.full(512 + 450, -32768, np.int16), np.array([[-32768] * 512, [32767] * 512], np.int16)
    outputs = correlate(samples, taps)
    expected = [512 * -32768 * tap >> 17 for tap in (-32768, 32767)]
    assert outputs[:, -1].tolist() == expected
    assert energies(outputs).tolist() == [451 * value**2 for value in expected]


def test_meters_and_a_band_at_full_scale():
    backend = SimulatedBackend("model")
    driver = Driver(backend)
    driver.bands[0].tune(125e3, 4000)
    backend.exchange(np.tile(np.array([32767, 23170, 0, -23170, -32767, -23170, 0, 23170], np.int16), 5000))
    assert driver.meters().level[0] == pytest.approx((2 * 32767 + 4 * 23170) / 8, abs=0.01)
    assert abs(driver.bands[0].read().samples[0, -1]) == pytest.approx(1, rel=0.006)
    assert driver.bands[0].power()[0] == pytest.approx(1, rel=0.03)


def test_a_link_as_the_sample_count_passes_2_to_the_31():
    water = Water("harbour")
    water._index = (2**31 - 300_000) // 20_000
    sender, receiver = Modem.pair(water, profile="ffh-2000")
    with sender, receiver:
        sent = sender.send("hi")
        packet = receiver.receive(timeout_s=2)
        assert receiver.time_s * 1e6 > 2**31 > sent.sample
    assert (packet.text, packet.decoded_by) == ("hi", "fabric")
    assert packet.sample - sent.sample == pytest.approx(50 / 1482 * 1e6, abs=100)
    assert packet.utc.startswith("2000-01-01T00:35:47")


ONE_OF_EACH_SCHEME = {type(waveform): name for name, waveform in reversed(list(presets()))}.values()


@pytest.mark.parametrize("name", ONE_OF_EACH_SCHEME)
def test_every_software_receiver(name):
    rate_hz = 48_000 if name == "janus" else 400_000
    sent = np.pad(0.3 * encode("hi", profile=name, rate_hz=rate_hz), rate_hz // 10)
    heard = Water("harbour").propagate(sent, rate_hz, speed_mps=0.3)
    assert [packet.payload[:2] for packet in decode(heard, profile=name, rate_hz=rate_hz)] == [b"hi"]


def test_the_stage_that_cancels_echoes():
    crowded = Profile.load(spacing_hz=1e3, symbol_s=5e-4, guard_s=0, hops=32, fec="none")
    sent = np.pad(0.3 * encode(bytes(64), profile=crowded, rate_hz=400e3), 40_000)
    (packet,) = decode(Water("tank").propagate(sent, 400e3), profile=crowded, rate_hz=400e3)
    assert (packet.payload, packet.decoded_by) == (bytes(64), "channel")
