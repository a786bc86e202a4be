"""The model's kernels give the very bits of their NumPy specifications, however a stream is cut."""

import itertools
from contextlib import nullcontext

import numpy as np
import pytest

from pynq_modem._fabric.model.band_meter import BandMeter
from pynq_modem._fabric.model.cazac_sync import TAPS, CazacSync, _over_half
from pynq_modem._fabric.model.cic import Cic
from pynq_modem._fabric.model.code_sync import CodeSettings, CodeSync
from pynq_modem._fabric.model.correlator import correlate
from pynq_modem._fabric.model.down_converter import DownConverter
from pynq_modem._fabric.model.meters import Meters
from pynq_modem._fabric.model.resampler_taps import taps_at
from pynq_modem._fabric.model.tone_bank import ToneBank
from pynq_modem._fabric.model.up_converter import UpConverter
from pynq_modem._kernels import numpy_only

LENGTHS = [1, 300, 7, 1201, 0, 2, 2500]


@pytest.fixture
def blocks(rng):
    """Noise from a few counts to full scale, and then the most negative sample held."""
    sizes = itertools.cycle([3, 32768, 250, 4000, 32768])
    noise = [rng.integers(-size, size, (2, length)).astype(np.int16) for length, size in zip(LENGTHS, sizes)]
    return [*noise, np.full((2, 1500), -32768, np.int16)]


def agree(make, run, blocks):
    """By the kernels, by NumPy, and by each in turn on one object, which shows that they keep the same state."""
    outputs = []
    for ways in ([nullcontext], [numpy_only], [nullcontext, numpy_only]):
        model = make()
        outputs.append([])
        for block, way in zip(blocks, itertools.cycle(ways)):
            with way():
                outputs[-1].append(run(model, block))
    np.testing.assert_equal(outputs[0], outputs[1])
    np.testing.assert_equal(outputs[2], outputs[1])


@pytest.mark.parametrize("rate_hz", [4000, 11_200, 92_000, 250_000])
@pytest.mark.parametrize("step", [0, 0xA0F1_2345])
def test_the_down_converter(rate_hz, step, blocks):
    one_or_two_inputs = [block[: 1 + index % 3 // 2] for index, block in enumerate(blocks)]
    agree(lambda: DownConverter(step, rate_hz), DownConverter.run, one_or_two_inputs)


@pytest.mark.parametrize("level", [255, 256, 32767])
def test_the_down_converter_on_the_samples_that_give_the_largest_sum(level):
    whole, positions = np.divmod(np.arange(700, dtype=np.int64) * 92_000, 1_000_000)
    taps = taps_at(positions)[np.arange(700), np.clip(40 - whole, 0, 31).astype(np.intp)]
    agree(lambda: DownConverter(0, 92_000), DownConverter.run, [(level * np.sign([taps])).astype(np.int16)])


@pytest.mark.parametrize("rate_hz", [4000, 92_000, 250_000])
def test_the_up_converter(rate_hz, rng):
    words = rng.choice([-32768, 32767, 100], 2 * (rate_hz // 400 + 33)).astype(np.int16)
    spans = [slice(0, 1), slice(1, 1), slice(1, 777), slice(777, 10_000)]
    agree(lambda: UpConverter(words, 0xA0F1_2345, rate_hz), UpConverter.__getitem__, spans)


@pytest.mark.parametrize(("order", "shift"), [(2, 0), (2, 1), (2, 5), (3, 4)])
def test_the_decimator(order, shift, blocks):
    agree(lambda: Cic(order, shift), Cic.run, [block[0] for block in blocks])


@pytest.mark.parametrize(("carrier", "tones", "step"), [(3357491, 32, 251904), (0, 2, 1_500_000), (12345, 64, 150_000)])
def test_the_tone_bank(carrier, tones, step, blocks):
    agree(lambda: ToneBank(carrier, 67109, tones, step, 8), ToneBank.run, [block[0] for block in blocks])


@pytest.mark.parametrize(("chips", "hops"), [(32, 16), (32, 1), (7, 3)])
def test_the_code_synchroniser(chips, hops, blocks):
    settings = CodeSettings(3357491, 67109, 30_000, chips, hops, 4, 3, 0xDEA6_9D59, 0x0BF3_F40C, 32, 55)
    agree(lambda: CodeSync(settings), CodeSync.measure, [block[0] for block in blocks])


@pytest.mark.parametrize("length", [0, 1, 250, 512])
def test_the_correlator(length, blocks, both, rng):
    taps = np.zeros((2, 512), np.int16)
    taps[0, :length] = rng.integers(-32768, 32768, length)
    taps[1, :length] = -32768
    for samples in (blocks[1][0].repeat(2), blocks[3][0], blocks[-1][0], np.full(512, 32767, np.int16)):
        assert np.array_equal(*both(correlate, samples, taps))


def test_the_cazac_synchroniser(blocks, both, rng):
    largest = (32767 * np.sign(np.r_[np.zeros(3), TAPS.real[::-1]])).astype(np.int16)
    agree(CazacSync, CazacSync._filter, [largest, *(block[0] for block in blocks)])
    word = rng.integers(-(2**16), 2**16, (64, 2))
    repeating = np.tile(word, (12, 1)) + np.rint(rng.normal(size=(768, 2)) * np.linspace(0, 9e4, 768)[:, None])
    fast, plain = both(_over_half, repeating.view(complex)[:, 0])
    assert np.array_equal(fast, plain)
    assert 0.1 < plain.mean() < 0.9


def test_the_meters(blocks, rng):
    def read(meters, adc):
        meters.run(adc[0], range(200, adc.shape[1], 900))
        return meters.peak, meters.level, meters.clips

    def read_band(meter, baseband):
        meter.run(baseband, [len(baseband) // 2])
        return meter.energy

    agree(Meters, read, blocks)
    agree(BandMeter, read_band, [rng.integers(-(2**31), 2**31, (count, 2, 2), np.int32) for count in LENGTHS])
