"""Reads MAVLink, to tell a state, which the next one makes stale, from an order, which should not wait.

The layouts are pymavlink's. They do not say what a message is for, so the lists of names here do.
"""

from __future__ import annotations

import itertools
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
        *("NAMED_VALUE_FLOAT", "NAMED_VALUE_INT", "DEBUG_VECT", "PID_TUNING", "TIMESYNC", "RADIO_STATUS"),
        *("AHRS3", "SIMSTATE", "SIM_STATE", "WIND", "WIND_COV", "AOA_SSA", "AIRSPEED", "TERRAIN_REPORT"),
        *("BATTERY2", "RPM", "RAW_RPM", "RAW_PRESSURE", "SENSOR_OFFSETS", "WATER_DEPTH", "HYGROMETER_SENSOR"),
        *("ESC_TELEMETRY_1_TO_4", "ESC_TELEMETRY_5_TO_8", "ESC_TELEMETRY_9_TO_12", "ACTUATOR_OUTPUT_STATUS"),
        *("MOUNT_STATUS", "MOUNT_ORIENTATION", "GIMBAL_DEVICE_ATTITUDE_STATUS", "GIMBAL_MANAGER_STATUS"),
        *("ODOMETRY", "OPTICAL_FLOW", "OPTICAL_FLOW_RAD", "GPS_STATUS", "GPS_RTK", "UTM_GLOBAL_POSITION"),
        *("HIGH_LATENCY", "HIGH_LATENCY2", "RELAY_STATUS", "ONBOARD_COMPUTER_STATUS"),
    }
)
# These share one priority, so that a command cannot overtake the setting or the mission that it depends on.
ORDERS = frozenset(
    {
        *("COMMAND_INT", "COMMAND_LONG", "COMMAND_ACK", "SET_MODE", "STATUSTEXT"),
        *("PARAM_SET", "PARAM_EXT_SET", "SET_HOME_POSITION", "SET_GPS_GLOBAL_ORIGIN"),
        *("MISSION_COUNT", "MISSION_ITEM", "MISSION_ITEM_INT", "MISSION_REQUEST", "MISSION_REQUEST_INT"),
        *("MISSION_REQUEST_LIST", "MISSION_ACK", "MISSION_CLEAR_ALL", "MISSION_SET_CURRENT"),
        *("MISSION_WRITE_PARTIAL_LIST", "MISSION_REQUEST_PARTIAL_LIST", "MISSION_ITEM_REACHED"),
    }
)
POSITIONS = frozenset({"GLOBAL_POSITION_INT", "LOCAL_POSITION_NED"})
_TARGET_FIELDS = ("target_system", "target")
_SUBJECT_FIELDS = (*_TARGET_FIELDS, "port", "coordinate_frame")  # beside the field that a layout marks as its instance
_BUTTON_FIELDS = ("buttons", "buttons2", "enabled_extensions")
_SIGNED_FRAME_BYTES = 25  # the header, the checksum and the signature
_SIGNED = "signed"


@dataclass(frozen=True, eq=False)
class Reading:
    """One message, or a datagram that is not MAVLink, and how it may be treated."""

    datagram: bytes
    number: int  # in the order of the host's writing
    kind: str | None = None
    system: int | None = None
    target: int = 0  # the system that it is for, or 0 for all
    subject: str | None = None  # a later message with the same subject makes this one stale
    series: str | None = None  # the messages of one series must arrive in their order
    is_from_autopilot: bool = False  # only a heartbeat tells

    @property
    def is_order(self) -> bool:
        return self.kind in ORDERS


class Reader:
    """Reads one host's datagrams, in the order of their sending."""

    def __init__(self) -> None:
        self._numbers = itertools.count(1)
        self._buttons: dict[str, tuple[int, ...]] = {}  # those held, by joystick

    def read(self, datagram: bytes) -> list[Reading]:
        """A datagram is split only if it is nothing but whole messages with good checksums."""
        messages = _messages(datagram)
        if messages and b"".join(message.get_msgbuf() for message in messages) == datagram:
            return [self._reading(message) for message in messages]
        return [Reading(datagram, next(self._numbers), series=_SIGNED if _is_signed(datagram) else None)]

    def _reading(self, message: Any) -> Reading:
        frame = bytes(message.get_msgbuf())
        series = _SIGNED if _is_signed(frame) else None
        if message.get_msgId() not in dialect.mavlink_map:
            return Reading(frame, next(self._numbers), series=series)
        kind = message.get_type()
        subject = _subject(message) if kind in STATES else None
        if subject and kind == "MANUAL_CONTROL":
            series = series or subject
            subject = None if self._buttons_changed(subject, message) else subject
        return Reading(
            frame,
            next(self._numbers),
            kind,
            message.get_srcSystem(),
            target=next((getattr(message, name) for name in _TARGET_FIELDS if name in message.fieldnames), 0),
            subject=subject,
            series=series,
            is_from_autopilot=kind == "HEARTBEAT" and message.autopilot != dialect.MAV_AUTOPILOT_INVALID,
        )

    def _buttons_changed(self, joystick: str, message: Any) -> bool:
        """Each press and release must arrive."""
        held = tuple(getattr(message, name) for name in _BUTTON_FIELDS)
        before = self._buttons.get(joystick, (0,) * len(held))
        self._buttons[joystick] = held
        return held != before


def _subject(message: Any) -> str:
    names = [name for name in message.fieldnames if name in (message.instance_field, *_SUBJECT_FIELDS)]
    subject = f"{message.get_type()} of {message.get_srcSystem()}.{message.get_srcComponent()}"
    return subject + "".join(f", {name} {getattr(message, name)}" for name in names)


def _messages(datagram: bytes) -> list[Any]:
    try:
        return dialect.MAVLink(None).parse_buffer(datagram) or []
    except dialect.MAVError:
        return []


def _is_signed(frame: bytes) -> bool:
    """By the header alone, since a message of another dialect is signed in the same way."""
    is_version_2 = len(frame) > dialect.HEADER_LEN_V2 and frame[0] == dialect.PROTOCOL_MARKER_V2
    return is_version_2 and frame[2] == dialect.MAVLINK_IFLAG_SIGNED and len(frame) >= _SIGNED_FRAME_BYTES + frame[1]
