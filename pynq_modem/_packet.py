"""What is sent, what is received, and what was heard but not understood."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from ._errors import ModemError

BROADCAST = 255
MAX_PAYLOAD_BYTES = 4096
MAX_AIRTIME_S = 30.0
SOUND_MPS = 1482.0
COMBINING = "combining"  # `decoded_by`, if no one copy of a packet was enough


@dataclass(frozen=True)
class Message:
    """What a packet carries."""

    payload: bytes
    source: int = 0
    destination: int = BROADCAST
    type: int = 0

    def __post_init__(self) -> None:
        for name in ("source", "destination", "type"):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or not 0 <= value <= 255:
                raise ModemError(f"{name} is {value!r}. Give a whole number from 0 to 255.")


@dataclass(frozen=True, kw_only=True)
class Packet:
    """A received packet that passed its check. docs/python.md describes the fields.

    `trace` may hold these, depending on the waveform:

    - `channel_bits`: the hard decisions before the code, from the receiver's first pass.
    - `soft_bits`: the same bits' log-likelihood ratios, positive for 1, before the code.
    - `soft_symbols`, `speeds_mps`: for the sea profiles, the log-likelihoods [symbol of the code, value], and the speed
      in each symbol.
    - `symbols`: the equaliser's output, for the coherent waveforms, OFDM and trident.
    - `constellations`, `payloads`: that output and the payload after each pass, for the coherent waveforms and trident.
    - `iterations`: the turbo passes that a coherent receiver ran, or 0 if its linear equaliser was enough.
    - `equaliser_error`, `equaliser_error_step_s`: trident's mean squared distance from its decisions over time, and the
      time between values. `converged_s` is how much of the packet it had seen when it began to track.
    - `timing`: whether trident's symbol times came from the fabric or from software.

    `decode(failures=True)` adds these for every waveform. They come from correlating the samples with the packet that
    the payload would make, so in a failure they fade where the payload is wrong.

    - `channel`: the complex response as [time, hydrophone, delay], at `channel_time_s` from the packet's start and
      `channel_delay_s`. Steady motion is taken out.
    - `channel_speed_mps`, `channel_timing_s`: the closing speed at those times, and how late the sound then came.
    """

    payload: bytes
    source: int = 0
    destination: int = BROADCAST
    type: int = 0
    time_s: float = 0.0
    airtime_s: float = 0.0
    profile: str = ""
    snr_db: float = 0.0
    speed_mps: float = 0.0
    decoded_by: str = ""
    delay_spread_s: float | None = None
    # The rms width of the echoes' Doppler spectrum, once the motion that they share is taken out.
    doppler_spread_hz: float | None = None
    # About how much weaker it could have been, as its decoder judged. None if the waveform does not say.
    margin_db: float | None = None
    # Magnitude against delay, from the first arrival, with its peak at 1.
    impulse_response: tuple[float, ...] = field(default=(), repr=False)
    impulse_step_s: float | None = field(default=None, repr=False)
    # With an array: where its first arrival came from, clockwise from x and upwards, with standard deviations.
    bearing_deg: float | None = None
    bearing_sd_deg: float | None = None
    elevation_deg: float | None = None
    elevation_sd_deg: float | None = None
    # What fits as well, where a line or a flat array hears its two sides alike.
    mirror_bearing_deg: float | None = None
    mirror_elevation_deg: float | None = None
    # Live modems only.
    sample: int | None = None
    utc: str | None = None
    utc_source: str | None = None
    # A waveform's own fields, such as JANUS's `packet_hex`. They join the JSON.
    details: dict[str, Any] = field(default_factory=dict)
    # Arrays from inside the receiver, for plots. They stay out of the JSON.
    trace: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def text(self) -> str:
        """The payload as UTF-8, with U+FFFD for bytes that are not."""
        return self.payload.decode(errors="replace")

    def to_dict(self) -> dict[str, Any]:
        """The packet as the commands, the routes and the logs give it."""
        plain = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        for name, digits in _DIGITS.items():
            if plain[name] is not None:
                plain[name] = round(float(plain[name]), digits) + 0.0
        plain["impulse_response"] = [round(float(tap), 3) for tap in self.impulse_response]
        known = {name: value for name, value in plain.items() if value is not None}
        return {"payload_hex": self.payload.hex(), **known, **self.details}

    def __str__(self) -> str:
        time_s, speed_mps = round(self.time_s, 4) + 0.0, round(self.speed_mps, 2) + 0.0  # no "-0.00"
        payload = "its cargo failed" if self.details.get("cargo_check") == "failed" else printable(self.payload)
        return (
            f"{time_s:.4f} s  {self.profile}  {self.source}>{self.destination}  {self.snr_db:.1f} dB  "
            f"{speed_mps:+.2f} m/s  {self.decoded_by}  {direction_text(vars(self))}{payload}"
        )

    def _repr_html_(self) -> str:
        shown = {k: v for k, v in self.to_dict().items() if not k.startswith(("impulse_", "payload_"))}
        return html_table({"payload": printable(self.payload), **shown})


_PLAIN_FIELDS = [f.name for f in fields(Packet) if f.name not in ("payload", "details", "trace")]
_DIGITS = {
    "time_s": 7,
    "airtime_s": 6,
    "snr_db": 1,
    "margin_db": 1,
    "speed_mps": 3,
    "delay_spread_s": 6,
    "doppler_spread_hz": 2,
    "impulse_step_s": 9,
    **{name: 2 for name in _PLAIN_FIELDS if name.endswith("_deg")},
}


@dataclass(frozen=True)
class Failure:
    """A detection that gave no packet. `reason` is the check that failed, and the other fields are as a Packet's.

    `cause` is "too weak", "clipped", "echoes too long", "echoes changing too fast", "interferer", "collision",
    "lost samples" or "unknown". `advice` says what was measured, and what to try.
    """

    reason: str
    time_s: float = 0.0
    airtime_s: float = 0.0
    profile: str = ""
    snr_db: float | None = None
    # As a Packet's, if its header was read.
    delay_spread_s: float | None = field(default=None, kw_only=True)
    doppler_spread_hz: float | None = field(default=None, kw_only=True)
    speed_mps: float | None = field(default=None, kw_only=True)
    payload_bytes: int | None = field(default=None, kw_only=True)
    margin_db: float | None = field(default=None, kw_only=True)  # negative, if its body was demodulated
    # These come from a look at its samples, as in `decode(failures=True)`.
    impulse_response: tuple[float, ...] = field(default=(), repr=False, kw_only=True)
    impulse_step_s: float | None = field(default=None, repr=False, kw_only=True)
    cause: str | None = field(default=None, kw_only=True)
    advice: str | None = field(default=None, kw_only=True)
    # As a Packet's. Its "payload" is the bytes whose check failed.
    trace: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As plain data for JSON, with the reason under "failure"."""
        names = ("snr_db", "margin_db", "speed_mps", "delay_spread_s", "doppler_spread_hz")
        measures = {name: getattr(self, name) for name in names}
        known = {name: round(float(value), _DIGITS[name]) for name, value in measures.items() if value is not None}
        why = {"cause": self.cause, "advice": self.advice} if self.cause else {}
        return {"time_s": round(float(self.time_s), 7), "profile": self.profile, **known, "failure": self.reason, **why}

    def __str__(self) -> str:
        snr = "" if self.snr_db is None else f"  {self.snr_db:.1f} dB"
        why = f". Cause: {self.cause}. {self.advice}" if self.cause else ""
        return f"{self.time_s:.4f} s  {self.profile}{snr}  failed: {self.reason}{why}"


def failed(event: Packet | Failure) -> bool:
    """A JANUS packet may come without its cargo."""
    return isinstance(event, Failure) or "payload" in event.trace


def signed_margin_db(event: Packet | Failure, gain_db: float = 0.0) -> float | None:
    """Its margin with this gain. That is an estimate, but its check tells for certain on which side of 0 it lies."""
    if event.margin_db is None:
        return None
    margin_db = event.margin_db + gain_db
    short = failed(event) or (isinstance(event, Packet) and event.decoded_by == COMBINING)
    return min(margin_db, -0.1) if short else max(margin_db, 0.0)


_Event = TypeVar("_Event", bound=Packet | Failure)


def packet_with(packet: _Event, fields: dict[str, Any]) -> _Event:
    """As `dataclasses.replace`, but ten times as fast, for the code that every packet passes."""
    changed = object.__new__(type(packet))
    vars(changed).update(vars(packet), **fields)
    return changed


def packet_from_dict(record: dict[str, Any]) -> Packet:
    """The inverse of `Packet.to_dict`."""
    plain = {name: record[name] for name in _PLAIN_FIELDS if name in record}
    plain["impulse_response"] = tuple(plain.get("impulse_response", ()))
    details = {k: v for k, v in record.items() if k not in plain and k != "payload_hex"}
    return Packet(payload=bytes.fromhex(record["payload_hex"]), details=details, **plain)


def direction_text(facts: Mapping[str, Any]) -> str:
    """The fields of a direction, for a line of text that goes on after them. Without any it is empty."""
    text = ""
    for angle in ("bearing", "elevation"):
        if (degrees := facts.get(f"{angle}_deg")) is not None:
            mirror = facts.get(f"mirror_{angle}_deg")
            other = "" if mirror is None else f" or {mirror:.1f}"
            text += f"{angle} {degrees:.1f}{other} deg (sd {facts[f'{angle}_sd_deg']:.1f})  "
    return text


def printable(payload: bytes) -> str:
    """Quoted text with its control characters escaped, so that it cannot drive a terminal; or else hex."""
    try:
        return repr(payload.decode())
    except UnicodeDecodeError:
        return f"hex {payload.hex()}"


def html_table(rows: dict[str, Any]) -> str:
    """Names and values for Jupyter, escaped."""
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    lines = (f"<tr>{cell('th', html.escape(k))}{cell('td', html.escape(str(v)))}</tr>" for k, v in rows.items())
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'
