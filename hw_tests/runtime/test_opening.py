"""What goes wrong between `import pynq` and a running overlay, each planted, with its cure."""

import asyncio
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pynq
import pytest
from pynq.pl_server import global_state

from pynq_modem import Modem, ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.board import design, interrupt, lock, open_board, runtime
from pynq_modem._fabric.board.bench import Bench
from pynq_modem._fabric.board.simulated.backend import PynqSimBackend
from pynq_modem._fabric.board.simulated.device import SimulatedDevice, write_design
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._fabric.sending import MAX_TRANSMIT_SAMPLES


def test_opening_again_and_again_leaks_nothing(as_board):
    """Xilinx/PYNQ#834: the second run failed."""
    for _ in range(3):  # three sets of buffers would not fit the pool
        driver = Driver(open_board())
        driver.set_loopback(True)
        driver.raw.start()
        driver.transmit(np.ones(1000, np.int16))
        driver.close()
        assert as_board.memory.used_bytes == 0
    with pytest.raises(ModemError, match="closed"):
        driver.transmit(np.ones(1000, np.int16))


def test_cached_metadata_of_an_old_design_is_not_used(tmp_path, monkeypatch):
    """Xilinx/PYNQ#1409 and #1652: the previous design's addresses came back."""
    old = write_design(tmp_path, address=0x43C1_0000)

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


def test_a_wrong_design_is_refused_before_it_is_loaded(device, tmp_path):
    with pytest.raises(ModemError, match="not a modem overlay"):
        PynqSimBackend(device, write_design(tmp_path, modem_type="a:b:c:1.0"))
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
    runtime.MEMINFO.write_text("CmaTotal:  131072 kB\nCmaFree:   10240 kB\n")
    with pytest.raises(ModemError, match=r"allocate 16\.0 MB.*10\.0 MB is free"):
        Bench(PynqSimBackend(SimulatedDevice("model", pool_bytes=50 * 2**20)))


def test_the_pool_holds_128_mb(device):
    first = pynq.allocate((100 * 2**20,), "u1", target=device)
    with pytest.raises(RuntimeError, match="Allocate failed"):
        pynq.allocate((29 * 2**20,), "u1", target=device)
    first.freebuffer()
    assert pynq.allocate((128 * 2**20,), "u1", target=device).nbytes == 128 * 2**20


def test_the_longest_transmission_fits_the_pool_beside_the_rings(bench):
    bench.driver.transmit(np.zeros(MAX_TRANSMIT_SAMPLES, np.int16))
    assert bench.backend.device.memory.used_bytes == (24 + 2 * 16 + 64) * 2**20 + 2 * 4096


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
print(backend.device.physical_memory, file=sys.stderr, flush=True)
time.sleep(60)
"""


def start_owner():
    return subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", OWNER, lock.BOARD_LOCK],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    )


def test_after_kill_9_the_keeper_resets_the_core_and_then_frees_the_board(as_board):
    with start_owner() as owner:
        memory = Path(owner.stderr.readline().strip())
        owner.kill()
        owner.communicate()  # the keeper shares its standard error, so this waits for both
    command = np.fromfile(memory, "<u4", 1, offset=design.ADDRESSES["modem"] + reg.COMMAND.offset)
    assert command == reg.COMMAND.pack(reset=1)
    memory.unlink()
    memory.parent.rmdir()
    open_board().close()


def test_the_interrupt_is_the_uio_device_named_fabric(tmp_path):
    assert interrupt.open_fabric_uio(tmp_path) is None
    for device, name in [("uio0", "audio-codec-ctrl"), ("uio1", "fabric")]:  # as on a PYNQ-Z2
        for path in (tmp_path / "sys/class/uio" / device / "name", tmp_path / "dev" / device):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{name}\n")
    with open(interrupt.open_fabric_uio(tmp_path)) as opened:
        assert opened.read() == "fabric\n"


def test_a_second_process_is_told_who_has_the_board_and_ctrl_c_leaves_the_amplifier_off(as_board):
    with start_owner() as owner:
        try:
            assert owner.stdout.readline() == "amplifier True\n"
            with pytest.raises(ModemError, match=f"in use by process {owner.pid}"):
                open_board()
            assert not hasattr(as_board, "core")  # the owner's overlay was left alone
        finally:
            owner.send_signal(signal.SIGINT)
        assert owner.communicate()[0] == "amplifier False\n"
    open_board().close()


def test_a_port_with_no_clock_of_its_own_gets_100_mhz_from_the_processor(device, tmp_path):
    opened = PynqSimBackend(device, write_design(tmp_path, part="xc7z020clg400-1", reference_clock=True))
    assert opened.clocks().reference == ("I/O PLL", 10)
    opened.close()
