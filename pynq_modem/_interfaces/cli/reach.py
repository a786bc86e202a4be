"""`pynq-modem reach`: each waveform's range and rate at a site."""

from __future__ import annotations

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from ..._errors import ModemError
from ..._profiles import Profile, settable_keys
from ..._settings import require_range
from ..._study.output import plain, write_csv
from ..._study.reach.ranges import PACKETS, Question, Reach, answer
from ..._study.workers import run_jobs
from ..._water.site import Site
from ..._water.sites import make_site
from .figures import save_figure
from .lists import listed_numbers, listed_words
from .options import Number, json_option
from .outputs import require_outputs
from .progress import Progress
from .study_options import output_options, table_line, worker_options
from .water_options import sort_settings

_NEAREST_M = 0.1
_MOST_RANGES = 100
_HEADING = ["profile", "bps", "bytes", "works at", "limit", "noise alone", "arrived inside", "and outside"]
_AT_RANGE_HEADING = ["profile", "bps", "bytes", "range", "works", "margin", "limit", "arrived"]


@click.command()
@click.option(
    "--site",
    default="harbour",
    show_default=True,
    help="open, tank, pool, harbour, fjord, shelf, deep, or a .toml or .arr file.",
)
@click.option("--profile", "names", multiple=True, metavar="LIST", help="Names or TOML files.  [default: all]")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="A key of the water or the profiles.")
@click.option("--range-m", "ranges", multiple=True, metavar="LIST", help="Ask only whether each works at these ranges.")
@click.option("--packet-bytes", type=Number(1, 1e6, whole=True), metavar="N", help="[default: about a second's worth]")
@click.option("--packets", type=Number(1, 1000, whole=True), default=PACKETS, show_default=True, help="For a range.")
@click.option("--seed", type=Number(0, 2**53, whole=True), default=0, help="For the payloads, noise and waves.")
@json_option
@output_options
@worker_options
def command(
    site: str,
    names: tuple[str, ...],
    settings: tuple[str, ...],
    ranges: tuple[str, ...],
    as_json: bool,
    csv: Path | None,
    plot: Path | None,
    workers: int | None,
    scheduler: str | None,
    **how: Any,
) -> None:
    """Find the ranges at which each waveform delivers 9 packets in 10, and check them with simulated packets.

    The site needs real units, from its file or from --set: pynq-modem reach --set source_level_db=170
    """
    words = listed_words(names)
    profiles = [Profile.load(word) for word in words] or Profile.built_in()
    keys = sort_settings(settings, list(dict.fromkeys(key for each in profiles for key in settable_keys(each))))
    place = _with_a_range(make_site(site, keys.water))
    how["at_m"] = _ranges_m(ranges, place)
    require_outputs(csv, plot)
    questions = _questions(profiles, keys.profile, bool(words), site=place, level_db=keys.level_db or 0.0, **how)
    title = f"Simulated {place.name}, with a source of {place.source_db + questions[0].level_db:.4g} dB re 1 µPa at 1 m"
    click.echo(f"{title}.", err=True)
    reaches = _answers(questions, workers, scheduler)
    rows = [row for reach in reaches for row in reach.rows]
    heading, cells = (_AT_RANGE_HEADING, _at_range_cells) if how["at_m"] else (_HEADING, _cells)
    click.echo("\n".join(map(json.dumps, rows)) if as_json else _table([heading, *map(cells, rows)]))
    if csv:
        write_csv(csv, list(rows[0]), rows)
    if plot:
        from ..._study.reach.plot import draw_reach

        save_figure(plot, draw_reach(reaches, title))


def _with_a_range(site: Site) -> Site:
    if site.replay or not site.spreads:
        raise ModemError(f"{site.name} is the same at every range. Use `pynq-modem ber` on it, or choose another site.")
    if not site.real_units:
        raise ModemError("reach needs the projector's level. Add --set source_level_db=170, or tvr_db and drive_vrms.")
    return site


def _ranges_m(texts: tuple[str, ...], site: Site) -> tuple[float, ...]:
    ranges_m = listed_numbers("range_m", texts)
    if len(ranges_m) > _MOST_RANGES:
        raise ModemError(f"That is {len(ranges_m)} ranges. Give at most {_MOST_RANGES}, or leave out --range-m.")
    for range_m in ranges_m:
        require_range("range_m", range_m, _NEAREST_M, site.max_range_m)
    return tuple(ranges_m)


def _questions(profiles: list[Profile], keys: dict[str, str], named: bool, **how: Any) -> list[Question]:
    """Each profile takes the keys that it has. One that cannot is skipped, unless the user named it."""
    questions = []
    for profile in profiles:
        try:
            changed = Profile.load(profile, **{key: keys[key] for key in settable_keys(profile) if key in keys})
            question = Question(changed, **how)
            question.point()
            questions.append(question)
        except ModemError as error:
            if named:
                raise
            click.echo(f"warning: {profile.name} is left out: {error}", err=True)
    if not questions:
        raise ModemError("No profile works with these keys. Change them as the warnings say.")
    return questions


def _answers(questions: list[Question], workers: int | None, scheduler: str | None) -> list[Reach]:
    found: dict[int, Reach] = {}
    with Progress(" waveforms") as progress, closing(run_jobs(answer, questions, workers, scheduler)) as results:
        progress.total = len(questions)
        for question, reach in results:
            if isinstance(reach, BaseException):
                raise reach
            found[id(question)] = reach
            progress.advance(1)
    return [found[id(question)] for question in questions]


def _table(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines)]
    return "\n".join(table_line(line, widths) for line in lines)


def _cells(row: dict[str, Any]) -> list[str]:
    spans = ", ".join(f"{_distance(near_m)} to {_distance(far_m)}" for near_m, far_m in row["spans_m"])
    cells = [*_waveform_cells(row), spans or "none", row["limit"], _distance(row["sonar_range_m"])]
    for side in ("inside", "outside"):
        delivered, sent, range_m = (row[f"{side}_{key}"] for key in ("delivered", "sent", "m"))
        cells.append(f"{delivered}/{sent} at {_distance(range_m)}" if sent else "-")
    return cells


def _at_range_cells(row: dict[str, Any]) -> list[str]:
    verdict = ["yes" if row["works"] else "no", f"{row['margin_db']:+.1f} dB", row["limit"]]
    return [*_waveform_cells(row), _distance(row["range_m"]), *verdict, f"{row['delivered']}/{row['sent']}"]


def _waveform_cells(row: dict[str, Any]) -> list[str]:
    return [plain(row["profile"]), f"{row['rate_bps']:,}", str(row["packet_bytes"])]


def _distance(range_m: float) -> str:
    return "none" if not range_m else f"{range_m:.3g} m" if range_m < 999.5 else f"{range_m / 1e3:.3g} km"
