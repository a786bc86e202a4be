"""Finds sound devices, and what they can do."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from ..._errors import ModemError, missing_extra
from . import systems

USUAL_RATES_HZ = (44_100, 48_000, 96_000, 192_000, 384_000)
_ANY_COUNT_OF_INPUTS = 32  # what a sound server claims, whatever card is behind it
_SURROUND_CHANNELS = 8  # with a channel for each place that a card's input can have, a sound server mixes none


def portaudio() -> Any:
    """The `sounddevice` module."""
    try:
        import sounddevice
    except ImportError:
        raise missing_extra("sounddevice", "A sound card") from None
    except OSError:
        raise ModemError(
            "A sound card needs the PortAudio library. On Debian or Ubuntu: sudo apt install libportaudio2"
        ) from None
    except Exception as error:  # a PortAudioError, whose class cannot be had without the module
        raise ModemError(f"PortAudio cannot start ({error}). Check that the sound server runs.") from None
    return sounddevice


@dataclass(frozen=True)
class Device:
    """An entry of PortAudio's list. On Windows and on a Mac, a card's input and output may be two of them."""

    index: int
    name: str
    system: str  # such as ALSA, Core Audio or WASAPI
    inputs: int
    outputs: int
    own_rate_hz: int = 0

    def __str__(self) -> str:
        return f"{self.name}, {self.system}"

    def channels_to_open(self, hydrophones: int) -> int:
        """Asked for fewer inputs than a card has, a mixer or a sound server gives their mean."""
        return self.inputs if self.inputs < _ANY_COUNT_OF_INPUTS else max(hydrophones, _SURROUND_CHANNELS)

    def modes(self, rate_hz: int, kind: str, channels: int = 1) -> Iterator[Any]:
        """Each `extra_settings` in which the card itself runs at this rate. `kind` is "input" or "output"."""
        if systems.converts_rates(self.system) and rate_hz != self.own_rate_hz:
            return
        library = portaudio()
        check = getattr(library, f"check_{kind}_settings")
        for mode in systems.modes(library, self.system):
            try:
                check(self.index, channels, "float32", extra_settings=mode, samplerate=rate_hz)
            except library.PortAudioError:
                continue
            yield mode

    def takes(self, rate_hz: int, kind: str, channels: int = 1) -> bool:
        return any(True for _ in self.modes(rate_hz, kind, channels))

    def rates_hz(self) -> list[int]:
        kind = "input" if self.inputs else "output"
        rates_hz = [hz for hz in USUAL_RATES_HZ if self.takes(hz, kind)]
        if self.system == systems.CORE_AUDIO:  # asking has changed its rate, so put that back
            self.takes(self.own_rate_hz, kind)
        return rates_hz


def listed_devices() -> list[Device]:
    library = portaudio()
    names = [system["name"] for system in library.query_hostapis()]
    devices = []
    for index, each in enumerate(library.query_devices()):
        channels = each["max_input_channels"], each["max_output_channels"]
        own_rate_hz = round(each["default_samplerate"])
        devices.append(Device(index, each["name"], names[each["hostapi"]], *channels, own_rate_hz))
    return devices


def all_devices() -> list[Device]:
    """Each once, though Windows lists it under four systems."""
    devices = listed_devices()
    if any(device.system == systems.WASAPI for device in devices):
        return [device for device in devices if device.system not in systems.BESIDE_WASAPI]
    return devices


def devices_with(kind: str) -> list[Device]:
    """Those that have an "input", or an "output"."""
    return [device for device in all_devices() if getattr(device, f"{kind}s")]


def find_device(wanted: str | int | None, kind: str) -> Device:
    """The "input" or "output" with this number, name or part of a name. None is the system's default."""
    if wanted is None:
        library = portaudio()
        # On Windows, PortAudio's own default is one of MME's.
        wasapi = [each[f"default_{kind}_device"] for each in library.query_hostapis() if each["name"] == systems.WASAPI]
        wanted = next((index for index in wasapi if index >= 0), library.default.device[kind])
        if wanted < 0:
            raise ModemError(f"This computer has no sound {kind}. Plug one in; `pynq-modem devices` lists them.")
    return choose_device(devices_with(kind), str(wanted), kind)


def find_output_of(source: Device, wanted: str | int) -> Device:
    """The output of the card whose input was found for `wanted`."""
    if source.outputs:
        return source
    outputs = [device for device in devices_with("output") if device.system == source.system]
    same_card = [device for device in outputs if _card_of(device.name) == _card_of(source.name)]
    try:
        return same_card[0] if len(same_card) == 1 else choose_device(outputs, str(wanted), "output")
    except ModemError as error:
        raise ModemError(f"{error} Name one as output_device.") from None


def find_again(name: str, kind: str, strangers: Collection[str]) -> Device:
    """The device that had this whole name."""
    devices = devices_with(kind)
    renumbered = [each for each in devices if could_be(str(each), name, strangers)]
    found = [each for each in devices if str(each) == name] or renumbered
    if not found:
        raise ModemError(f"{name} is not plugged in, or another program has it.")
    return found[0]


def could_be(name: str, old_name: str, strangers: Collection[str]) -> bool:
    """A system may number a card anew when it is plugged in again.

    `strangers` are the names that other devices had meanwhile, so that a second card of its make is not taken for it.
    """
    return name not in strangers and _unnumbered(name) == _unnumbered(old_name)


def choose_device(devices: list[Device], wanted: str, kind: str) -> Device:
    word = wanted.strip().casefold()
    whole = [each for each in devices if word in (str(each.index), each.name.casefold(), str(each).casefold())]
    found = whole or [each for each in devices if word in str(each).casefold()]
    if len(found) == 1:
        return found[0]
    names = "; ".join(f"{each.index}: {each}" for each in found or devices) or "none"
    if found:
        raise ModemError(f"Several sound {kind}s match {wanted!r} ({names}). Give more of the name, or the number.")
    raise ModemError(f"No sound {kind} matches {wanted!r}, or another program has it. The free ones are: {names}.")


def _card_of(name: str) -> str:
    """Windows names the two ends of a card "Microphone (CARD)" and "Speakers (CARD)"."""
    return name.partition(" (")[2] or name


def _unnumbered(name: str) -> str:
    """Without the card's number, as in ALSA's "(hw:2,0)" and Windows' "(2- Scarlett)"."""
    return re.sub(r"(?<=\(hw:)\d+|(?<=\()\d+- ", "", name)
