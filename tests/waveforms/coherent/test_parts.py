import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from pynq_modem._coding.bcjr import bcjr
from pynq_modem._coding.convolutional import K7
from pynq_modem._dsp.preamble import cazac
from pynq_modem._waveforms.coherent.bodies import STRONG_CODE
from pynq_modem._waveforms.coherent.channel import WIDEST
from pynq_modem._waveforms.coherent.constellation import QAM16, QPSK
from pynq_modem._waveforms.coherent.equaliser import equalise
from pynq_modem.waveform.tools import TrackedChannel, teach


def noise(rng, length, power):
    return rng.normal(0, np.sqrt(power / 2), 2 * length).view(complex)


@pytest.mark.parametrize("length", [16, 32, 64, 1024])
def test_cazac_is_unlike_every_shift_of_itself(length):
    word = cazac(length)
    assert [abs(np.vdot(word, np.roll(word, shift))) for shift in range(length)] == pytest.approx(
        [length] + [0] * (length - 1), abs=1e-8
    )


@pytest.mark.parametrize("code", [K7, STRONG_CODE])
def test_bcjr_equals_a_sum_over_every_code_word(code):
    messages = np.array(list(itertools.product([0, 1], repeat=9)), np.uint8)
    words = np.array([code.encode(message) for message in messages])
    soft = np.random.default_rng(0).normal(0.6 * (words[137] - 0.5), 0.8)

    def ratios(table):
        return np.array([logsumexp(words[bit == 1] @ soft) - logsumexp(words[bit == 0] @ soft) for bit in table.T])

    bits, extrinsic = bcjr(code, soft)
    varies = words.any(axis=0)
    assert bits == pytest.approx(ratios(messages), abs=0.01)
    assert (extrinsic + soft)[varies] == pytest.approx(ratios(words[:, varies]), abs=0.01)


def test_bcjr_makes_no_more_errors_than_viterbi_on_a_long_block():
    rng = np.random.default_rng(1)
    sent = rng.integers(0, 2, 20_001).astype(np.uint8)
    soft = rng.normal(5 * (K7.encode(sent) - 0.5), np.sqrt(5))  # 1 dB Eb/N0
    assert 100 < np.sum((bcjr(K7, soft)[0] > 0) != sent) <= np.sum(K7.decode(soft) != sent)


@pytest.mark.parametrize("constellation", [QPSK, QAM16])
def test_constellation_is_gray_coded_with_power_one(constellation):
    labels = np.array(list(itertools.product([0, 1], repeat=constellation.bits_per_symbol)))
    points = constellation.symbols(labels.ravel())
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    apart = abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(apart, apart[apart > 0].min()))
    assert set(np.sum(labels[first] != labels[second], axis=1)) == {1}

    heard = np.array([0.2 - 0.5j])
    fit = -(abs(heard - points) ** 2) / 0.3
    expected = [logsumexp(fit[bit == 1]) - logsumexp(fit[bit == 0]) for bit in labels.T]
    assert constellation.soft_bits(heard, np.array([0.3])) == pytest.approx(expected, abs=1e-4)
    means, variances = constellation.soft_symbols(60.0 * (labels.ravel() - 0.5))
    assert means == pytest.approx(points, abs=1e-5) and variances.max() < 1e-5


def test_equaliser_reaches_the_matched_filter_bound_through_echoes_of_1000_symbols():
    rng = np.random.default_rng(2)
    symbols = QPSK.symbols(rng.integers(0, 2, 2 * 16_384))
    response = noise(rng, 1000, 1) * np.exp(-np.arange(1000) / 400)
    heard = noise(rng, WIDEST.heard_length(len(symbols)), 0.1)
    heard[WIDEST.early :][: len(symbols) + 999] += np.convolve(symbols, response / np.linalg.norm(response))
    channel = TrackedChannel(heard, WIDEST, preamble=512)
    teach([channel], symbols, steps=6)
    equalised, variance = equalise([channel], symbols, np.zeros(len(symbols), np.float32))
    assert np.mean(abs(equalised - symbols) ** 2) == pytest.approx(0.1, rel=0.1)
    assert variance.mean() == pytest.approx(0.1, rel=0.1)


def test_a_moving_echo_is_followed_beside_a_still_path():
    rng = np.random.default_rng(3)
    symbols = QPSK.symbols(rng.integers(0, 2, 2 * 16_384))
    echo = 0.5 * np.exp(0.3j * np.arange(len(symbols)) / WIDEST.block)
    heard = noise(rng, WIDEST.heard_length(len(symbols)), 0.1)
    heard[WIDEST.early :][: len(symbols)] += symbols
    heard[WIDEST.early + 700 :][: len(symbols)] += symbols * echo
    channel = TrackedChannel(heard, WIDEST, preamble=512)
    teach([channel], symbols, steps=4)
    expected = np.zeros_like(channel.taps)
    expected[:, WIDEST.early], expected[:, WIDEST.early + 700] = 1, echo[WIDEST.block // 2 :: WIDEST.block]
    # Block-by-block least squares would be wrong by 0.1 * 1536 / 512.
    assert np.sum(abs(channel.taps - expected)[1:] ** 2, axis=1).max() < 0.005
