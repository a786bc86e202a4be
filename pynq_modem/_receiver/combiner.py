"""Keeps the soft values of packets that failed, and decodes them together with their repeats.

Nothing in a failed packet can be read, so its copies are known only by their headers and by soft values that agree.
"""

from __future__ import annotations

import threading
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from .._packet import COMBINING, Failure, Message, Packet
from ..waveform import Header, Reading, SoftWord, Stages, sealed_bits, unseal
from .echo import Loudness
from .likeness import bears_out, copies_of, crc_places
from .merger import ECHO_S

MOST_KEPT = 64
MOST_BYTES = 16_000_000
OLDEST_S = 300.0
_MOST_COPIES = 8
_OVERLAP = 0.9  # of the airtime. A start within this of another is no repeat

_Body = Packet | Failure | None


@dataclass(frozen=True, eq=False)
class _Copy:
    """One packet that failed."""

    kind: object  # what its header said
    start_s: float
    loudness: Loudness | None
    values: np.ndarray

    def echoes(self, first: _Copy, airtime_s: float) -> bool:
        """Whether it may be `first` itself, heard again. It would give that packet a wrong time."""
        late_s = self.start_s - first.start_s
        if late_s < max(ECHO_S, _OVERLAP * airtime_s):
            return True
        return bool(self.loudness and first.loudness and self.loudness.could_echo(first.loudness, late_s))


class Combiner:
    """A failure that has earlier copies is decoded once more, as a hard stage. Any thread may call it."""

    def __init__(self) -> None:
        self._kept: list[_Copy] = []  # replaced and never changed, so that only writers need the lock
        self._lock = threading.Lock()

    def after(
        self, reading: Reading[_Body], header: Header, start_s: float, loudness: Loudness | None
    ) -> Stages[_Body]:
        """A listener's reading of a body, and then, if that failed, what it gives with its earlier copies."""
        found = (yield from reading) if isinstance(reading, Generator) else reading
        if not isinstance(found, Failure) or "soft_word" not in found.trace:
            return found
        trace = dict(found.trace)
        word: SoftWord = trace.pop("soft_word")
        failure = replace(found, trace=trace)
        kind = header.waveform, header.payload_bytes, word.values.shape
        new = _Copy(kind, start_s, loudness, np.asarray(word.values, np.float32))
        alike = [each for each in self._kept if each.kind == kind and start_s - each.start_s < OLDEST_S]
        if alike:
            yield
            telling = crc_places(word.code, sealed_bits(header.payload_bytes))
            numbers = copies_of(new.values, [each.values for each in alike], telling, _MOST_COPIES - 1)
            copies = [alike[number] for number in numbers]
            if any(new.echoes(each, header.waveform.airtime_s(header.payload_bytes)) for each in copies):
                return failure
            if copies and (message := _together(word, copies, telling)):
                self._forget(copies)
                return _packet(message, failure, len(copies) + 1)
        self._keep(new)
        return failure

    def _keep(self, new: _Copy) -> None:
        with self._lock:
            kept = [each for each in [*self._kept, new][-MOST_KEPT:] if new.start_s - each.start_s < OLDEST_S]
            while sum(each.values.nbytes for each in kept) > MOST_BYTES:
                del kept[0]
            self._kept = kept

    def _forget(self, copies: list[_Copy]) -> None:
        with self._lock:
            self._kept = [each for each in self._kept if each not in copies]


def _together(word: SoftWord, copies: list[_Copy], telling: np.ndarray) -> Message | None:
    earlier = np.sum([each.values for each in copies], axis=0)
    bits = word.code.decode(earlier + word.values)
    if word.reread and not unseal(bits):
        bits = word.reread(earlier)
    message = unseal(bits)
    # Otherwise an older packet that is much like this one could arrive with this one's time.
    return message if message and bears_out(word.values, word.code.encode(bits), telling) else None


def _packet(message: Message, last: Failure, copies: int) -> Packet:
    """All that it measures is the last copy's."""
    return Packet(
        **vars(message),
        time_s=last.time_s,
        airtime_s=last.airtime_s,
        snr_db=last.snr_db or 0.0,
        margin_db=last.margin_db,
        speed_mps=last.speed_mps or 0.0,
        delay_spread_s=last.delay_spread_s,
        doppler_spread_hz=last.doppler_spread_hz,
        decoded_by=COMBINING,
        details={"copies": copies},
        trace={name: value for name, value in last.trace.items() if name != "payload"},
    )
