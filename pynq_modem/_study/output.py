"""Tables and figures in which users' text stays text."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import ModemError
from .._recordings import COMPUTED, atomic
from .._settings import choose, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CSV_FORMAT = 1
_DPI = 120
_SIDE_IN = (1.5, 40.0)

Style = str | os.PathLike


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


@contextmanager
def figure_look(size_in: Sequence[float] | None, style: Style | None) -> Iterator[Callable[[Figure], Figure]]:
    """Figures drawn inside take this Matplotlib style. It yields what gives one the size, or else the style's."""
    import matplotlib
    import matplotlib.style

    usual_in = list(matplotlib.rcParams["figure.figsize"])
    with ExitStack() as stack:
        if style is not None:
            names = ["default", *matplotlib.style.available]
            name = os.fspath(style) if os.path.isfile(style) else choose(style, names, "style")
            try:
                stack.enter_context(matplotlib.style.context(name))
            except (OSError, ValueError):
                raise ModemError(f"{style} is not a Matplotlib style. Write lines such as font.size: 8.") from None
        if size_in is None and matplotlib.rcParams["figure.figsize"] != usual_in:
            size_in = matplotlib.rcParams["figure.figsize"]
        if size_in is not None and len(size_in) != 2:
            raise ModemError("size_in takes a width and a height in inches, such as (7, 5).")
        sides_in = [number("a side of the figure, in inches,", side, *_SIDE_IN) for side in size_in or ()]

        def resized(figure: Figure) -> Figure:
            if sides_in:
                figure.set_size_inches(sides_in[0], sides_in[1])
            return figure

        yield resized


def save_figure(path: Path, figure: Figure) -> None:
    from matplotlib import rcParams

    dpi = _DPI if rcParams["savefig.dpi"] == "figure" else rcParams["savefig.dpi"]
    with atomic(path, replaces=COMPUTED) as file:
        figure.savefig(file, format=figure_format(path), dpi=dpi, metadata={"Creator": COMPUTED})


def plain(value: Any) -> str:
    return "" if value is None else f"{value:g}" if isinstance(value, float) else escaped(str(value))
