"""The driver's transmitter: raw samples or baseband, from a buffer in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import Backend
from pynq_modem._fabric.bands import mixer_step
from pynq_modem._fabric.bus import STALL_S, nearest_sample
from pynq_modem._fabric.memory import Buffer
from pynq_modem._fabric.model.resampler_taps import BEFORE, SPAN
from pynq_modem._fabric.registers import Outcome, TransmitState
from pynq_modem._fabric.reporting import Reporting

WATCHDOG_SAMPLES = 3 * reg.RATE_HZ
LEAD_SAMPLES = 256  # for the amplifier to settle
MAX_TRANSMIT_SAMPLES = (1 << reg.TX_WORDS.width) - 1
MAX_BASEBAND_SAMPLES = MAX_TRANSMIT_SAMPLES // 2 - SPAN
_USUAL_BYTES = 8 << 20  # 4 s raw. A longer transmission gets a larger buffer, since a board has few to give.


@dataclass(frozen=True)
class TransmitStatus:
    """How far a transmission has got."""

    state: TransmitState
    outcome: Outcome  # NONE until it is over
    start_sample: int | None  # the true one, once it has started


def baseband_words(samples: np.ndarray) -> np.ndarray:
    """I and Q in turn, between the zeros that fill the interpolator's filter at each end."""
    words = np.zeros(2 * (len(samples) + SPAN - 1), np.int16)
    counts = np.ascontiguousarray(samples, np.complex64).view(np.float32) * np.float32(32767)
    words[2 * BEFORE : 2 * (BEFORE + len(samples))] = np.rint(counts, out=counts).clip(-32768, 32767, out=counts)
    return words


class Sending(Reporting):
    """Call `transmit_status` at least every 3 s until a transmission is over, or the fabric takes the host for dead."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self.loopback_fault: str | None = "The loopback check has not run."
        self._transmit_buffer: Buffer | None = None
        self._due_sample: int | None = None  # of the transmission whose faults are yet to be counted

    def transmit(self, samples: np.ndarray, start_sample: int | None = None) -> None:
        """Send int16 samples at 1 Msps from `start_sample`, or once the amplifier is up. A late one starts now."""
        if samples.dtype != np.int16 or samples.ndim != 1 or not 0 < len(samples) <= MAX_TRANSMIT_SAMPLES:
            raise ModemError(f"A transmission is 1 to {MAX_TRANSMIT_SAMPLES} int16 samples in one row.")
        self._send(samples, 0, 0, start_sample)

    def transmit_baseband(
        self, samples: np.ndarray, centre_hz: float, rate_hz: int, start_sample: int | None = None
    ) -> int:
        """Send the real part of z(t) exp(2πj centre_hz t), with t = 0 and z = samples[0] at the start.

        Full scale is 1. It returns the transmission's length in samples at 1 Msps.
        """
        step = mixer_step(centre_hz, rate_hz)
        if samples.ndim != 1 or not 0 < len(samples) <= MAX_BASEBAND_SAMPLES or not np.isfinite(samples.sum()):
            raise ModemError(f"A transmission of baseband is 1 to {MAX_BASEBAND_SAMPLES} finite samples in one row.")
        self._send(baseband_words(samples), step, int(rate_hz), start_sample)
        return -(-len(samples) * reg.RATE_HZ // int(rate_hz))

    def can_transmit(self) -> bool:
        return self.transmit_status().state == TransmitState.IDLE

    def transmit_status(self) -> TransmitStatus:
        """Of the latest transmission. Also tells the fabric that the host is alive."""
        self.write(reg.TX_WATCHDOG, WATCHDOG_SAMPLES)
        now = self.sample_count()
        state, outcome, started = self.read_fields(reg.TX_STATUS).values()
        if self._due_sample is not None and outcome == Outcome.UNDERRUN:
            refused = self.read_fields(reg.DMA_STATUS)["transmit_fault"]
            self.fault(f"Memory {'refused' if refused else 'was too slow for'} a read of the samples to send.")
            self._due_sample = None
        overdue = self._due_sample is not None and now - self._due_sample > STALL_S * reg.RATE_HZ
        if state == TransmitState.WAITING and overdue:
            self.abort()
            raise self.fault(f"Memory gave none of the samples to send for {STALL_S} s.")
        start = nearest_sample(self.read(reg.TX_STARTED), now) if started else None
        return TransmitStatus(TransmitState(state), Outcome(outcome), start)

    def abort(self) -> None:
        """Silence the output and turn the amplifier off, now."""
        self.write(reg.COMMAND, abort=1)

    def _send(self, words: np.ndarray, step: int, rate_hz: int, start_sample: int | None) -> None:
        self.require_near(start_sample)
        if self.loopback_fault and not self.read_fields(reg.CONTROL)["loopback"]:
            raise ModemError(f"The amplifier stays off. {self.loopback_fault} Run `pynq-modem doctor`.")
        if not self.can_transmit():
            raise ModemError("The transmitter is busy. Wait for it, or abort what it is sending.")
        buffer = self._buffer_for(words.nbytes)
        buffer.put(words)
        self.write(reg.TX_PAGE, buffer.page)
        self.write(reg.TX_WORDS, len(words) - 1)
        self.write(reg.TX_STEP, step)
        self.write(reg.TX_RATE, rate_hz)
        self.write(reg.TX_WATCHDOG, WATCHDOG_SAMPLES)
        now = self.sample_count()  # as late as can be: the time until the command comes out of the amplifier's lead
        start = now + LEAD_SAMPLES if start_sample is None else max(start_sample, now)
        self.write(reg.TX_START, start % (1 << 32))
        self.write(reg.COMMAND, transmit=1)
        self._due_sample = start

    def _buffer_for(self, size: int) -> Buffer:
        if self._transmit_buffer and len(self._transmit_buffer.array) < size:
            small, self._transmit_buffer = self._transmit_buffer, None
            self.backend.free(small)
        if not self._transmit_buffer:
            self._transmit_buffer = self.backend.allocate(max(size, _USUAL_BYTES))
        return self._transmit_buffer
