"""`pynq-modem transfer`: a file that arrives whole, or an exit status that says it did not."""

from __future__ import annotations

import io
import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..._errors import ModemError
from ..._link import MAX_MESSAGE_BYTES, Handling
from ..._pictures import (
    DEFAULT_BUDGET_BYTES,
    FIRST_LAYER_BYTES,
    MAX_BUDGET_BYTES,
    BadPicture,
    encode_picture,
    is_picture,
    render_picture,
    stream_name,
)
from ..._recordings import atomic
from .ends import Ends, end_options, open_ends
from .options import Number
from .outputs import require_output
from .progress import Progress


@click.command()
@click.argument("file", required=False)
@click.option("-o", "--output", metavar="FILE", help="Receive a file, under this name. An earlier one is kept.")
@click.option("--timeout-s", type=Number(0, 1e9), default=1e9, help="Stop waiting to receive.  [default: never]")
@click.option("--picture", is_flag=True, help="FILE is a photo. Send it coarse to fine.")
@click.option(
    "--budget-bytes",
    type=Number(FIRST_LAYER_BYTES, MAX_BUDGET_BYTES, whole=True),
    help=f"The picture's greatest size.  [default: {DEFAULT_BUDGET_BYTES}]",
)
@click.option("--budget-s", type=Number(0.001, 1e7), help="Stop sending the picture after this long.")
@end_options
def command(
    file: str | None,
    output: str | None,
    timeout_s: float,
    picture: bool,
    budget_bytes: int | None,
    budget_s: float | None,
    to: int,
    as_json: bool,
    **where: Any,
) -> None:
    """Send FILE, or with -o receive one. Simulated, it does both. Exits 1 if the file did not arrive.

    A picture is written as PNG, unless -o ends in .jpg, .tif, .webp, .bmp or .j2k. Ctrl-C at either end stops it, and
    keeps what has come. So does --timeout-s.

    With no --profile it adapts, within --set band_hz=LOW,HIGH. --set also takes the keys of the profile, the modem
    (address, level_db) and the link (retries, profiles=auto or A,B).
    """
    if not picture and (budget_bytes or budget_s):
        raise ModemError("Only a picture has a budget. Add --picture.")
    if where["modem"] and (file is None) == (output is None):
        raise ModemError("Give FILE to send or -o FILE to receive, and not both.")
    if not where["modem"] and file is None:
        raise ModemError("Give a FILE to send through simulated water. To receive, name a modem with --modem.")
    if output not in (None, "-"):
        require_output(str(output))
    name = Path(file or "").name
    content: bytes | None
    if picture and file is not None:
        content = _encode(file, budget_bytes or DEFAULT_BUDGET_BYTES)
        handling = Handling(stream_name(name), lifetime_s=budget_s, progressive=True)
    else:
        content = None if file is None else _read(file)
        handling = Handling(name)

    def say(record: dict[str, Any], line: str) -> None:
        click.echo(json.dumps(record) if as_json else line, err=output == "-")

    with open_ends(to, **where) as end:
        if content is not None:
            began_s = end.link.modem.time_s
            state = _send(end, content, to, handling)
            took_s = max(end.link.modem.time_s - began_s, 0.01)
            state |= {"took_s": round(took_s, 2), "rate_bps": round(8 * state["bytes"] / took_s)}
            if state["state"] == "done":
                line = "Delivered {total_bytes} bytes."
            elif picture and _is_of_use(state, end.is_relayed(to)):
                line = "Stopped after {bytes} of {total_bytes} bytes."
                timeout_s = 0  # no more will come to a simulated far end
            else:
                say(state, f"Not delivered: {state['error'] or 'it was cancelled.'}")
                sys.exit(1)
            line += " Packets sent: {packets}, repeated: {repeats}. It took {took_s:.1f} s, which is {rate_bps:,} bps."
            say(state, line.format(**state))
        if output is not None:
            if (found := end.receive_file(partial(_write, output), timeout_s)) is None:
                click.echo(f"No whole file arrived in {timeout_s:g} s.", err=True)
                sys.exit(1)
            if content is None:
                line = "Received {bytes} bytes from {source}, which calls them {name!r}."
                line += " It was stopped {missing_bytes} bytes short." if found["missing_bytes"] else ""
                say(found, line.format(**found))
            if not found["usable"]:
                sys.exit(1)


def _read(file: str) -> bytes:
    with click.open_file(file, "rb") as source:
        content = source.read(MAX_MESSAGE_BYTES + 1)
    if len(content) > MAX_MESSAGE_BYTES:
        raise ModemError(f"{file}: is over the limit of {MAX_MESSAGE_BYTES} bytes. Compress it, or send it in parts.")
    return content


def _write(output: str, payload: bytes, record: dict[str, Any]) -> dict[str, Any]:
    """Gives the inbox's record, and says there whether it is `usable`: a whole file, or a picture that can be seen."""
    usable = not record["missing_bytes"]
    if is_picture(payload):
        try:
            payload = render_picture(payload, Path(output).suffix)
            usable = True
        except BadPicture as error:  # left in the inbox, it would hold up every later file
            click.echo(f"warning: {error} Its bytes are written as they came.", err=True)
            usable = False
    if output == "-":
        click.echo(payload, nl=False)
    else:
        with atomic(Path(output)) as sink:
            sink.write(payload)
    return record | {"usable": usable}


def _encode(file: str, budget_bytes: int) -> bytes:
    with click.open_file(file, "rb") as source:
        try:
            return encode_picture(source if source.seekable() else io.BytesIO(source.read()), budget_bytes)
        except BadPicture as error:
            raise ModemError(f"{file}: {error}") from None


def _is_of_use(state: dict[str, Any], relayed: bool) -> bool:
    """Whether the far end has something to see of a picture that ended early. What a relay has does not count."""
    far_end_had_enough = state["state"] == "cancelled" and state["error"] is not None
    return far_end_had_enough or (state["state"] != "failed" and state["bytes"] >= FIRST_LAYER_BYTES and not relayed)


def _send(end: Ends, content: bytes, to: int, handling: Handling) -> dict[str, Any]:
    with Progress("B") as progress:
        progress.total = len(content)
        shown = 0

        def show(state: dict[str, Any]) -> None:
            nonlocal shown
            progress.advance(state["bytes"] - shown)
            shown = state["bytes"]

        return end.send_file(content, to, handling, show)
