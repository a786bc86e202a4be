"""Options of the commands that use a live modem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from ..._profiles import Profile
from .options import Command, parse_settings

if TYPE_CHECKING:
    from ..._modem import Modem

DEFAULT_URL = "http://127.0.0.1:8000"


def modem_options(command: Command) -> Command:
    """Adds the arguments `where` and `token`, for `open_modem`."""
    command = click.option("--token", envvar="PYNQ_MODEM_TOKEN", show_envvar=True, help="The server's token.")(command)
    return click.option(
        "--modem",
        "where",
        default=DEFAULT_URL,
        envvar="PYNQ_MODEM_URL",
        show_default=True,
        show_envvar=True,
        metavar="URL|board",
        help="A running `serve`, or this board when none is.",
    )(command)


def open_modem(where: str, token: str | None) -> Modem:
    from ..._modem import Modem

    if where.lower() == "board":
        return Modem.open("board")
    return Modem.open(url_of(where), token=token)


def url_of(where: str) -> str:
    return where if "://" in where else f"http://{where}"


def live_profile(modem: Modem, profile: str | None, settings: Sequence[str]) -> Profile | str | None:
    """What --profile and --set choose, starting from the modem's own. A bare name may be one that only it knows."""
    if not settings:
        return profile
    return Profile.load(modem.profile if profile in (None, modem.profile.name) else profile, **parse_settings(settings))
