"""Has the fabric search and demodulate, and turns what it finds into hints."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..._coding.likelihoods import as_log_likelihoods
from ..._errors import ModemError
from ..._fabric import tuning
from ..._fabric.driver import Driver
from ..._fabric.frames import Frame
from ..._fabric.registers import RATE_HZ
from ..._fabric.state import State
from ..._packet import Packet
from ..._profiles import waveform_of
from ..._receiver import Groups, SoftBits, Start
from ..._waveforms.fsk import FskWaveform
from ..._waveforms.fsk.frame import Layout, decode_body, decode_header, margin_db
from ..._waveforms.fsk.listener import FskListener
from ..._waveforms.fsk.tones import Tones
from ..._waveforms.fsk.waveform import HEADER_SYMBOLS
from ...waveform import FabricAid, Header, Listener, Waveform
from .channels import Channel
from .wake_ups import WakeUpHints

# In noise alone, 40% of symbols have one tone this many times the other's energy. A body has over half so.
_CHECK_SYMBOLS, _CLEAR_RATIO = 96, 4.0
_STALL_S = 0.25  # a host that is away this long may leave the fabric following a packet that has ended
_HAND_OVER_S = 0.25  # until the receiver has read a header for itself, the channel still counts as taken


class FabricHints:
    """The fabric demodulates one FSK wake-up, a frame at a time, and spots the CAZAC preamble.

    With two hydrophones it only spots the FSK wake-up, on either, since software reads the packet from both.
    """

    def __init__(self, driver: Driver, hydrophones: int = 1) -> None:
        self._driver, self._hydrophones = driver, hydrophones
        self._wake_ups = WakeUpHints(driver, hydrophones)
        self._code_spotted = 0  # the fabric's count, when it was last seen
        self._wanted: FskWaveform | None = None
        self._tuned: FskWaveform | None = None
        self._hinted: set[Listener] = set()
        self._unseen_s = 0.0
        self._hints: list[Start | SoftBits] = []
        # The frame under way, what its header said, and how many of its symbols are known to hold a signal.
        self._frame: Frame | None = None
        self._layout: Layout | None = None
        self._checked = 0
        self._finished: Frame | None = None
        self._now_s = self._taken_until_s = driver.sample_count() / RATE_HZ
        self.borrower: Callable[[list[Frame]], None] | None = None  # gets the frames while it reads a bare burst
        self.reload_s = 0.0

    @property
    def in_packet(self) -> bool:
        return bool(self.borrower or self._frame) or self._now_s < self._taken_until_s

    @property
    def until_s(self) -> float:
        """Hints may yet come for packets that start after this."""
        return min(self._now_s - self._unseen_s, self._frame.start_sample / RATE_HZ if self._frame else self._now_s)

    def listen(self, groups: Groups, channels: Mapping[Listener, Channel]) -> set[Listener]:
        """The listeners that it will give hints for. A reload waits for the end of the frame under way."""
        self._now_s = self._now_s if self._hinted else self._driver.sample_count() / RATE_HZ
        waveforms = {listener: waveform_of(profiles[0]) for listener, profiles in groups.items()}
        woken = [each for each, waveform in waveforms.items() if waveform.fabric_aid is FabricAid.WAKE_UP]
        self._wanted = next(filter(None, (_demodulated(each, self._hydrophones) for each in waveforms.values())), None)
        self._hinted = {*self._wake_ups.listen(woken, channels), *([self._wanted.listener()] if self._wanted else [])}
        # Until a header has ended, nothing may show that a packet began.
        self._unseen_s = max((listener.header_s for listener in self._hinted), default=0.0)
        self._reload()
        return self._hinted

    def poll(self, state: State) -> list[Start | SoftBits]:
        before_s, until_s = self._now_s, self.until_s
        self._now_s = state.sample / RATE_HZ
        if self._now_s > before_s + _STALL_S:
            self._hints += [Start(listener, until_s, self._now_s) for listener in self._hinted]
        if self.borrower:
            self.borrower(self._driver.frames())
        else:
            frames = self._driver.frames() if state.ring_level else []
            if self._hydrophones > 1:
                self._spot(frames, state.code_spotted, before_s)
            else:
                for frame in frames:
                    self._follow(frame)
            self._reload()
        hints, self._hints = [*self._hints, *self._wake_ups.poll(state)], []
        return hints

    def forget(self) -> None:
        """The fabric has been reset."""
        self.abandon()
        self._wake_ups.forget()

    def abandon(self) -> None:
        """The fabric is about to lose its tuning, so the receiver must take over. The next poll restores it."""
        if self._tuned:
            self._hand_over(min(self.until_s, self._now_s - self._tuned.wakeup.duration_s))
        self._tuned = None

    def lend(self, borrower: Callable[[list[Frame]], None]) -> None:
        """Give it the frames until `take_back`."""
        if self.borrower:
            raise ModemError("The receiver is already reading a burst. Wait for that one.")
        self.abandon()
        self.borrower = borrower

    def listen_for_burst(
        self, pattern: list[tuple[Tones, int]], level: float | None, start_sample: int | None, taps: np.ndarray | None
    ) -> None:
        self._driver.frames()
        self._driver.listen_raw(pattern, level=level, start_sample=start_sample, host_taps=taps is not None)
        if taps is not None:
            self._driver.reload(taps)

    def take_back(self) -> None:
        self.borrower = None
        self._driver.listen(None)
        self._driver.frames()
        self._reload()

    def _reload(self) -> None:
        if self._tuned == self._wanted or self._frame or self.borrower:
            return
        if not (self._tuned and self._wanted and replace(self._tuned, fec=self._wanted.fec) == self._wanted):
            self.abandon()
            began = time.perf_counter()
            self._driver.listen(self._wanted, self._hydrophones)
            self._code_spotted = 0
            self._driver.frames()  # drop what the old tuning left
            self.reload_s = time.perf_counter() - began
        self._tuned = self._wanted

    def _spot(self, frames: list[Frame], code_spotted: int, before_s: float) -> None:
        for frame in frames:
            self._driver.end_frame(frame)
        if self._tuned and code_spotted != self._code_spotted:
            self._code_spotted = code_spotted
            preamble_s = len(self._tuned.wakeup.chips) * self._tuned.wakeup.tones.period_s
            self._hints.append(Start(self._tuned.listener(), before_s - preamble_s, self._now_s - preamble_s))

    def _follow(self, frame: Frame) -> None:
        """Tell the fabric where its frame ends. Whatever it cannot finish is handed to the receiver."""
        if frame is self._finished or not self._tuned:
            return
        if frame is not self._frame:
            self._frame, self._layout = frame, None
        if frame.symbols < HEADER_SYMBOLS:
            self._frame = None if frame.ended else frame  # if it ended, a stronger preamble took over
            return
        start_s = frame.start_sample / RATE_HZ
        if not (layout := self._layout):
            found = decode_header(frame.soft[:HEADER_SYMBOLS], self._tuned)
            if not isinstance(found, Layout) or found.waveform.tones != self._tuned.tones:
                self._taken_until_s = self._now_s + _HAND_OVER_S * isinstance(found, Layout)
                self._hand_over(start_s)
                return
            layout, self._layout, self._checked = found, found, HEADER_SYMBOLS
            self._driver.end_frame(frame, HEADER_SYMBOLS + layout.symbols)
        if frame.symbols >= HEADER_SYMBOLS + layout.symbols:
            listener = layout.waveform.listener()
            header = Header(layout.waveform, layout.payload_bytes, listener.header_s)
            self._hints.append(SoftBits(listener, start_s, header, partial(_read, frame, layout)))
            self._finish()
        elif frame.ended:
            self._hand_over(start_s)
        elif frame.symbols >= self._checked + _CHECK_SYMBOLS:
            self._checked = frame.symbols
            energies = replace(frame, words=frame.words[-_CHECK_SYMBOLS:]).energies
            if np.mean(energies.max(axis=1) > _CLEAR_RATIO * energies.min(axis=1)) < 0.5:
                self._hand_over(start_s, faded=True)  # or it has drifted, or was never sent

    def _hand_over(self, first_s: float, faded: bool = False) -> None:
        """Up to now, since following one frame may have hidden the start of another."""
        assert self._tuned
        self._hints.append(Start(self._tuned.listener(), first_s, self._now_s, faded))
        self._finish()

    def _finish(self) -> None:
        if self._frame:
            self._driver.end_frame(self._frame)
        self._finished, self._frame, self._layout = self._frame, None, None


def _demodulated(waveform: Waveform, hydrophones: int) -> FskWaveform | None:
    """The waveform, if the fabric's filters can hold it."""
    if waveform.fabric_aid is not FabricAid.DEMODULATION or not isinstance(waveform, FskWaveform):
        return None
    try:
        tuning.for_packets(waveform.wakeup, waveform.tones, hydrophones)
    except tuning.DoesNotFit:
        return None
    return waveform


def _read(frame: Frame, layout: Layout, baseband: np.ndarray) -> Packet | None:
    """The payload needs no samples. The wake-up's are read only to measure the channel."""
    message, listener = decode_body(frame.soft[HEADER_SYMBOLS:], layout), layout.waveform.listener()
    assert isinstance(listener, FskListener)
    if message is None:
        return None
    fields = listener.measure(baseband, layout)
    fields["trace"]["soft_bits"] = as_log_likelihoods(np.asarray(frame.soft[HEADER_SYMBOLS:][: layout.symbols]))
    fields["margin_db"] = margin_db(fields["trace"]["soft_bits"], layout, "energy")
    return Packet(**vars(message), **fields, decoded_by="fabric")
