"""`pynq-modem serve`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._errors import ModemError
from .live import hardware_keys, hardware_options
from .options import parse_settings, profile_options

if TYPE_CHECKING:
    from ..server.running import Served

_FILE = click.Path(path_type=Path)


@click.command()
@click.option("--config", type=_FILE, metavar="FILE.toml", help="Settings, under the names of these flags.")
@click.option("--scene", type=_FILE, metavar="FILE.toml", help="Several simulated modems, each on its own port.")
@click.option("--backend", metavar="NAME", help="model (the default), rtl, pynq-sim, audio or board.")
@hardware_options
@click.option("--address", metavar="N", help="This modem's address, 0 to 254.  [default: 0]")
@profile_options
@click.option("--site", metavar="NAME|FILE.toml", help="The simulated water.  [default: harbour]")
@click.option("--range-m", metavar="M", help="How far away the simulated far end is.")
@click.option("--host", metavar="ADDRESS", help="Any but loopback needs a token.  [default: 127.0.0.1]")
@click.option("--port", metavar="N", help="0 picks a free one.  [default: 8000]")
@click.option("--token", envvar="PYNQ_MODEM_TOKEN", show_envvar=True, help="What each request must bear.")
@click.option("--serial", metavar="PORT", help="A device, a pty or a pyserial URL.")
@click.option("--serial-mode", metavar="MODE", help="transparent (the default), ahoi, kiss or micromodem.")
@click.option("--baud", metavar="N", help="[default: 115200]")
@click.option("--ahoi-tcp", metavar="PORT", help="Speak the ahoi host protocol on this loopback port.")
@click.option("--micromodem-tcp", metavar="PORT", help="Speak the WHOI Micromodem's sentences on this loopback port.")
@click.option("--udp", metavar="PORT", help="Carry the datagrams that come to this loopback port.")
@click.option("--udp-client", metavar="HOST:PORT", help="Where datagrams go out.  [default: the last sender]")
@click.option("--udp-to", metavar="N", help="One far address.  [default: 255, all or a MAVLink message's target]")
@click.option("--key-file", metavar="FILE", help="Encrypt and authenticate the link with this fleet key.")
@click.option("--inbox", metavar="DIR", help="Keep received messages here.  [default on hardware: the state folder]")
@click.option("--log", metavar="DIR", help="Append what happens to JSON-lines files here.")
@click.option("--log-mb", metavar="MB", help="The quota for those files.  [default: a quarter of the disk]")
@click.option("--log-samples-mb", metavar="MB", help="Keep the samples around detections, within this quota.")
def command(config: Path | None, scene: Path | None, settings: tuple[str, ...], **flags: Any) -> None:
    """Run a modem with REST, a console and a serial line.

    With no hardware it sits in simulated water, where a far end echoes what it hears.
    """
    from ..server.settings import load_setup

    if config and scene:
        raise ModemError("A scene's file takes every key of --config. Give only one of the two.")
    given = {key: value for key, value in flags.items() if value is not None} | hardware_keys()
    setup = load_setup(scene or config, scene is not None, given, parse_settings(settings))

    from ..server.running import serve

    logging.basicConfig(format="%(levelname)s: %(message)s")
    serve(setup, _announce)


def _announce(served: list[Served]) -> None:
    from ..server.running import place

    for each in served:
        status = each.modem.status()
        tcp = "".join(f", {protocol} on {place(listener)}" for protocol, listener in each.tcp_listeners.items())
        udp = f", UDP on port {status['udp']['port']}" if "udp" in status else ""
        on = f"{status['device']} at {status['rate_hz'] / 1e3:g} kHz" if "device" in status else status["backend"]
        click.echo(f"{each.url}  address {status['address']}, {_waveform(each)} on {on}{tcp}{udp}")
    if far_end := served[0].far_end:
        echo = f"address {far_end.settings['address']}, at {far_end.position_m:g} m"
        click.echo(f"The water is simulated, and a far end ({echo}) echoes what it hears.", err=True)
    click.echo("Open the URL for the console, or /docs under it for the API. Ctrl-C stops.", err=True)


def _waveform(served: Served) -> str:
    settings = served.modem.hooks.settings
    if not settings.for_link:
        return settings.profile.name
    return f"adapting (plain packets in {settings.profile.name})"
