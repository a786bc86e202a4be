"""The kernels of the qpsk-20k and scfde receiver, each beside its specification and on values that are no numbers."""

import numpy as np
import pytest

from pynq_modem._coding.bcjr import bcjr
from pynq_modem._coding.convolutional import K7
from pynq_modem._coding.margin import bit_margin_db
from pynq_modem._dsp import sums
from pynq_modem._dsp.fading import convolutions
from pynq_modem._dsp.fading.channel import TapGrid, TrackedChannel, teach
from pynq_modem._dsp.fading.smoothing import CELL, Smoother
from pynq_modem._dsp.fourier import fft
from pynq_modem._dsp.noise import piece_levels
from pynq_modem._dsp.preamble import likenesses, repeats, scores, tone_prominence
from pynq_modem._dsp.pulses import HALF_SPAN, shape_baseband
from pynq_modem._waveforms.coherent.bodies import STRONG_CODE, QpskBody, ScfdeBody
from pynq_modem._waveforms.coherent.channel import WIDEST, StillChannel
from pynq_modem._waveforms.coherent.constellation import QAM16, QPSK
from pynq_modem._waveforms.coherent.equaliser import LinearEqualiser
from pynq_modem._waveforms.coherent.header import packet_layout
from pynq_modem._waveforms.coherent.mmse import mmse
from pynq_modem._waveforms.coherent.motion import follow_motion
from pynq_modem._waveforms.coherent.preamble import ROLLOFF
from pynq_modem._waveforms.coherent.timing import Bends, Timing


def agree(results, tolerance=1e-4):
    """To within `tolerance` of the largest value in each array."""
    fast, plain = (each if isinstance(each, tuple) else (each,) for each in results)
    for one, other in zip(fast, plain, strict=True):
        assert one.shape == other.shape
        assert abs(one - other).max(initial=0) <= tolerance * abs(other).max(initial=0)


def test_sums(both, noise, rng, spoil):
    for count in (0, 1, *rng.integers(2, 700, 5)):
        a, b = noise(2, 2, 4 * count)
        agree(both(sums.dots, a, b, 4))
        agree(both(sums.energies, noise(count % 11, 96), rng.choice([4, 12, 16, 32])))
        agree(both(sums.unit_gains, a[:, 1:]))
        a[:, 3::7] = 0
        assert np.array_equal(*both(sums.blanks, a))
        sums.dots(spoil(a), b, 4), sums.unit_gains(spoil(a))
    with pytest.raises(ValueError, match="runs of 8"):
        sums.dots(noise(12), noise(12), 8)


def test_the_search_for_repeats(both, noise, rng, spoil):
    for count in (5, 2048, *rng.integers(16, 5000, 4)):
        agree(both(repeats, noise(count), np.float32(0.3)))
        assert repeats(spoil(noise(count)), np.float32(1)).shape == (5, count // 16)
    for count in (32, 200):
        cells = repeats(noise(16 * count), np.float32(1))
        agree(both(likenesses, cells))
        assert likenesses(spoil(cells)).shape == (4, count - 31)
    for starts in (33, 34, 99):
        alike = list(noise(3, 4, starts) * np.float32([[2], [2], [1], [1]]))
        agree(both(scores, alike))
        assert scores([spoil(alike[0])]).shape == (starts - 32,)


@pytest.mark.parametrize("count", [0, 1000, 3 * 4096, 3 * 4096 + 1, 29_000])
@pytest.mark.parametrize("level", [0, 1e-25, 1, 1e9])
def test_the_look_for_tones(both, noise, spoil, count, level):
    samples = (noise(count) + np.exp(1j * np.arange(count), dtype=np.complex64)) * np.float32(level)
    fast, plain = both(tone_prominence, samples)
    assert fast == pytest.approx(plain, rel=1e-3)
    assert (fast > 50) == bool(count and level)
    tone_prominence(spoil(samples))


@pytest.mark.parametrize(("count", "pieces"), [(100, 0), (384, 2), (1000, 6)])
def test_the_levels_of_pieces_without_blanks(both, noise, spoil, count, pieces):
    samples = noise(count)
    samples[130:131] = 0
    samples.real[:9] = 0
    agree(both(piece_levels, samples, 0.3))
    assert piece_levels(samples, 0.3).shape == (pieces, 2)
    assert len(piece_levels(spoil(samples), 1)) <= count // 128


def test_reading_along_a_bent_course(both, noise, rng, spoil):
    for count in rng.integers(1, 900, 4):
        timing = Timing(rng.uniform(-50, 50), 0.003, 2.5, Bends(100, 64, rng.normal(size=rng.integers(2, 9))))
        baseband = noise(2, 1500)
        baseband[0, 300:340] = baseband[1, 5::97] = 0
        heard = both(timing.read, baseband, np.float32([[1], [2]]), -30, count, rng.choice([0.5, 1]))
        agree(heard, 1e-2)
        assert np.array_equal(heard[0] == 0, heard[1] == 0)
    sooner = np.r_[0, spoil(rng.normal(size=50)), 0]
    assert Timing(0, 0, 2.5, Bends(9, 4, sooner)).read(noise(1, 900), np.ones((1, 1)), 0, 400).shape == (1, 400)


@pytest.mark.parametrize(("body", "rate_hz"), [(QpskBody(), 7e3), (QpskBody(), 50e3), (ScfdeBody(4096, 64), 50e3)])
def test_following_motion(body, rate_hz, both, noise, rng, spoil):
    """The sender speeds up, until its symbols come half a cycle of the carrier early."""

    def sooner(baseband):
        timing = Timing(2 * HALF_SPAN, 0, 2.5)
        return follow_motion(baseband, np.ones((2, 1), np.float32), timing, equaliser, layout, rate_hz).bends.sooner

    layout = packet_layout(body, 600)
    sent = shape_baseband(layout.symbols(rng.integers(0, 2, layout.bit_count)), 1, ROLLOFF, 0, 2)
    baseband = sent * np.exp(1j * np.pi * np.linspace(0, 1, len(sent)) ** 2) + 0.1 * noise(2, len(sent))
    baseband = baseband.astype(np.complex64)
    taps = np.zeros((2, WIDEST.taps), np.complex64)
    taps[:, WIDEST.early] = 1
    equaliser = LinearEqualiser(taps, np.array([0.01, 0.02]))
    fast, plain = both(sooner, baseband)
    agree((fast, plain), 1e-3)
    assert fast[-1] == pytest.approx(0.5 / 2.5, abs=0.04)
    assert sooner(spoil(baseband)).shape == fast.shape


@pytest.mark.parametrize("code", [K7, STRONG_CODE])
def test_the_encoder_and_the_margin(code, both, rng, spoil):
    for count in (0, 1, *rng.integers(2, 3000, 4)):
        coded, plain = both(code.encode, rng.integers(0, 2, count))
        assert np.array_equal(coded, plain)
        soft = rng.normal(6 * (coded - 0.5), 6**0.5)
        for values in (soft, 0 * soft, spoil(soft)):
            assert np.allclose(*both(bit_margin_db, values, -1), atol=0.01)


@pytest.mark.parametrize(("blocks", "size", "taps"), [(1, 4096, 1536), (3, 2048, 1536), (7, 128, 32)])
def test_convolutions(blocks, size, taps, both, noise, rng, spoil):
    length, spectra = blocks * (size - taps) + taps, fft(noise(blocks, size - taps), size)
    weights = rng.random(length // CELL, np.float32)
    agree(both(convolutions.echoes, spectra, noise(blocks, taps)))
    agree(both(convolutions.correlate, noise(length), weights, spectra, taps))
    model = noise(2, blocks, taps), np.array([0.1, 3]), rng.random(blocks), 512, 1280, 4096
    agree(both(mmse, noise(2, rng.integers(1, 5000)), *model))
    convolutions.echoes(spoil(spectra), noise(blocks, taps))
    convolutions.correlate(spoil(noise(length)), spoil(weights), spectra, taps)
    mmse(spoil(noise(2, length)), *model)
    with pytest.raises(ValueError, match="do not hold"):
        convolutions.correlate(noise(length - CELL), weights[1:], spectra, taps)


@pytest.mark.parametrize("blocks", [1, 4, 15, 40])
def test_the_smoother(blocks, both, noise, rng, spoil):
    smoother = Smoother(rng.uniform(0.1, 3, blocks))
    taps, slope = noise(3 * CELL) * np.float32(rng.random(3 * CELL) ** 8 * 9) + 0 * noise(blocks, 1), noise(blocks, 96)
    reach, scale = rng.uniform(0.5, 1, (blocks, 3)), rng.uniform(0.5, 2, 3)
    agree(both(smoother.change, taps, slope, reach, scale), 1e-3)
    smoother.change(spoil(taps), spoil(slope), spoil(reach), scale)


@pytest.mark.parametrize("still", [False, True])
def test_learning_a_channel(still, both, noise, rng, spoil):
    def learnt(heard):
        channel = StillChannel(heard) if still else TrackedChannel(heard, TapGrid(256, 256, 64), 512)
        teach([channel], symbols * (doubt == 0), 2)
        return channel.taps, channel.residual, np.array([channel.noise_power(doubt), channel.noise_power(0 * doubt)])

    symbols = noise(1792)
    doubt = (np.arange(1792) // 256 == 4).astype(np.float32)
    heard = np.pad(symbols, (128, 128)) + 0.5 * np.pad(symbols, (200, 56)) + 0.2 * noise(2048)
    heard[900:950] = 0
    agree(both(learnt, heard), 2e-3)
    if still:
        learnt(spoil(heard))


@pytest.mark.parametrize("body", [QpskBody(), ScfdeBody(256, 32)])
def test_a_layouts_orders(body, both, rng):
    layout = body.layout(100)
    bits = rng.integers(0, 2, 100).astype(np.uint8)
    soft = rng.random(len(layout.sent_bits(bits)), np.float32)
    agree(both(layout.symbols, bits), 0)
    agree(both(layout.coded_order, soft))
    agree(both(layout.sent_order, layout.coded_order(soft)), 0)


@pytest.mark.parametrize("constellation", [QPSK, QAM16])
def test_soft_decisions(constellation, both, noise, rng, spoil):
    for count in (2, 7, *rng.integers(1, 200, 3) * 2):
        variance, soft = 10 ** rng.uniform(-3, 1, count), rng.normal(0, 9, count * constellation.bits_per_symbol)
        for weigh in (constellation.soft_bits, constellation.scatter):
            agree(both(weigh, noise(count), variance))
            weigh(spoil(noise(count)), spoil(variance))
        agree(both(constellation.soft_symbols, soft), 3e-4)
        constellation.soft_symbols(spoil(soft))


@pytest.mark.parametrize("code", [K7, STRONG_CODE])
def test_bcjr(code, both, rng, spoil):
    """Both cut a long block into pieces, at different places, so a few values near the cuts may differ."""
    for count in (1, 90, 506, 1018, *rng.integers(2, 1500, 2)):
        soft = rng.normal(6 * (code.encode(rng.integers(0, 2, count)) - 0.5), 6**0.5)
        for fast, plain in zip(*both(bcjr, code, soft)):
            assert np.mean(abs(np.tanh(fast / 2) - np.tanh(plain / 2)) > 0.01) <= (0.03 if count > 90 else 0)
        bcjr(code, spoil(soft))
