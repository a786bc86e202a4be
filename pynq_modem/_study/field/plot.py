"""Delivery, SNR and range against time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..output import literal
from .runs import Row

_WINDOW_PACKETS = 10
_MOST_IN_LEGEND = 24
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
        delivery.plot(times, 100 * np.array(recent), ".-", color=colour, label=label, alpha=0.8)
        delivery.plot(times[arrived == 0], np.full(int((arrived == 0).sum()), -6), "|", color=colour, ms=9)
        snr.plot(*series(group, ("delivered", "heard"), "snr_db"), ".", color=colour)
        distance.plot(*series(group, ("range",), "range_m"), "o-", color=colour, ms=4)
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
    snr.set(ylabel="Es/N0 (dB)")
    distance.set(ylabel="range (m)", xlabel=f"time ({unit}) from {rows[0]['utc']}")
    distance.ticklabel_format(useOffset=False, axis="x")
    for axes in (delivery, snr, distance):
        axes.grid(alpha=0.3)
    for axes in (delivery, snr):
        handles, labels = (each[-_MOST_IN_LEGEND:] for each in axes.get_legend_handles_labels())
        columns = 1 + len(labels) // 13
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, ncol=columns)
    return figure
