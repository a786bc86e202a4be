"""What a plan sends, and when. Recordings are scored by this for years, so a change needs a new `VERSION` of plans."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property

import numpy as np

from ..._packet import Message
from ..._probe import Probe
from ..._profiles import Profile, file_rate_hz, modulate, require_rate
from .plan import NUMBER_BYTES, Plan, Row

_TICKS_PER_S = 100
_LEAST_RATE_HZ = 48_000  # which every player takes
_CHANCE_DEVIATIONS = 6.5  # that a damaged payload must lie from half wrong, to count as a known one
_COMPARED_BYTES = 128


class Schedule:
    """One pass of a plan, as numbered slots. The rows take turns, so that they all meet much the same water."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        turns = [(turn / row.count, number) for number, row in enumerate(plan.rows) for turn in range(row.count)]
        self.row_numbers = [number for _, number in sorted(turns)]
        self._airtimes_s = [row.airtime_s for row in plan.rows]
        lengths = [_ticks(max(each_s + plan.gap_s, each_s / plan.max_duty)) for each_s in self._airtimes_s]
        ticks = np.cumsum([0, *(lengths[number] for number in self.row_numbers)], dtype=np.int64)
        self.starts_s = (ticks[:-1] + _ticks(min(plan.gap_s / 2, 1.0))) / _TICKS_PER_S
        self.duration_s = int(ticks[-1]) / _TICKS_PER_S
        # A recording of another plan then has other payloads, and cannot be scored by mistake.
        facts = (f"{row.level_db + 0.0:g} {row.packet_bytes} {row.count} {n}" for row, n in zip(plan.rows, lengths))
        self._salt = hashlib.sha256(",".join(facts).encode()).digest()

    def __len__(self) -> int:
        return len(self.row_numbers)

    def row(self, slot: int) -> Row:
        return self.plan.rows[self.row_numbers[slot]]

    def airtime_s(self, slot: int) -> float:
        return self._airtimes_s[self.row_numbers[slot]]

    def start_s(self, place: int) -> float:
        """`place` counts on through later passes."""
        passes, slot = divmod(place, len(self))
        return passes * self.duration_s + float(self.starts_s[slot])

    def message(self, slot: int) -> Message:
        """Its payload is the slot's number, masked, and then bytes that follow from that."""
        number = (slot ^ self._mask).to_bytes(NUMBER_BYTES, "big")
        rest = hashlib.shake_128(self._salt + number).digest(self.row(slot).packet_bytes - NUMBER_BYTES)
        return Message(number + rest)

    def slot_of(self, payload: bytes) -> int | None:
        """The slot that sent this. JANUS may have padded it."""
        slot = int.from_bytes(payload[:NUMBER_BYTES], "big") ^ self._mask
        known = slot < len(self) and self.row(slot).packet_bytes and payload.startswith(self.message(slot).payload)
        return slot if known else None

    def slot_near(self, damaged: bytes) -> int | None:
        """The slot whose payload this is far too like for chance."""
        if len(damaged) not in self._by_size:
            return None
        slots, payloads = self._by_size[len(damaged)]
        wrong = np.unpackbits(payloads ^ np.frombuffer(damaged[:_COMPARED_BYTES], np.uint8), axis=1).sum(axis=1)
        bits = 8 * payloads.shape[1]
        return slots[wrong.argmin()] if wrong.min() < (bits - _CHANCE_DEVIATIONS * math.sqrt(bits)) / 2 else None

    def samples(self, slot: int, rate_hz: float) -> np.ndarray:
        """At its row's level."""
        row = self.row(slot)
        sound = row.sound
        full = sound.samples(rate_hz) if isinstance(sound, Probe) else modulate(sound, self.message(slot), rate_hz)
        return full * np.float32(10 ** (row.level_db / 20))

    @property
    def duty(self) -> float:
        return sum(each_s * row.count for each_s, row in zip(self._airtimes_s, self.plan.rows)) / self.duration_s

    @property
    def usual_rate_hz(self) -> float:
        sounds = [row.sound for row in self.plan.rows]
        rates_hz = [file_rate_hz(sound) if isinstance(sound, Profile) else sound._usual_rate_hz for sound in sounds]
        return max(_LEAST_RATE_HZ, *rates_hz)

    def require_rate(self, rate_hz: float) -> None:
        for row in self.plan.rows:
            if isinstance(row.sound, Profile):
                require_rate(row.sound, rate_hz)
            else:
                row.sound._require_rate(rate_hz)

    @property
    def _mask(self) -> int:
        return int.from_bytes(self._salt[:NUMBER_BYTES], "big")

    @cached_property
    def _by_size(self) -> dict[int, tuple[list[int], np.ndarray]]:
        found = {}
        for size in {row.packet_bytes for row in self.plan.rows} - {0}:
            slots = [slot for slot in range(len(self)) if self.row(slot).packet_bytes == size]
            joined = b"".join(self.message(slot).payload[:_COMPARED_BYTES] for slot in slots)
            found[size] = slots, np.frombuffer(joined, np.uint8).reshape(len(slots), -1)
        return found


def _ticks(seconds: float) -> int:
    """Rounded up, but not for an error in the last digit."""
    return math.ceil(round(seconds * _TICKS_PER_S, 4))
