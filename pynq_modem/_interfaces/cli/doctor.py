"""`pynq-modem doctor`."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..._errors import ModemError
from .live import hardware_keys, hardware_options
from .options import chosen_profile, profile_options
from .outputs import require_output

if TYPE_CHECKING:
    from ..doctor.checks import Walk
    from ..doctor.own_band import OwnBand
    from ..doctor.report import Report


@click.command()
@click.option(
    "--backend",
    type=click.Choice(["board", "audio", "model", "rtl", "pynq-sim"], case_sensitive=False),
    help="[default: audio with --device, else board on a Zynq, else model]",
)
@click.option("--cable", is_flag=True, help="Also send at -20 dBFS, through a cable from the output to the input.")
@click.option(
    "--report",
    "output",
    is_flag=False,
    flag_value="pynq-modem-report.zip",
    type=click.Path(path_type=Path),
    metavar="[FILE]",
    help="Save the results, versions, clocks, registers and a short capture.  [default: pynq-modem-report.zip]",
)
@profile_options
@hardware_options
def command(
    backend: str | None, cable: bool, output: Path | None, profile: str | None, settings: tuple[str, ...]
) -> None:
    """Check an installation, from Python to the analogue cable, and time the receiver's stages.

    With --profile or --set it also tries your own band. It stops at the first thing that is wrong, and exits with 1.
    """
    from ..._profiles import AUDIO_PROFILE
    from ..doctor.checks import Walk, on_a_zynq
    from ..doctor.own_band import OwnBand
    from ..doctor.report import Report

    keys = hardware_keys()
    if not backend:
        backend = "audio" if "device" in keys else "board" if on_a_zynq() else "model"
        if backend == "model":
            click.echo("This is not a Zynq, so the logic and the cable are simulated.", err=True)
    walks: list[Walk | OwnBand] = [Walk(backend, cable)]
    if backend == "audio" or profile or settings or keys:
        own = chosen_profile(profile or (AUDIO_PROFILE if backend == "audio" else None), settings)
        walks.append(OwnBand(backend, cable, own, keys))
    if output:
        require_output(output)
    report = Report(backend)
    try:
        passed = all(_walk(walk, report, gather=bool(output)) for walk in walks)
        if passed and not cable:
            ends = "output to the input" if backend == "audio" else "DAC to the ADC"
            click.echo(f"--    {'Cable':<16} not checked: join the {ends}, and add --cable")
        if passed and backend != "audio":
            passed = _time_receiver(report)
    finally:
        if output:
            report.save(output)
            click.echo(f"Saved {output}. It holds a short capture of the input, and no key or token.", err=True)
    if not passed:
        raise SystemExit(1)


def _walk(walk: Walk | OwnBand, report: Report, gather: bool) -> bool:
    """Whether every check passed."""
    with closing(walk):
        passed = all(_check(name, check, report) for name, check in walk.checks())
        if gather:
            walk.add_to(report)
    return passed


def _check(name: str, check: Callable[[], str], report: Report) -> bool:
    try:
        found = check()
    except ModemError as error:
        _say(name, False, str(error), report)
        return False
    except Exception:
        report.add_check(name, False, traceback.format_exc())
        raise
    _say(name, True, found, report)
    return True


def _say(name: str, passed: bool, found: str, report: Report) -> None:
    click.echo(f"{'ok' if passed else 'FAIL':<6}{name:<16} {found}")
    report.add_check(name, passed, found)


def _time_receiver(report: Report) -> bool:
    """Whether it decoded every packet."""
    from ..doctor.timing import STAGES, timings

    click.echo(f"\n{'CPU ms for one packet':<24}{''.join(f'{stage:>9}' for stage in STAGES)}  of airtime")
    for measure in timings():
        try:
            timing = measure()
        except ModemError as error:
            _say("Receiver", False, str(error), report)
            return False
        report.facts.setdefault("receiver", []).append(asdict(timing))
        cells = (f"{timing.stages_s[stage] * 1e3:.1f}" if stage in timing.stages_s else "-" for stage in STAGES)
        share = sum(timing.stages_s.values()) / timing.airtime_s
        note = "  (cannot keep up with packets back to back)" * (share > 1)
        click.echo(f"{timing.path:<24}{''.join(f'{cell:>9}' for cell in cells)}{share:>12.1%}{note}")
    return True
