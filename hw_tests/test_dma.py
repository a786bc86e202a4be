import warnings

import numpy as np
import pytest

from pynq_modem import ModemError
from pynq_modem._fabric.board.bench import counter_pattern
from pynq_modem._fabric.registers import Outcome


def loop(bench, pattern):
    """Sends, and returns what was captured from one sample before the burst to one after."""
    return bench.heard(bench.send(pattern) - 1, len(pattern) + 2)


def assert_loops(bench, pattern):
    np.testing.assert_array_equal(loop(bench, pattern), np.pad(pattern, 1))


@pytest.fixture
def capturing(bench):
    bench.driver.start_capture(2000 if bench.simulated else 20_000)
    return bench


@pytest.mark.parametrize("count", [1, 3, 20_001])
def test_a_counter_pattern_comes_back_exactly(capturing, count):
    assert_loops(capturing, counter_pattern(count))


def test_a_strided_view_sends_the_samples_that_it_shows(capturing):
    assert_loops(capturing, counter_pattern(3000)[::-3])


def test_a_burst_starts_at_the_sample_named(bench):
    start = bench.soon() + 123
    assert bench.send(counter_pattern(10), start) == start


def test_a_capture_holds_nothing_of_the_one_before(capturing):
    capturing.driver.transmit(counter_pattern(3000), capturing.soon())
    capturing.backend.stop_capture()  # the pattern stays behind, in the FIFO and the DMA
    capturing.run_until(lambda: capturing.driver.transmit_status().outcome, 0.01, "The first burst's end")
    restarted = capturing.driver.sample_count()
    capturing.blocks.clear()
    capturing.driver.start_capture(2000 if capturing.simulated else 20_000)
    capturing.run_until(lambda: len(capturing.blocks) >= 2, 0.01, "The second capture")
    assert capturing.blocks[0].first_sample >= restarted
    assert not any(block.samples.any() for block in capturing.blocks)


def test_the_longest_transfer_and_no_longer(capturing, full_length):
    most = capturing.backend.max_transmit_samples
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
        capturing.blocks[:] = [block for block in capturing.blocks if block.end_sample > start + first + len(part)]
    assert capturing.driver.transmit_status().outcome == Outcome.DONE


def test_a_stalled_capture_counts_what_it_lost_and_goes_on(capturing):
    capturing.run_until(lambda: capturing.blocks, 0.02, "The first block")
    capturing.backend.stop_capture()
    capturing.run(0.024 if capturing.simulated else 0.2)
    capturing.backend.start_capture()
    capturing.run(0.004 if capturing.simulated else 0.1)
    assert_loops(capturing, counter_pattern(1000))
    lost = sum(block.lost_samples for block in capturing.blocks)
    assert lost == 2 * capturing.driver.meters().capture_words_lost > 0


def test_recovery_from_a_stalled_transmit_dma(bench):
    bench.backend.send_samples(counter_pattern(50_000))  # the transmitter is never armed, so nothing takes it
    assert not bench.driver.can_transmit()
    if hasattr(bench.backend, "dma_faults"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            bench.run_until(bench.driver.can_transmit, 0.6, "The DMA's deadline")
        assert "transmit DMA delivered nothing for 0.5 s (DMASR" in str(caught[0].message)
    else:
        bench.driver.reset()
        bench.driver.set_loopback(True)
    bench.driver.start_capture(2000 if bench.simulated else 20_000)
    bench.run(0.004 if bench.simulated else 0.05)
    assert_loops(bench, counter_pattern(1000, first=7))


def test_an_aborted_burst_leaves_nothing_for_the_next(capturing):
    capturing.driver.transmit(counter_pattern(40_000 if capturing.simulated else 2_000_000))
    capturing.run(0.002)
    capturing.driver.abort()
    assert capturing.driver.transmit_status().outcome == Outcome.ABORTED
    capturing.run_until(capturing.driver.can_transmit, 0.3, "The end of the discarding")
    assert_loops(capturing, counter_pattern(1000, first=7))


def test_soak(capturing, full_length, record_property):
    """Bursts of any length, with capture never broken."""
    rng, first = np.random.default_rng(2), capturing.driver.sample_count()
    seconds = (60 if capturing.simulated else 600) if full_length else (0.05 if capturing.simulated else 10)
    bursts = 0
    while capturing.driver.sample_count() - first < seconds * 1e6:
        assert_loops(capturing, counter_pattern(int(rng.integers(1, 300_000 if full_length else 10_000)), bursts))
        assert not any(block.lost_samples for block in capturing.blocks)
        del capturing.blocks[:-1]
        bursts += 1
    assert capturing.driver.meters().capture_words_lost == 0
    assert getattr(capturing.backend, "dma_faults", 0) == 0
    record_property("DMA soak", f"{bursts} bursts in {seconds} s, no sample lost")
