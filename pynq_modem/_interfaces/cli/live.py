"""Options of the commands that use a live modem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from ..._profiles import Profile
from .options import Command, parse_settings

if TYPE_CHECKING:
    from ..._modem import Modem

DEFAULT_URL = "http://127.0.0.1:8000"
HARDWARE = ("audio", "board")
_HARDWARE_FLAGS = (
    ("--device", "NAME", "A sound card, by part of its name. `devices` lists them."),
    ("--output-device", "NAME", "Another device for the output."),
    ("--rate-hz", "HZ", "The sound card's rate.  [default: the lowest that holds the profile]"),
    ("--latency-s", "S", "The length of the sound card's buffers.  [default: 0.2]"),
    ("--loop-delay-s", "S", "From the output to the input.  [default: measured]"),
    ("--hydrophones", "N", "How many inputs to combine.  [default: 1]"),
    ("--array", "CSV", "Each input's x_m,y_m,z_m, to give packets a bearing."),
)


def hardware_options(command: Command) -> Command:
    """Adds the flags that `hardware_keys` gives."""

    def keep(context: click.Context, parameter: click.Parameter, value: str | None) -> None:
        if value is not None:
            context.meta.setdefault(__name__, {})[parameter.name] = value

    for flag, metavar, text in reversed(_HARDWARE_FLAGS):
        command = click.option(flag, metavar=metavar, help=text, expose_value=False, callback=keep)(command)
    return command


def hardware_keys() -> dict[str, Any]:
    """Those of the running command's flags that go to `Modem.open`."""
    return dict(click.get_current_context().meta.get(__name__, {}))


def modem_options(command: Command) -> Command:
    """Adds the arguments `where` and `token`, for `open_modem`."""
    command = hardware_options(command)
    command = click.option("--token", envvar="PYNQ_MODEM_TOKEN", show_envvar=True, help="The server's token.")(command)
    return click.option(
        "--modem",
        "where",
        default=DEFAULT_URL,
        envvar="PYNQ_MODEM_URL",
        show_default=True,
        show_envvar=True,
        metavar="URL|audio|board",
        help="A running `serve`; or, when none is, a sound card or this board.",
    )(command)


def open_modem(
    where: str, token: str | None, profiles: Sequence[str] = (), settings: Sequence[str] = (), *, sends: bool = True
) -> Modem:
    """A sound card is told the profiles at once, as they set its rate. Unless it `sends`, it makes no sound at all."""
    from ..._modem import Modem

    if where.lower() != "audio":
        return Modem.open(where if where.lower() in HARDWARE else url_of(where), token=token, **hardware_keys())
    keys = {**({} if sends else {"loop_delay_s": 0}), **parse_settings(settings), **hardware_keys()}
    return Modem.open("audio", profile=profiles[0] if profiles else None, **{"listen": list(profiles[1:]), **keys})


def url_of(where: str) -> str:
    return where if "://" in where else f"http://{where}"


def live_profile(modem: Modem, profile: str | None, settings: Sequence[str]) -> Profile | str | None:
    """What --profile and --set choose, starting from the modem's own. A bare name may be one that only it knows."""
    if not settings:
        return profile
    return Profile.load(modem.profile if profile in (None, modem.profile.name) else profile, **parse_settings(settings))
