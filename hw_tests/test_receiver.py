"""The fabric's receiver on bare bursts, which are written here from the paper's formula."""

import time

import numpy as np

from pynq_modem._waveforms.fsk.tones import Tones

LEVEL = 8000
BFSK = Tones(100e3, 2e3, 1e-3, 0.5e-3, 1)
FFH_500 = Tones(100e3, 2e3, 1e-3, 1e-3, 16)
FFH_2000 = Tones(88e3, 5e3, 0.5e-3, 0.0, 8)


def burst(tones, bits):
    time_s = np.arange(round(tones.symbol_s * 1e6)) / 1e6
    hz = tones.carrier_hz + tones.spacing_hz * np.arange(2 * tones.hops)[:, None]
    symbols = np.pad(LEVEL * np.cos(2 * np.pi * hz * time_s), [(0, 0), (0, round(tones.guard_s * 1e6))])
    return symbols.astype(np.int16)[2 * (np.arange(len(bits)) % tones.hops) + bits].ravel()


def random_bits(count, seed):
    return np.random.default_rng(seed).integers(0, 2, count)


def finished_frame(bench):
    bench.run_until(lambda: bench.frames and bench.frames[0].ended, 0.01, "The frame's end")
    assert bench.driver.meters().receiver_samples_lost == 0
    return bench.frames[0]


def test_waveforms_switch_in_mid_stream(bench):
    parts = [(BFSK, random_bits(6, 1)), (FFH_2000, random_bits(20, 2)), (BFSK, random_bits(6, 3))]
    start = bench.soon()
    bench.driver.listen_raw([(tones, len(bits)) for tones, bits in parts], start_sample=start)
    bench.send(np.concatenate([burst(*part) for part in parts]), start)
    assert finished_frame(bench).bits.tolist() == np.concatenate([bits for _, bits in parts]).tolist()


def test_a_reload_takes_over_at_once(bench, record_property):
    """One steady tone, with the two filters exchanged half-way: the decisions flip there and nowhere else."""
    steady, period = Tones(100e3, 2e3, 0.5e-3, 0.0, 1), 500
    count = 24 if bench.simulated else 800
    taps = np.round(30_000 * np.sin(2 * np.pi * np.array([[0.100], [0.102]]) * np.arange(512)) * (np.arange(512) < 500))
    start = bench.soon()
    bench.driver.listen_raw([(steady, count)], start_sample=start, host_taps=True)
    bench.driver.reload(taps)
    bench.driver.transmit(burst(steady, np.zeros(count, int)), start)
    bench.run_until(lambda: bench.driver.sample_count() > start + count * period // 3, 0.5, "The burst")
    before, began_s = bench.driver.sample_count(), time.perf_counter()
    bench.driver.reload(taps[::-1])
    took_s, after = time.perf_counter() - began_s, bench.driver.sample_count()
    bench.run_until(lambda: bench.driver.transmit_status().outcome, 0.5, "The burst's end")

    bits = finished_frame(bench).bits
    flipped = int(np.argmax(bits))
    assert bits.tolist() == [0] * flipped + [1] * (count - flipped)
    assert before - 1.1 * period < start + flipped * period < after + 0.1 * period
    record_property("Reload from Python, wall clock", f"{took_s * 1e6:.0f} µs")


def test_the_papers_error_test_in_the_fabric(bench, full_length, record_property):
    """A known random message with no code, found by the moving average and decided by the energy detectors."""
    bits = random_bits(10_000 if full_length else 48, 4)
    bench.driver.listen_raw([(FFH_500, len(bits))], level=LEVEL)
    bench.send(burst(FFH_500, bits))
    errors = int(np.sum(finished_frame(bench).bits != bits))
    record_property("Fabric in loopback", f"{errors} errors in {len(bits)} bits")
    assert errors == 0
