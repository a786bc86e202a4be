"""What the fabric spares the host: searching, and reading samples at all."""

from unittest import mock

import numpy as np
import pytest

from pynq_modem import Modem, Profile, Water, encode
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._front_ends.fabric.bands import share_channels
from pynq_modem._front_ends.fabric.hints import FabricHints
from pynq_modem._front_ends.fabric.spool import SpooledBlock
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import by_listener
from pynq_modem._waveforms.fsk import PRESETS

BAND_HZ = (20e3, 30e3)


def fitted(*names, band_hz=BAND_HZ):
    return [Profile.load(name, band_hz=band_hz) for name in names]


def hear(modem, *inputs):
    """Gives the modem these samples in place of the water's, in noise, and returns what it then has."""
    length = (len(inputs[0]) // 20_000 + 40) * 20_000
    counts = np.random.default_rng(1).normal(0, 30, (len(inputs), length))
    counts[:, 200_000 : 200_000 + len(inputs[0])] += inputs
    for block in np.split(counts.astype(np.int16), length // 20_000, axis=1):
        modem._device.front_end.exchange(block)
    return [packet.payload for packet in iter(lambda: modem.receive(timeout_s=0), None)]


def searched_always(modem):
    return [feed for feed in modem._device.reception.receiver._feeds.values() if not feed.hinted]


@pytest.fixture
def open_modem():
    with Modem.open(Water("cable", noise_db=-150), hydrophones=2, gain_db=0) as modem:
        modem._device.front_end._calm_blocks = -(10**9)  # it must not doze, since `hear` goes past the water
        yield modem


@pytest.mark.parametrize("name", ["ffh-500", "qpsk-20k", "ofdm-40k"])
def test_a_fitted_packet_that_only_the_second_hydrophone_hears_is_spotted(open_modem, name):
    profiles = fitted("qpsk-20k", "ofdm-40k", "ffh-500")
    open_modem.configure(profile=profiles[0], listen=profiles[1:])
    sound = 300 * encode(b"b", profile=fitted(name)[0], rate_hz=1_000_000)
    assert hear(open_modem, 0 * sound, sound) == [b"b"]
    assert not searched_always(open_modem)


@pytest.mark.parametrize("name", PRESETS)
def test_the_hint_from_a_second_hydrophone_holds_the_start_of_an_fsk_packet(name):
    driver = Driver(SimulatedBackend())
    hints = FabricHints(driver, hydrophones=2)
    hints.listen(by_listener([Profile.load(name)]), {})
    sound = np.pad(3000 * encode(b"", profile=name, rate_hz=1_000_000)[:400_000], (100_000, 0))
    starts = []
    for block in np.split(sound.astype(np.int16), 25):
        driver.backend.exchange(np.array([0 * block, block]))
        starts += hints.poll(driver.state())
    assert any(each.first_s - 0.01 < 0.1 < each.last_s + 0.01 for each in starts)


def test_no_sample_is_read_in_silence_and_a_loud_tone_hides_no_packet(open_modem):
    open_modem.configure(profile="qpsk-20k", listen=["ffh-500"])
    with mock.patch("pynq_modem._fabric.rings.Ring.read") as read:
        assert hear(open_modem, *np.zeros((2, 600_000))) == []
    read.assert_not_called()
    sound = np.pad(300 * encode(b"under", profile="qpsk-20k", rate_hz=1_000_000), 200_000)
    sound += 1000 * np.cos(2 * np.pi * 0.131 * np.arange(len(sound)))
    assert hear(open_modem, sound, sound) == [b"under"]


@pytest.mark.parametrize("band_hz", [BAND_HZ, (100e3, 162e3), (88e3, 163e3), (7e3, 17e3)])
def test_in_one_band_the_sea_family_has_its_own_channel_and_the_others_share_one(band_hz):
    waveforms = [waveform_of(each) for each in fitted("ffh-500", "ofdm-5k", "sea-15", "scfde", band_hz=band_hz)]
    needs = [(each.listener().band, each.fabric_aid) for each in waveforms]
    assert set(share_channels(needs)) == {(band.centre_hz, band.rate_hz) for band, _ in needs[2:]}


def test_long_clips_of_the_raw_ring_share_their_samples(open_modem):
    sent = np.random.default_rng(0).integers(-99, 99, (2, 500_000), np.int16)
    device = open_modem._device
    start_s = device.front_end.sample_count() / 1e6
    for block in np.split(sent, 25, axis=1):
        device.front_end.exchange(block)
    whole, later = device.clip(start_s, 0.4), device.clip(start_s + 0.1, 0.3)
    assert np.array_equal(whole.capture().samples * 32768, sent[:, :400_000])
    assert np.array_equal(later.capture().samples * 32768, sent[:, 100_000:400_000])
    assert np.shares_memory(whole.pieces[-2][1], later.pieces[-2][1])


def test_a_channel_that_is_held_for_long_gives_its_samples_back(open_modem):
    front_end = open_modem._device.front_end
    channel = front_end._metered_channel
    with mock.patch.object(channel.ring, "read") as read, mock.patch.object(channel.ring, "end") as end:
        count, first = 3 * channel.rate_hz, channel.ring.next
        sent = np.exp(0.1j * np.arange(5 * count)).astype(np.complex64) * np.ones((2, 1), np.float32)
        for at in range(0, 5 * count, count):
            channel.ring.next, end.return_value = first + at, first + at + count
            read.return_value = mock.Mock(
                samples=sent[:, at : at + count].copy(), first=first + at, lost=0, symbols=None
            )
            channel.follow(None)
            channel.forget_before(channel.stream.origin_s + first / channel.rate_hz)
    assert all(isinstance(block, SpooledBlock) for block in channel._blocks)
    assert np.array_equal(channel.cut(first, first + 5 * count), sent)
