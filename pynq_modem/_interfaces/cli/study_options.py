"""Options and output that `ber`, `report` and `decode` share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import click

from .figures import figure_options
from .options import Command, Number

MAX_WORKERS = 256


def worker_options(command: Command) -> Command:
    """Adds the arguments `workers` and `scheduler`."""
    command = click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")(command)
    count = Number(1, MAX_WORKERS, whole=True)
    return click.option("--workers", type=count, metavar="N", help="Local processes.  [default: all cores]")(command)


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the arguments `csv` and `plot`, for `require_outputs`."""
    file = click.Path(path_type=Path)
    command = figure_options(command)
    command = click.option("--plot", type=file, metavar="FILE", help="Draw a .png, .svg or .pdf file.")(command)
    return click.option("--csv", type=file, metavar="FILE", help="Write a CSV file.")(command)


def table_line(cells: Iterable[str], widths: Sequence[int]) -> str:
    return "  ".join(cell.rjust(width) for cell, width in zip(cells, widths))
