import time

import numpy as np
import pytest

from pynq_modem import ModemError
from pynq_modem._fabric.loopback_check import counter_pattern
from pynq_modem._fabric.registers import Interrupt, Outcome
from pynq_modem._fabric.sending import MAX_TRANSMIT_SAMPLES


def loop(bench, pattern):
    """Sends, and returns what was captured from one sample before the burst to one after."""
    return bench.heard(bench.send(pattern) - 1, len(pattern) + 2)


def assert_loops(bench, pattern):
    np.testing.assert_array_equal(loop(bench, pattern), np.pad(pattern, 1))


@pytest.fixture
def capturing(bench):
    bench.driver.raw.start()
    return bench


def test_the_overlay_passed_its_loopback_check(bench):
    assert bench.driver.loopback_fault is None


@pytest.mark.parametrize("count", [1, 3, 20_001])
def test_a_counter_pattern_comes_back_exactly(capturing, count):
    assert_loops(capturing, counter_pattern(count))


def test_a_strided_view_sends_the_samples_that_it_shows(capturing):
    assert_loops(capturing, counter_pattern(3000)[::-3])


def test_a_burst_starts_at_the_sample_named(bench):
    start = bench.soon() + 123
    assert bench.send(counter_pattern(10), start) == start


def test_a_capture_holds_nothing_of_the_one_before(capturing):
    capturing.send(counter_pattern(3000))
    restarted = capturing.driver.sample_count()
    capturing.driver.raw.start()
    first = capturing.driver.raw.span()[0]
    assert first >= restarted
    assert not capturing.heard(first, 5000).any()


def test_the_longest_transfer_and_no_longer(capturing, full_length):
    most = MAX_TRANSMIT_SAMPLES
    assert most == (2**26 - 1) // 2
    with pytest.raises(ModemError, match=str(most)):
        capturing.driver.transmit(np.zeros(most + 1, np.int16))
    pattern = np.tile(counter_pattern(65_521), 513)[: most if full_length else 40_000]
    start = capturing.soon(len(pattern))
    capturing.driver.transmit(pattern, start)
    # On a board this wait outlasts the fabric's watchdog, which asking for the status feeds.
    wait_s = max(start - capturing.driver.sample_count(), 0) / 1e6
    capturing.run_until(lambda: capturing.driver.transmit_status().start_sample == start, wait_s, "The start")
    for first in range(0, len(pattern), 500_000):
        part = pattern[first : first + 500_000]
        assert capturing.driver.transmit_status().outcome in (Outcome.NONE, Outcome.DONE)
        np.testing.assert_array_equal(capturing.heard(start + first, len(part)), part)
    assert capturing.driver.transmit_status().outcome == Outcome.DONE


def test_baseband_comes_back_in_both_bands_of_both_inputs(bench):
    driver, rate_hz, offset_hz = bench.driver, 100_000, 3000
    for band, (centre_hz, band_rate_hz) in zip(driver.bands, [(125e3, 92_000), (120e3, 40_000)]):
        band.tune(centre_hz, band_rate_hz)
    start = bench.soon()
    tone = 0.5 * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(400))
    length = driver.transmit_baseband(tone, 125e3, rate_hz, start)
    bench.run_until(lambda: driver.sample_count() > start + length + 1000, 0.01, "The end of the transmission")
    for band in driver.bands:
        heard = band.read(inputs=2)
        since_origin_s = (heard.first + np.arange(heard.samples.shape[1])) / heard.rate_hz
        since_start_s = since_origin_s - (start - heard.origin_sample) / 1e6
        expected = 0.5 * np.exp(2j * np.pi * ((125e3 + offset_hz) * since_start_s - heard.centre_hz * since_origin_s))
        steady = (since_start_s > 0.001) & (since_start_s < 0.003)
        assert steady.sum() >= 79
        assert abs(heard.samples - expected)[:, steady].max() < 0.006


def test_a_host_that_stalls_for_4_s_loses_nothing_and_a_longer_stall_is_counted(bench, backend_name):
    driver = bench.driver
    if backend_name in ("rtl", "pynq-sim"):  # Verilator would need minutes for it, so its ring is cut to two pages
        rate_hz, held_s, too_long_s = 100_000, 0.004, 0.008
        driver.bands[0].tune(125e3, rate_hz)
        driver.bands[0].ring.start(rate_hz, 8192)
    else:
        rate_hz, held_s, too_long_s = 250_000, 4.0, 4.4
        driver.bands[0].tune(125e3, rate_hz)
    blocks = []
    for stall_s in (held_s, too_long_s, 0.002):
        bench.backend.pass_time(round(stall_s * 1e6))
        blocks.append(driver.bands[0].read())
    assert [block.lost > 0 for block in blocks] == [False, True, False]
    accounted = sum(block.lost + block.samples.shape[1] for block in blocks)
    due = (driver.sample_count() - blocks[0].origin_sample) * rate_hz // 1_000_000 - 15
    assert 0 <= due - accounted <= (1 if bench.simulated else 0.1 * rate_hz)


def test_a_wait_ends_at_its_alarm(bench):
    driver, began_s = bench.driver, time.monotonic()
    until = bench.soon()
    raised = driver.wait(until)
    if bench.simulated:
        bench.run(0.002)
        assert bench.backend.core.irq
        raised = driver.take_interrupts()
    assert (raised, driver.sample_count() >= until) == (Interrupt.ALARM, True)
    assert bench.simulated or time.monotonic() - began_s < 0.3


def test_an_alarm_reports_the_state_to_memory(capturing, monkeypatch):
    driver = capturing.driver
    driver.state()
    capturing.run(0.002)
    due = driver.sample_count()
    assert driver.wait(due) == Interrupt.ALARM
    with monkeypatch.context() as patch:
        patch.setattr(driver.backend, "read", lambda offset: pytest.fail("it read a register"))
        state = driver.state()
    assert due <= state.sample <= driver.sample_count()
    assert 0 <= state.sample - driver.raw.span(state)[1] < 100


def test_an_aborted_burst_leaves_nothing_for_the_next(capturing):
    capturing.driver.transmit(counter_pattern(40_000 if capturing.simulated else 2_000_000))
    capturing.run(0.002)
    capturing.driver.abort()
    assert capturing.driver.transmit_status().outcome == Outcome.ABORTED
    assert_loops(capturing, counter_pattern(1000, first=7))


def test_soak(capturing, full_length, record_property):
    """Bursts of any length, with capture never broken."""
    rng, first = np.random.default_rng(2), capturing.driver.sample_count()
    seconds = (60 if capturing.simulated else 600) if full_length else (0.05 if capturing.simulated else 10)
    bursts = 0
    while capturing.driver.sample_count() - first < seconds * 1e6:
        assert_loops(capturing, counter_pattern(int(rng.integers(1, 300_000 if full_length else 10_000)), bursts))
        bursts += 1
    assert capturing.driver.dma_faults == 0
    record_property("DMA soak", f"{bursts} bursts in {seconds} s, no sample lost")
