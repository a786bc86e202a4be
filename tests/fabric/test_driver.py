"""The driver's other services, on the model. test_rtl.py shows that the HDL does the same."""

import numpy as np
import pytest

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import WATCHDOG_SAMPLES, Driver, TransmitStatus
from pynq_modem._fabric.model.correlator import correlate
from pynq_modem._fabric.registers import Interrupt, Outcome, TransmitState
from pynq_modem._waveforms.fsk import PRESETS

from .air import digitised

RAMP = np.arange(1, 1001, dtype=np.int16)


@pytest.fixture
def driver():
    return Driver(SimulatedBackend())


def wait(driver, samples):
    return driver.backend.exchange(np.zeros(samples, np.int16))


def burst(tones, bits, start_s=0.003):
    signal = np.zeros(round((start_s + len(bits) * tones.period_s + 0.004) * 1e6))
    tones.write(signal, bits, start_s, 1e6, taper_share=0)
    return signal


@pytest.mark.parametrize("outputs", [5, 3000])
def test_both_ways_of_filtering_are_exact_at_full_scale(outputs):
    rng = np.random.default_rng(1)
    samples, taps = (
        rng.choice([-32768, 32767], 511 + outputs),
        np.array([np.full(512, -32768), rng.integers(-32768, 32768, 512)]),
    )
    samples[:513] = -32768
    exact = [np.convolve(samples.astype(np.int64), row.astype(np.int64), "valid") >> 17 for row in taps]
    assert np.array_equal(correlate(samples, taps), exact)


@pytest.mark.parametrize("name", PRESETS)
def test_the_moving_average_finds_each_bare_burst_once(driver, name):
    tones, rng = PRESETS[name].tones, np.random.default_rng(1)
    driver.listen_raw([(tones, 6)], level=1000)
    sent = rng.integers(0, 2, (8, 6))
    for bits in sent:
        driver.backend.exchange(digitised(burst(tones, bits, rng.uniform(0.003, 0.004)), 1000, 100))
    assert [frame.bits.tolist() for frame in driver.frames()] == sent.tolist()


def test_reloaded_taps_choose_the_tones(driver):
    tones, bits = PRESETS["bfsk-67"].tones, np.array([1, 0, 0, 1])
    taps = np.rint(32767 * np.cos(2 * np.pi * np.outer([100e3, 102e3], np.arange(512)) / 1e6))
    for rows, expected in [(taps, bits), (taps[::-1], 1 - bits)]:
        driver.listen_raw([(tones, 4)], start_sample=driver.sample_count() + 3000, host_taps=True)
        driver.reload(rows)
        driver.backend.exchange(digitised(burst(tones, bits)))
        assert driver.frames()[0].bits.tolist() == expected.tolist()


def test_transmits_at_the_named_sample_across_a_wrap(driver):
    driver.set_sample_count((1 << 32) - 300)
    driver.transmit(RAMP, (1 << 32) + 200)
    assert wait(driver, 1600).tolist() == [0] * 500 + RAMP.tolist() + [0] * 100
    assert driver.transmit_status() == TransmitStatus(TransmitState.IDLE, Outcome.DONE, (1 << 32) + 200)
    assert (driver.take_interrupts(), driver.take_interrupts()) == (Interrupt.TRANSMIT_END, 0)


def test_a_start_long_past_is_now(driver):
    driver.set_sample_count(3_000_000_000)
    driver.transmit(RAMP, 0)
    assert (wait(driver, 1)[0], driver.transmit_status().start_sample) == (1, 3_000_000_000)


def test_an_abort_leaves_nothing_for_the_next_transmission(driver):
    driver.transmit(RAMP, 0)
    wait(driver, 10)
    with pytest.raises(ModemError, match="busy"):
        driver.transmit(RAMP)
    driver.abort()
    assert not driver.backend.core.amplifier
    driver.transmit(-RAMP, 12)
    assert wait(driver, 4).tolist() == [0, 0, -1, -2]


def test_the_output_stops_when_the_host_does(driver):
    driver.transmit(np.ones(WATCHDOG_SAMPLES + 100, np.int16), 0)
    assert wait(driver, WATCHDOG_SAMPLES + 50).sum(dtype=np.int64) == WATCHDOG_SAMPLES
    assert (driver.transmit_status().outcome, driver.backend.core.amplifier) == (Outcome.HOST_LOST, False)


def test_a_stalled_capture_says_exactly_what_it_lost(driver):
    counter = np.arange(60_000).astype(np.int16)
    driver.start_capture(1000)
    driver.backend.stop_capture()
    driver.backend.exchange(counter[:30_000])
    driver.backend.start_capture()
    driver.backend.exchange(counter[30_000:])
    blocks = driver.captured()
    assert all(np.array_equal(block.samples, counter[block.first_sample : block.end_sample]) for block in blocks)
    lost = sum(block.lost_samples for block in blocks)
    assert lost == 2 * driver.meters().capture_words_lost == 60_000 - sum(len(block.samples) for block in blocks)
    assert 30_000 - lost > 16_000  # what the FIFO bridged


@pytest.mark.parametrize("decimation", [2, 8, 32])
def test_mixed_capture_moves_a_tone_to_its_offset(driver, decimation):
    driver.start_capture(100)
    wait(driver, 50)  # left in the FIFO, and of another format
    driver.start_capture(500, centre_hz=130e3, decimation=decimation)
    driver.backend.exchange(digitised(np.cos(2 * np.pi * 0.131 * np.arange(500 * decimation)), 20_000, 0))
    [block] = driver.captured()
    offset = np.exp(2j * np.pi * 0.001 * decimation * np.arange(500))
    assert (block.first_sample, block.decimation) == (50, decimation)
    assert abs(np.mean((block.samples / offset)[5:])) == pytest.approx(10_000, rel=0.01)


def test_meters_and_pps(driver):
    assert driver.pps() is None
    driver.backend.exchange(np.r_[np.tile([100, -100], 8192), -32768, 32600].astype(np.int16))
    driver.backend.core.pulse()
    meters = driver.meters()
    assert (meters.peak, meters.level, meters.clips, driver.meters().peak) == (32768, 100, 2, 0)
    assert driver.pps() == (1, 16_386)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda d: d.transmit(np.zeros(5)), "int16"),
        (lambda d: d.transmit(RAMP[:0]), "1 to"),
        (lambda d: d.transmit(RAMP, 1 << 31), "30 minutes"),
        (lambda d: d.reload(np.zeros((2, 512))), "host_taps"),
        (lambda d: d.reload(np.full((2, 512), 0.5)), "whole numbers"),
        (lambda d: d.set_gain(1 << 16), "65535"),
        (lambda d: d.start_capture(decimation=4), "mixed down"),
        (lambda d: d.start_capture(5), "block holds"),
        (lambda d: d.listen_raw([(PRESETS["ffh-500"].tones, 1)]), "either"),
        (lambda d: d.listen_raw([], level=1), "1 to 8"),
        (lambda d: SimulatedBackend("fpga"), "model or rtl"),
    ],
)
def test_refusals_name_the_cause(driver, call, reason):
    with pytest.raises(ModemError, match=reason):
        call(driver)


@pytest.mark.parametrize(("register", "reason"), [(reg.IDENTITY, "not the modem"), (reg.VERSION, "version 99")])
def test_refuses_another_overlay(register, reason):
    backend = SimulatedBackend()
    backend.read = lambda offset: 99 if offset == register.offset else backend.core.read(offset)
    with pytest.raises(ModemError, match=reason):
        Driver(backend)
