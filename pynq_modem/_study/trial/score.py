"""A trial's results, for each row and for each packet."""

from __future__ import annotations

import html
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..output import Style, figure_look, plain
from .marking import Mark
from .plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIGITS = {"snr_db": 1, "delay_spread_s": 6, "doppler_spread_hz": 2}
_COUNTS = ("channel_bits", "channel_errors", "decoded_bits", "decoded_errors")


class Score:
    """What `Trial.score` found. `rows` and `packets` are lists of dicts, which pandas takes as they are.

    `drift_ppm` is how fast the recorder's clock ran against the player's, with any steady motion. `breaks` counts the
    places where the recording and the plan fell out of step, as at a missing file.
    """

    def __init__(self, plan: Plan, marks: Sequence[Mark], drift_ppm: float, breaks: int) -> None:
        self._plan = plan
        self._marks = marks
        self.drift_ppm = drift_ppm
        self.breaks = breaks

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The counts of each row, with the medians of its SNR and spreads, and the commonest cause of its losses."""
        by_row: list[list[Mark]] = [[] for _ in self._plan.rows]
        for each in self._marks:
            by_row[each.row - 1].append(each)
        return [settings | _totals(marks) for settings, marks in zip(self._settings(), by_row)]

    @property
    def packets(self) -> list[dict[str, Any]]:
        """Each packet that the recording covers. `time_s` counts through all of its files, and leaves out gaps."""
        settings = self._settings()
        found = [settings[each.row - 1] | asdict(each) for each in self._marks]
        for packet in found:
            for name, digits in (_DIGITS | {"time_s": 4, "file_time_s": 4}).items():
                packet[name] = _rounded(packet[name], digits)
        return found

    def plot(self, size_in: tuple[float, float] | None = None, style: Style | None = None) -> Figure:
        """Each packet's fate, SNR, bit errors and spreads against time, in a Matplotlib style if one is named."""
        from .plot import draw_trial

        with figure_look(size_in, style) as resized:
            return resized(draw_trial(self._settings(), self._marks))

    def _repr_html_(self) -> str:
        heading, *lines = table(self.rows)
        cells = ["".join(f"<th>{html.escape(cell)}</th>" for cell in heading)]
        cells += ["".join(f"<td>{html.escape(cell)}</td>" for cell in line) for line in lines]
        return f'<table class="tex2jax_ignore mathjax_ignore"><tr>{"</tr><tr>".join(cells)}</tr></table>'

    def _settings(self) -> list[dict[str, Any]]:
        swept = dict.fromkeys(name for row in self._plan.rows for name in row.swept)
        return [
            {"row": number, "profile": row.name, **swept, **row.swept}
            | {"level_db": row.level_db, "packet_bytes": row.packet_bytes}
            for number, row in enumerate(self._plan.rows, 1)
        ]


def table(records: Sequence[dict[str, Any]]) -> list[list[str]]:
    """A heading and the lines under it, without the counts behind each rate."""
    shown = [name for name in records[0] if name not in _COUNTS or "channel_ber" not in records[0]]
    return [shown, *([plain(record[name]) or "-" for name in shown] for record in records)]


def _totals(marks: Sequence[Mark]) -> dict[str, Any]:
    counts = {name: sum(getattr(each, name) for each in marks) for name in _COUNTS}
    totals: dict[str, Any] = {
        "sent": len(marks),
        "delivered": sum(each.delivered for each in marks),
        "missed": sum(not (each.delivered or each.decoded_bits) for each in marks),
        **counts,
    }
    for stage in ("channel", "decoded"):
        bits = counts[f"{stage}_bits"]
        totals[f"{stage}_ber"] = float(f"{counts[f'{stage}_errors'] / bits:.3g}") if bits else None
    for name, digits in _DIGITS.items():
        values = [value for each in marks if (value := getattr(each, name)) is not None]
        totals[name] = _rounded(statistics.median(values), digits) if values else None
    causes = Counter(each.cause for each in marks if each.cause)
    return totals | {"cause": max(causes, key=causes.__getitem__, default=None)}


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits) + 0.0
