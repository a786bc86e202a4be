"""Reads MAVLink, to tell a state, which the next one makes stale, from an order, which should not wait.

The layouts are pymavlink's. They do not say what a message is for, so the two lists of names here do.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as dialect

STATES = frozenset(
    {
        *("HEARTBEAT", "SYS_STATUS", "EXTENDED_SYS_STATE", "SYSTEM_TIME", "MISSION_CURRENT", "FENCE_STATUS"),
        *("POWER_STATUS", "BATTERY_STATUS", "MEMINFO", "HWSTATUS", "MCU_STATUS", "VIBRATION"),
        *("ATTITUDE", "ATTITUDE_QUATERNION", "AHRS", "AHRS2", "EKF_STATUS_REPORT", "ESTIMATOR_STATUS"),
        *("GLOBAL_POSITION_INT", "LOCAL_POSITION_NED", "GPS_RAW_INT", "GPS2_RAW", "ALTITUDE", "VFR_HUD"),
        *("NAV_CONTROLLER_OUTPUT", "ATTITUDE_TARGET", "POSITION_TARGET_GLOBAL_INT", "POSITION_TARGET_LOCAL_NED"),
        *("RAW_IMU", "HIGHRES_IMU", "SCALED_IMU", "SCALED_IMU2", "SCALED_IMU3", "RANGEFINDER", "DISTANCE_SENSOR"),
        *("SCALED_PRESSURE", "SCALED_PRESSURE2", "SCALED_PRESSURE3"),
        *("RC_CHANNELS", "RC_CHANNELS_RAW", "RC_CHANNELS_SCALED", "SERVO_OUTPUT_RAW", "MANUAL_CONTROL"),
    }
)
# These share one priority, so that a command cannot overtake the setting or the mission that it depends on.
ORDERS = frozenset(
    {
        *("COMMAND_INT", "COMMAND_LONG", "COMMAND_ACK", "SET_MODE", "STATUSTEXT"),
        *("PARAM_SET", "PARAM_EXT_SET", "SET_HOME_POSITION", "SET_GPS_GLOBAL_ORIGIN"),
        *("MISSION_COUNT", "MISSION_ITEM", "MISSION_ITEM_INT", "MISSION_REQUEST", "MISSION_REQUEST_INT"),
        *("MISSION_REQUEST_LIST", "MISSION_ACK", "MISSION_CLEAR_ALL", "MISSION_SET_CURRENT"),
    }
)
_SUBJECT_FIELDS = ("target", "port", "coordinate_frame")  # beside the field that a layout marks as its instance
_BUTTON_FIELDS = ("buttons", "buttons2", "enabled_extensions")
_SIGNED_FRAME_BYTES = 25  # the header, the checksum and the signature


@dataclass(frozen=True)
class Reading:
    """A datagram, and how it may be treated."""

    datagram: bytes
    subject: str | None = None  # a later datagram with the same subject makes this one stale
    is_order: bool = False
    is_signed: bool = False

    @property
    def is_heartbeat(self) -> bool:
        return (self.subject or "").startswith("HEARTBEAT ")


class Reader:
    """Reads one host's datagrams, in the order of their sending."""

    def __init__(self) -> None:
        self._buttons: dict[str, tuple[tuple[int, ...], int]] = {}  # by joystick: those held, and the changes so far

    def read(self, datagram: bytes) -> Reading:
        """Only a datagram that is exactly one message, with a good checksum, can have a subject."""
        messages = _messages(datagram)
        subjects = [self._subject(message) for message in messages]
        frames = [datagram, *(message.get_msgbuf() for message in messages)]
        return Reading(
            datagram,
            subject=subjects[0] if len(messages) == 1 and messages[0].get_msgbuf() == datagram else None,
            is_order=any(message.get_type() in ORDERS for message in messages),
            is_signed=any(map(_is_signed, frames)),
        )

    def _subject(self, message: Any) -> str | None:
        kind = message.get_type()
        if kind not in STATES:
            return None
        names = [name for name in message.fieldnames if name in (message.instance_field, *_SUBJECT_FIELDS)]
        subject = f"{kind} of {message.get_srcSystem()}.{message.get_srcComponent()}"
        subject += "".join(f", {name} {getattr(message, name)}" for name in names)
        return self._joystick_subject(subject, message) if kind == "MANUAL_CONTROL" else subject

    def _joystick_subject(self, joystick: str, message: Any) -> str | None:
        """Each press and release must arrive, and the sticks' later places must not come before it."""
        held = tuple(getattr(message, name) for name in _BUTTON_FIELDS)
        before, changes = self._buttons.get(joystick, ((0,) * len(held), 0))
        if held == before:
            return f"{joystick}, after {changes} changes of buttons"
        self._buttons[joystick] = held, changes + 1
        return None


def _messages(datagram: bytes) -> list[Any]:
    try:
        return dialect.MAVLink(None).parse_buffer(datagram) or []
    except dialect.MAVError:
        return []


def _is_signed(frame: bytes) -> bool:
    """By the header alone, since a message of another dialect is signed in the same way."""
    is_version_2 = len(frame) > dialect.HEADER_LEN_V2 and frame[0] == dialect.PROTOCOL_MARKER_V2
    return is_version_2 and frame[2] == dialect.MAVLINK_IFLAG_SIGNED and len(frame) >= _SIGNED_FRAME_BYTES + frame[1]
