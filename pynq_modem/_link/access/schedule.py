"""A cycle of time slots. Every member works it out alike from the same keys."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass

from ..._errors import ModemError
from ..._profiles import Profile, fitting_bytes
from ..context import Context
from ..settings import LinkSettings, require_addresses

SLOT_FRAME_BYTES = 6
REPORT_BYTES = 7
MESSAGE_HEADER_BYTES = 12  # of a short message in a slot
_SMALL_BYTES = 64
_ROOMY_BYTES = 160  # an autopilot's heartbeat, position and answer to a command, all signed
# Slower than any real water or air, so that members need not agree on the speed of sound.
_WATER_MPS = 1400.0
_AIR_MPS = 300.0


@dataclass(frozen=True)
class Schedule:
    """A slot is one packet's airtime, the travel time over the greatest range, and a guard for echoes."""

    slots: tuple[int, ...]  # each one's owner
    room_bytes: int  # for frames, in each packet
    airtime_s: float
    travel_s: float
    slot_s: float

    @classmethod
    def of(cls, settings: LinkSettings, profile: Profile, added_bytes: int, sound_speed_mps: float) -> Schedule:
        """`added_bytes` are those of the packet's head and of the fleet key."""
        fixed = added_bytes + SLOT_FRAME_BYTES
        overhead = fixed + REPORT_BYTES + MESSAGE_HEADER_BYTES
        most = profile.max_payload_bytes
        travel_s = settings.max_range_m / (_WATER_MPS if sound_speed_mps >= _WATER_MPS else _AIR_MPS)
        slot_bytes = settings.slot_bytes or _usual_bytes(profile, overhead, travel_s + settings.slot_guard_s)
        if overhead + slot_bytes > most:
            raise ModemError(
                f"slot_bytes is {slot_bytes}, and a slot of {profile.name} holds {max(most - overhead, 0)}. "
                "Lower it, or use a faster profile."
            )
        airtime_s = profile.airtime_s(overhead + slot_bytes)
        fitting = fitting_bytes(profile, airtime_s)  # some may come free
        slot_s = math.ceil(round(1000 * (airtime_s + travel_s + settings.slot_guard_s), 3)) / 1000
        return cls(settings.slots, fitting - fixed, airtime_s, travel_s, slot_s)

    @property
    def cycle_s(self) -> float:
        return len(self.slots) * self.slot_s

    @property
    def message_bytes(self) -> int:
        """The longest message that one slot carries whole."""
        return self.room_bytes - REPORT_BYTES - MESSAGE_HEADER_BYTES

    @property
    def check(self) -> int:
        """Seven bits that each packet carries, to find a member that was given other keys."""
        return zlib.crc32(repr((self.slots, round(1000 * self.slot_s))).encode()) % 128

    def rank(self, address: int) -> int:
        return self.slots.index(address)

    def lateness_s(self, slot: int, fleet_s: float) -> float:
        """How long after the nearest start of that slot a packet arrived."""
        earliest_s = (self.travel_s - self.cycle_s) / 2
        return (fleet_s - slot * self.slot_s - earliest_s) % self.cycle_s + earliest_s

    def fits(self, lateness_s: float) -> bool:
        """Whether a packet that arrives so late keeps out of other slots."""
        spare_s = self.slot_s - self.airtime_s
        return self.travel_s - spare_s - 0.002 <= lateness_s <= spare_s + 0.002

    def next_start(self, address: int, fleet_s: float) -> tuple[float, int]:
        """The time and number of a member's first slot from then on."""
        own = [slot for slot, owner in enumerate(self.slots) if owner == address]
        return min((fleet_s + (slot * self.slot_s - fleet_s) % self.cycle_s, slot) for slot in own)


def _usual_bytes(profile: Profile, overhead: int, silence_s: float) -> int:
    """A roomy slot, if that is at most a third longer than a small one."""
    if overhead + _ROOMY_BYTES > profile.max_payload_bytes:
        return _SMALL_BYTES
    small_s, roomy_s = (profile.airtime_s(overhead + size) + silence_s for size in (_SMALL_BYTES, _ROOMY_BYTES))
    return _ROOMY_BYTES if roomy_s <= 4 / 3 * small_s else _SMALL_BYTES


def plan_schedule(context: Context, added_bytes: int) -> Schedule | None:
    """The schedule that the keys ask for, or a refusal that says why there can be none."""
    settings = context.settings
    if not settings.slots:
        return None
    require_addresses(context.modem.profile)
    if context.address not in settings.slots:
        raise ModemError(f"This modem's address, {context.address}, is not in slots. Add it, or change the address.")
    schedule = Schedule.of(settings, context.modem.profile, added_bytes, context.hooks.sound_speed_mps)
    duty = settings.slots.count(context.address) * schedule.airtime_s / schedule.cycle_s
    if duty > context.hooks.settings.max_duty:
        raise ModemError(f"These slots need a max_duty of {duty:.3f}. Raise it, or lengthen slot_guard_s.")
    return schedule
