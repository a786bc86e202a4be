"""`pynq-modem doctor`."""

from __future__ import annotations

from contextlib import closing

import click

from ..._errors import ModemError


@click.command()
@click.option(
    "--backend",
    type=click.Choice(["board", "model", "rtl", "pynq-sim"], case_sensitive=False),
    help="[default: board on a Zynq, else model]",
)
@click.option("--cable", is_flag=True, help="Also send at -20 dBFS, through a cable from the DAC to the ADC.")
def command(backend: str | None, cable: bool) -> None:
    """Check an installation, from Python to the analogue cable, and time the receiver's stages.

    It stops at the first thing that is wrong, and then exits with 1.
    """
    from ..doctor.checks import Walk, on_a_zynq

    if not backend:
        backend = "board" if on_a_zynq() else "model"
        if backend == "model":
            click.echo("This is not a Zynq, so the logic and the cable are simulated.", err=True)
    name = "Receiver"
    try:
        with closing(Walk(backend, cable)) as walk:
            for name, check in walk.checks():
                click.echo(f"ok    {name:<16} {check()}")
        if not cable:
            click.echo(f"--    {'Cable':<16} not checked: join the DAC to the ADC, and add --cable")
        name = "Receiver"
        _print_timings()
    except ModemError as error:
        click.echo(f"FAIL  {name:<16} {error}")
        raise SystemExit(1) from None


def _print_timings() -> None:
    from ..doctor.timing import STAGES, timings

    click.echo(f"\n{'CPU ms for one packet':<24}{''.join(f'{stage:>9}' for stage in STAGES)}  of airtime")
    for measure in timings():
        timing = measure()
        cells = (f"{timing.stages_s[stage] * 1e3:.1f}" if stage in timing.stages_s else "-" for stage in STAGES)
        share = sum(timing.stages_s.values()) / timing.airtime_s
        note = "  (cannot keep up with packets back to back)" * (share > 1)
        click.echo(f"{timing.path:<24}{''.join(f'{cell:>9}' for cell in cells)}{share:>12.1%}{note}")
