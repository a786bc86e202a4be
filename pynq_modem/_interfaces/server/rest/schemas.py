"""Request and answer bodies, written for both pydantic 1.9 and 2."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, StrictStr, create_model

from ...._errors import ModemError
from ...._keys import TEXT, Key, Kind, declared, list_of, real, typed
from ...._modem.settings import ModemSettings
from ...._packet import BROADCAST
from ...._profiles import Profile, waveform_of
from ...._profiles.band import BAND_KEY
from ...._water.site import Site

MAX_TIME_S = 1e10


class Strict(BaseModel, extra="forbid"):
    """A misspelt field is refused, where it would otherwise be ignored."""


def change_of(settings: type) -> Any:
    """The body of a request that changes any of a dataclass's keys. No request may name a server's file."""
    keys = {name: key for name, key in declared(settings).items() if key.kind.takes is not Path}
    fields: dict[str, Any] = {name: (key.kind.takes | None, _field(key)) for name, key in keys.items()}
    return create_model(settings.__name__, __base__=Strict, **fields)


def config_of(profiles: Iterable[Profile]) -> Any:
    """Describes a modem's settings with the keys of these profiles. The modem checks them, in any usual spelling."""
    names: defaultdict[str, list[str]] = defaultdict(list)
    takes: dict[str, Any] = {}
    for profile in profiles:
        for name, key in typed(waveform_of(profile)).items():
            names[name].append(profile.name)
            takes[name] = takes.get(name, key.kind.takes) | key.kind.takes
    keys = {
        "profile": Key(None, TEXT, "A name from /profiles, or with `base` a new one"),
        "base": Key(None, TEXT, "The built-in profile that a new one changes"),
        BAND_KEY: Key(None, list_of(real(), 2, "[20000, 30000]"), "The band to fit the profile to, low and high"),
        **declared(ModemSettings),
        **{name: Key(None, Kind(TEXT.read, takes[name]), f"Of {', '.join(names[name])}") for name in names},
    }
    # By alias, since a user's waveform may have a key such as "copy", which pydantic keeps for itself.
    fields: dict[str, Any] = {f"key_{name}": (key.kind.takes | None, _field(key, name)) for name, key in keys.items()}
    return create_model("Config", **fields)


def _field(key: Key, alias: str | None = None) -> Any:
    meaning = f"{key.meaning} ({key.kind.limits})" if key.kind.limits else key.meaning
    return Field(None, alias=alias, description=meaning)


class Refusal(BaseModel):
    """Why a request was refused."""

    detail: str = Field(description="The field at fault, the cause and the fix")


class Payload(Strict):
    """Bytes to send, as text or as hex."""

    text: StrictStr | None = Field(None, description="The payload, sent as UTF-8")
    payload_hex: StrictStr | None = Field(None, description="The payload as hex digits, in place of `text`")

    def payload(self) -> bytes:
        if (self.text is None) == (self.payload_hex is None):
            raise ModemError("Give the payload as either text or payload_hex.")
        try:
            return bytes.fromhex(self.payload_hex or "") if self.text is None else self.text.encode()
        except UnicodeError:
            raise ModemError("text is not valid Unicode. Give the bytes as payload_hex.") from None
        except ValueError:
            raise ModemError("payload_hex must be pairs of hex digits, such as 48690a.") from None


class NewPacket(Payload):
    """A packet to send."""

    profile: StrictStr | dict[str, Any] | None = Field(
        None, description='For this packet only: a name, or keys as in {"profile": "ffh-500", "fec": "none"}'
    )
    destination: int = Field(BROADCAST, ge=0, le=255, description="255 is all")
    type: int = Field(0, ge=0, le=255, description="Yours to use, but for the link layer's 128 to 131")
    start_s: float | None = Field(None, ge=0, le=MAX_TIME_S, description="On the clock of `time_s` in /status")


class PacketRecord(BaseModel, extra="allow"):
    """A packet that was received."""

    id: int = Field(description="Counts up from 1 with no gaps")
    missed: int = Field(0, description="On the first of a list: how many before it were forgotten unread")
    payload_hex: str
    text: str | None = Field(description="The payload, if it is UTF-8")
    source: int
    destination: int
    type: int
    time_s: float
    profile: str
    snr_db: float | None
    speed_mps: float | None
    decoded_by: str


class TransmissionRecord(BaseModel, extra="allow"):
    """A transmission, and how far it has got."""

    id: int
    state: str = Field(description="queued, sending, done, cancelled or failed")
    error: str | None
    profile: str | None
    payload_hex: str
    airtime_s: float
    start_s: float | None


class Spectrum(BaseModel):
    """Recent rows of the spectrogram."""

    bin_hz: float = Field(description="Value k of a row is at k times this")
    row_s: float
    end_s: float = Field(description="When the last row ends")
    rows_db: list[list[int]] = Field(description="Oldest first, in dB of full scale squared per hertz")


class WaterChange(Strict):
    """Keys of the simulated water to change."""

    site: StrictStr | None = None
    noise_db: float | None = _field(declared(Site)["noise_db"])
    range_m: float | None = Field(None, ge=0.1, le=20_000, description="Where the echoing far end is")
    position_m: float | list[float] | None = Field(None, description="Where this modem is")
    velocity_mps: float | list[float] | None = Field(None, description="How it moves on from there")


def with_nulls(schema: Any) -> Any:
    """Pydantic 1 leaves it out of a schema that a field may be null."""
    for model in schema["components"]["schemas"].values():
        for name, field in model.get("properties", {}).items():
            if name not in model.get("required", ()) and "default" not in field and "anyOf" not in field:
                model["properties"][name] = {"anyOf": [field, {"type": "null"}]}
    return schema
