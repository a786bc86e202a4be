"""Enough of MAVLink to tell a state report, which the next one makes stale, from a command, which should not wait."""

from __future__ import annotations

STATES = {
    0: "HEARTBEAT",
    1: "SYS_STATUS",
    2: "SYSTEM_TIME",
    24: "GPS_RAW_INT",
    26: "SCALED_IMU",
    27: "RAW_IMU",
    29: "SCALED_PRESSURE",
    30: "ATTITUDE",
    31: "ATTITUDE_QUATERNION",
    32: "LOCAL_POSITION_NED",
    33: "GLOBAL_POSITION_INT",
    35: "RC_CHANNELS_RAW",
    36: "SERVO_OUTPUT_RAW",
    42: "MISSION_CURRENT",
    62: "NAV_CONTROLLER_OUTPUT",
    65: "RC_CHANNELS",
    69: "MANUAL_CONTROL",
    74: "VFR_HUD",
    116: "SCALED_IMU2",
    125: "POWER_STATUS",
    137: "SCALED_PRESSURE2",
    141: "ALTITUDE",
    241: "VIBRATION",
    245: "EXTENDED_SYS_STATE",
}
COMMANDS = {11: "SET_MODE", 75: "COMMAND_INT", 76: "COMMAND_LONG", 77: "COMMAND_ACK"}
_V1, _V2 = 0xFE, 0xFD
_SIGNATURE_BYTES = 13


def handling(datagram: bytes) -> tuple[int, str | None]:
    """The priority and topic for a datagram. Anything but exactly one MAVLink message of these kinds gets neither."""
    if len(datagram) >= 8 and datagram[0] == _V1 and len(datagram) == 8 + datagram[1]:
        system, component, kind = datagram[3:6]
    elif len(datagram) >= 12 and datagram[0] == _V2 and len(datagram) == _v2_bytes(datagram):
        system, component, kind = datagram[5], datagram[6], int.from_bytes(datagram[7:10], "little")
    else:
        return 0, None
    return int(kind in COMMANDS), f"{STATES[kind]} of {system}.{component}" if kind in STATES else None


def _v2_bytes(datagram: bytes) -> int:
    return 12 + datagram[1] + _SIGNATURE_BYTES * (datagram[2] & 1)
