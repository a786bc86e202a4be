import runpy
from pathlib import Path

import numpy as np
import pytest

from pynq_modem import Water, encode
from pynq_modem._fabric.model.cazac_sync import TAP_SHIFT, TAPS, CazacSync

timing_right = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "coherent.py"))["timing_right"]


def adc(sound):
    return np.round(sound * (2000 / sound.std())).astype(np.int16)


@pytest.mark.parametrize("trials", [100, pytest.param(2000, marks=pytest.mark.full)])
@pytest.mark.parametrize(("snr_db", "least"), [(3, 0.85), (8, 0.99)])
def test_timing_on_sui3_is_as_good_as_the_papers(snr_db, least, trials):
    assert timing_right(snr_db, False, trials, np.random.default_rng(0)) > least


def test_wakes_once_at_the_start_of_each_packet_whatever_the_blocks():
    rng = np.random.default_rng(1)
    first, second = (encode(b"wake up", profile=name) for name in ("qpsk-20k", "scfde"))
    sound = np.r_[np.zeros(3333), first, second]
    samples = adc(sound + 0.2 * rng.standard_normal(len(sound)))
    wakes = CazacSync().run(samples)
    assert [wake.start_sample for wake in wakes] == pytest.approx([3333, 3333 + len(first)], abs=10)

    cuts = np.sort(np.r_[rng.integers(0, len(samples), 200), wakes[0].sample + np.arange(-3, 3)])
    synchroniser, cut_wakes = CazacSync(), []
    for begin, block in zip(np.r_[0, cuts], np.split(samples, cuts)):
        raised = synchroniser.run(block)
        assert all(begin <= wake.sample < begin + len(block) for wake in raised)
        cut_wakes += raised
    assert cut_wakes == wakes


@pytest.mark.parametrize("site", ["harbour", "pool", "tank"])
def test_wakes_through_echoes(site):
    water = Water(site)
    heard = water.propagate(encode(b"", profile="qpsk-20k"), ebn0_db=10, bits=2048)
    assert CazacSync().run(adc(heard))[0].start_sample == pytest.approx(water.settings["range_m"] / 1482e-6, abs=8000)


@pytest.mark.parametrize("rms", [0, 1, 8000])
def test_sleeps_through_noise_on_an_offset(rms):
    samples = np.random.default_rng(2).normal(700, rms, 1_000_000).clip(-32768, 32767).astype(np.int16)
    assert CazacSync().run(samples) == []


def test_no_input_overflows_the_filters_18_bits():
    assert max(abs(TAPS.real).sum(), abs(TAPS.imag).sum()) * 2**15 / 2**TAP_SHIFT < 2**17 - 1
