"""The keys of a modem on a sound card."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..._errors import ModemError
from ..._keys import Kind, key, read_keys, real, whole
from ..._profiles import Profile, holds, require_rate
from ..._settings import require_range
from .devices import USUAL_RATES_HZ, Device, find_device, find_output_of
from .rescan import find_even_if_new

_MOST_HYDROPHONES = 32
_LOUDEST_PROBE_DB = -20.0
_DEVICE = Kind(lambda name, given: given)  # `find_device` checks it


@dataclass(frozen=True)
class SoundCardKeys:
    """The arguments of `Modem.open` that only a sound card has."""

    device: str | int | None = key(None, _DEVICE, "Its number, or a part of its name")
    output_device: str | int | None = key(None, _DEVICE, "Another device to play through")
    rate_hz: int | None = key(None, whole(32_000, USUAL_RATES_HZ[-1]), "By default, the lowest that will do")
    latency_s: float = key(0.2, real(0.02, 1), "How long a stall of the computer the card's buffers bridge")
    loop_delay_s: float | None = key(None, real(0, 5), "The delay from output to input. By default, it is measured")


@dataclass(frozen=True)
class SoundCardSettings:
    """The devices and the rate that were found for those keys."""

    input_name: str  # whole, so that the device is found again when its number has changed
    output_name: str
    rate_hz: int
    hydrophones: int
    latency_s: float
    loop_delay_s: float | None
    probe_amplitude: float


def sound_card_settings(
    given: Mapping[str, Any], hydrophones: int, profiles: Sequence[Profile], level_db: float
) -> SoundCardSettings:
    keys = SoundCardKeys(**read_keys(SoundCardKeys, given))
    require_range("hydrophones", hydrophones, 1, _MOST_HYDROPHONES)
    source = find_even_if_new(keys.device, "input")
    if keys.device is None or keys.output_device is not None:
        sink = find_even_if_new(keys.output_device, "output")
        source = find_device(keys.device, "input")  # its number changes if PortAudio has had to start again
    else:
        sink = find_output_of(source, keys.device)
    if hydrophones > source.inputs:
        raise ModemError(f"hydrophones is {hydrophones}, and {source.name} has {source.inputs} inputs. Give fewer.")
    rate_hz = _rate_hz(keys.rate_hz, source, sink, hydrophones, profiles)
    amplitude = 10 ** (min(level_db, _LOUDEST_PROBE_DB) / 20)
    return SoundCardSettings(str(source), str(sink), rate_hz, hydrophones, keys.latency_s, keys.loop_delay_s, amplitude)


def _rate_hz(given: int | None, source: Device, sink: Device, hydrophones: int, profiles: Sequence[Profile]) -> int:
    def works(rate_hz: int) -> bool:
        return source.takes(rate_hz, "input", source.channels_to_open(hydrophones)) and sink.takes(rate_hz, "output")

    if given is not None:
        if given % 50 or not works(given):
            usual = ", ".join(f"{hz:,}" for hz in USUAL_RATES_HZ if works(hz)) or "none of the usual rates"
            raise ModemError(f"{source.name} cannot run at {given:,} Hz. It takes {usual}.")
        return given
    usual_hz = sorted(USUAL_RATES_HZ, key=lambda rate_hz: (rate_hz == 44_100, rate_hz))
    for margin in (0.9, 1.0):  # a card's filters cut the top tenth of its band
        for rate_hz in usual_hz:
            if all(holds(profile, margin * rate_hz) for profile in profiles) and works(rate_hz):
                return rate_hz
    fastest_hz = max(filter(works, usual_hz), default=None)
    if fastest_hz is None:
        raise ModemError(f"{source.name} takes none of the usual sample rates. Give rate_hz, or another device.")
    for profile in profiles:
        require_rate(profile, fastest_hz)
    return fastest_hz
