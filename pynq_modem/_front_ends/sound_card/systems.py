"""How PortAudio's systems differ, and what each must be told so that samples pass unchanged."""

from __future__ import annotations

from typing import Any

ALSA = "ALSA"
WASAPI = "Windows WASAPI"
CORE_AUDIO = "Core Audio"
# They list WASAPI's devices again. The first two take any rate, and let Windows' mixer convert it.
_MIXED = ("MME", "Windows DirectSound")
BESIDE_WASAPI = (*_MIXED, "Windows WDM-KS")


def modes(library: Any, system: str) -> list[Any]:
    """The `extra_settings` to try, best first. In none does the system convert the rate."""
    if system == CORE_AUDIO:
        return [library.CoreAudioSettings(change_device_parameters=True, fail_if_conversion_required=True)]
    if system == WASAPI:  # only exclusive use sets the card's rate, and goes round echo cancellation
        return [library.WasapiSettings(exclusive=True), None]
    return [None]


def converts_rates(system: str) -> bool:
    return system in _MIXED


def reports_overruns(system: str) -> bool:
    return system != WASAPI


def why_zeros(system: str) -> str:
    """What to do about an input that gives nothing else."""
    if system == CORE_AUDIO:
        return "Allow this terminal to use the microphone, in System Settings under Privacy & Security"
    return "Check that it is not muted, and that this program may use the microphone"
