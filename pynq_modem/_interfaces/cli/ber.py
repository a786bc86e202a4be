"""`pynq-modem ber`."""

from __future__ import annotations

import functools
import hashlib
import itertools
import json
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ..._errors import ModemError
from ..._profiles import BAND_KEY, DEFAULT_PROFILE, Profile, settable_keys
from ..._settings import choose, number, require_range, whole_number
from ..._study.output import plain, write_csv
from ..._study.sweep.checkpoint import Checkpoint, cache_path
from ..._study.sweep.points import MAX_BITS, MAX_POINTS, PRECISION, Row, sweep
from ..._study.sweep.theory import theory_for
from ..._study.sweep.trials import BURST_BYTES, PACKET_BYTES, Point
from ..._water.data_sheet import is_number
from ..._water.sites import KEYS, make_site
from .figures import save_figure
from .lists import listed_numbers, listed_words
from .options import Number, json_option, parse_settings
from .outputs import require_outputs
from .progress import Progress
from .study_options import output_options, table_line, worker_options
from .water_options import SITE_HELP, read_level

_LIMITS = {"range_m": (0, 20_000), "speed_mps": (-20, 20), "ebn0_db": (-30, 80)}
_TRIAL_KEYS = {"hydrophones": whole_number, "spacing_m": number, "packet_bytes": whole_number}
_WATER_KEYS = [key for key in KEYS if key not in _LIMITS]


def _list_option(flag: str, default: str | None, what: str) -> Callable[..., Any]:
    given = [default] if default else []
    return click.option(flag, multiple=True, default=given, show_default=bool(given), metavar="LIST", help=what)


@click.command()
@_list_option("--profile", DEFAULT_PROFILE, "Names or TOML files.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=LIST",
    help="A key of the profile or water, level_db, hydrophones, spacing_m or packet_bytes.",
)
@_list_option("--site", "cable", SITE_HELP)
@_list_option("--range-m", None, "The distance when a packet starts.  [default: the site's]")
@_list_option("--speed-mps", "0", "The closing speed.")
@_list_option("--ebn0-db", "6:14:2", "All the energy received, over the payload's bits and the noise.")
@click.option("--bits", type=Number(1, MAX_BITS, whole=True), default=100_000, show_default=True, help="For a point.")
@click.option(
    "--precision",
    type=Number(0, 1),
    default=PRECISION,
    show_default=True,
    help="Stop a point once its rate is known to this share; 0 never does.",
)
@click.option("--raw", is_flag=True, help="Bare FSK symbols, with no preamble, code or CRC.")
@click.option(
    "--packet-bytes",
    type=Number(1, 1e6, whole=True),
    metavar="N",
    help=f"[default: {PACKET_BYTES}, or {BURST_BYTES} a burst with --raw]",
)
@click.option("--seed", type=Number(0, 2**53, whole=True), default=0, help="For the payloads and the noise.")
@json_option
@output_options
@click.option("--checkpoint", type=click.Path(path_type=Path), metavar="FILE", help="Keep the trials, to add to later.")
@worker_options
def command(
    settings: tuple[str, ...],
    raw: bool,
    packet_bytes: int | None,
    seed: int,
    as_json: bool,
    csv: Path | None,
    plot: Path | None,
    checkpoint: Path | None,
    **flags: Any,
) -> None:
    """Measure bit and packet error rates in simulated water, for every mix of the values given.

    A LIST is values such as 6,8,10 or FIRST:LAST:STEP. Run an interrupted sweep again, and it goes on.

    "before code" and "after code" are true bit error rates, in the packets that were not missed. In "ber" a lost
    packet counts as half of its bits wrong.

    With --set level_db, or at a site in real units, the sender's level is fixed and Eb/N0 falls with range.
    """
    axes = _axes(settings, {key: flags.pop(key) for key in ("profile", "site", *_LIMITS)})
    points = _points(axes, raw=raw, packet_bytes=packet_bytes, seed=seed)
    swept = [key for key, values in axes.items() if len(values) > 1]
    require_outputs(csv, plot)
    rows: list[Row] = []
    with Progress(" points") as progress:
        progress.total = len(points)
        kept = Checkpoint(checkpoint) if checkpoint else _automatic_checkpoint(points, progress)
        if trials := sum(len(kept.outcomes[point.digest]) for point in points):
            click.echo(f"Going on from {trials} trials in {kept.path}.", err=True)
        table = _Table(points, swept)
        with closing(sweep(points, checkpoint=kept, advance=progress.advance, **flags)) as measured:
            for row in measured:
                with progress.aside():
                    click.echo(json.dumps(row) if as_json else table.lines(row, heading=not rows))
                rows.append(row)
    if csv:
        write_csv(csv, list(dict.fromkeys(key for row in rows for key in row)), rows)
    if plot:
        from ..._study.sweep.plot import draw_sweep

        save_figure(plot, draw_sweep(rows, [theory_for(point.profile) for point in points], swept, list(axes)))
    if kept.path and not checkpoint:
        kept.path.unlink(missing_ok=True)


def _axes(settings: Sequence[str], lists: dict[str, Sequence[str]]) -> dict[str, list[Any]]:
    """The values of each key. The last key changes fastest."""
    axes: dict[str, list[Any]] = {"profile": [Profile.load(word) for word in listed_words(lists.pop("profile"))]}
    for word, text in (pair for setting in settings for pair in parse_settings([setting]).items()):
        key = choose(word, [*settable_keys(axes["profile"][0]), "level_db", *_TRIAL_KEYS, *_WATER_KEYS], "key")
        # A band's two numbers are one value, so it is swept by repeating --set.
        values = [text] if key == BAND_KEY else listed_numbers(key, [text]) if ":" in text else listed_words([text])
        axes[key] = list(dict.fromkeys([*axes.get(key, []), *values]))  # as a repeated --site adds to its list
    axes["site"] = listed_words(lists.pop("site"))
    for key, texts in lists.items():
        axes[key] = listed_numbers(key, texts)
        for value in axes[key]:
            require_range(key, value, *_LIMITS[key])
    _choose_level_or_ebn0(axes)
    if (count := math.prod(len(values) or 1 for values in axes.values())) > MAX_POINTS:
        raise ModemError(f"That is {count} points, and a sweep takes at most {MAX_POINTS}. Give fewer values.")
    return {key: values or [None] for key, values in axes.items()}


def _choose_level_or_ebn0(axes: dict[str, list[Any]]) -> None:
    """Only one can be fixed. In real units it is the level, unless Eb/N0 was asked for."""
    asked = click.get_current_context().get_parameter_source("ebn0_db") is not ParameterSource.DEFAULT
    if "level_db" in axes and asked:
        raise ModemError("level_db fixes the signal that is sent, and --ebn0-db the one that arrives. Give only one.")
    first = {key: values[0] for key, values in axes.items() if _is_water_key(key, axes) and values}
    if "level_db" in axes or (not asked and any(make_site(word, first).real_units for word in axes["site"])):
        axes["level_db"] = [read_level(value) for value in axes.pop("level_db", [0])]
        del axes["ebn0_db"]


def _is_water_key(key: str, axes: dict[str, list[Any]]) -> bool:
    return key in _WATER_KEYS and key not in axes["profile"][0].keys


def _points(axes: dict[str, list[Any]], **common: Any) -> list[Point]:
    points, site_for = [], functools.cache(lambda word, **water: make_site(word, water))
    for values in itertools.product(*axes.values()):
        keys = dict(zip(axes, values))
        water = {key: keys.pop(key) for key in axes if _is_water_key(key, axes)}
        site, level_db = site_for(keys.pop("site"), **water), keys.pop("level_db", None)
        shown = {key: float(value) if is_number(str(value)) else value for key, value in water.items()}
        place = {key: keys.pop(key, 0.0) for key in _LIMITS}
        trial: dict[str, Any] = {key: read(key, keys.pop(key)) for key, read in _TRIAL_KEYS.items() if key in keys}
        shown |= trial | {key: keys[key] for key in keys.keys() & {BAND_KEY}}
        point = Point(Profile.load(keys.pop("profile"), **keys), site, **place, water_keys=shown, **common | trial)
        points.append(point if level_db is None else point.at_level(level_db))
    return points


def _automatic_checkpoint(points: Sequence[Point], progress: Progress) -> Checkpoint:
    name = hashlib.sha256("".join(point.digest for point in points).encode()).hexdigest()[:16]
    try:
        path = cache_path(name)
        try:
            return Checkpoint(path)
        except ModemError:  # torn by a crash, or removed under it by the same sweep ending elsewhere
            path.unlink()
            return Checkpoint(path)
    except (OSError, RuntimeError) as error:
        progress.warn(f"this sweep cannot be resumed, as it has nowhere to save ({error}). Give --checkpoint FILE.")
        return Checkpoint()


class _Table:
    """Prints a sweep's results, with a column for each key that is swept."""

    def __init__(self, points: Sequence[Point], swept: Sequence[str]) -> None:
        self._keys, self._raw = [*(key for key in swept if key != "ebn0_db"), "ebn0_db"], points[0].raw
        self._heading = [*self._keys, "bits", "errors", "ber", "95% interval"]
        self._heading += (
            ["theory"] if self._raw else ["packets", "per", "95% interval", "missed", "before code", "after code"]
        )
        facts = [point.describe() for point in points]
        widths = [max(len(key), *(len(plain(each.get(key))) for each in facts)) for key in self._keys]
        self._widths = [*widths, 9, 7, 8, 18, 9, *([] if self._raw else [6, 14, 6, 11, 10])]

    def lines(self, row: Row, heading: bool) -> str:
        cells = [plain(row[key]) for key in (*self._keys, "bits", "errors")]
        cells += [f"{row['ber']:.2e}", f"{row['ber_low']:.1e} to {row['ber_high']:.1e}"]
        if self._raw:
            cells += [f"{row['theory_ber']:.2e}"]
        else:
            cells += [str(row["packets"]), f"{row['per']:.4f}", f"{row['per_low']:.3f} to {row['per_high']:.3f}"]
            true = [row["channel_ber"], row["decoded_ber"]]
            cells += [str(row["missed"]), *("-" if rate is None else f"{rate:.2e}" for rate in true)]
        return "\n".join(table_line(line, self._widths) for line in [*[self._heading] * heading, cells])
