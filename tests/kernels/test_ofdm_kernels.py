import numpy as np
import pytest

from pynq_modem._coding.bits import to_bytes
from pynq_modem._waveforms.ofdm import PRESETS, transmit
from pynq_modem._waveforms.ofdm.channel import SparseChannel
from pynq_modem._waveforms.ofdm.following import follow
from pynq_modem._waveforms.ofdm.frame import MODES, Body
from pynq_modem._waveforms.ofdm.grid import BINS, CARRIERS, SIZE, pilots
from pynq_modem._waveforms.ofdm.matching import match
from pynq_modem._waveforms.ofdm.measures import sum_paths
from pynq_modem._waveforms.ofdm.motion import Track, measure_delay, middle
from pynq_modem._waveforms.ofdm.paths import weigh_paths
from pynq_modem.waveform import Message, WakeUp, sealed_bits, unwarp


def agree(results, tolerance=1e-4):
    """To within `tolerance` of each array's rms."""
    for fast, plain in zip(*results, strict=True):
        assert np.shape(fast) == np.shape(plain)
        assert np.linalg.norm(1.0 * fast - plain) <= tolerance * np.linalg.norm(1.0 * plain)


def followed(baseband, blocks, spacing):
    track = Track(WakeUp().band, -100, 5.0, np.full((len(baseband), 1), 0.02, np.float32))
    channel = SparseChannel(len(baseband))
    channel.learn(track.read(baseband, middle(0))[:, ::2] * pilots(0, 2).conj(), 0, 2)
    found = follow(baseband, track, channel, blocks, spacing)
    sent = np.array([0, 9e3, 18e3])
    return found.carriers, found.responses, found.track.heard(sent) - track.heard(sent), found.noise


@pytest.mark.parametrize(("mode", "spacing"), [("40k", 4), ("90k", 8)])
def test_moving_echoes_with_a_tone_and_a_blank_are_followed_alike(both, noise, mode, spacing):
    sent = PRESETS[f"ofdm-{mode}"].baseband(Message(bytes(2048)), WakeUp().band)
    times = np.arange(15_000.0)
    paths = [unwarp(sent, 1, 1.25, times, times + 3e-9 * times**2 - delay) for delay in (0, 7, 90)]
    baseband = noise(2, 3) @ np.array(paths) + noise(2, len(times)) / 10
    baseband[0] += np.exp(0.5j * times)
    baseband[1, 7000:7100] = 0
    # The interpolator's phases are steps of 1/512 of a sample, so the least difference in timing shows.
    fast, plain = both(followed, baseband, 5, spacing)
    agree((fast[:3], plain[:3]), tolerance=1.5e-3)
    agree((fast[3:], plain[3:]), tolerance=2e-2)


@pytest.mark.parametrize("spacing", [2, 4, 8])
def test_turning_taps_are_learnt_alike(both, noise, spacing):
    taps = noise(2, 768) * (abs(noise(768)) > 2) * np.exp(0.3j * np.arange(5)[:, None, None] * noise(768).real)
    taps[3:, :, [0, 767]] = 2
    responses = np.fft.fft(taps, CARRIERS).astype(np.complex64) + noise(5, 2, CARRIERS)

    def learnt():
        channel = SparseChannel(2)
        for block, response in enumerate(responses):
            offset = block % spacing
            channel.advance()
            channel.learn(response[:, offset::spacing] - channel.expected(offset, spacing), offset, spacing)
        return channel.hindsight()

    agree(both(learnt))


@pytest.mark.parametrize("delay", [-1.3, 0.01, 0.7])
@pytest.mark.parametrize("level", [1e-3, 100])
def test_delays_are_measured_alike(both, noise, delay, level):
    agreement = level * (np.exp(-2j * np.pi * delay * (1.25 + BINS / SIZE)) + noise(CARRIERS)).astype(np.complex64)
    agree(both(measure_delay, agreement[::8], 1.25, 0.5))


@pytest.mark.parametrize("blocks", [1, 5])
def test_hydrophones_are_matched_alike(both, noise, rng, blocks):
    carriers, responses = noise(2, 2, blocks, CARRIERS)
    carriers[1, :, 77] = 30
    agree(both(match, carriers, responses, rng.uniform(0.005, 0.1, (2, blocks, 1)).astype(np.float32)))


@pytest.mark.parametrize("hydrophones", [1, 3])
def test_paths_are_weighed_alike(both, noise, spoil, hydrophones):
    carriers = noise(hydrophones, CARRIERS)
    carriers[:, ::2] += pilots(0, 2) * np.fft.fft(noise(hydrophones, 9), CARRIERS // 2)
    agree(both(weigh_paths, carriers))
    assert weigh_paths(spoil(carriers))[1].shape == (CARRIERS // 2,)


@pytest.mark.parametrize("noises_now", [[0.2], [0.2, 0.3, 5.0]])
def test_paths_are_summed_alike(both, noise, spoil, noises_now):
    looks = noise(2, len(noises_now), 192)
    agree(both(lambda: sum_paths(looks, 0.25, noises_now).T))
    assert sum_paths(spoil(looks), 0.25, noises_now).shape == (len(noises_now), 4)


def read_and_placed(body, matched, snr):
    guess, beliefs = body.decode_softly(matched, snr, 0)
    expected = body.pilots()
    variance = body.constellation.place_beliefs(guess.heard.soft, expected)
    return *vars(guess.heard).values(), guess.words.clip(-1e3), expected, 1 - variance, beliefs > 0


@pytest.mark.parametrize("mode", MODES, ids=lambda mode: mode.name)
def test_bits_go_onto_carriers_and_back_alike(both, noise, rng, mode):
    body = Body(mode, 300)
    sent, plain = both(body.channel_bits, rng.integers(0, 2, sealed_bits(300), np.uint8))
    assert np.array_equal(sent, plain)
    carriers, plain = both(body.carriers, sent)
    assert np.array_equal(carriers, plain)
    snr = rng.uniform(10, 30, carriers.shape).astype(np.float32)
    agree(both(read_and_placed, body, (carriers + noise(*carriers.shape) / 99) * snr, snr))


@pytest.mark.parametrize("rms", [0.5, 0.9])  # at the second, pulses of one turn overlap
def test_peaks_are_cancelled_alike(both, noise, rms):
    transmit.wake_up()
    agree(both(lambda carriers: [transmit.envelope(carriers, rms)], noise(3, CARRIERS)))


def test_values_that_are_not_finite_stay_inside_their_arrays(noise, spoil):
    carriers, responses, _, noises = followed(spoil(noise(2, 9000)), 3, 8)
    matched, snr, _ = match(carriers, responses, noises)
    assert len(read_and_placed(Body(MODES[4], 1500), matched, snr)[0]) == 3 * MODES[4].data_carriers
    assert len(transmit.envelope(matched, 0.5)) == len(transmit.envelope(noise(3, CARRIERS), 0.5))


def test_bits_are_packed_alike(both, rng):
    for count in (0, 8, 13, 800):
        fast, plain = both(to_bytes, rng.choice([0, 0, 1, 128, 255], count))
        assert fast == plain
