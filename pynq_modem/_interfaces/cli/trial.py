"""`pynq-modem trial`."""

from __future__ import annotations

import json
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ..._errors import ModemError
from ..._modem import Modem
from ..._profiles import Profile
from ..._settings import known_keys
from ..._study.output import escaped, write_csv
from ..._study.trial import Trial
from ..._study.trial.score import Score, table
from ..._study.trial.trial import MAX_LOOPS
from ..._water import Water
from ..._water.sites import KEYS
from .decode import channel_option
from .figures import save_figure
from .live import hardware_keys, hardware_options, open_modem
from .options import Number, json_option, parse_settings
from .outputs import require_output, require_outputs
from .progress import Progress
from .study_options import output_options, table_line, worker_options
from .water_options import SITE_HELP

_SCORING = ("as_json", "each", "csv", "plot", "channel", "channels", "workers", "scheduler")
# What each way of running it can use, beside the plan.
_USES = {
    "--heard": ("heard", *_SCORING),
    "--site": ("site", "settings", "seed", "output", "file_rate_hz", "loops", *_SCORING),
    "--modem": ("where", "settings", "loops"),
    "-o": ("output", "file_rate_hz", "loops"),
    "the plan alone": (),
}


@click.command()
@click.argument("plan", metavar="PLAN.toml")
@click.option("-o", "--output", metavar="OUT", help="Write the sound as .wav or .flac; with --site, as it is heard.")
@click.option("--rate", "file_rate_hz", type=Number(), metavar="HZ", help="Its sample rate.  [default: one that fits]")
@click.option("--loops", type=Number(1, MAX_LOOPS, whole=True), metavar="N", help="Passes of the plan.  [default: 1]")
@click.option("--modem", "where", metavar="URL|audio|board", help="Play it live.")
@click.option("--token", envvar="PYNQ_MODEM_TOKEN", show_envvar=True, help="The server's token.")
@hardware_options
@click.option("--site", metavar="SITE", help=f"Rehearse it in simulated water: {SITE_HELP}")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="A key of the water, or the modem's level_db."
)
@click.option("--seed", type=Number(0, whole=True), metavar="N", help="Of the water.  [default: 0]")
@click.option("--heard", metavar="REC", help="Score a recording, or a folder of them.")
@channel_option
@click.option("--channels", type=click.Path(path_type=Path), metavar="DIR", help="Save each probe there, for replay.")
@click.option("--packets", "each", is_flag=True, help="Give a line for each packet, and not for each row.")
@json_option
@output_options
@worker_options
def command(plan: str, token: str | None, **given: Any) -> None:
    """Write, play, rehearse or score the field trial that PLAN.toml describes. Both ends need only that file.

    \b
    band_hz = [10e3, 18e3]       # for rows that give none
    max_duty = 0.5               # and gap_s = 0.5, the least silence after a packet
    [[send]]
    profile = "sea-600"          # with any of its keys; or "probe", with period_s and duration_s
    level_db = [0, -10]          # a list makes a row for each value
    packet_bytes = 32
    count = 10

    It exits 1 if a live modem could not send some of the packets.
    """
    way = _way(given)
    trial = Trial(plan)
    loops = given["loops"] or 1
    if given["output"] not in (None, "-"):
        require_output(given["output"])
    card = Path(given["heard"]).rglob("*") if given["heard"] else ()
    require_outputs(given["csv"], given["plot"], list(card))
    click.echo(escaped(repr(trial)), err=way != "the plan alone")
    if way == "-o":
        trial.save(given["output"], given["file_rate_hz"], loops)
    elif way == "--modem":
        sys.exit(1 if _play(trial, given["where"], token, given["settings"], loops) else 0)
    elif way == "--heard":
        _score(trial, given["heard"], given)
    elif way == "--site":
        keys: dict[str, Any] = known_keys(parse_settings(given["settings"]), KEYS)
        water = Water(given["site"], seed=given["seed"] or 0, **keys)
        with tempfile.TemporaryDirectory() as folder:
            heard = given["output"] or str(Path(folder, "rehearsal.wav"))
            trial.rehearse(water, heard, given["file_rate_hz"], loops)
            _score(trial, heard, given)


def _way(given: dict[str, Any]) -> str:
    """Refuses an option that would be ignored."""
    way = next(way for way, uses in _USES.items() if not uses or given[uses[0]] is not None)
    for option in click.get_current_context().command.params:
        name = str(option.name)
        used = given.get(name) not in (None, ()) and given[name] is not False
        if (used and name not in _USES[way]) or (name in hardware_keys() and way != "--modem"):
            raise ModemError(f"{option.opts[-1]} has no use with {way}. Leave it out, or see --help.")
    if way == "--site" and given["output"] == "-":
        raise ModemError("A rehearsal is scored from its file. Name one after -o, or leave -o out.")
    return way


def _play(trial: Trial, where: str, token: str | None, settings: tuple[str, ...], loops: int) -> int:
    keys = known_keys(parse_settings(settings), ("level_db", "max_duty"))
    with ExitStack() as stack:
        modem = stack.enter_context(_open(trial, where, token))
        if keys:
            stack.callback(modem.configure, **{name: modem.settings[name] for name in keys})
            modem.configure(**keys)
        click.echo(f"Playing it with 0 dB at the modem's level_db of {modem.settings['level_db']:g}.", err=True)
        return trial.play(modem, loops, lambda text: click.echo(f"warning: {escaped(text)}", err=True))


def _open(trial: Trial, where: str, token: str | None) -> Modem:
    if where.lower() != "audio":
        return open_modem(where, token)
    # A sound card takes its rate from its profile.
    profiles = [row.sound for row in trial._schedule.plan.rows if isinstance(row.sound, Profile)]
    return Modem.open("audio", profile=max(profiles, key=lambda each: each.band_hz[1]), **hardware_keys())


def _score(trial: Trial, heard: str, given: dict[str, Any]) -> None:
    how = {name: given[name] for name in ("channel", "channels", "workers", "scheduler")}
    with Progress("%") as progress:
        progress.total = 100
        how["warn"] = lambda text: progress.warn(escaped(text))
        how["progress"] = lambda share: progress.advance(100 * share)
        score = trial.score(heard, **how)
    records = score.packets if given["each"] else score.rows
    if given["as_json"]:
        for record in records:
            click.echo(json.dumps(record))
    elif records:
        lines = table(records)
        widths = [max(map(len, column)) for column in zip(*lines)]
        click.echo("\n".join(table_line(line, widths) for line in lines))
    _remark(score, given["channels"])
    if given["csv"]:
        write_csv(given["csv"], list(records[0]) if records else [], records)
    if given["plot"]:
        save_figure(given["plot"], score.plot())


def _remark(score: Score, channels: Path | None) -> None:
    drift_ppm = round(score.drift_ppm)
    click.echo(f"The recorder's clock ran at {drift_ppm:+d} ppm. Breaks in its time: {score.breaks}.", err=True)
    if channels is None and any(row["delivered"] and not row["packet_bytes"] for row in score.rows):
        click.echo("Add --channels DIR to save the probes for replay.", err=True)
