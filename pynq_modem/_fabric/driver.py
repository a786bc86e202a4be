"""The one driver, for every backend. Only `wait` waits: poll `state`, `frames` and `transmit_status`."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric import tuning
from pynq_modem._fabric.backend import Backend
from pynq_modem._fabric.bands import BandRing
from pynq_modem._fabric.bus import nearest_sample
from pynq_modem._fabric.frames import Frame
from pynq_modem._fabric.loopback_check import check_loopback
from pynq_modem._fabric.model.correlator import pack_taps
from pynq_modem._fabric.registers import RingWord
from pynq_modem._fabric.rings import RawRing
from pynq_modem._fabric.sending import LEAD_SAMPLES as LEAD_SAMPLES
from pynq_modem._fabric.sending import Sending
from pynq_modem._waveforms.fsk.waveform import FskWaveform, Tones, Wakeup

_RELOAD_POLLS = 1000  # a reload takes less than one


@dataclass(frozen=True)
class Meters:
    """The first three have a value for each input."""

    peak: tuple[int, ...]  # in counts of 32,768, since the last reading
    level: tuple[float, ...]  # mean magnitude in counts, over 16 ms
    clips: tuple[int, ...]  # this and the rest count up from the last reset, and wrap
    ring_words_lost: int
    receiver_samples_lost: int


class Driver(Sending):
    """Checks the core's identity and its loopback, and resets it. Not thread-safe, but for `wait`.

    If the loopback check fails, `loopback_fault` says why, and the driver receives but refuses to transmit.
    """

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        identity, version = self.read(reg.IDENTITY), self.read(reg.VERSION)
        if identity != reg.IDENTITY_WORD:
            raise ModemError(f"The overlay is not the modem: its identity is 0x{identity:08X}. Load the modem's own.")
        if version != reg.VERSION_NUMBER:
            raise ModemError(
                f"The overlay is of version {version}, and this driver needs {reg.VERSION_NUMBER}. "
                "Build the bitstream from the same release as the Python package."
            )
        self.inputs = self.read(reg.INPUTS)
        self.raw, self.bands = RawRing(self), [BandRing(self, index) for index in range(reg.BAND_COUNT)]
        self._coefficients = backend.allocate(reg.PAGE_BYTES)
        self._check_loopback()

    def reset(self) -> None:
        """Amplifier, receiver and every capture off. The sample counter runs on."""
        self.write(reg.COMMAND, reset=1)
        self.write(reg.CONTROL, output=not self.loopback_fault)
        self._start_reports()
        self._tuning: tuning.Tuning | None = None
        self._frame: Frame | None = None
        self._changed: list[Frame] = []
        self._ring_lost = 0
        for ring in [self.raw.ring, *(band.ring for band in self.bands)]:
            ring.stop()

    def close(self) -> None:
        self.backend.close()

    # Time, meters and switches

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
        peak, level, clips = (tuple(map(self.read, registers)) for registers in (reg.PEAK, reg.LEVEL, reg.CLIPS))
        counts = tuple(each / 256 for each in level)
        return Meters(peak, counts, clips, self.read(reg.RING_LOST), self.read(reg.RX_LOST))

    def set_gain(self, word: int) -> None:
        """Send 16 bits to the variable-gain amplifier."""
        if not 0 <= word <= 0xFFFF:
            raise ModemError(f"The amplifier takes a word from 0 to 65535, not {word}.")
        self.write(reg.GAIN, word)

    def set_loopback(self, on: bool) -> None:
        """Sample n of both inputs is then sample n of the transmitter, exactly, and nothing leaves the chip."""
        self._control(loopback=on)

    # Receiving

    def listen(self, waveform: FskWaveform | None, inputs: int = 1) -> None:
        """Search for this waveform's wake-up, or for nothing. A frame under way is ended.

        Raises DoesNotFit, with the receiver off, if the fabric cannot hold the waveform. Frames come from the first
        input alone. What the search finds on either is counted in the state's `code_spotted`.
        """
        self._tune(None)
        if waveform is not None:
            self.listen_for(waveform.wakeup, waveform.tones, inputs)

    def listen_for(self, wakeup: Wakeup, body: Tones, inputs: int = 1) -> None:
        """As `listen`, for a preamble of one's own of up to 32 chips."""
        self._tune(tuning.for_packets(wakeup, body, inputs))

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
        self.require_near(start_sample)
        self._tune(tuning.for_bursts(pattern, level, window, start_sample or 0, host_taps))

    def reload(self, taps: np.ndarray) -> None:
        """New int16 coefficients, of shape (2, 512), for the filters of 0 and 1. They take over between two samples."""
        taps = np.asarray(taps)
        if taps.shape != (2, reg.TAPS) or not np.array_equal(taps, np.clip(np.round(taps), -32768, 32767)):
            raise ModemError(f"Coefficients must be 2 rows of {reg.TAPS} whole numbers from -32768 to 32767.")
        if not self.read_fields(reg.RX)["host_taps"]:
            raise ModemError("The hop sequencer owns the filters. Call listen_raw with host_taps=True first.")
        self._coefficients.put(pack_taps(taps))
        self.write(reg.COEFFICIENT_PAGE, self._coefficients.page)
        self.write(reg.COMMAND, reload=1)
        finished = any(not self.read_fields(reg.DMA_STATUS)["reloading"] for _ in range(_RELOAD_POLLS))
        if not finished or self.read_fields(reg.DMA_STATUS)["reload_fault"]:
            self._tune(None)  # which drops the part of the set that came
            raise self.fault(f"Memory {'refused' if finished else 'never answered'} a read of the coefficients.")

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

    # Raw samples in blocks

    def _check_loopback(self) -> None:
        began = self.sample_count()
        self.reset()
        self.set_loopback(True)
        try:
            check_loopback(self, self.raw, self.bands)
            self.loopback_fault = None
        except ModemError as error:
            self.loopback_fault = f"The overlay failed its loopback check. {error}"
            logging.getLogger("pynq_modem").warning("%s The amplifier stays off.", self.loopback_fault)
        self.reset()
        if not began:  # a simulation's time starts at zero, and a board's is already running
            self.set_sample_count(0)

    def _control(self, **fields: int) -> None:
        self.write(reg.CONTROL, reg.CONTROL.pack(**self.read_fields(reg.CONTROL) | fields))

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
