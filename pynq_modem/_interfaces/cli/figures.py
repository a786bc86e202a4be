"""The size and the style of any command's plot."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._study import output
from .options import Number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figure_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --size-in and --style, which hold while the command runs."""

    @wraps(command)
    def styled(size_in: tuple[float, float] | None, style: str | None, **given: Any) -> None:
        if size_in or style:
            context = click.get_current_context()
            context.meta[__name__] = context.with_resource(output.figure_look(size_in, style))
        command(**given)

    size = click.option("--size-in", type=Number(), nargs=2, metavar="W H", help="The plot's size, in inches.")
    style = click.option("--style", metavar="NAME|FILE", help="A Matplotlib style for the plot.")
    return size(style(styled))


def save_figure(path: Path, figure: Figure) -> None:
    resized = click.get_current_context().meta.get(__name__)
    output.save_figure(path, resized(figure) if resized else figure)
