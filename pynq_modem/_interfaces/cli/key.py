"""`pynq-modem key`: a new fleet key."""

from __future__ import annotations

from pathlib import Path

import click

from ..._errors import ModemError
from ..._link import write_key_file


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Write a new random fleet key to FILE, which must not exist.

    Copy the file to every modem of the fleet, and name it in each one's key_file.
    """
    if file == Path("-"):
        raise ModemError("A key is never printed. Name a file instead of -.")
    write_key_file(file)
    click.echo(f"Wrote {file}. Copy it to every modem of the fleet, and keep it secret.", err=True)
