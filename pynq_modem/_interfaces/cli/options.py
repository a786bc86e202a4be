"""Options and output that the commands share."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import click

from ..._errors import ModemError
from ..._packet import Failure, Packet
from ..._profiles import DEFAULT_PROFILE, Profile, to_listen_for
from ..._settings import number, whole_number

Command = TypeVar("Command", bound=Callable[..., Any])


class Number(click.ParamType):
    """A finite number in any usual spelling (100000, 1e5), within limits."""

    name = "number"

    def __init__(self, low: float = -float("inf"), high: float = float("inf"), whole: bool = False) -> None:
        self._read = partial(whole_number if whole else number, low=low, high=high)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return self._read("it", value)
        except ModemError as error:
            self.fail(str(error), param, ctx)


BYTE = Number(0, 255, whole=True)


_set_option = click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a key.")
_profile_option = partial(click.option, metavar="NAME|FILE.toml", multiple=True)


def _only_one(context: click.Context, _: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(set(given)) > 1:
        raise ModemError(f"{context.info_name} uses one profile, and --profile names {', '.join(given)}. Keep one.")
    return given[0] if given else None


def profile_options(command: Command) -> Command:
    """Adds the arguments `profile` and `settings`, for `chosen_profile`."""
    return _profile_option("--profile", callback=_only_one, help="The waveform; see `profiles`.")(_set_option(command))


def profiles_options(command: Command) -> Command:
    """Adds the arguments `profiles` and `settings`, for `chosen_profiles`."""
    return _profile_option("--profile", "profiles", help="A waveform; repeat it for several.")(_set_option(command))


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")


def parse_settings(settings: Sequence[str]) -> dict[str, str]:
    for setting in settings:
        if "=" not in setting:
            raise ModemError(f"--set {setting!r} has no value. Write it as KEY=VALUE, such as --set hops=8.")
    return {key.strip().lower(): value for key, value in (setting.split("=", 1) for setting in settings)}


def chosen_profile(profile: str | None, settings: Sequence[str]) -> Profile:
    return Profile.load(DEFAULT_PROFILE if profile is None else profile, **parse_settings(settings))


def chosen_profiles(profiles: Sequence[str], settings: Sequence[str]) -> Sequence[Profile]:
    """Empty if nothing was asked for."""
    return to_listen_for(list(dict.fromkeys(profiles)), parse_settings(settings))


def show(event: Packet | Failure, as_json: bool) -> None:
    click.echo(json.dumps(event.to_dict()) if as_json else str(event))
