"""A simulated Zynq that runs by itself, for trying the board backend's threads against the wall clock."""

from __future__ import annotations

import threading
import time
from typing import Any

import numpy as np

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.board import dma
from pynq_modem._fabric.board.simulated.device import SimulatedDevice

_STEP_SAMPLES = 10_000  # less than the capture FIFO holds
_NOISE_COUNTS = 5


class FreeRunningDevice(SimulatedDevice):
    """Its ADC hears `adc`, once, in noise. Time waits for a host that is late to re-arm, so no sample is lost."""

    def __init__(self) -> None:
        super().__init__("model")
        self.mutex, self.stopped = threading.RLock(), threading.Event()
        self.adc, self.adc_clock_runs = np.zeros(0), True
        self.crystal = threading.Thread(target=self._tick, daemon=True)

    def download(self, bitstream: Any, parser: Any = None) -> None:
        with self.mutex:
            super().download(bitstream, parser)
        if not self.crystal.is_alive():
            self.crystal.start()

    def read(self, address: int) -> int:
        with self.mutex:
            return super().read(address)

    def write(self, address: int, value: int) -> None:
        with self.mutex:
            super().write(address, value)

    def _tick(self) -> None:
        rng, due_s = np.random.default_rng(0), time.monotonic()
        while not self.stopped.wait(max(due_s - time.monotonic(), 0.001)):
            with self.mutex:
                unarmed = self.core.read(reg.CAPTURE.offset) and self.capture.read(dma.STATUS) & dma.IDLE
                if self.adc_clock_runs and not unarmed:
                    samples = rng.normal(0, _NOISE_COUNTS, _STEP_SAMPLES)
                    heard, self.adc = self.adc[:_STEP_SAMPLES], self.adc[_STEP_SAMPLES:]
                    samples[: len(heard)] += heard
                    self.run(samples.clip(-32768, 32767).astype(np.int16))
                    due_s += _STEP_SAMPLES / reg.RATE_HZ
