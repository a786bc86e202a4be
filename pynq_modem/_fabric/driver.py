"""The one driver, for every backend. No call waits: poll `frames`, `captured` and `transmit_status`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric import tuning
from pynq_modem._fabric.backend import Backend
from pynq_modem._fabric.blocks import CaptureBlock, CaptureFormat, nearest_sample
from pynq_modem._fabric.frames import Frame
from pynq_modem._fabric.model.correlator import pack_taps
from pynq_modem._fabric.registers import Interrupt, Outcome, Register, RingWord, TransmitState
from pynq_modem._waveforms.fsk.waveform import FskWaveform, Tones, Wakeup

WATCHDOG_SAMPLES = 3 * reg.RATE_HZ
MAX_AHEAD_SAMPLES = 1800 * reg.RATE_HZ  # the fabric compares 32 bits
LEAD_SAMPLES = 256  # for the amplifier to settle


@dataclass(frozen=True)
class TransmitStatus:
    state: TransmitState
    outcome: Outcome  # NONE until it is over
    start_sample: int | None  # the true one, once it has started


@dataclass(frozen=True)
class Meters:
    peak: int  # in counts of 32,768, since the last reading
    level: float  # mean magnitude in counts, over 16 ms
    clips: int  # this and the rest count up from the last reset, and wrap
    capture_words_lost: int
    ring_words_lost: int
    receiver_samples_lost: int


class Driver:
    """Checks the core's identity and resets it. Not thread-safe."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        identity, version = self.read(reg.IDENTITY), self.read(reg.VERSION)
        if identity != reg.IDENTITY_WORD:
            raise ModemError(f"The overlay is not the modem: its identity is 0x{identity:08X}. Load the modem's own.")
        if version != reg.VERSION_NUMBER:
            raise ModemError(
                f"The overlay is of version {version}, and this driver needs {reg.VERSION_NUMBER}. "
                "Build the bitstream from the same release as the Python package."
            )
        self.reset()

    def reset(self) -> None:
        """Amplifier, receiver and capture off, and the DMA empty. The sample counter runs on."""
        self.write(reg.COMMAND, reset=1)
        self.backend.reset()
        self._tuning: tuning.Tuning | None = None
        self._frame: Frame | None = None
        self._changed: list[Frame] = []
        self._ring_lost = 0
        self._capture: CaptureFormat | None = None
        self._capture_from = self._capture_next = 0

    def close(self) -> None:
        try:
            self.write(reg.COMMAND, reset=1)
        finally:
            self.backend.close()

    def read(self, register: Register) -> int:
        return int(self.backend.read(register.offset))

    def write(self, register: Register, value: int | None = None, **fields: int) -> None:
        self.backend.write(register.offset, register.pack(**fields) if value is None else int(value))

    # Time, meters and switches

    def sample_count(self) -> int:
        """The number of the next sample."""
        while True:
            high, low = self.read(reg.SAMPLE_HIGH), self.read(reg.SAMPLE_LOW)
            if high == self.read(reg.SAMPLE_HIGH):
                return high << 32 | low

    def set_sample_count(self, count: int) -> None:
        """Do this while nothing is listening, capturing or sending."""
        self.write(reg.PRESET_LOW, count % (1 << 32))
        self.write(reg.PRESET_HIGH, count >> 32)

    def pps(self) -> tuple[int, int] | None:
        """How many pulses the PPS pin has had, and the sample count at the last. None before the first."""
        while True:
            pulses, high, low = self.read(reg.PPS_COUNT), self.read(reg.PPS_HIGH), self.read(reg.PPS_LOW)
            if pulses == self.read(reg.PPS_COUNT):
                return (pulses, high << 32 | low) if pulses else None

    def meters(self) -> Meters:
        counters = (reg.CLIPS, reg.CAPTURE_LOST, reg.RING_LOST, reg.RX_LOST)
        return Meters(self.read(reg.PEAK), self.read(reg.LEVEL) / 256, *map(self.read, counters))

    def set_gain(self, word: int) -> None:
        """Send 16 bits to the variable-gain amplifier."""
        if not 0 <= word <= 0xFFFF:
            raise ModemError(f"The amplifier takes a word from 0 to 65535, not {word}.")
        self.write(reg.GAIN, word)

    def set_loopback(self, on: bool) -> None:
        """Sample n of the receiver is then sample n of the transmitter, exactly, and nothing leaves the chip."""
        self._control(loopback=on)

    def take_interrupts(self) -> Interrupt:
        """What has happened since the last call. Those enabled in IRQ_ENABLE also raise the `irq` pin."""
        raised = self.read(reg.IRQ_STATUS)
        self.write(reg.IRQ_CLEAR, raised)
        return Interrupt(raised)

    # Receiving

    def listen(self, waveform: FskWaveform | None) -> None:
        """Search for this waveform's wake-up, or for nothing. A frame under way is ended.

        Raises DoesNotFit, with the receiver off, if the fabric cannot hold the waveform.
        """
        self._tune(None)
        if waveform is not None:
            self.listen_for(waveform.wakeup, waveform.tones)

    def listen_for(self, wakeup: Wakeup, body: Tones) -> None:
        """As `listen`, for a preamble of one's own of up to 32 chips."""
        self._tune(tuning.for_packets(wakeup, body))

    def listen_raw(
        self,
        pattern: Sequence[tuple[Tones, int]],
        *,
        level: float | None = None,
        window: int | None = None,
        start_sample: int | None = None,
        host_taps: bool = False,
    ) -> None:
        """Read bare bursts: so many symbols of each waveform in turn, with no gap between them.

        Give either `level`, the burst's amplitude in counts, and the moving average over `window` samples finds each
        burst; or `start_sample`, for one burst. With `host_taps` the filters run at 1 Msps and `reload` fills them.
        """
        if (level is None) == (start_sample is None):
            raise ModemError("Give either the burst's level or its start_sample.")
        self._require_near(start_sample)
        self._tune(tuning.for_bursts(pattern, level, window, start_sample or 0, host_taps))

    def reload(self, taps: np.ndarray) -> None:
        """New int16 coefficients, of shape (2, 512), for the filters of 0 and 1. They take over between two samples."""
        taps = np.asarray(taps)
        if taps.shape != (2, reg.TAPS) or not np.array_equal(taps, np.clip(np.round(taps), -32768, 32767)):
            raise ModemError(f"Coefficients must be 2 rows of {reg.TAPS} whole numbers from -32768 to 32767.")
        if not reg.RX.unpack(self.read(reg.RX))["host_taps"]:
            raise ModemError("The hop sequencer owns the filters. Call listen_raw with host_taps=True first.")
        self.backend.send_coefficients(pack_taps(taps))

    def frames(self) -> list[Frame]:
        """The frames that have begun, grown or ended since the last call, oldest first.

        A frame runs on until `end_frame`, or until a stronger preamble or a full ring ends it short.
        """
        self._read_ring()
        changed, self._changed = self._changed, []
        return changed

    def end_frame(self, frame: Frame, symbols: int = 0) -> None:
        """End the frame once it has this many symbols, header included: at once by default. It may have more."""
        if not frame.ended:
            self.write(reg.FRAME_END, symbols=min(symbols, tuning.MAX_SYMBOLS - 1), timestamp=frame.timestamp & 0xFFF)

    def listen_coherent(self, on: bool) -> None:
        """Also search for the CAZAC preamble of the coherent waveforms at 125 kHz and 50 kBd."""
        self._control(coherent=on)

    def wakes(self) -> list[int]:
        """The first samples of the coherent packets heard since the last call."""
        starts = [self.read(reg.WAKE_SAMPLE) for _ in range(self.read(reg.WAKE_LEVEL))]
        return [nearest_sample(start, self.sample_count()) for start in starts]

    # Transmitting

    def transmit(self, samples: np.ndarray, start_sample: int | None = None) -> None:
        """Send int16 samples at 1 Msps from `start_sample`, or as soon as the amplifier is up. A late one starts now.

        Call `transmit_status` at least every 3 s until it is over, or the fabric takes the host for dead and stops.
        """
        if samples.dtype != np.int16 or samples.ndim != 1 or not 0 < len(samples) <= self.backend.max_transmit_samples:
            raise ModemError(f"A transmission is 1 to {self.backend.max_transmit_samples} int16 samples in one row.")
        self._require_near(start_sample)
        if not self.can_transmit():
            raise ModemError("The transmitter is busy. Wait for it, or abort what it is sending.")
        self.backend.send_samples(samples)
        self.write(reg.TX_WATCHDOG, WATCHDOG_SAMPLES)
        now = self.sample_count()  # as late as can be: the time until the command comes out of the amplifier's lead
        self.write(reg.TX_START, (now + LEAD_SAMPLES if start_sample is None else max(start_sample, now)) % (1 << 32))
        self.write(reg.COMMAND, transmit=1)

    def can_transmit(self) -> bool:
        """False while sending, and for up to 0.3 s after an abort, as the fabric discards the rest."""
        state = self.transmit_status().state
        return state in (TransmitState.IDLE, TransmitState.DRAINING) and not self.backend.samples_pending()

    def transmit_status(self) -> TransmitStatus:
        """Of the latest transmission. Also tells the fabric that the host is alive."""
        self.write(reg.TX_WATCHDOG, WATCHDOG_SAMPLES)
        state, outcome, started = reg.TX_STATUS.unpack(self.read(reg.TX_STATUS)).values()
        start = nearest_sample(self.read(reg.TX_STARTED), self.sample_count()) if started else None
        return TransmitStatus(TransmitState(state), Outcome(outcome), start)

    def abort(self) -> None:
        """Silence the output and turn the amplifier off, now."""
        self.write(reg.COMMAND, abort=1)

    # Capturing

    def start_capture(self, block_samples: int = 10_000, centre_hz: float | None = None, decimation: int = 1) -> None:
        """Capture without a break: raw, or mixed down from `centre_hz` and decimated by 2, 4, 8, 16 or 32.

        A block holds `block_samples` samples after decimation, and is seen only once it is full.
        """
        capture = CaptureFormat.choose(block_samples, centre_hz, decimation)
        self.stop_capture()
        self.backend.start_capture()
        self.write(reg.CAPTURE_STEP, capture.step)
        self._capture, self._capture_from, self._capture_next = capture, self.sample_count(), 0
        self.write(reg.CAPTURE, enable=1, shift=capture.shift, words=capture.words)

    def stop_capture(self) -> None:
        """The block under way is cut short, and `captured` still gives it."""
        self.write(reg.CAPTURE, 0)

    def captured(self) -> list[CaptureBlock]:
        """The blocks finished since the last call. Each is unbroken, and says what was lost before it."""
        finished, blocks = self.backend.captured(), []
        now = self.sample_count() if finished else 0
        for words in finished:
            if self._capture and len(words) > 1:
                block = self._capture.unpack(words, now, self._capture_next)
                if block.first_sample >= self._capture_from:  # or it is left over from an earlier capture
                    blocks.append(block)
                    self._capture_next = block.end_sample
        return blocks

    def _control(self, **fields: int) -> None:
        self.write(reg.CONTROL, reg.CONTROL.pack(**reg.CONTROL.unpack(self.read(reg.CONTROL)) | fields))

    def _require_near(self, sample: int | None) -> None:
        if sample is not None and sample - self.sample_count() > MAX_AHEAD_SAMPLES:
            raise ModemError("The fabric can wait for at most 30 minutes. Ask again nearer the time.")

    def _tune(self, new: tuning.Tuning | None) -> None:
        self._read_ring()
        self._finish()
        self.write(reg.RX, 0)
        self._tuning = new
        for register, value in new.writes if new else []:
            self.write(register, value)

    def _read_ring(self) -> None:
        waiting = self.read(reg.RING_LEVEL) if self._tuning else 0
        if not self._tuning or not waiting:
            return
        for _ in range(waiting):
            word = self.read(reg.RING_WORD)
            if word >> 30 == RingWord.START:
                self._finish()
                timestamp = nearest_sample(word, self.sample_count(), bits=30)
                self._frame = Frame(timestamp - self._tuning.trigger_delay, timestamp, self._tuning.hops)
            elif word >> 30 == RingWord.END:
                self._finish()
            elif self._frame:
                self._frame.words.append(word)
        self._note_change()
        lost = self.read(reg.RING_LOST)
        if lost != self._ring_lost:
            self._ring_lost = lost
            self._finish()
            # A packet's frame runs until it is ended, and its timestamp may be among the lost words: start afresh.
            receiver = self.read(reg.RX)
            if reg.RX.unpack(receiver)["mode"] == reg.Mode.CODE:
                self.write(reg.RX, 0)
                self.write(reg.RX, receiver)

    def _finish(self) -> None:
        if self._frame:
            self._frame.ended = True
        self._note_change()
        self._frame = None

    def _note_change(self) -> None:
        if self._frame and self._frame not in self._changed[-1:]:
            self._changed.append(self._frame)
