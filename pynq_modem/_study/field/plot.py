"""Delivery, SNR and range against time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..output import literal
from .runs import Row

_WINDOW_PACKETS = 10
_MOST_IN_LEGEND = 30
_LEGEND_ROWS = 10
_MARKERS = "os^vD"
_UNITS = (("h", 3600), ("min", 60), ("s", 1))


def draw_field(rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(11, 7.5), constrained_layout=True)
    delivery, snr, distance = figure.subplots(3, sharex=True)
    unit, unit_s = next((each for each in _UNITS if rows[-1]["elapsed_s"] > 5 * each[1]), _UNITS[-1])
    links = defaultdict(list)
    for row in rows:
        links[row["sender"], row["receiver"]].append(row)

    def series(group: Sequence[Row], events: tuple[str, ...], key: str) -> np.ndarray:
        chosen = [(row["elapsed_s"] / unit_s, row[key]) for row in group if row["event"] in events and key in row]
        return np.array(chosen, float).reshape(-1, 2).T

    for index, (sender, receiver) in enumerate(sorted(link for link in links if link[0])):
        group, colour = links[sender, receiver], f"C{index % 10}"
        times, arrived = series([row | {"ok": row["event"] != "lost"} for row in group], ("delivered", "lost"), "ok")
        recent = [arrived[max(at + 1 - _WINDOW_PACKETS, 0) : at + 1].mean() for at in range(len(arrived))]
        label = literal(f"{sender} to {receiver}")
        delivery.plot(times, 100 * np.array(recent), _marker(index) + "-", color=colour, label=label, ms=3, alpha=0.8)
        delivery.plot(times[arrived == 0], np.full(int((arrived == 0).sum()), -6), "|", color=colour, ms=9)
        snr.plot(*series(group, ("delivered", "heard"), "snr_db"), _marker(index), color=colour, ms=3)
    _draw_ranges(distance, [row for row in rows if row["event"] == "range" and "range_m" in row], unit_s)
    delivery.plot([], [], "|", color="grey", ms=9, label="lost")
    snr.plot(*series(rows, ("failure",), "snr_db"), "x", color="grey", label="failed detection")
    for axes, events, lack in (
        (delivery, ("delivered", "lost"), "delivery needs the logs of both ends"),
        (distance, ("range",), "no range was measured"),
    ):
        if not any(row["event"] in events for row in rows):
            axes.text(0.5, 0.5, lack, ha="center", color="grey", transform=axes.transAxes)
            axes.set_yticks([])
    delivery.set(ylabel=f"delivered, of the last {_WINDOW_PACKETS} (%)", ylim=(-12, 106))
    snr.set(ylabel="SNR (dB)")
    distance.set(xlabel=f"time ({unit}) from {rows[0]['utc']}")
    distance.ticklabel_format(useOffset=False, axis="x")
    for axes in (delivery, snr, distance):
        axes.grid(alpha=0.3)
        _legend(axes)
    return figure


def _draw_ranges(axes: Axes, ranges: Sequence[Row], unit_s: float) -> None:
    """One series for each pair, whichever end measured. No line joins the points, as it would hide an outage."""
    pairs = defaultdict(list)
    for row in ranges:
        pairs[tuple(sorted((row["sender"], row["receiver"])))].append((row["elapsed_s"] / unit_s, row["range_m"]))
    for index, (ends, points) in enumerate(sorted(pairs.items())):
        size = 5 if len(points) < 50 else 2
        label = literal(" and ".join(ends))
        axes.plot(*np.array(points).T, _marker(index), color=f"C{index % 10}", ms=size, label=label)
    speeds_mps = sorted({row["sound_speed_mps"] for row in ranges if "sound_speed_mps" in row})
    assumed = " to ".join(f"{mps:g}" for mps in dict.fromkeys(speeds_mps[:1] + speeds_mps[-1:]))
    axes.set(ylabel=f"range (m), at {assumed} m/s" if assumed else "range (m)")


def _marker(index: int) -> str:
    """It changes when the ten colours are used up."""
    return _MARKERS[index // 10 % len(_MARKERS)]


def _legend(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if left_out := max(0, len(labels) - _MOST_IN_LEGEND):
        del handles[:left_out], labels[:left_out]
    if labels:
        title = f"{left_out} more are not named" if left_out else None
        style = {"frameon": False, "fontsize": "small", "labelspacing": 0.3, "ncol": -(-len(labels) // _LEGEND_ROWS)}
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), title=title, **style)
