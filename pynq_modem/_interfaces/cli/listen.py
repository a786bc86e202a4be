"""`pynq-modem listen`."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

import click

from ..._errors import ModemError
from ..._profiles import BAND_KEY, Profile, holds, to_listen_for
from .live import modem_options, open_modem
from .options import Number, chosen_profiles, json_option, parse_settings, profiles_options, show
from .talk import left_to_show, playing

if TYPE_CHECKING:
    from ..._modem import Modem


@click.command()
@click.option("--count", type=Number(1, whole=True), metavar="N", help="Stop after this many packets.")
@click.option("--timeout-s", type=Number(0), help="Stop after this long; exit 1 if --count was not reached.")
@click.option("--speech", metavar="OUT|speaker[:NAME]", help="Save or play speech. --count then counts whole talks.")
@profiles_options
@modem_options
@json_option
def command(
    count: int | None,
    timeout_s: float | None,
    speech: str | None,
    profiles: tuple[str, ...],
    settings: tuple[str, ...],
    where: str,
    token: str | None,
    as_json: bool,
) -> None:
    """Print each packet that a live modem receives from now on.

    --profile and --set configure the modem, and stay. Of several profiles, it sends with the first. With no
    --profile, --set band_hz listens for every profile in that band.
    """
    if speech == "-":
        raise ModemError("Standard output carries the packets. Give --speech a file, or speaker.")
    with (
        open_modem(where, token, profiles, settings, sends=False) as modem,
        playing(speech, modem.time_s if speech else 0.0) as player,
    ):
        if len(set(profiles)) > 1:
            first, *others = chosen_profiles(profiles, settings) if settings else dict.fromkeys(profiles)
            modem.configure(first, listen=others)
        elif profiles or settings:
            keys = parse_settings(settings)
            modem.configure(profiles[0] if profiles else None, **keys)
            if not profiles and BAND_KEY in keys and "listen" not in keys:
                modem.configure(listen=_others_in_band(modem, keys[BAND_KEY]))
        click.echo(
            f"Listening on {', '.join([modem.profile.name, *modem.settings['listen']])}. Ctrl-C stops.", err=True
        )
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        heard = 0
        while heard != count and (left_s := deadline - time.monotonic()) > 0:
            if packet := modem.receive(min(left_s, 60)):
                if event := left_to_show(packet, player):
                    show(event, as_json)
                heard = player.talks if player else heard + 1
    raise SystemExit(1 if count and heard < count else 0)


def _others_in_band(modem: Modem, band: str) -> list[Profile]:
    """One for each wake-up that the modem's own profile lacks. Past the limit, the first go: those are kinds of FSK."""
    from ..._modem.settings import MAX_LISTEN
    from ..._receiver import by_listener

    rate_hz = modem.status()["rate_hz"]
    own = modem.profile
    fitted = [each for each in to_listen_for((), {BAND_KEY: band}) if holds(each, rate_hz)]
    firsts = dict.fromkeys(group[0] for group in by_listener([own, *fitted]).values())
    return [each for each in firsts if each != own][-MAX_LISTEN:]
