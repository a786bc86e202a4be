"""What every command checks, before its work, of the files that it will write."""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from ..._errors import ModemError
from ..._recordings import require_apart, require_writable
from ..._settings import read_toml
from ..._study.output import figure_format

_OUTPUT_OPTIONS = ("output", "csv", "plot", "response", "write_probe", "speech")
_MOST_NESTED_FILES = 3


def require_output(output: str | Path, also_read: Iterable[Path] = ()) -> None:
    """Refuses a file that cannot be written, or that the running command reads.

    Every file that the command's other arguments name counts as read, and so do those that a TOML file names.
    """
    require_writable(Path(output))
    given = {name: value for name, value in click.get_current_context().params.items() if name not in _OUTPUT_OPTIONS}
    for source in [*_files_named(given, Path(), _MOST_NESTED_FILES), *also_read]:
        require_apart(output, source)


def require_outputs(csv: Path | None, plot: Path | None, also_read: Iterable[Path] = ()) -> None:
    if csv:
        require_output(csv, also_read)
    if plot:
        figure_format(plot)
        require_output(plot, also_read)
        importlib.import_module("matplotlib")


def _files_named(value: Any, folder: Path, depth: int) -> Iterator[Path]:
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _files_named(each, folder, depth)
        return
    text = str(getattr(value, "name", "") if hasattr(value, "read") else value)  # click has opened some files already
    if text in ("-", "<stdin>"):
        text = "/dev/stdin"
    for word in {text, *text.split("=", 1)[-1].split(",")}:  # also as in --set KEY=FILE, and in a list
        path = folder / os.path.expanduser(word.strip())
        if os.path.isfile(path):
            yield path
            if depth and path.suffix.lower() == ".toml":
                with suppress(ModemError):  # its own reader says what is wrong with it
                    yield from _files_named(read_toml(path), path.parent, depth - 1)
