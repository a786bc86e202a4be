"""The walk from Python to the analogue cable. Each check returns what it found, or raises what is wrong."""

from __future__ import annotations

import hashlib
import importlib
import os
import platform
import struct
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ... import _kernels
from ..._errors import ModemError
from ..._fabric import registers as reg
from ..._fabric.board import design, handoff, runtime
from ..._fabric.board.bench import Bench, open_backend
from ..._fabric.loopback_check import counter_pattern
from ..._fabric.registers import Access, Interrupt
from ..._packet import Message
from ..._waveforms.fsk import PRESETS
from ..._waveforms.fsk.frame import Layout, decode_body, decode_header
from ..._waveforms.fsk.transmit import modulate_raw
from ..._waveforms.fsk.waveform import HEADER_SYMBOLS
from . import converters
from .converters import LEVEL_COUNTS
from .report import Report

Check = tuple[str, Callable[[], str]]

_INTERRUPT_S = 1.0
_THROUGH_PYNQ = ("board", "pynq-sim")


def on_a_zynq() -> bool:
    compatible = Path("/proc/device-tree/compatible")
    return compatible.exists() and b"xlnx,zynq" in compatible.read_bytes()


class Walk:
    """Only the cable's checks drive the DAC and the amplifier."""

    def __init__(self, backend: str, cable: bool) -> None:
        self._backend, self._cable = backend, cable
        self._opened: Bench | None = None

    def checks(self) -> list[Check]:
        checks: list[Check] = [("Python", self._python), ("Kernels", self._kernels)]
        if self._backend == "audio":
            return checks
        if self._backend in _THROUGH_PYNQ:
            checks += [("pynq", lambda: str(runtime.import_pynq().__version__))]
        if self._backend == "board":
            checks += [("Device", self._device), ("Bitstream", self._bitstream)]
        checks += [("Overlay", self._overlay)]
        if self._backend in _THROUGH_PYNQ:
            checks += [("Core clock", self._core_clock)]
        checks += [
            ("Registers", self._registers),
            ("Sample clock", lambda: converters.sample_clock(self._bench)),
            ("DMA loopback", self._dma_loopback),
            ("Interrupt", self._interrupt),
            ("Coefficients", self._coefficients),
            ("Packet loopback", self._packet),
            ("ADC pins", lambda: converters.adc_pins(self._bench)),
            ("ADC", lambda: converters.adc(self._bench)),
        ]
        if self._cable:
            checks += [("Cable tones", lambda: converters.cable_tones(self._bench)), ("Cable packet", self._packet)]
        return checks

    def add_to(self, report: Report) -> None:
        """The clocks, the registers as the checks left them, and a capture."""
        if not self._opened:
            return
        driver = self._opened.driver
        if self._backend in _THROUGH_PYNQ:
            multiplier, core, reference = self._opened.backend.clocks()
            clocks = {"io_pll_multiplier": multiplier, "core": core._asdict(), "reference": reference._asdict()}
            report.facts["clocks"] = clocks
        report.facts["registers"] = {
            each.name if each.index is None else f"{each.name}[{each.index}]": driver.read_fields(each)
            for each in reg.BY_OFFSET.values()
            if each.access in (Access.STORE, Access.READ, Access.TRIGGER)
        }
        driver.reset()  # a check that failed may have left it sending
        try:
            report.capture = reg.RATE_HZ, converters.quiet_inputs(self._opened)
        except ModemError as error:
            report.facts["no_capture"] = str(error)

    def close(self) -> None:
        if self._opened:
            self._opened.close()

    @property
    def _bench(self) -> Bench:
        assert self._opened
        return self._opened

    def _python(self) -> str:
        found = [f"{platform.python_version()} on {8 * struct.calcsize('P')}-bit {platform.machine()}"]
        for name in ("numpy", "scipy", "soundfile", "av", "sigmf"):
            try:
                found.append(f"{name} {importlib.import_module(name).__version__}")
            except Exception as error:  # a release too new for this NumPy may raise anything
                cure = (
                    "Run `sudo apt-get install libsndfile1`"
                    if isinstance(error, OSError)
                    else "Install the modem again"
                )
                raise ModemError(f"{name} cannot be imported ({error}). {cure}.") from error
        return ", ".join(found)

    def _kernels(self) -> str:
        if _kernels.in_use() == "numpy":
            return "numpy, which is much slower. Install the modem again with a C compiler."
        return f"compiled for {_kernels.in_use()}"

    def _device(self) -> str:
        if os.geteuid():
            raise ModemError("The board needs root. Run `sudo pynq-modem doctor`.")
        return str(runtime.find_device().name)

    def _bitstream(self) -> str:
        path = design.find_bitstream()
        return f"{path}, SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"

    def _overlay(self) -> str:
        self._opened = Bench(open_backend(self._backend))
        self._bench.cable_gain, self._bench.noise_counts = 0.5, 3.0
        self._bench.driver.set_loopback(True)
        return f"the modem, version {reg.VERSION_NUMBER}, on {self._backend}"

    def _registers(self) -> str:
        for word in [1 << bit for bit in range(32)] + [0xFFFF_FFFF ^ 1 << bit for bit in range(32)]:
            self._bench.driver.write(reg.SCRATCH, word)
            if (read := self._bench.driver.read(reg.SCRATCH)) != word:
                raise ModemError(f"Wrote {word:#010x} and read {read:#010x}. Rebuild, and read the timing report.")
        return "all 32 bits hold"

    def _core_clock(self) -> str:
        multiplier, core, _ = self._bench.backend.clocks()
        found = f"the {core.source} divided by {core.divisor}"
        if core != ("I/O PLL", handoff.CLOCK_DIVISOR):
            raise ModemError(
                f"It is {found}, and must be the I/O PLL's 1000 MHz divided by {handoff.CLOCK_DIVISOR}. "
                "Boot a stock image, and use a bitstream and .hwh that this release built."
            )
        return f"{found}, which is 100 MHz if the board's crystal has {1000 / multiplier:.3g} MHz"

    def _dma_loopback(self) -> str:
        bench, pattern = self._bench, counter_pattern(30_000)
        if bench.driver.loopback_fault:
            raise ModemError(f"{bench.driver.loopback_fault} The amplifier stays off. Build the bitstream again.")
        bench.driver.raw.start()
        wrong = np.flatnonzero(bench.heard(bench.send(pattern), len(pattern)) != pattern)
        if len(wrong):
            raise ModemError(
                f"{len(wrong)} of {len(pattern)} samples came back wrong, from number {wrong[0]}. "
                "Check that the DMA's port on the processor is HP0, 64 bits wide."
            )
        return f"{len(pattern):,} samples came back exactly, and so did baseband in both bands"

    def _interrupt(self) -> str:
        bench, driver = self._bench, self._bench.driver
        driver.take_interrupts()
        driver.write(reg.ALARM, bench.soon() % (1 << 32))
        bench.run_until(lambda: driver.read(reg.IRQ_STATUS) & Interrupt.ALARM, 0.01, "The alarm")
        if bench.simulated:
            raised = bench.backend.core.irq
        elif bench.backend.uio is None:
            return 'this image has no UIO device named "fabric", so the modem wakes by the clock instead'
        else:
            began_s = time.monotonic()
            bench.backend.sleep(_INTERRUPT_S)
            raised = time.monotonic() - began_s < _INTERRUPT_S
        if not raised:
            raise ModemError("The fabric's interrupt does not reach the processor. It must go to IRQ_F2P[0].")
        return "an alarm raises it"

    def _coefficients(self) -> str:
        bench, waveform, bits = self._bench, PRESETS["bfsk-67"], [0, 1]
        start = bench.soon()
        bench.driver.listen_raw([(waveform.tones, len(bits))], start_sample=start, host_taps=True)
        cycles = waveform.tones.frequencies_hz[:, None] / reg.RATE_HZ * np.arange(reg.TAPS)
        bench.driver.reload(np.round(30_000 * np.sin(2 * np.pi * cycles)))
        bench.frames.clear()
        bench.send((LEVEL_COUNTS * modulate_raw(waveform, np.array(bits), reg.RATE_HZ)).astype(np.int16), start)
        bench.run_until(lambda: bench.frames and bench.frames[0].ended, 0.01, "The frame's end")
        if bench.frames[0].bits.tolist() != bits:
            raise ModemError("The filters did not take the coefficients. Rebuild, and read the timing report.")
        return "the filters take a reload"

    def _packet(self) -> str:
        bench, waveform, message = self._bench, PRESETS["ffh-2000"], Message(b"doctor")
        bench.driver.listen(waveform)
        bench.driver.frames()
        bench.frames.clear()
        bench.send((LEVEL_COUNTS * waveform.modulate(message, reg.RATE_HZ)).astype(np.int16))
        bench.run(0.01)
        bench.driver.listen(None)
        for frame in (frame for frame in bench.frames if frame.symbols > HEADER_SYMBOLS):
            layout = decode_header(frame.soft[:HEADER_SYMBOLS], waveform)
            if isinstance(layout, Layout) and decode_body(frame.soft[HEADER_SYMBOLS:], layout) == message:
                return "the fabric decoded it"
        what = "its check failed" if bench.frames else "the fabric found no preamble"
        raise ModemError(f"A packet was sent, and {what}. In loopback, suspect timing; on a cable, level or noise.")
