"""`pynq-modem sound`: the usable band, level and spreads, and a profile that fits them."""

from __future__ import annotations

import json
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from ..._errors import ModemError
from ..._link import HIGHEST_HZ, LONGEST_CALL_S, LOWEST_HZ, Sounding, fastest, limit_of_faster, patience_s
from ..._profiles import describe
from .ends import end_options, no_answer, open_ends
from .figures import figure_options
from .options import Number
from .outputs import require_output
from .probing import Probing, probe_options


@click.command()
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="FILE.toml", help="Write a profile that fits.")
@click.option("--band-hz", type=Number(), nargs=2, metavar="LOW HIGH", help="The sweep.  [default: around the profile]")
@click.option("--timeout-s", type=Number(0, LONGEST_CALL_S), help="[default: 30, or two tries if longer]")
@probe_options
@figure_options
@end_options
def command(
    output: Path | None,
    band_hz: tuple[float, float] | None,
    timeout_s: float | None,
    to: int,
    as_json: bool,
    **where: Any,
) -> None:
    """Send a sweep and tones, and print how the far modem heard them. Exits 1 if it did not.

    The options marked Probe measure the whole response as it changes in time instead, by default in the band of
    --profile, so that simulated water can replay it.
    """
    probing = Probing(**{key.name: where.pop(key.name) for key in fields(Probing)})
    if probing.wanted:
        if output:
            raise ModemError("A profile is fitted to the sweep, and not to the probe. Give -o in a run of its own.")
        probing.run(band_hz, as_json, **where)
        return
    if output:
        require_output(output)
    with open_ends(to, **where) as end:
        sounding = end.sound(to, band_hz, patience_s(end.link) if timeout_s is None else timeout_s)
    if sounding is None:
        click.echo(no_answer(to) + " The sweep, too, must be in a band that reaches it.", err=True)
        sys.exit(1)
    click.echo(json.dumps(sounding.to_dict()) if as_json else _chart(sounding))
    if sounding.best_beyond:
        click.echo(_missed_peak(sounding), err=True)
    if output:
        sounding.save_profile(output)
        click.echo(f"Wrote {output}. Give it to both modems with --profile.", err=True)


def _missed_peak(sounding: Sounding) -> str:
    low_hz, high_hz = sounding.swept_hz
    if sounding.best_beyond == "below":
        edge_hz, next_hz = low_hz, (max(low_hz / 4, LOWEST_HZ), min(2 * low_hz, high_hz))
    else:
        edge_hz, next_hz = high_hz, (max(high_hz / 2, low_hz), min(2 * high_hz, HIGHEST_HZ))
    return (
        f"Warning: the response is strongest at the sweep's edge, so the best band may lie {sounding.best_beyond} "
        f"{edge_hz / 1e3:.1f} kHz. If your equipment allows, sound again with --band-hz {next_hz[0]:g} {next_hz[1]:g}."
    )


def _chart(sounding: Sounding) -> str:
    low_hz, high_hz = sounding.band_hz
    lines = [
        f"{hz / 1e3:7.1f} kHz {level_db:4.0f} dB-Hz  {'#' * round(40 + level_db - max(sounding.cn0_db))}"
        for hz, level_db in zip(sounding.frequencies_hz, sounding.cn0_db)
    ]
    doppler = "unknown" if sounding.doppler_spread_hz is None else f"{sounding.doppler_spread_hz:.2f} Hz"
    lines.append(
        f"{'Best part of the sweep' if sounding.best_beyond else 'Usable band'} "
        f"{low_hz / 1e3:.1f}-{high_hz / 1e3:.1f} kHz, level {sounding.level_db:.0f} dBFS, "
        f"delay spread {1e3 * sounding.delay_spread_s:.2f} ms, Doppler spread {doppler}, "
        f"closing at {sounding.speed_mps:+.1f} m/s."
    )
    return "\n".join([*lines, _advice(sounding)])


def _advice(sounding: Sounding) -> str:
    try:
        fitted = describe(fastest(sounding))
    except ModemError as error:
        return str(error)
    low_khz, high_khz = (edge_hz / 1e3 for edge_hz in fitted["band_hz"])
    advice = f"Fastest that suits: {fitted['name']} in {low_khz:.1f}-{high_khz:.1f} kHz, {fitted['payload_bps']} bps."
    cause = limit_of_faster(sounding)
    return f"{advice} Faster ones would lose packets to {cause}." if cause else advice
