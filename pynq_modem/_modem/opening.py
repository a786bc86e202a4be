"""Chooses and opens what is behind a Modem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._errors import ModemError
from .._fabric.registers import INPUT_COUNT
from .._front_ends.base import FrontEnd
from .._front_ends.fabric.in_water import ArrayInWater, InWater
from .._profiles import AUDIO_PROFILE, DEFAULT_PROFILE, Profile
from .._receiver import Workers
from .._settings import choose, number, require_range, whole_number
from .._water import Water
from .._water.motion import Place, Position
from .device import Device
from .local import LocalModem
from .settings import LOWEST_LEVEL_DB, ModemSettings, ProfileLike

BUDGET_S = 15.0
SOUND_CARD_KEYS = ("device", "output_device", "rate_hz", "latency_s", "loop_delay_s")
_SERVERS_OWN = ("max_level_db", "loopback", "gain_words", "sound_speed_mps", "budget_s", "hydrophones", "cpu_slowdown")


@dataclass(frozen=True)
class Options:
    """The arguments of `Modem.open` that stay as they are while the modem is open."""

    place: tuple[Position, Place] = (0.0, 0.0)
    backend: str = "model"
    token: str | None = None
    loopback: bool | str = False
    max_level_db: float = 0.0
    gain_words: Mapping[float, int] | None = None
    sound_speed_mps: float | None = None
    budget_s: float = BUDGET_S
    hydrophones: int = 1
    hydrophone_spacing_m: float = 0.1
    cpu_slowdown: float = 0.0
    sound_card: Mapping[str, Any] = field(default_factory=dict)  # those of SOUND_CARD_KEYS that were given


def open_device(where: Water | str, options: Options, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Device:
    kind = where.lower() if isinstance(where, str) else "water" if isinstance(where, Water) else ""
    if options.sound_card and kind != "audio":
        raise ModemError(f'{next(iter(options.sound_card))} is for a sound card. Open "audio", or leave it out.')
    if kind.startswith(("http://", "https://")):
        return _open_served(str(where), options, profile, keys)
    if not isinstance(where, Water) and kind not in ("audio", "board"):
        raise ModemError(f'Cannot open {where!r}. Give a Water, such as Water("harbour"), "audio", "board" or a URL.')
    loopback = "digital" if options.loopback is True else options.loopback or "off"
    loopback = choose(loopback, ("off", "digital", "cable"), "loopback")
    max_level_db = _in_range("max_level_db", options.max_level_db, LOWEST_LEVEL_DB, 0)
    first = Profile.load(AUDIO_PROFILE if kind == "audio" else DEFAULT_PROFILE)
    settings = ModemSettings(first, max_level_db=max_level_db, level_db=min(ModemSettings.level_db, max_level_db))
    if kind == "audio":
        front_end = _sound_card(options, settings.changed(profile, keys), loopback == "digital")
    else:
        front_end = _fabric(where, options, loopback == "digital")
    try:
        sound_speed_mps = front_end.sound_speed_mps if options.sound_speed_mps is None else options.sound_speed_mps
        sound_speed_mps = _in_range("sound_speed_mps", sound_speed_mps, 300, 2000)
        settings = replace(settings, rate_hz=front_end.rate_hz, gains_db=front_end.gains_db).changed(profile, keys)
        return LocalModem(front_end, settings, loopback != "off", _workers(front_end, options), sound_speed_mps)
    except BaseException:
        front_end.close()
        raise


def _open_served(url: str, options: Options, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Device:
    from .remote import RemoteModem  # http.client is slow to import

    if given := [
        key for key in _SERVERS_OWN if getattr(options, key) and getattr(options, key) != getattr(Options, key)
    ]:
        raise ModemError(f"A served modem takes {given[0]} and its like from `pynq-modem serve`. Give them there.")
    remote = RemoteModem(url, options.token)
    if keys or profile is not None:
        remote.configure(profile, keys)
    return remote


def _sound_card(options: Options, settings: ModemSettings, digital_loopback: bool) -> FrontEnd:
    from .._front_ends.sound_card.front_end import SoundCard
    from .._front_ends.sound_card.settings import sound_card_settings

    if digital_loopback:
        raise ModemError(
            'A sound card has no digital loopback. Join its output to its input, and give loopback="cable".'
        )
    hydrophones = whole_number("hydrophones", options.hydrophones)
    return SoundCard(sound_card_settings(options.sound_card, hydrophones, settings.heard, settings.level_db))


def _fabric(where: Water | str, options: Options, digital_loopback: bool) -> FrontEnd:
    hydrophones = whole_number("hydrophones", options.hydrophones)
    if isinstance(where, Water):
        spacing_m = number("hydrophone_spacing_m", options.hydrophone_spacing_m)
        if digital_loopback and hydrophones > INPUT_COUNT:
            raise ModemError(f"The fabric's loopback has {INPUT_COUNT} inputs. Give fewer hydrophones.")
        kind = InWater if hydrophones <= INPUT_COUNT else ArrayInWater
        return kind(where, options.backend, options.place, hydrophones, spacing_m, digital_loopback)
    from .._front_ends.fabric.on_board import OnBoard  # it needs the pynq package

    return OnBoard(options.gain_words, hydrophones, digital_loopback)


def _workers(front_end: FrontEnd, options: Options) -> Workers:
    budget_s = _in_range("budget_s", options.budget_s, 0.5, 20)
    slowdown = _in_range("cpu_slowdown", options.cpu_slowdown, 0, 10_000)
    if slowdown and not isinstance(front_end, InWater):
        raise ModemError("cpu_slowdown is for simulated water. Real hardware takes the time that it takes.")
    if slowdown:
        return Workers.charged(budget_s, slowdown, lambda: front_end.sample_count() / front_end.rate_hz)
    return Workers.threads(budget_s) if front_end.clock.realtime else Workers()


def _in_range(key: str, value: object, low: float, high: float) -> float:
    require_range(key, found := number(key, value), low, high)
    return found
