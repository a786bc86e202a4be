"""The driver's other services, on the model. test_rtl.py shows that the HDL does the same."""

import numpy as np
import pytest

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._fabric.model.correlator import correlate
from pynq_modem._fabric.registers import Interrupt, Outcome, TransmitState
from pynq_modem._fabric.sending import WATCHDOG_SAMPLES, TransmitStatus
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


def test_a_long_transmission_gets_a_larger_buffer_in_place_of_the_first(driver):
    before = len(driver.backend.memory.regions)
    driver.transmit(np.tile(RAMP, 5000), 0)
    assert (wait(driver, 2000).tolist(), len(driver.backend.memory.regions)) == (2 * RAMP.tolist(), before)


def test_a_wait_sleeps_until_its_sample_unless_something_has_happened(driver, monkeypatch):
    slept = []
    monkeypatch.setattr(driver.backend, "sleep", slept.append)
    assert (driver.wait(20_000), slept) == (0, [pytest.approx(0.022)])
    wait(driver, 19_999)
    assert not driver.backend.core.irq
    wait(driver, 1)
    assert driver.backend.core.irq
    assert (driver.wait(40_000), driver.wait(40_000), driver.wait(5)) == (Interrupt.ALARM, 0, Interrupt.ALARM)
    assert slept[-1] == pytest.approx(0.002)  # for an alarm that has passed, which rings at once


def test_the_state_after_an_alarm_comes_from_memory_unless_it_is_stale(driver, monkeypatch):
    def state_after_alarm(then):
        driver.wait(driver.sample_count() + 900)
        driver.backend.exchange(np.full(900, -77, np.int16))
        driver.wait(driver.sample_count() + 900)
        then()
        driver.backend.exchange(np.full(100, 5, np.int16))
        return driver.state()

    driver.set_sample_count((1 << 32) - 500)
    driver.raw.start()
    began = driver.state().sample
    state = state_after_alarm(lambda: monkeypatch.setattr(driver.backend, "read", None))
    assert (state.sample - began, state.peaks, driver.raw.span(state)[1] - began) == (900, [77, 0], 896)
    monkeypatch.undo()
    state = state_after_alarm(driver.raw.start)
    assert (state.sample - began, driver.raw.span(state)[1] - began) == (2000, 1900 + 96)


@pytest.mark.parametrize(
    ("register", "reason"),
    [
        (reg.TX_WORDS, "Raw samples came back wrong"),
        (reg.TX_STEP, "up-converter's samples came back wrong"),
        (reg.BAND_STEP[0], "band 0 came back wrong"),
        (reg.BAND_RATE[1], "band 1 came back wrong"),
        (reg.TX_PAGE, "ended as underrun"),
        (reg.CAPTURE_LAST[0], "raw samples stopped"),
    ],
)
def test_the_amplifier_stays_off_if_the_loopback_check_fails(monkeypatch, register, reason):
    write = ModelCore.write
    spoilt = {reg.BAND_RATE[1]: 250_000, reg.TX_WORDS: 100}.get(register, 0)
    with monkeypatch.context() as patch:
        patch.setattr(
            ModelCore, "write", lambda core, at, word: write(core, at, spoilt if at == register.offset else word)
        )
        driver = Driver(SimulatedBackend())
    with pytest.raises(ModemError, match=f"amplifier stays off.*{reason}"):
        driver.transmit(RAMP)
    driver.loopback_fault = None  # even if the driver were to try, the fabric has not been allowed
    driver.transmit(RAMP, 0)
    assert not wait(driver, 500).any()
    assert (driver.transmit_status().state, driver.backend.core.amplifier) == (TransmitState.SENDING, False)


def test_meters_and_pps(driver):
    assert driver.pps() is None
    first = np.r_[np.tile([100, -100], 8192), -32768, 32600]
    driver.backend.exchange(np.array([first, first // 4], np.int16))
    driver.backend.core.pulse()
    meters = driver.meters()
    assert (meters.peak, meters.level, meters.clips) == ((32768, 8192), (100, 25), (2, 0))
    assert driver.meters().peak == (0, 0)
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
        (lambda d: d.bands[0].tune(125e3, 100_001), "multiple of 50"),
        (lambda d: d.bands[0].tune(float("nan"), 8000), "centre of up to"),
        (lambda d: d.bands[1].read(), "band 1 is not running"),
        (lambda d: d.transmit_baseband(np.ones(5), 125e3, 300_000), "4000 to 250000"),
        (lambda d: d.transmit_baseband(np.array([np.nan]), 125e3, 8000), "finite"),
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
