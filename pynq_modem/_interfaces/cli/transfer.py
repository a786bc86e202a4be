"""`pynq-modem transfer`: a file that arrives whole, or an exit status that says it did not."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import click

from ..._errors import ModemError
from ..._link import MAX_MESSAGE_BYTES
from ..._recordings import atomic
from .ends import Ends, end_options, open_ends
from .options import Number
from .outputs import require_output
from .progress import Progress


@click.command()
@click.argument("file", required=False)
@click.option("-o", "--output", metavar="FILE", help="Receive a file, under this name. An earlier one is kept.")
@click.option("--timeout-s", type=Number(0, 1e9), default=1e9, help="Stop waiting to receive.  [default: never]")
@end_options
def command(file: str | None, output: str | None, timeout_s: float, to: int, as_json: bool, **where: Any) -> None:
    """Send FILE, or with -o receive one. Simulated, it does both. Exits 1 if the file did not arrive.

    --set takes the keys of the profile, the modem (address, level_db) and the link (retries, profiles=A,B).
    """
    if where["modem"] and (file is None) == (output is None):
        raise ModemError("Give FILE to send or -o FILE to receive, and not both.")
    if not where["modem"] and file is None:
        raise ModemError("Give a FILE to send through simulated water. To receive, name a modem with --modem.")
    if output not in (None, "-"):
        require_output(str(output))
    content = None if file is None else _read(file)

    def say(record: dict[str, Any], line: str) -> None:
        click.echo(json.dumps(record) if as_json else line, err=output == "-")

    def keep(payload: bytes) -> None:
        if output == "-":
            click.echo(payload, nl=False)
        else:
            with atomic(Path(str(output))) as sink:
                sink.write(payload)

    with open_ends(to, **where) as end:
        if content is not None:
            state = _send(end, content, to, Path(str(file)).name)
            if state["state"] != "done":
                say(state, f"Not delivered: {state['error'] or 'it was cancelled.'}")
                sys.exit(1)
            say(state, "Delivered {total_bytes} bytes. Packets sent: {packets}, repeated: {repeats}.".format(**state))
        if output is not None:
            if (found := end.receive_file(keep, timeout_s)) is None:
                click.echo(f"No whole file arrived in {timeout_s:g} s.", err=True)
                sys.exit(1)
            if content is None:
                say(found, "Received {bytes} bytes from {source}, which calls them {name!r}.".format(**found))


def _read(file: str) -> bytes:
    with click.open_file(file, "rb") as source:
        content = source.read(MAX_MESSAGE_BYTES + 1)
    if len(content) > MAX_MESSAGE_BYTES:
        raise ModemError(f"{file}: is over the limit of {MAX_MESSAGE_BYTES} bytes. Compress it, or send it in parts.")
    return content


def _send(end: Ends, content: bytes, to: int, name: str) -> dict[str, Any]:
    with Progress("B") as progress:
        progress.total, shown = len(content), 0
        for state in end.send_file(content, to, name):
            progress.advance(state["bytes"] - shown)
            shown = state["bytes"]
    return state
