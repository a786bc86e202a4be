"""What goes wrong between `import pynq` and a running overlay, each planted, with its cure."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pynq
import pytest
from pynq.pl_server import global_state

from pynq_modem import Modem, ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.board import design, lock, open_board, runtime
from pynq_modem._fabric.board.bench import Bench
from pynq_modem._fabric.board.simulated.backend import PynqSimBackend
from pynq_modem._fabric.board.simulated.device import SimulatedDevice, write_design
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.model.core import ModelCore


def test_pynq_binds_its_drivers_by_type(as_board):
    overlay = runtime.load_overlay(design.find_bitstream(), as_board)
    assert type(overlay.modem).__name__ == "ModemIP"
    assert type(overlay.dma_samples) is pynq.lib.DMA
    assert overlay.dma_samples.buffer_max_size == 2**26 - 1


def test_opening_again_and_again_leaks_nothing(as_board):
    """Xilinx/PYNQ#834: the second run failed."""
    for _ in range(3):  # three sets of buffers would not fit the pool
        driver = Driver(open_board())
        driver.start_capture()
        driver.transmit(np.ones(1000, np.int16))
        driver.close()
        assert as_board.memory.used_bytes == 0
    with pytest.raises(ModemError, match="closed"):
        driver.transmit(np.ones(1000, np.int16))


def test_an_engine_left_halted_by_an_error_does_not_hang_pynqs_constructor():
    class LeftInError(SimulatedDevice):
        def download(self, bitstream, parser=None):
            super().download(bitstream, parser)
            self.capture._fail(0x10)

    bench = Bench(PynqSimBackend(LeftInError("model")))
    bench.driver.start_capture(2000)
    assert len(bench.heard(0, 2000)) == 2000
    bench.close()


def test_an_engine_with_no_clock_is_named():
    class NoClock(SimulatedDevice):
        def write(self, address, value):
            if address >> 16 != design.ADDRESSES["dma_samples"] >> 16:
                super().write(address, value)

    device = NoClock("model")
    with pytest.raises(ModemError, match=r"dma_samples did not start .*halted.*clocks"):
        PynqSimBackend(device)
    assert device.memory.used_bytes == 0


def test_cached_metadata_of_an_old_design_is_not_used(tmp_path, monkeypatch):
    """Xilinx/PYNQ#1409 and #1652: the previous design's addresses came back."""
    old = write_design(tmp_path, design.ADDRESSES | {"modem": 0x43C1_0000})

    class Caching(SimulatedDevice):
        def get_bitfile_metadata(self, bitfile_name, partial=False):
            return super().get_bitfile_metadata(old if global_state.global_state_file_exists() else bitfile_name)

    monkeypatch.setattr(global_state, "STATE_DIR", str(tmp_path))
    (tmp_path / "global_pl_state.json").write_text("{}")
    backend = PynqSimBackend(Caching("model"))
    assert backend.read(reg.IDENTITY.offset) == reg.IDENTITY_WORD
    backend.close()


@pytest.mark.parametrize(("register", "message"), [(reg.VERSION, "version 99"), (reg.IDENTITY, "not the modem")])
def test_another_bitstream_is_refused_and_the_board_released(as_board, monkeypatch, register, message):
    """Xilinx/PYNQ#1652: the logic was not what the metadata described."""
    read = ModelCore.read
    monkeypatch.setattr(ModelCore, "read", lambda core, at: 99 if at == register.offset else read(core, at))
    with pytest.raises(ModemError, match=message):
        Modem.open("board")
    lock.claim(lock.BOARD_LOCK).close()
    assert as_board.memory.used_bytes == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [({"length_bits": 14}, "c_sg_length_width = 14"), ({"modem_type": "a:b:c:1.0"}, "not a modem overlay")],
)
def test_a_wrong_design_is_refused_before_it_is_loaded(device, tmp_path, change, message):
    with pytest.raises(ModemError, match=message):
        PynqSimBackend(device, write_design(tmp_path, **change))
    assert not hasattr(device, "core")


def test_another_vivado_release_is_warned_of(device, tmp_path):
    """Xilinx/PYNQ_Workshop#12: the cure was the Vivado release that matches the image."""
    with pytest.warns(UserWarning, match=r"Vivado 2019.1.* goes with 202[24].1"):
        PynqSimBackend(device, write_design(tmp_path, vivado="2019.1")).close()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda bit: bit.unlink(), "make -C boards/"),
        (lambda bit: bit.with_suffix(".hwh").unlink(), "no pynq_modem.hwh beside it"),
        (lambda bit: bit.with_suffix(".hwh").write_text("<EDKSYSTEM><MOD"), "Copy it again"),
        (lambda bit: bit.with_suffix(".hwh").write_text('<EDKSYSTEM VIVADOVERSION="1"/>'), "pynq cannot load"),
    ],
)
@pytest.mark.filterwarnings("ignore:The overlay was built")
def test_a_missing_or_damaged_overlay_says_what_to_do(as_board, spoil, message):
    spoil(design.find_bitstream())
    with pytest.raises(ModemError, match=message):
        open_board()


def test_no_device_names_xilinx_xrt(monkeypatch):
    """Xilinx/PYNQ#1651: "No Devices Found" under sudo and systemd."""
    monkeypatch.delenv("XILINX_XRT", raising=False)
    monkeypatch.setattr(pynq.Device, "_devices", [], raising=False)
    with pytest.raises(ModemError, match=r"No Devices Found.*XILINX_XRT=/usr"):
        open_board()


def test_xilinx_xrt_is_set_where_the_image_keeps_xrt(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(runtime, "_XRT_LIBRARY", tmp_path)
    runtime.import_pynq()
    assert os.environ["XILINX_XRT"] == "/usr"


def test_pynq_4_is_refused(monkeypatch):
    monkeypatch.setattr(pynq, "__version__", "4.0.0")
    with pytest.raises(ModemError, match=r"4\.0 dropped the Zynq-7000"):
        open_board()


def test_a_worker_thread_can_open_the_device(device, monkeypatch):
    """Xilinx/DPU-PYNQ#108: in a web application's thread, pynq found no event loop."""

    def probe(_):
        asyncio.get_event_loop_policy().get_event_loop()  # as pynq's XrtDevice does
        return [device]

    monkeypatch.setattr(type(pynq.Device), "devices", property(probe))
    with device.active(), ThreadPoolExecutor(1) as pool:
        del pynq.Device._active_device
        assert pool.submit(runtime.find_device).result() is device


def test_too_little_contiguous_memory_says_how_much(tmp_path, monkeypatch):
    """tensil-ai/tensil#27: `allocate` failed with a bare number."""
    monkeypatch.setattr(runtime, "MEMINFO", tmp_path / "meminfo")
    runtime.MEMINFO.write_text("CmaTotal:  131072 kB\nCmaFree:   40960 kB\n")
    with pytest.raises(ModemError, match=r"allocate 64\.0 MB.*40\.0 MB is free"):
        PynqSimBackend(SimulatedDevice("model", pool_bytes=40 * 2**20))


def test_the_pool_holds_128_mb(device):
    first = pynq.allocate((100 * 2**20,), "u1", target=device)
    with pytest.raises(RuntimeError, match="Allocate failed"):
        pynq.allocate((29 * 2**20,), "u1", target=device)
    first.freebuffer()
    assert pynq.allocate((128 * 2**20,), "u1", target=device).nbytes == 128 * 2**20


def test_the_background_thread_keeps_capture_going(as_board):
    backend = open_board()
    Driver(backend).start_capture(5000)
    for blocks in range(1, 11):  # 50 ms, three times what the FIFO holds, with nobody asking for blocks
        with backend._mutex:
            as_board.run(np.zeros(5000, np.int16))
        deadline = time.monotonic() + 20
        while len(backend._capture._blocks) < blocks and time.monotonic() < deadline:
            time.sleep(0.002)
    assert backend.read(reg.CAPTURE_LOST.offset) == 0
    assert len(backend.captured()) == 10
    backend.close()


OWNER = """
import atexit, pathlib, sys, time
import numpy as np
from pynq_modem._fabric.board.simulated.backend import PynqSimBackend, SimulatedDevice
from pynq_modem._fabric.driver import Driver

atexit.register(lambda: print("amplifier", backend.core.amplifier))  # runs last
backend = PynqSimBackend(SimulatedDevice("model"), lock_path=pathlib.Path(sys.argv[1]))
Driver(backend).transmit(np.ones(100_000, np.int16))
backend.exchange(np.zeros(1000, np.int16))
print("amplifier", backend.core.amplifier, flush=True)
time.sleep(60)
"""


def test_a_second_process_is_told_who_has_the_board_and_ctrl_c_leaves_the_amplifier_off(as_board):
    with subprocess.Popen(
        [sys.executable, "-c", OWNER, lock.BOARD_LOCK],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as owner:
        try:
            assert owner.stdout.readline() == "amplifier True\n"
            with pytest.raises(ModemError, match=f"in use by process {owner.pid}"):
                open_board()
            assert not hasattr(as_board, "core")  # the owner's overlay was left alone
        finally:
            owner.send_signal(signal.SIGINT)
        assert owner.communicate()[0] == "amplifier False\n"
    open_board().close()
