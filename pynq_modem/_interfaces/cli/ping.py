"""`pynq-modem ping`: travel time and range."""

from __future__ import annotations

import json
import statistics
import sys
from typing import Any

import click

from ..._link import LONGEST_CALL_S, patience_s
from ..._packet import direction_text
from .ends import end_options, no_answer, open_ends
from .options import Number


@click.command()
@click.option("--count", type=Number(1, 1e6, whole=True), default=3, help="How many pings.  [default: 3]")
@click.option("--calibrate-m", type=Number(0, 20_000), help="The true distance: prints the analogue delay.")
@click.option(
    "--timeout-s", type=Number(0, LONGEST_CALL_S), help="For each ping.  [default: 30, or two tries if longer]"
)
@end_options
def command(
    count: int, calibrate_m: float | None, timeout_s: float | None, to: int, as_json: bool, **where: Any
) -> None:
    """Measure the range to another modem, on the first arrival. Exits 1 if it never answers.

    --set takes the keys of the profile, the modem (address, level_db, sound_speed_mps) and the link (delay_s).
    """
    answers = []
    with open_ends(to, **where) as end:
        for _ in range(count):
            if found := end.ping(to, patience_s(end.link) if timeout_s is None else timeout_s):
                answers.append(found)
                click.echo(json.dumps(found) if as_json else _line(found))
            else:
                click.echo(no_answer(to), err=True)
        if answers and calibrate_m is not None:
            late_s = [found["travel_s"] - calibrate_m / found["sound_speed_mps"] for found in answers]
            delay_s = round(end.delay_s + statistics.median(late_s), 7) + 0.0
            advice = f"Analogue delay: {1e6 * delay_s:.1f} us. Take it off with the link key delay_s={delay_s:.7f}"
            click.echo(json.dumps({"delay_s": delay_s}) if as_json else advice)
    sys.exit(0 if answers else 1)


def _line(found: dict[str, Any]) -> str:
    line = "{address}: {range_m:.3f} m at {sound_speed_mps:g} m/s  {0:.4f} ms  {snr_db:.1f} dB  ".format(
        1e3 * found["travel_s"], **found
    )
    line += direction_text(found)
    if place_m := found.get("east_north_down_m"):
        line += "{:.1f} m east, {:.1f} north, {:.1f} down  ".format(*place_m)
    return line + "(no sweep heard)" if found["timed_by"] == "packet" else line.rstrip()
