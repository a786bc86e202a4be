import numpy as np
import pytest

from pynq_modem._coding.bits import to_bytes
from pynq_modem._waveforms.ofdm import transmit
from pynq_modem._waveforms.ofdm.channel import SparseChannel
from pynq_modem._waveforms.ofdm.frame import MODES, Body
from pynq_modem._waveforms.ofdm.grid import BINS, CARRIERS, SIZE, pilot_offset
from pynq_modem._waveforms.ofdm.matching import match
from pynq_modem._waveforms.ofdm.motion import Track, measure_delay
from pynq_modem.waveform import WakeUp, sealed_bits


def agree(results, tolerance=1e-4):
    """To within `tolerance` of the largest value in each array."""
    for fast, plain in zip(*results, strict=True):
        assert np.shape(fast) == np.shape(plain)
        assert np.max(abs(1.0 * fast - plain)) <= tolerance * np.max(abs(plain))


def followed(responses, spacing):
    channel = SparseChannel(responses.shape[1])
    channel.learn(responses[0, :, ::2], 0, 2)
    for block, response in enumerate(responses[1:], 1):
        offset = pilot_offset(block, spacing)
        channel.advance()
        channel.learn(response[:, offset::spacing] - channel.expected(offset, spacing), offset, spacing)
    return channel.hindsight()


@pytest.mark.parametrize("spacing", [4, 8])
def test_a_changing_channel_with_a_tone_is_followed_alike(both, noise, spacing):
    taps = noise(2, 768) * (abs(noise(768)) > 2) * np.exp(0.3j * np.arange(6)[:, None, None] * noise(768).real)
    taps[3:, :, [0, 767]] = 2
    responses = np.fft.fft(taps, CARRIERS).astype(np.complex64) + noise(6, 2, CARRIERS)
    responses[:, 0, 500:504] += 100
    agree(both(followed, responses, spacing))


@pytest.mark.parametrize("delay", [-1.3, 0.01, 0.7])
@pytest.mark.parametrize("level", [1e-3, 100])
def test_delays_are_measured_and_undone_alike(both, noise, delay, level):
    frequencies = 1.25 + BINS / SIZE
    agreement = level * (np.exp(-2j * np.pi * delay * frequencies) + noise(CARRIERS)).astype(np.complex64)
    agree(both(measure_delay, agreement[::8], frequencies.reshape(16, -1).mean(axis=1), 0.5))
    track = Track(WakeUp().band, 0, 0, np.ones((1, 1), np.float32))
    agree(both(track.advanced, agreement[None], delay))


@pytest.mark.parametrize("blocks", [1, 5])
def test_hydrophones_are_matched_alike(both, noise, rng, blocks):
    carriers, responses = noise(2, 2, blocks, CARRIERS)
    carriers[1, :, 77] = 30
    agree(both(match, carriers, responses, rng.uniform(0.005, 0.1, (2, blocks, 1)).astype(np.float32)))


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
    carriers = spoil(noise(3, 2, CARRIERS))
    responses, noises = followed(carriers, 8)
    matched, snr, _ = match(carriers.swapaxes(0, 1), responses, noises)
    assert len(measure_delay(matched[0], np.ones(16), np.nan)) == 2
    assert len(read_and_placed(Body(MODES[4], 1500), matched, snr)[0]) == 3 * MODES[4].data_carriers
    assert len(transmit.envelope(matched, 0.5)) == len(transmit.envelope(noise(3, CARRIERS), 0.5))


def test_bits_are_packed_alike(both, rng):
    for count in (0, 8, 13, 800):
        fast, plain = both(to_bytes, rng.choice([0, 0, 1, 128, 255], count))
        assert fast == plain
