"""`pynq-modem devices`."""

from __future__ import annotations

import json

import click

from .options import json_option


@click.command()
@json_option
def command(as_json: bool) -> None:
    """List the sound devices, with their channels and rates. Any part of a name serves for --device."""
    from ..._front_ends.sound_card.devices import all_devices

    devices = all_devices()
    if not devices:
        click.echo("This computer has no sound device that is free.", err=True)
    for device in devices:
        rates_hz = device.rates_hz()
        if as_json:
            shown = {key: getattr(device, key) for key in ("index", "name", "system", "inputs", "outputs")}
            click.echo(json.dumps({**shown, "rates_hz": rates_hz}))
        else:
            rates = ", ".join(f"{hz / 1e3:g}" for hz in rates_hz) + " kHz" if rates_hz else "busy, or no usual rate"
            click.echo(f"{device.index:>3}  {device!s:<48} {device.inputs:>2} in  {device.outputs:>2} out  {rates}")
