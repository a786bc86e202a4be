"""A trial against time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..output import literal, plain
from .marking import Mark

_MOST_LABELS = 40
_MOST_VECTOR_POINTS = 5000
_MEASURES: dict[str, Callable[[Mark], float | None]] = {
    "SNR (dB)": lambda mark: mark.snr_db,
    "errors before\nthe code (%)": lambda mark: _percent(mark.channel_errors, mark.channel_bits),
    "delay\nspread (ms)": lambda mark: None if mark.delay_spread_s is None else 1e3 * mark.delay_spread_s,
    "Doppler\nspread (Hz)": lambda mark: mark.doppler_spread_hz,
}


def draw_trial(rows: Sequence[Mapping[str, Any]], marks: Sequence[Mark]) -> Figure:
    """The top panel has a line for each row, and is the key to the colours of the others."""
    tall = min(max(len(rows) / 5, 1), 6)
    figure = Figure(figsize=(10, 5.5 + 1.1 * tall), constrained_layout=True)
    fates, *panels = figure.subplots(5, sharex=True, gridspec_kw={"height_ratios": [tall, 1, 1, 1, 1]})
    last_s = max((mark.time_s for mark in marks), default=0.0)
    unit, unit_s = ("h", 3600) if last_s > 3 * 3600 else ("min", 60) if last_s > 300 else ("s", 1)
    names = list(dict.fromkeys(row["profile"] for row in rows))
    for row in rows:
        own = [mark for mark in marks if mark.row == row["row"]]
        for delivered, marker in ((True, "o"), (False, "x")):
            some = [mark for mark in own if mark.delivered == delivered]
            look = {"color": f"C{names.index(row['profile'])}", "marker": marker, "markersize": 4, "linestyle": ""}
            look["rasterized"] = len(marks) > _MOST_VECTOR_POINTS
            fates.plot([mark.time_s / unit_s for mark in some], [row["row"]] * len(some), **look)
            for axes, measure in zip(panels, _MEASURES.values()):
                known = [mark for mark in some if measure(mark) is not None]
                axes.plot([mark.time_s / unit_s for mark in known], [measure(mark) for mark in known], **look)
    fates.set_ylim(len(rows) + 0.7, 0.3)
    if len(rows) <= _MOST_LABELS:
        fates.set_yticks([row["row"] for row in rows])
        fates.set_yticklabels([_label(row, rows) for row in rows], size="small")
    else:
        fates.set_ylabel("row")
    key = [Line2D([], [], color="grey", marker=marker, markersize=4, linestyle="") for marker in "ox"]
    fates.legend(key, ["delivered", "lost"], loc="lower right", bbox_to_anchor=(1, 1), ncol=2, frameon=False)
    for axes, label in zip(panels, _MEASURES):
        axes.set_ylabel(label, rotation=0, ha="right", va="center", size="small")
        axes.grid(True, alpha=0.3)
        axes.margins(y=0.12)
    for axes in panels[1:]:
        top = max(axes.get_ylim()[1], 0.1)
        axes.set_ylim(-0.06 * top, 1.06 * top)
    panels[-1].set_xlabel(f"recorded time ({unit})")
    return figure


def _label(row: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]) -> str:
    """With only the keys that tell it from other rows of its profile."""
    alike = [other for other in rows if other["profile"] == row["profile"]]
    keys = [key for key in row if key not in ("row", "level_db") and any(other[key] != row[key] for other in alike)]
    words = [row["profile"], *(f"{key} {plain(row[key])}" for key in keys), f"{row['level_db']:g} dB"]
    return literal(", ".join(words))


def _percent(errors: int, bits: int) -> float | None:
    return 100 * errors / bits if bits else None
