"""Chooses and opens what is behind a Modem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._bearing.array import ARRAY, Array
from .._errors import ModemError
from .._fabric.backend import SIMULATED
from .._fabric.registers import INPUT_COUNT
from .._front_ends.base import FrontEnd
from .._front_ends.fabric.dozing import DozingInWater
from .._front_ends.fabric.in_water import ArrayInWater, InWater
from .._front_ends.sound_card.settings import SoundCardKeys, sound_card_settings
from .._keys import declared, key, one_of, real, whole
from .._packet_water import InPacketWater, PacketWater
from .._profiles import AUDIO_PROFILE, DEFAULT_PROFILE, Profile
from .._receiver import Workers
from .._water import Water
from .._water.motion import Place, Position
from .device import Device
from .local import LocalModem
from .settings import LOWEST_LEVEL_DB, ModemSettings, ProfileLike
from .unpolled import UnpolledModem

BUDGET_S = 15.0
SOUND_CARD_KEYS = tuple(declared(SoundCardKeys))
_LOOPBACK = one_of("off", "digital", "cable", true="digital")


@dataclass(frozen=True)
class Options:
    """The arguments of `Modem.open` that stay as they are while the modem is open."""

    place: tuple[Position, Place] = (0.0, 0.0)
    backend: str = "model"
    token: str | None = None
    gain_words: Mapping[float, int] | None = None
    loopback: str = key("off", _LOOPBACK, "How the modem hears its own packets")
    max_level_db: float = key(0.0, real(LOWEST_LEVEL_DB, 0), "The highest level_db that anyone may set")
    sound_speed_mps: float | None = key(None, real(300, 2000), "For ranges and speeds. By default, the front end's")
    budget_s: float = key(BUDGET_S, real(0.5, 20), "How long a packet may wait to be decoded")
    hydrophones: int = key(1, whole(), "How many inputs the receiver combines")
    hydrophone_spacing_m: float = key(0.1, real(), "How far apart they hang in simulated water")
    array: Array | None = key(None, ARRAY, "Where each of them is, which gives packets a bearing")
    cpu_slowdown: float = key(0.0, real(0, 10_000), "How many times slower than this computer a simulated modem's is")
    clock_ppm: float = key(0.0, real(-1000, 1000), "How much too fast its clock runs in a PacketWater")
    sound_card: Mapping[str, Any] = field(default_factory=dict)  # those of SOUND_CARD_KEYS that were given


def open_device(where: Water | str, options: Options, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Device:
    kind = where.lower() if isinstance(where, str) else "water" if isinstance(where, Water) else ""
    if options.sound_card and kind != "audio":
        raise ModemError(f'{next(iter(options.sound_card))} is for a sound card. Open "audio", or leave it out.')
    if options.clock_ppm and not isinstance(where, PacketWater):
        raise ModemError("clock_ppm is for water that carries whole packets. Use a PacketWater, or leave it out.")
    if kind.startswith(("http://", "https://")):
        return _open_served(str(where), options, profile, keys)
    if not isinstance(where, Water) and kind not in ("audio", "board"):
        raise ModemError(f'Cannot open {where!r}. Give a Water, such as Water("harbour"), "audio", "board" or a URL.')
    if options.array:
        given = None if options.hydrophones == Options.hydrophones else options.hydrophones
        options = replace(options, hydrophones=options.array.count(given))
    max_level_db = options.max_level_db
    first = Profile.load(AUDIO_PROFILE if kind == "audio" else DEFAULT_PROFILE)
    settings = ModemSettings(first, max_level_db=max_level_db, level_db=min(ModemSettings.level_db, max_level_db))
    if isinstance(where, PacketWater):
        return _open_unpolled(where, options, replace(settings, gains_db=InPacketWater.gains_db).changed(profile, keys))
    front_end = _sound_card(options, settings.changed(profile, keys)) if kind == "audio" else _fabric(where, options)
    try:
        sound_speed_mps = options.sound_speed_mps or front_end.sound_speed_mps
        settings = replace(settings, rate_hz=front_end.rate_hz, gains_db=front_end.gains_db).changed(profile, keys)
        hears_itself = options.loopback != "off"
        workers = _workers(front_end, options)
        return LocalModem(front_end, settings, hears_itself, workers, sound_speed_mps, options.array)
    except BaseException:
        front_end.close()
        raise


def _open_served(url: str, options: Options, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Device:
    from .remote import RemoteModem  # http.client is slow to import

    given = [name for name in (*declared(Options), "gain_words") if getattr(options, name) != getattr(Options, name)]
    if given:
        raise ModemError(f"A served modem takes {given[0]} and its like from `pynq-modem serve`. Give them there.")
    remote = RemoteModem(url, options.token)
    if keys or profile is not None:
        remote.configure(profile, keys)
    return remote


def _open_unpolled(water: PacketWater, options: Options, settings: ModemSettings) -> Device:
    for name in ("backend", "loopback", "cpu_slowdown", "array"):
        if getattr(options, name) != getattr(Options, name):
            raise ModemError(f"{name} needs water that carries samples, not whole packets. Leave it out.")
    line = options.hydrophones, options.hydrophone_spacing_m
    front_end = InPacketWater(water, options.place, line, options.clock_ppm)
    return UnpolledModem(front_end, settings, options.sound_speed_mps or front_end.sound_speed_mps)


def _sound_card(options: Options, settings: ModemSettings) -> FrontEnd:
    from .._front_ends.sound_card.front_end import SoundCard

    if options.loopback == "digital":
        raise ModemError(
            'A sound card has no digital loopback. Join its output to its input, and give loopback="cable".'
        )
    return SoundCard(sound_card_settings(options.sound_card, options.hydrophones, settings.heard, settings.level_db))


def _fabric(where: Water | str, options: Options) -> FrontEnd:
    hydrophones = options.hydrophones
    digital_loopback = options.loopback == "digital"
    if isinstance(where, Water):
        if digital_loopback and hydrophones > INPUT_COUNT:
            raise ModemError(f"The fabric's loopback has {INPUT_COUNT} inputs. Give fewer hydrophones.")
        kind = DozingInWater if str(options.backend).lower() in SIMULATED else InWater
        if hydrophones > INPUT_COUNT:
            kind = ArrayInWater
        spacing_m = options.hydrophone_spacing_m
        return kind(where, options.backend, options.place, hydrophones, spacing_m, options.array, digital_loopback)
    from .._front_ends.fabric.on_board import OnBoard  # it needs the pynq package

    return OnBoard(options.gain_words, hydrophones, digital_loopback)


def _workers(front_end: FrontEnd, options: Options) -> Workers:
    budget_s = options.budget_s
    slowdown = options.cpu_slowdown
    if slowdown and not isinstance(front_end, InWater):
        raise ModemError("cpu_slowdown is for simulated water. Real hardware takes the time that it takes.")
    if slowdown:
        return Workers.charged(budget_s, slowdown, lambda: front_end.sample_count() / front_end.rate_hz)
    return Workers.threads(budget_s) if front_end.clock.realtime else Workers()
