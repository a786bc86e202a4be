"""Tables and figures in which users' text stays text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import ModemError
from .._recordings import COMPUTED, atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CSV_FORMAT = 1


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, "format"])
    writer.writerows([*(_cell(row.get(name)) for name in columns), CSV_FORMAT] for row in rows)
    with atomic(path, replaces=",format\r\n") as file:  # the end of our own heading
        file.write(text.getvalue().encode())


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # A spreadsheet runs text that starts like a formula, and some split a line at each semicolon.
    text = escaped(value).replace(";", ",")
    return "'" + text if text.lstrip(' "').startswith(("=", "+", "-", "@")) else text


def escaped(text: str) -> str:
    """With no character that could drive a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def literal(text: str) -> str:
    """Matplotlib reads $...$ as mathematics, and its font lacks most scripts."""
    return escaped(text).encode("latin-1", "backslashreplace").decode("latin-1").replace("$", r"\$")


def figure_format(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise ModemError(f"{path}: cannot tell which format to draw. End the name in .png, .svg or .pdf.")
    return kind


def save_figure(path: Path, figure: Figure) -> None:
    with atomic(path, replaces=COMPUTED) as file:
        figure.savefig(file, format=figure_format(path), dpi=120, metadata={"Creator": COMPUTED})


def plain(value: Any) -> str:
    return "" if value is None else f"{value:g}" if isinstance(value, float) else escaped(str(value))
