"""`pynq-modem report`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import click

from ..._errors import ModemError
from ..._study.field.report import COLUMNS, join, summarise
from ..._study.field.runs import read_run
from ..._study.output import escaped, plain, write_csv
from ..server.log import read_log
from .figures import save_figure
from .options import json_option
from .outputs import require_outputs
from .study_options import output_options, table_line


@click.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@json_option
@output_options
def command(folders: tuple[Path, ...], as_json: bool, csv: Path | None, plot: Path | None) -> None:
    """Join the logs that `serve --log` wrote under each DIR, and print each link's delivery, SNR and range.

    --csv and --plot give them against time.
    """
    files = _log_files(folders)
    require_outputs(csv, plot, files)
    runs = [read_run(path, read_log(path, _warn), _warn) for path in files]
    rows = join([run for run in runs if run.addresses], _warn)
    if not rows:
        raise ModemError("These logs hold no packet, failure or range to report. Add the other modems' folders.")
    links = summarise(rows)
    if as_json:
        click.echo("\n".join(map(json.dumps, links)))
    else:
        table = [list(links[0]), *([plain(value) or "-" for value in link.values()] for link in links)]
        widths = [max(map(len, column)) for column in zip(*table)]
        click.echo("\n".join(table_line(line, widths) for line in table))
    if csv:
        write_csv(csv, COLUMNS, rows)
    if plot:
        from ..._study.field.plot import draw_field

        save_figure(plot, draw_field(rows))


def _log_files(folders: Sequence[Path]) -> list[Path]:
    files: dict[Path, Path] = {}
    for folder in folders:
        found = [folder] if folder.is_file() else sorted(filter(Path.is_file, folder.rglob("[!.]*.jsonl")))
        if not found:
            raise ModemError(f"{folder}: no field log is there. Name the folder that was given to `serve --log`.")
        files |= {path.resolve(): path for path in found}
    return list(files.values())


def _warn(text: str) -> None:
    click.echo(f"warning: {escaped(text)}", err=True)
