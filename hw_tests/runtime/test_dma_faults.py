"""Faults that PYNQ's users have reported of the DMA, each planted, with its cure."""

import numpy as np
import pytest

from pynq_modem import ModemError
from pynq_modem._fabric.board import capture
from pynq_modem._fabric.board.bench import counter_pattern
from pynq_modem._fabric.registers import Outcome
from pynq_modem._waveforms.fsk.tones import Tones


def loops(bench, first=5):
    bench.run(0.01)
    pattern = counter_pattern(5000, first)
    return np.array_equal(bench.heard(bench.send(pattern), len(pattern)), pattern)


def test_a_send_that_never_starts_has_a_deadline(bench, device):
    """Xilinx/PYNQ#846: the wait never returned."""
    device.transmit.stalled = True
    with pytest.warns(UserWarning, match=r"transmit DMA delivered nothing .*DMASR 0x00000000: running"):
        bench.driver.transmit(counter_pattern(100))
        bench.run_until(lambda: bench.driver.transmit_status().outcome, 0.6, "The deadline")
    assert bench.driver.transmit_status().outcome == Outcome.ABORTED
    assert loops(bench)
    assert bench.backend.dma_faults == 1


def test_a_stall_in_mid_burst_turns_the_amplifier_off(bench, device):
    bench.driver.set_loopback(False)
    bench.driver.transmit(counter_pattern(200_000))
    bench.run(0.004)
    assert device.core.amplifier
    device.transmit.stalled = True
    bench.run(0.04)
    assert not device.core.amplifier
    assert bench.driver.transmit_status().outcome == Outcome.UNDERRUN
    with pytest.warns(UserWarning, match="transmit DMA"):
        bench.run_until(bench.driver.can_transmit, 0.6, "Recovery")
    bench.driver.set_loopback(True)
    assert loops(bench)


def test_a_reset_ends_a_short_send_that_the_dma_has_called_done(bench, device):
    """The DMA may be idle while its own FIFO still holds samples, which a reset throws away."""
    bench.driver.transmit(counter_pattern(100), bench.driver.sample_count() + 10_000)
    device.transmit._finish()
    assert not bench.backend.samples_pending()
    device.capture._fail(0x20)
    with pytest.warns(UserWarning, match="capture DMA stopped"):
        bench.run(0.02)
    assert bench.driver.transmit_status().outcome == Outcome.ABORTED
    assert loops(bench)


def test_a_send_that_waits_for_its_time_is_no_stall(bench):
    start = bench.driver.sample_count() + 1_200_000
    assert bench.send(counter_pattern(100), start) == start
    assert bench.backend.dma_faults == 0


def test_a_capture_that_hangs_is_reset_and_no_sample_is_misplaced(bench, device):
    """Xilinx/PYNQ_Workshop#12: the receive hung, and its buffer held zeros."""
    pattern = counter_pattern(100_000)
    bench.driver.transmit(pattern, start := bench.soon())
    bench.run(0.004)
    bench.backend.exchange(np.zeros(700, np.int16))  # into the middle of a block
    device.capture.stalled = True
    with pytest.warns(UserWarning, match="capture DMA got no block"):
        bench.run(0.52)
    assert loops(bench)
    during = [block for block in bench.blocks if start <= block.first_sample < start + 90_000]
    assert sum(block.lost_samples for block in during) > 0
    for block in during:
        np.testing.assert_array_equal(block.samples, pattern[block.first_sample - start :][: len(block.samples)])


def test_a_fault_that_resets_do_not_cure_is_raised(bench, device):
    device.capture.broken = True
    with pytest.warns(UserWarning), pytest.raises(ModemError, match=r"DMASR.*ADC's clock.*did not help.*doctor"):
        bench.run(2)
    assert bench.backend.dma_faults == 3


def test_an_error_that_halts_the_engine_is_decoded_and_cleared(bench, device):
    """Xilinx/PYNQ#834: after an error, every transfer said "not started"."""
    bench.backend._samples.device_address = 0x7000_0000
    with pytest.warns(UserWarning, match="halted; decode error"):
        bench.backend.send_samples(counter_pattern(10))
        assert not bench.backend.samples_pending()
    bench.backend._samples.device_address = bench.backend._samples.bo.address
    assert loops(bench)


def test_samples_from_before_a_reset_never_appear(bench):
    """Koheron/koheron-sdk#634: a capture began with the end of the one before."""
    bench.backend.stop_capture()
    bench.send(counter_pattern(9000))
    bench.driver.reset()
    bench.blocks.clear()
    first = bench.driver.sample_count()
    bench.driver.start_capture(2000)
    bench.run(0.01)
    assert (bench.blocks[0].first_sample, len(bench.blocks[0].samples)) == (first, 2000)
    assert not any(block.samples.any() for block in bench.blocks)


def test_a_missing_tlast_is_named(bench, device):
    """bperez77/xilinx_axidma#48: data was lost between transfers, as TLAST was not wired."""
    device.capture.take = lambda count: (device.core.take_capture(count)[0], False)
    with pytest.warns(UserWarning, match="TLAST is late or not wired"):
        bench.run(0.2)
    assert not bench.blocks


def test_a_host_that_stops_reading_loses_the_oldest_blocks_and_is_told(bench, monkeypatch):
    monkeypatch.setattr(capture, "_MAX_QUEUED_WORDS", 5005)
    bench.run(0.002)
    bench.backend.exchange(np.zeros(40_000, np.int16))
    assert [block.lost_samples for block in bench.driver.captured()] == [30_000, 0, 0, 0, 0]


def test_a_send_past_the_limit_is_refused_up_front(bench):
    """Xilinx/RFSoC-PYNQ#14: a limit on length that nothing stated."""
    with pytest.raises(ModemError, match="1 to 33554431 samples"):
        bench.backend.send_samples(np.zeros(2**25, np.int16))
    with pytest.raises(ModemError, match="131071 samples"):
        bench.driver.start_capture(200_000)
    assert loops(bench)


def test_a_stalled_reload_is_sent_again(bench, device):
    tones, start = Tones(100e3, 2e3, 0.5e-3, 0.0, 1), bench.soon()
    tone = np.sin(2 * np.pi * 0.1 * np.arange(2000)) * 8000
    bench.driver.listen_raw([(tones, 4)], start_sample=start, host_taps=True)
    device.coefficients.stalled = True
    with pytest.warns(UserWarning, match="coefficient DMA stalled"):
        bench.driver.reload(np.array([np.zeros(512), tone[:512].round()]))
    bench.send(tone.astype(np.int16), start)
    bench.run(0.002)
    assert bench.frames[0].bits.tolist() == [1] * 4


@pytest.mark.parametrize("forgotten", ["flush", "invalidate"])
def test_the_simulation_catches_a_forgotten_cache_operation(bench, device, monkeypatch, forgotten):
    assert loops(bench)
    monkeypatch.setattr(device, forgotten, lambda *_: None)
    try:
        assert not loops(bench, first=99)
    except ModemError as error:  # stale timestamps
        assert forgotten == "invalidate", error
