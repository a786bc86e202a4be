"""`pynq-modem listen`."""

from __future__ import annotations

import math
import time

import click

from .live import modem_options, open_modem
from .options import Number, json_option, parse_settings, profile_options, show


@click.command()
@click.option("--count", type=Number(1, whole=True), metavar="N", help="Stop after this many packets.")
@click.option("--timeout-s", type=Number(0), help="Stop after this long; exit 1 if --count was not reached.")
@profile_options
@modem_options
@json_option
def command(
    count: int | None,
    timeout_s: float | None,
    profile: str | None,
    settings: tuple[str, ...],
    where: str,
    token: str | None,
    as_json: bool,
) -> None:
    """Print each packet that a live modem receives from now on.

    --profile and --set configure the modem, and stay.
    """
    with open_modem(where, token) as modem:
        if profile or settings:
            modem.configure(profile, **parse_settings(settings))
        click.echo(f"Listening on {modem.profile.name}. Ctrl-C stops.", err=True)
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        heard = 0
        while heard != count and (left_s := deadline - time.monotonic()) > 0:
            if packet := modem.receive(min(left_s, 60)):
                show(packet, as_json)
                heard += 1
    raise SystemExit(1 if count and heard < count else 0)
