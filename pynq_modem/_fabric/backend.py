"""What the driver needs of a device, and the backend that any simulated core provides it through."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg

SIMULATED = ("model", "rtl")
MAX_TRANSMIT_SAMPLES = ((1 << 26) - 1) // 2  # one transfer of an AXI DMA with a 26-bit length


class Backend(Protocol):
    """Registers and three DMA channels. No call waits for the signal."""

    name: str
    max_transmit_samples: int

    def read(self, offset: int) -> int: ...

    def write(self, offset: int, value: int) -> None: ...

    def send_samples(self, samples: np.ndarray) -> None:
        """Start one transfer of int16 samples to the transmit stream."""

    def samples_pending(self) -> bool:
        """Is that transfer still under way?"""

    def send_coefficients(self, beats: np.ndarray) -> None:
        """Send 256 uint64 beats to the coefficient stream, which takes one a clock."""

    def start_capture(self) -> None:
        """Keep the capture channel armed for blocks of up to MAX_BLOCK_WORDS, until stopped. May be called again."""

    def stop_capture(self) -> None:
        """Stop re-arming it."""

    def captured(self) -> list[np.ndarray]:
        """The uint32 words of each block finished since the last call. Whole blocks may be dropped."""

    def reset(self) -> None:
        """Reset the DMA channels: what they held is dropped, and capture is stopped."""

    def close(self) -> None: ...


class Core(Protocol):
    """modem_core in simulation. Only `run` moves the sample counter; every call leaves the logic at rest."""

    @property
    def amplifier(self) -> bool: ...

    @property
    def irq(self) -> bool: ...

    @property
    def unsent_samples(self) -> int: ...

    def read(self, offset: int) -> int: ...

    def write(self, offset: int, value: int) -> None: ...

    def push_samples(self, samples: np.ndarray, last: bool = True) -> None:
        """Queue int16 samples for the transmit stream. `last` puts TLAST on the final one."""

    def drop_samples(self) -> None:
        """Empty that queue, as a reset of the DMA would."""

    def push_coefficients(self, beats: np.ndarray) -> None:
        """Send uint64 beats to the coefficient stream, with TLAST on the final one. All are taken at once."""

    def take_capture(self, max_words: int) -> tuple[np.ndarray, bool]:
        """Take uint32 words from the capture FIFO, stopping after TLAST, and say whether TLAST came.

        TREADY is low at all other times, so the FIFO overflows in a `run` of more than 16 ms.
        """

    def pulse(self) -> None:
        """Give the PPS pin one pulse."""

    def run(self, adc: np.ndarray) -> np.ndarray:
        """Take int16 samples at 1 Msps and return as many for the DAC."""

    def close(self) -> None: ...


def open_core(name: str) -> Core:
    """A core fresh from power-up: "model" or "rtl"."""
    if name == "model":
        from pynq_modem._fabric.model.core import ModelCore

        return ModelCore()
    if name == "rtl":
        from pynq_modem._fabric.rtl.core import RtlCore

        return RtlCore()
    raise ModemError(f"There is no simulated backend {name!r}. Use {' or '.join(SIMULATED)}.")


class SimulatedBackend:
    """A simulated core behind a DMA that never falls behind. It is also a node for the water."""

    max_transmit_samples = MAX_TRANSMIT_SAMPLES
    _SAMPLES_A_RUN = 12_000  # less than fills the capture FIFO

    def __init__(self, name: str = "model") -> None:
        self.name = name
        self.core = open_core(name)
        self._capturing = False
        self._partial: list[np.ndarray] = []
        self._blocks: list[np.ndarray] = []

    @property
    def sending(self) -> bool:
        state = reg.TX_STATUS.unpack(self.read(reg.TX_STATUS.offset))["state"]
        return state in (reg.TransmitState.WAITING, reg.TransmitState.SENDING)

    def exchange(self, adc: np.ndarray) -> np.ndarray:
        """Move time on by these int16 samples, and return what the DAC gave meanwhile."""
        if not self._capturing:
            return self.core.run(adc)
        dac = np.zeros(len(adc), np.int16)
        for first in range(0, len(adc), self._SAMPLES_A_RUN):
            part = slice(first, first + self._SAMPLES_A_RUN)
            dac[part] = self.core.run(adc[part])
            self._drain_capture()
        return dac

    def read(self, offset: int) -> int:
        return self.core.read(offset)

    def write(self, offset: int, value: int) -> None:
        self.core.write(offset, value)

    def send_samples(self, samples: np.ndarray) -> None:
        self.core.push_samples(samples)

    def samples_pending(self) -> bool:
        return self.core.unsent_samples > 0

    def send_coefficients(self, beats: np.ndarray) -> None:
        self.core.push_coefficients(beats)

    def start_capture(self) -> None:
        self._capturing = True
        self._drain_capture()

    def stop_capture(self) -> None:
        self._capturing = False

    def captured(self) -> list[np.ndarray]:
        if self._capturing:
            self._drain_capture()
        blocks, self._blocks = self._blocks, []
        return blocks

    def reset(self) -> None:
        self.core.drop_samples()
        self._capturing, self._partial, self._blocks = False, [], []

    def close(self) -> None:
        self.core.close()

    def _drain_capture(self) -> None:
        while True:
            words, last = self.core.take_capture(reg.MAX_BLOCK_WORDS)
            if not len(words):
                return
            self._partial.append(words)
            if last:
                self._blocks.append(np.concatenate(self._partial))
                self._partial = []
